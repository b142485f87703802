/**
 * The text of short strings, made without a call into Node. `JSON.parse` is slow for just these, as it looks each up
 * in V8's table of all strings.
 */
import { BYTES, type Entries, INTEGER } from "../../core/bytes/entries.js";
import { hasMarker, isAscii, toText } from "../../core/bytes/text.js";
import { idText, type StreamId } from "../../core/model/stream.js";

/** V8 copies a slice of up to this many characters. A longer slice would keep its parent alive. */
const LONGEST = 12;
/** Beyond this size, Node finds out faster than a loop whether a string is ASCII. */
const LONGEST_SCANNED = 256;

const isPlain = (bytes: Buffer, view: DataView, start: number, end: number): boolean =>
  isAscii(view, start, end) && !hasMarker(bytes, start, end);

/** `toText` for a range of a buffer with `SLACK`. */
export function textAt(bytes: Buffer, view: DataView, at: number, end: number): string {
  if (end - at > LONGEST_SCANNED || !isPlain(bytes, view, at, end)) return toText(bytes.subarray(at, end));
  if (end - at > LONGEST) return bytes.toString("latin1", at, end);
  // biome-ignore format: four bytes a row
  return String.fromCharCode(
    bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3],
    bytes[at + 4], bytes[at + 5], bytes[at + 6], bytes[at + 7],
    bytes[at + 8], bytes[at + 9], bytes[at + 10], bytes[at + 11],
  ).slice(0, end - at);
}

/** `Entries.text` for a table of the reader. */
export function entryText(entries: Entries, i: number): string {
  if (entries.kind[i] === BYTES) return textAt(entries.bytes, entries.view, entries.start[i], entries.end[i]);
  const value = entries.number[i];
  return entries.kind[i] === INTEGER && (value | 0) === value ? `${value | 0}` : entries.text(i);
}

/** Whether `entryText` is quicker for these entries than one call of `JSON.parse`, which is worth about four others. */
export function areShort({ bytes, view, count, kind, start, end, number }: Entries): boolean {
  let allowed = 3 + (count >> 2);
  for (let i = 0; i < count && allowed >= 0; i++) {
    if (kind[i] !== BYTES) allowed -= Number(Math.abs(number[i]) >= 2 ** 31);
    else if (end[i] - start[i] > LONGEST_SCANNED || !isPlain(bytes, view, start[i], end[i])) allowed -= 3;
    else allowed -= Number(end[i] - start[i] > LONGEST);
  }
  return allowed >= 0;
}

let [millions, millionsText] = [0, ""];
const digit = (value: number): number => 0x30 + ((value | 0) % 10);

/** `idText`, which keeps the digits that neighbouring IDs share. V8 is slow to print numbers beyond 32 bits. */
export function quickIdText(id: StreamId): string {
  const { ms, seq } = id;
  if (typeof ms !== "number" || ms < 2 ** 31) return idText(id);
  const rest = ms % 1e6;
  if (ms - rest !== millions) [millions, millionsText] = [ms - rest, `${(ms - rest) / 1e6}`];
  // biome-ignore format: three digits a row
  return millionsText + (String.fromCharCode(
    digit(rest / 1e5), digit(rest / 1e4), digit(rest / 1e3),
    digit(rest / 100), digit(rest / 10), digit(rest),
    0x2d,
  ) + seq);
}

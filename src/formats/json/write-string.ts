/** Redis strings as JSON strings, from bytes to bytes. `bytes/text.ts` has the rule. */
import { type ByteWriter, SLACK } from "../../core/bytes/byte-writer.js";
import { MAX_DIGITS } from "../../core/bytes/decimal.js";
import { BYTES, type Entries } from "../../core/bytes/entries.js";
import { BASE64_MARKER, hasMarker, needsBase64 } from "../../core/bytes/text.js";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
/** Longer strings are written piece by piece, so that the output never needs room for all of one. */
const PIECE = 3 << 13;

const SHORT_ESCAPES = new Uint16Array(256);
for (const [byte, letter] of ['""', "\\\\", "\bb", "\ff", "\nn", "\rr", "\tt"]) {
  SHORT_ESCAPES[byte.charCodeAt(0)] = BACKSLASH | (letter.charCodeAt(0) << 8);
}

export function writeEntry(out: ByteWriter, entries: Entries, i: number): void {
  if (entries.kind[i] === BYTES) {
    writeJsonString(out, entries.bytes, entries.view, entries.start[i], entries.end[i]);
    return;
  }
  out.reserve(MAX_DIGITS);
  const { bytes, length } = out;
  const end = entries.putNumber(i, bytes, length + 1);
  bytes[length] = bytes[end] = QUOTE;
  out.length = end + 1;
}

/** `bytes` needs `SLACK` after `end`. */
export function writeJsonString(out: ByteWriter, bytes: Buffer, view: DataView, start: number, end: number): void {
  if (end - start <= PIECE && !hasMarker(bytes, start, end)) {
    out.reserve((end - start) * 6 + SLACK);
    const after = escapeText(view, start, end, out.view, out.length + 1);
    if (after >= 0) {
      out.bytes[out.length] = out.bytes[after] = QUOTE;
      out.length = after + 1;
      return;
    }
  }
  if (needsBase64(bytes.subarray(start, end))) writeBase64(out, bytes, start, end);
  else writeLongText(out, view, start, end);
}

export function writeBase64(out: ByteWriter, bytes: Buffer, start = 0, end = bytes.length): void {
  out.ascii(`"${BASE64_MARKER}`);
  for (let at = start; at < end; at += PIECE) out.utf8(bytes.toString("base64", at, Math.min(end, at + PIECE)));
  out.byte(QUOTE);
}

function writeLongText(out: ByteWriter, view: DataView, start: number, end: number): void {
  out.byte(QUOTE);
  for (let at = start; at < end; ) {
    let stop = Math.min(end, at + PIECE);
    while (stop < end && (view.getUint8(stop) & 0xc0) === 0x80) stop--;
    out.reserve(PIECE * 6 + SLACK);
    out.length = escapeText(view, at, stop, out.view, out.length);
    at = stop;
  }
  out.byte(QUOTE);
}

/**
 * Copies UTF-8 with JSON's escapes, four plain bytes at a time. Returns the new end, or -1 if it is not UTF-8.
 * Each `| 0` spares the compiler an overflow check, which in all is a quarter of this loop's time.
 */
function escapeText(source: DataView, i: number, end: number, target: DataView, o: number): number {
  while (i < end) {
    const word = source.getInt32(i, true);
    target.setInt32(o, word, true);
    // The lowest top bit that is set marks the first byte that is a control, a quote, a backslash or not ASCII.
    const marks =
      (word | (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101)) &
      0x80808080;
    if (marks === 0) {
      i = (i + 4) | 0;
      o = (o + 4) | 0;
      continue;
    }
    const plain = (31 - Math.clz32(marks & -marks)) >> 3;
    i = (i + plain) | 0;
    o = (o + plain) | 0;
    if (i >= end) break;
    const short = SHORT_ESCAPES[(word >> (plain << 3)) & 0xff];
    if (short !== 0) {
      target.setUint16(o, short, true);
      i = (i + 1) | 0;
      o = (o + 2) | 0;
      continue;
    }
    const character = source.getInt32(i, true);
    const size = characterSize(character);
    i = (i + size) | 0;
    if (size === 0 || i > end) return -1;
    o = putCharacter(target, o, character, size) | 0;
  }
  return o - (i - end);
}

/** The size of the UTF-8 character in the low bytes of `word`; 0 if it is malformed, overlong or a surrogate. */
function characterSize(word: number): number {
  const first = word & 0xff;
  const second = (word >> 8) & 0xff;
  if (first < 0x80) return 1;
  if ((word & 0xc0e0) === 0x80c0) return first >= 0xc2 ? 2 : 0;
  if ((word & 0xc0c0f0) === 0x8080e0)
    return (first === 0xe0 ? second >= 0xa0 : first !== 0xed || second < 0xa0) ? 3 : 0;
  if ((word & 0xc0c0c0f8) !== (0x808080f0 | 0) || first > 0xf4) return 0;
  return (first === 0xf0 ? second >= 0x90 : first !== 0xf4 || second < 0x90) ? 4 : 0;
}

function putCharacter(target: DataView, o: number, character: number, size: number): number {
  // JSON would allow the controls U+0080 to U+009F as they are, but terminals obey them.
  if (size > 1 && (character & 0xe0ff) !== 0x80c2) {
    target.setInt32(o, character, true);
    return o + size;
  }
  const code = (size === 1 ? character : character >> 8) & 0xff;
  const digits = "0123456789abcdef";
  target.setUint32(o, 0x5c753030); // \u00
  target.setUint8(o + 4, digits.charCodeAt(code >> 4));
  target.setUint8(o + 5, digits.charCodeAt(code & 15));
  return o + 6;
}

/** `JSON.stringify`, with the same care for terminals, and bigints as decimal strings. */
export function stringify(value: unknown): string {
  return escapeC1(JSON.stringify(value, (_, each) => (typeof each === "bigint" ? String(each) : each)));
}

export function escapeC1(json: string): string {
  return json.replace(/[\x80-\x9f]/g, (control) => `\\u00${control.charCodeAt(0).toString(16)}`);
}

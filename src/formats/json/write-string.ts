/** Writes Redis strings as JSON strings, from bytes to bytes. `core/bytes/text.ts` has the `$base64:` rule. */

import type { ByteWriter } from "../../core/bytes/byte-writer.js";
import { BYTES, DOUBLE, Entries, INT64, NONE } from "../../core/bytes/entries.js";
import { BASE64_MARKER, needsBase64 } from "../../core/bytes/text.js";
import { addressOf, copyIn, copyWordsIn, kernel, memory, memoryView, outputEnd } from "../../core/kernel/kernel.js";
import { ENTRIES, INPUT, INPUT_SIZE, OUTPUT, OVERSHOOT } from "../../core/kernel/layout.js";

const QUOTE = 0x22;
const COMMA = 0x2c;
const COLON = 0x3a;
/**
 * Longer strings are written piece by piece, so that the output never needs room for all of one. For base64 this must
 * be a multiple of three.
 */
export const PIECE = 3 << 13;
/**
 * The kernel's input holds one piece, and from `SPARE` on the short strings that `staged` copies in. Those strings
 * survive a drain of the output, as the CRC that a drain may compute uses less than a piece of the input.
 */
const SPARE = INPUT + PIECE + OVERSHOOT;
/** This many rows are staged at a time. The number is even, so that no pair is split. */
const MOST_STAGED = 512;
const LONGEST_COPIED = Math.floor((INPUT + INPUT_SIZE - SPARE) / MOST_STAGED);

/** Room for the snippets and numbers of one call. */
export const FIXED_SIZE = 1024;

/** Where the kernel can write `size` bytes for `out`. */
export function outputFor(out: ByteWriter, size: number): number {
  if (out.base < 0) return OUTPUT;
  out.reserve(size);
  return out.base + out.length;
}

export function takeOutput(out: ByteWriter, end: number): void {
  if (out.base < 0) out.copyWords(memoryView, OUTPUT, end);
  else out.length = end - out.base;
}

/** Where the kernel finds these bytes: in place, or copied to its input. */
function inputOf(view: DataView, start: number, end: number): number {
  const base = addressOf(view);
  if (base >= 0) return base + start;
  copyWordsIn(view, start, end, INPUT);
  return INPUT;
}

/** Writes entries as the inside of an array, or if `paired` of an object. A score is a number where JSON allows. */
export function writeEntries(out: ByteWriter, entries: Entries, first: number, end: number, paired: boolean): void {
  const stop = entries.isInKernel ? writeRows(out, entries, first, end, paired ? first : -1) : first;
  if (stop < end) writeRest(out, entries, stop, end, paired ? first : -1);
  // Each entry was written with a comma or a colon after it. Drop the last.
  out.length--;
}

/** Writes rows of a table in the kernel's memory, up to one that does not fit. Returns the row after the last. */
function writeRows(out: ByteWriter, table: Entries, first: number, end: number, pairsFrom: number): number {
  const o = outputFor(out, 6 * PIECE + OVERSHOOT);
  const stop = kernel.putEntries(table.address, table.base, first, end, pairsFrom, o, o + 6 * PIECE);
  takeOutput(out, outputEnd());
  return stop;
}

/** For a table outside the kernel's memory, and for long strings. */
function writeRest(out: ByteWriter, entries: Entries, first: number, end: number, pairsFrom: number): void {
  const inPlace = entries.isInKernel;
  for (let from = first; from < end; ) {
    const table = inPlace ? entries : staged(entries, from, Math.min(end, from + MOST_STAGED));
    const shift = inPlace ? 0 : from;
    const last = inPlace ? end : table.count;
    const parity = pairsFrom < 0 ? -1 : (pairsFrom + shift) % 2;
    for (let i = from - shift; i < last; i++) {
      i = writeRows(out, table, i, last, parity);
      if (i === last) break;
      writeEntry(out, entries, shift + i);
      out.byte(i % 2 === parity ? COLON : COMMA);
    }
    from = shift + last;
  }
}

const STAGED = new Entries().over(memory, memoryView).moveInto(memory.subarray(ENTRIES));

/** A copy of some entries in the kernel's memory. A long string is left out, as NONE. */
function staged(entries: Entries, first: number, last: number): Entries {
  const { view, kind, start, end } = entries;
  STAGED.count = 0;
  for (let i = first, spare = SPARE; i < last; i++) {
    const size = kind[i] === BYTES ? end[i] - start[i] : kind[i] === INT64 ? 8 : 0;
    if (size > LONGEST_COPIED) STAGED.addNumber(NONE, 0);
    else {
      copyWordsIn(view, start[i], start[i] + size, spare);
      STAGED.addFrom(entries, i);
      STAGED.start[i - first] = spare;
      spare += size;
      STAGED.end[i - first] = spare;
    }
  }
  return STAGED;
}

export function writeEntry(out: ByteWriter, entries: Entries, i: number): void {
  if (entries.kind[i] === BYTES) {
    writeJsonString(out, entries.bytes, entries.view, entries.start[i], entries.end[i]);
    return;
  }
  const quotes = entries.kind[i] !== DOUBLE || !Number.isFinite(entries.number[i]);
  if (quotes) out.byte(QUOTE);
  entries.copyTo(i, out);
  if (quotes) out.byte(QUOTE);
}

/** `bytes` needs `SLACK` after `end`. */
export function writeJsonString(out: ByteWriter, bytes: Buffer, view: DataView, start: number, end: number): void {
  const size = end - start;
  if (size <= PIECE) {
    const o = outputFor(out, 6 * size + FIXED_SIZE);
    const from = inputOf(view, start, end);
    takeOutput(out, kernel.putString(from, from + size, o));
  } else if (needsBase64(bytes.subarray(start, end))) writeBase64(out, bytes, start, end);
  else writeLongText(out, view, start, end);
}

export function writeBase64(out: ByteWriter, bytes: Buffer, start = 0, end = bytes.length): void {
  out.ascii(`"${BASE64_MARKER}`);
  for (let at = start; at < end; at += PIECE) {
    const size = Math.min(end - at, PIECE);
    const o = outputFor(out, 2 * PIECE);
    copyIn(bytes, at, at + size, INPUT);
    takeOutput(out, kernel.putBase64(INPUT, INPUT + size, o));
  }
  out.byte(QUOTE);
}

function writeLongText(out: ByteWriter, view: DataView, start: number, end: number): void {
  out.byte(QUOTE);
  for (let at = start; at < end; ) {
    let stop = Math.min(end, at + PIECE);
    while (stop < end && (view.getUint8(stop) & 0xc0) === 0x80) stop--;
    const o = outputFor(out, 6 * PIECE);
    const from = inputOf(view, at, stop);
    takeOutput(out, kernel.escapeText(from, from + stop - at, o));
    at = stop;
  }
  out.byte(QUOTE);
}

/** `JSON.stringify` that also escapes the C1 controls, which terminals obey, and writes bigints as strings. */
export function stringify(value: unknown): string {
  return escapeC1(JSON.stringify(value, (_, each) => (typeof each === "bigint" ? String(each) : each)));
}

export function escapeC1(json: string): string {
  if (!/[\x80-\x9f]/.test(json)) return json;
  return json.replace(/[\x80-\x9f]/g, (control) => `\\u00${control.charCodeAt(0).toString(16)}`);
}

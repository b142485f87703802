/**
 * LZF: a run of instructions, each opened by a control byte.
 *
 *   000LLLLL <L+1 bytes>            copy L+1 literal bytes
 *   LLLddddd dddddddd               repeat L+2 bytes from d+1 bytes back (L is 1 to 6)
 *   111ddddd LLLLLLLL dddddddd      repeat L+9 bytes from d+1 bytes back
 *
 *   00 61 | e0 00 00   is "a", then nine more
 */
import type { ByteWriter } from "./byte-writer.js";

/** Three bytes stand for at most 264. */
export const MAX_LZF_RATIO = 88;

const MAX_LITERALS = 32;
const MAX_MATCH = 264;
const MAX_DISTANCE = 8192;

/**
 * Expands `from`..`end` into exactly `to`..`limit` of the same buffer, which must have `SLACK` after both.
 * Returns -1, or the position of the instruction that makes this impossible.
 */
export function expandLzf(view: DataView, from: number, end: number, to: number, limit: number): number {
  let p = from;
  let o = to;
  while (p < end) {
    const instruction = p;
    const word = view.getInt32(p, true);
    const control = word & 0xff;
    let size: number;
    let source: number;
    if (control < MAX_LITERALS) {
      size = control + 1;
      source = (p + 1) | 0;
      p = (source + size) | 0;
    } else {
      const long = control >= 0xe0;
      size = (control >> 5) + 2 + (long ? (word >> 8) & 0xff : 0);
      source = (o - 1 - (((control & 31) << 8) | ((word >> (long ? 16 : 8)) & 0xff))) | 0;
      p = (p + (long ? 3 : 2)) | 0;
      if (source < to) return instruction;
    }
    const next = (o + size) | 0;
    if (p > end || next > limit) return instruction;
    if (control >= MAX_LITERALS && o - source < 4) while (o < next) view.setUint8(o++, view.getUint8(source++));
    // Most runs are short, and one turn of this loop then costs less than finding out how short.
    for (; o < next; o = (o + 8) | 0, source = (source + 8) | 0) {
      view.setInt32(o, view.getInt32(source, true), true);
      view.setInt32((o + 4) | 0, view.getInt32((source + 4) | 0, true), true);
    }
    o = next;
  }
  return o === limit ? -1 : end;
}

// Where each three-byte sequence was last seen. Positions count on across calls, so old ones fall out of reach
// without clearing the table, and the output depends on the input alone.
const lastSeen = new Int32Array(1 << 13);
let origin = MAX_DISTANCE + 1;

/** Appends the compressed form of `start`..`end`, which may be longer than the input. */
export function compressLzf(bytes: Uint8Array, start: number, end: number, out: ByteWriter): void {
  const size = end - start;
  if (origin + size + MAX_DISTANCE >= 2 ** 31) {
    lastSeen.fill(0);
    origin = MAX_DISTANCE + 1;
  }
  const shift = (origin - start) | 0;
  origin += size + MAX_DISTANCE;
  out.reserve(size + (size >> 5) + 2);
  const target = out.bytes;
  let o = out.length;
  let literals = start;
  let p = start;
  while (p + 2 < end) {
    const slot = slotOf(bytes, p);
    const match = (lastSeen[slot] - shift) | 0;
    lastSeen[slot] = p + shift;
    const near = match >= start && p - match <= MAX_DISTANCE;
    if (!near || bytes[match + 2] !== bytes[p + 2] || bytes[match] !== bytes[p] || bytes[match + 1] !== bytes[p + 1]) {
      p = (p + 1) | 0;
      continue;
    }
    const most = Math.min(MAX_MATCH, end - p);
    let length = 3;
    while (length < most && bytes[match + length] === bytes[p + length]) length++;
    o = putLiterals(bytes, literals, p, target, o);
    const distance = p - match - 1;
    target[o++] = (Math.min(length - 2, 7) << 5) | (distance >> 8);
    if (length >= 9) target[o++] = length - 9;
    target[o++] = distance;
    p += length;
    literals = p;
    if (p + 1 < end) lastSeen[slotOf(bytes, p - 1)] = p - 1 + shift;
  }
  out.length = putLiterals(bytes, literals, end, target, o);
}

function slotOf(bytes: Uint8Array, at: number): number {
  return Math.imul(bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16), 0x9e3779b1) >>> 19;
}

function putLiterals(bytes: Uint8Array, from: number, end: number, target: Uint8Array, o: number): number {
  while (from < end) {
    const stop = Math.min(end, from + MAX_LITERALS);
    target[o++] = stop - from - 1;
    while (from < stop) target[o++] = bytes[from++];
  }
  return o;
}

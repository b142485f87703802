/**
 * The zipmap: a small hash before Redis 2.6. It is only read; a writer uses a ziplist instead.
 *
 *   zmlen   (len field len free value <free bytes>) …   FF
 *
 * A len is one byte below 254, else FE and a little-endian u32. A zmlen of 254 means "walk to find out".
 *
 *   01 | 01 "a" 02 00 "hi" | ff   is {a: "hi"}
 */
import type { Entries } from "../../core/bytes/entries.js";
import { uint32At } from "../../core/bytes/unsigned.js";
import { type Fault, hexByte, mismatch } from "../../core/faults/fault.js";

const ZIPMAP_BIGLEN = 254;
const ZIPMAP_END = 255;

/** Adds the zipmap at `start`..`end` to `entries`. Returns its fault, with an offset from `start`, if it has one. */
export function readZipmap(bytes: Buffer, start: number, end: number, entries: Entries): Fault[] | undefined {
  const last = end - 1;
  if (last <= start)
    return [mismatch("zipmap", "zmlen", 0, "the zipmap is too short", "at least 2 bytes", end - start)];
  let count = 0;
  for (let p = start + 1; p < last; count++) {
    const at = p;
    const big = bytes[p] === ZIPMAP_BIGLEN;
    const length = big ? uint32At(bytes, p + 1) : bytes[p];
    p += big ? 5 : 1;
    const free = count % 2 === 1 ? bytes[p++] : 0;
    if (bytes[at] === ZIPMAP_END || !(p + length + free <= last)) {
      const message = `zipmap entry ${count} runs past the end`;
      return [mismatch("zipmap", "len", at - start, message, `under ${last - at}`, length)];
    }
    entries.addBytes(p, p + length);
    p += length + free;
  }
  if (bytes[last] !== ZIPMAP_END) {
    return [mismatch("zipmap", "end", last - start, "the zipmap has no end marker", "0xff", hexByte(bytes[last]))];
  }
  if (bytes[start] !== ZIPMAP_BIGLEN && bytes[start] !== count >> 1) {
    return [mismatch("zipmap", "zmlen", 0, "the zipmap misstates its length", count >> 1, bytes[start])];
  }
  return undefined;
}

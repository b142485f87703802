/**
 * Measures the lengths and strings of `formats/rdb/cursor.ts` without decoding them. A search tries every offset of a
 * hole and nearly always fails. The reader would throw at each failure, which is too slow.
 */
import { INTSET_HEADER_SIZE, INTSET_WIDTHS } from "../../formats/blob/intset.js";
import { RDB_ENC_INT8, RDB_ENC_LZF } from "../../formats/rdb/cursor.js";
import type { Pages } from "./pages.js";

/** Returned in place of an end if nothing of the kind starts at the offset. The `…End` functions pass it on. */
export const NOWHERE = -1;

export function lengthEnd(pages: Pages, at: number): number {
  const first = pages.byte(at);
  if (first < 0 || first > 0x81) return NOWHERE;
  return at + (first < 0x40 ? 1 : first < 0x80 ? 2 : first === 0x80 ? 5 : 9);
}

export function lengthAt(pages: Pages, at: number): number {
  const first = pages.byte(at);
  if (first < 0x40) return first;
  let length = first < 0x80 ? first & 0x3f : 0;
  for (let i = at + 1, end = lengthEnd(pages, at); i < end; i++) length = length * 256 + pages.byte(i);
  return length;
}

/** No server spends more bytes on a length than it needs. */
export function isShortestLength(pages: Pages, at: number): boolean {
  const first = pages.byte(at);
  if (first < 0x40 || first > 0x81) return first >= 0 && first < 0x40;
  return lengthAt(pages, at) >= (first < 0x80 ? 0x40 : first === 0x80 ? 0x4000 : 2 ** 32);
}

/** The result may lie past the end of the file. */
export function stringEnd(pages: Pages, at: number): number {
  const first = pages.byte(at);
  if (first < 0x40) return first < 0 ? NOWHERE : at + 1 + first;
  if (first <= 0x80) return isShortestLength(pages, at) ? lengthEnd(pages, at) + lengthAt(pages, at) : NOWHERE;
  if (first < RDB_ENC_INT8 || first > RDB_ENC_LZF) return NOWHERE;
  if (first < RDB_ENC_LZF) return at + 1 + (1 << (first & 3));
  const start = lengthEnd(pages, lengthEnd(pages, at + 1));
  return start < 0 || pages.byte(start) >= 32 ? NOWHERE : start + lengthAt(pages, at + 1);
}

/** Whether the compressed string at `at` would expand to exactly its stated size. */
export function expands(pages: Pages, at: number): boolean {
  const sizeAt = lengthEnd(pages, at + 1);
  const end = stringEnd(pages, at);
  if (end < 0 || end > pages.size) return false;
  const size = lengthAt(pages, sizeAt);
  let made = 0;
  let p = lengthEnd(pages, sizeAt);
  while (p < end && made < size) {
    const control = pages.byte(p++);
    if (control < 32) {
      made += control + 1;
      p += control + 1;
      continue;
    }
    const length = (control >> 5) + 2 + (control >= 0xe0 ? pages.byte(p++) : 0);
    if (((control & 31) << 8) + pages.byte(p++) >= made) return false;
    made += length;
  }
  return p === end && made === size && size > 0;
}

/** Whether the string at `at` opens as a ziplist, listpack or intset of its size does. */
export function opensAsBlob(pages: Pages, at: number): boolean {
  const first = pages.byte(at);
  if (first !== RDB_ENC_LZF) {
    const [size, start] = [lengthAt(pages, at), lengthEnd(pages, at)];
    if (start < 0 || size < 7 || pages.byte(start + 3) > 0x40) return false;
    const stated = pages.uint32(start);
    if (stated === size) return true;
    return INTSET_WIDTHS.includes(stated) && INTSET_HEADER_SIZE + stated * pages.uint32(start + 4) === size;
  }
  const sizeAt = lengthEnd(pages, at + 1);
  const literals = lengthEnd(pages, sizeAt) + 1;
  if (literals <= 0 || pages.byte(literals - 1) >= 32) return false;
  const low = pages.byte(literals);
  return low === lengthAt(pages, sizeAt) % 256 || (INTSET_WIDTHS.includes(low) && pages.byte(literals + 1) === 0);
}

/** Whether the string at `at` both opens and closes like a blob. The reader checks the bytes between. */
export function isBlob(pages: Pages, at: number): boolean {
  if (!opensAsBlob(pages, at)) return false;
  if (pages.byte(at) === RDB_ENC_LZF) return expands(pages, at);
  const end = stringEnd(pages, at);
  return end <= pages.size && (pages.byte(end - 1) === 0xff || pages.uint32(lengthEnd(pages, at)) <= 8);
}

/** Whether the eight bytes at `at` are milliseconds between 2004 and the year 10889. */
export function isTime(pages: Pages, at: number): boolean {
  return pages.byte(at + 5) > 0 && pages.byte(at + 6) === 0 && pages.byte(at + 7) === 0;
}

/** Whether the eight bytes at `at` are a time, or the -1 that Valkey stores for a field that never expires. */
export function isExpiry(pages: Pages, at: number): boolean {
  return isTime(pages, at) || pages.uint32(at) + pages.uint32(at + 4) === 2 ** 33 - 2;
}

/** Whether the first bytes of a range are UTF-8 with no control characters except tab, CR and LF. */
export function opensAsText(pages: Pages, start: number, end: number): boolean {
  const stop = Math.min(end, start + 96);
  for (let at = start; at < stop; at++) {
    const byte = pages.byte(at);
    if (byte >= 0x20 && byte < 0x7f) continue;
    if (byte === 0x0a || byte === 0x0d || byte === 0x09) continue;
    if (byte < 0xc2 || byte > 0xf4) return false;
    for (let left = byte < 0xe0 ? 1 : byte < 0xf0 ? 2 : 3; left > 0; left--)
      if (++at >= end || pages.byte(at) >> 6 !== 2) return false;
  }
  return true;
}

/**
 * The intset: a set of integers, all of one width, in ascending order.
 *
 *   encoding   length    contents
 *   u32 LE     u32 LE    length × a little-endian integer of `encoding` (2, 4 or 8) bytes
 *
 *   02000000 02000000 | ffff 0500   is {-1, 5}
 */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Integer } from "../../core/bytes/decimal.js";
import { type Entries, INT64 } from "../../core/bytes/entries.js";
import { uint32At } from "../../core/bytes/unsigned.js";
import { type Fault, mismatch } from "../../core/faults/fault.js";

export const INTSET_HEADER_SIZE = 8;
export const INTSET_WIDTHS = [2, 4, 8];

/** Adds the intset at `start`..`end` to `entries`. Returns its fault, with an offset from `start`, if it has one. */
export function readIntset(bytes: Buffer, start: number, end: number, entries: Entries): Fault[] | undefined {
  const room = end - start - INTSET_HEADER_SIZE;
  if (room < 0) return [mismatch("intset", "length", 0, "the intset is too short", "at least 8 bytes", end - start)];
  const width = uint32At(bytes, start);
  const length = uint32At(bytes, start + 4);
  if (!INTSET_WIDTHS.includes(width)) {
    return [mismatch("intset", "encoding", 0, "the intset has no valid width", "2, 4 or 8", width)];
  }
  if (length * width !== room) {
    return [mismatch("intset", "length", 4, "the intset misstates its length", room / width, length)];
  }
  let previous = -Infinity;
  for (let p = start + INTSET_HEADER_SIZE; p < end; p += width) {
    entries.addInt(bytes, p, width);
    const i = entries.count - 1;
    const value = entries.number[i];
    // Beyond 2^53 neighbours can round to the same double.
    const tied = value === previous && entries.kind[i] === INT64;
    if (tied ? bytes.readBigInt64LE(p) <= bytes.readBigInt64LE(p - 8) : value <= previous) {
      const message = "the intset's members are repeated or out of order";
      return [mismatch("intset", "contents", p - start, message, `above ${previous}`, value)];
    }
    previous = value;
  }
  return undefined;
}

export function intsetWidth(least: Integer, most: Integer): number {
  if (least >= -0x8000 && most < 0x8000) return 2;
  return least >= -0x80000000 && most < 0x80000000 ? 4 : 8;
}

/** The intset of distinct `members`, which it sorts in place. */
export function encodeIntset(members: Integer[]): Buffer {
  members.sort((a, b) => (a < b ? -1 : a > b ? 1 : 0));
  const width = intsetWidth(members[0], members[members.length - 1]);
  const out = new ByteWriter(INTSET_HEADER_SIZE + width * members.length);
  out.uint32(width);
  out.uint32(members.length);
  for (const member of members) out.int(member, width);
  return out.contents();
}

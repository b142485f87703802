/**
 * The ziplist: a small list, hash or sorted set in one block of bytes.
 *
 *   zlbytes   zltail    zllen   entry …   zlend
 *   u32 LE    u32 LE    u16 LE            FF
 *
 *   1c000000  17000000  0200    00 0b "hello world" | 0d c0 6627    ff
 *
 * zlbytes is the whole size, zltail the offset of the last entry, and zllen the number of entries, where 65535
 * means "walk to find out". The checks are those of Redis's deep `ziplistValidateIntegrity`.
 */

import type { Entries } from "../../core/bytes/entries.js";
import { uint16At, uint32At } from "../../core/bytes/unsigned.js";
import { type Fault, hexByte, mismatch } from "../../core/faults/fault.js";
import { kernel, memoryView, outputEnd } from "../../core/kernel/kernel.js";
import { RESULT } from "../../core/kernel/layout.js";
import { encodingName, ZIP_END, ZlEntry } from "./entry.js";

export const ZIPLIST_HEADER_SIZE = 10;
export const ZLLEN_UNKNOWN = 0xffff;

/** A blob with more faults than this is noise, and the list would only cost memory. */
const MAX_FAULTS = 100;

/** Adds the ziplist at `start`..`end` to `entries`. Returns its faults, with offsets from `start`, if it has any. */
export function readZiplist(bytes: Buffer, start: number, end: number, entries: Entries): Fault[] | undefined {
  const size = end - start;
  if (size <= ZIPLIST_HEADER_SIZE) return [fault("zlbytes", 0, "the ziplist is too short", "at least 11", size)];
  let faults: Fault[] | undefined;
  const last = end - 1;
  const entry = new ZlEntry();
  let p = start + ZIPLIST_HEADER_SIZE;
  let previous = 0;
  const before = entries.count;
  const inKernel = entries.bytes === bytes && entries.base >= 0;
  for (; p < last; p = entry.end) {
    if (inKernel && entries.address >= 0) {
      entries.count = kernel.addZiplistEntries(entries.address, entries.base, entries.count, p, last, previous);
      p = outputEnd();
      previous = memoryView.getInt32(RESULT + 4, true);
      if (p === last) break;
    }
    if (bytes[p] === ZIP_END || !entry.read(bytes, p, last)) break;
    if (entry.prevlen !== previous) {
      const message = `ziplist entry ${entries.count - before} misstates the size of the entry before it`;
      faults = add(faults, fault("prevlen", p - start, message, previous, entry.prevlen));
    }
    entry.addTo(entries, bytes);
    previous = entry.end - p;
  }
  const count = entries.count - before;
  if (p < last) faults = add(faults, entryFault(bytes, start, p, last, count));

  const zlbytes = uint32At(bytes, start);
  const zltail = uint32At(bytes, start + 4);
  const zllen = uint16At(bytes, start + 8);
  const tail = p - previous - start;
  if (zlbytes !== size) faults = add(faults, fault("zlbytes", 0, "the ziplist misstates its size", size, zlbytes));
  if (zltail >= size || (p === last && count > 0 && zltail !== tail)) {
    const expected = p === last ? tail : `below ${size}`;
    faults = add(faults, fault("zltail", 4, "the ziplist's tail offset is not its last entry", expected, zltail));
  }
  if (p === last && zllen !== count && zllen !== ZLLEN_UNKNOWN) {
    const expected = Math.min(count, ZLLEN_UNKNOWN);
    faults = add(faults, fault("zllen", 8, "the ziplist misstates its number of entries", expected, zllen));
  }
  if (bytes[last] !== ZIP_END) {
    faults = add(faults, fault("zlend", size - 1, "the ziplist has no end marker", "0xff", hexByte(bytes[last])));
  }
  return faults?.sort((a, b) => a.offset - b.offset);
}

function entryFault(bytes: Buffer, start: number, at: number, last: number, index: number): Fault {
  if (bytes[at] === ZIP_END) {
    return fault("zlend", at - start, "the ziplist's end marker comes early", last - start, at - start);
  }
  const entry = new ZlEntry();
  entry.read(bytes, at, last);
  const encodingAt = at + entry.prevlenSize;
  const name = `ziplist entry ${index}`;
  if (encodingAt >= last) {
    return fault("prevlen", at - start, `${name} is cut short`, `over ${entry.prevlenSize} bytes`, last - at);
  }
  if (encodingName(entry.encoding) === undefined) {
    return fault(
      "encoding",
      encodingAt - start,
      `${name} has no valid encoding`,
      "one of nine",
      hexByte(entry.encoding),
    );
  }
  const claimed = entry.read(bytes, at, 2 ** 40) ? entry.end - at : 0;
  return fault("encoding", encodingAt - start, `${name} runs past the end`, `at most ${last - at} bytes`, claimed);
}

function fault(field: string, at: number, message: string, expected: number | string, actual: number | string): Fault {
  return mismatch("ziplist", field, at, message, expected, actual);
}

function add(faults: Fault[] = [], next: Fault): Fault[] {
  if (faults.length < MAX_FAULTS) faults.push(next);
  return faults;
}

/**
 * The listpack, which replaced the ziplist in Redis 7.
 *
 *   total-bytes   num-elements   element …   end
 *   u32 LE        u16 LE                     FF
 *
 * An element is an encoding, its data, and a backlen: the size of those two, seven bits a byte, with the top bit
 * set in all bytes but the first.
 *
 *   0xxxxxxx            uint7           F0 + u32 LE   string
 *   10xxxxxx            string of 0-63  F1 to F4      int16, int24, int32, int64, little-endian
 *   110xxxxx yyyyyyyy   int13
 *   1110xxxx yyyyyyyy   string of 0-4095
 *
 *   0d000000 0200 | 82 "hi" 03 | 05 01 | ff   is ["hi", 5]
 *
 * At exactly 16383, 2097151 and 268435455 bytes the backlen has two forms, and a server takes only its own: the
 * wide one (00 ff ff), which has a byte more than it needs, and the short one (7f ff).
 *
 * A server also takes a backlen whose first byte has its top bit set, if the data before it ends in a zero. No server
 * writes that, so it is reported as damage.
 */

import { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Integer } from "../../core/bytes/decimal.js";
import { BYTES, type Entries, INTEGER } from "../../core/bytes/entries.js";
import { uint16At, uint32At } from "../../core/bytes/unsigned.js";
import { type Fault, hexByte, mismatch } from "../../core/faults/fault.js";
import { kernel, memory, outputEnd } from "../../core/kernel/kernel.js";
import { LISTPACK_SIZES } from "../../core/kernel/layout.js";
import type { BacklenForm } from "../../core/model/visitor.js";

export const SHORTEST_BOUNDARY_LENGTH = 16378;
export const LISTPACK_HEADER_SIZE = 6;
const LP_EOF = 0xff;
const COUNT_UNKNOWN = 0xffff;
const INT_SIZES = [2, 3, 4, 8];

/** The size of the encoding and data of the element at `at`; -1 if the encoding is unknown. */
export function elementSize(bytes: Uint8Array, at: number): number {
  const first = bytes[at];
  if (first < 0x80) return 1;
  if (first < 0xc0) return 1 + (first & 0x3f);
  if (first < 0xe0) return 2;
  if (first < 0xf0) return 2 + (((first & 0x0f) << 8) | bytes[at + 1]);
  if (first === 0xf0) return 5 + uint32At(bytes, at + 1);
  return first <= 0xf4 ? 1 + INT_SIZES[first - 0xf1] : -1;
}

// The kernel walks the integers, and the strings of up to 63 bytes.
for (let first = 0; first < 256; first++)
  if (first < 0xe0 || first > 0xf0) memory[LISTPACK_SIZES + first] = Math.max(0, elementSize(Uint8Array.of(first), 0));

/** The size of the encoding and data that an integer takes. */
export function lpIntegerSize(value: Integer): number {
  if (typeof value === "bigint" || (value | 0) !== value) return 9;
  if (value >= -0x1000 && value < 0x1000) return value >= 0 && value < 0x80 ? 1 : 2;
  return (value << 16) >> 16 === value ? 3 : (value << 8) >> 8 === value ? 4 : 5;
}

/** The size of the encoding and data that a string takes. */
export function lpStringSize(length: number): number {
  return length + (length < 0x40 ? 1 : length < 0x1000 ? 2 : 5);
}

export function backlenSize(size: number, form: BacklenForm = "wide"): number {
  if (size <= 127) return 1;
  const past = form === "wide" ? size : size - 1;
  return past < 16383 ? 2 : past < 2097151 ? 3 : past < 268435455 ? 4 : 5;
}

/** Whether a string of this length makes an element whose backlen has two forms. */
export function isBoundaryLength(length: number): boolean {
  return length >= SHORTEST_BOUNDARY_LENGTH && backlenSize(length + 5, "wide") !== backlenSize(length + 5, "short");
}

/** The form of the first backlen in a listpack that could have two forms; undefined if there is none. */
export function boundaryBacklenIn({ bytes, kind, start, end, count }: Entries): BacklenForm | undefined {
  for (let i = 0; i < count; i++) {
    if (kind[i] === BYTES && isBoundaryLength(end[i] - start[i])) return bytes[end[i]] === 0 ? "wide" : "short";
  }
  return undefined;
}

/** The position after the backlen at `at`, in either form, or -1 if it does not say `size` or reaches past `last`. */
export function skipBacklen(bytes: Uint8Array, at: number, size: number, last: number): number {
  if (size <= 127) return at < last && bytes[at] === size ? at + 1 : -1;
  let width = backlenSize(size);
  if (bytes[at] === 0x7f && size === 2 ** (7 * width - 7) - 1) width--;
  if (at + width > last) return -1;
  for (let i = 0; i < width; i++) if (bytes[at + i] !== backlenByte(size, width, i)) return -1;
  return at + width;
}

function backlenByte(size: number, width: number, index: number): number {
  return ((size >>> (7 * (width - 1 - index))) & 0x7f) | (index > 0 ? 0x80 : 0);
}

/** The integer whose encoding and data take `size` bytes, at most five. */
function shortInteger(bytes: Uint8Array, at: number, size: number): number {
  if (size === 1) return bytes[at];
  if (size === 2) return (((bytes[at] << 8) | bytes[at + 1]) << 19) >> 19;
  const low = bytes[at + 1] | (bytes[at + 2] << 8);
  if (size === 3) return (low << 16) >> 16;
  return size === 4 ? ((low | (bytes[at + 3] << 16)) << 8) >> 8 : low | (bytes[at + 3] << 16) | (bytes[at + 4] << 24);
}

export function addElement(bytes: Uint8Array, at: number, size: number, entries: Entries): void {
  const first = bytes[at];
  if (first >> 6 === 2) entries.addBytes(at + 1, at + size);
  else if (first >= 0xe0 && first <= 0xf0) entries.addBytes(at + (first === 0xf0 ? 5 : 2), at + size);
  else if (size <= 5) entries.addNumber(INTEGER, shortInteger(bytes, at, size));
  else entries.addInt(bytes, at + 1, size - 1);
}

/** Adds the listpack at `start`..`end` to `entries`. Returns its faults, with offsets from `start`, if it has any. */
export function readListpack(bytes: Buffer, start: number, end: number, entries: Entries): Fault[] | undefined {
  const total = end - start;
  if (total <= LISTPACK_HEADER_SIZE) {
    return [mismatch("listpack", "total-bytes", 0, "the listpack is too short", "at least 7", total)];
  }
  const last = end - 1;
  let p = start + LISTPACK_HEADER_SIZE;
  const before = entries.count;
  const inKernel = entries.bytes === bytes && entries.base >= 0;
  while (p < last) {
    if (inKernel && entries.address >= 0) {
      entries.count = kernel.addListpackElements(entries.address, entries.base, entries.count, p, last);
      p = outputEnd();
      if (p === last) break;
    }
    const size = elementSize(bytes, p);
    const next = size < 0 || size >= last - p ? -1 : skipBacklen(bytes, p + size, size, last);
    if (next < 0) break;
    addElement(bytes, p, size, entries);
    p = next;
  }
  const count = entries.count - before;
  const totalBytes = uint32At(bytes, start);
  const stated = uint16At(bytes, start + 4);
  const countAgrees = stated === count || stated === COUNT_UNKNOWN;
  if (p === last && totalBytes === total && countAgrees && bytes[last] === LP_EOF) return undefined;

  const faults: Fault[] = [];
  if (totalBytes !== total) {
    faults.push(mismatch("listpack", "total-bytes", 0, "the listpack misstates its size", total, totalBytes));
  }
  if (p < last) faults.push(elementFault(bytes, start, p, last, count));
  else if (!countAgrees) {
    faults.push(mismatch("listpack", "num-elements", 4, "the listpack misstates its length", count, stated));
  }
  if (bytes[last] !== LP_EOF) {
    faults.push(mismatch("listpack", "end", total - 1, "the listpack has no end marker", "0xff", hexByte(bytes[last])));
  }
  return faults;
}

function elementFault(bytes: Buffer, start: number, at: number, last: number, index: number): Fault {
  const size = elementSize(bytes, at);
  const name = `listpack element ${index}`;
  if (size < 0) {
    return mismatch(
      "listpack",
      "encoding",
      at - start,
      `${name} has no valid encoding`,
      "up to 0xf4",
      hexByte(bytes[at]),
    );
  }
  if (size >= last - at) {
    return mismatch("listpack", "encoding", at - start, `${name} runs past the end`, `under ${last - at} bytes`, size);
  }
  const found = `0x${bytes.toString("hex", at + size, Math.min(last, at + size + backlenSize(size)))}`;
  return mismatch("listpack", "backlen", at + size - start, `${name} misstates its size`, size, found);
}

export class ListpackBuilder {
  private readonly out = new ByteWriter();
  count = 0;

  constructor(public form: BacklenForm = "wide") {}

  begin(): this {
    this.out.clear().length = LISTPACK_HEADER_SIZE;
    this.count = 0;
    return this;
  }

  get size(): number {
    return this.out.length + 1;
  }

  /** A larger `size` than the value needs chooses a wider encoding. So does a larger `head` in `addString`. */
  addInteger(value: Integer, size = lpIntegerSize(value)): void {
    const { out } = this;
    out.reserve(size + 1);
    const { bytes, length: at } = out;
    if (size > 2) {
      bytes[out.length++] = size === 9 ? 0xf4 : 0xee + size;
      out.int(value, size - 1);
    } else {
      // In a uint7 the value takes the place of this first byte.
      bytes[at] = 0xc0 | (((value as number) >> 8) & 0x1f);
      bytes[at + size - 1] = value as number;
    }
    bytes[at + size] = size;
    out.length = at + size + 1;
    this.count++;
  }

  addInt64(source: DataView, at: number): void {
    const start = this.out.length;
    this.out.byte(0xf4);
    this.out.copyWords(source, at, at + 8);
    this.closeElement(start);
  }

  addString(bytes: Uint8Array, from: number, to: number, head = lpStringSize(to - from) - (to - from)): void {
    const { out } = this;
    const start = out.length;
    const length = to - from;
    if (head === 1) out.byte(0x80 | length);
    else if (head === 2) {
      out.byte(0xe0 | (length >> 8));
      out.byte(length);
    } else {
      out.byte(0xf0);
      out.uint32(length);
    }
    out.copy(bytes, from, to);
    this.closeElement(start);
  }

  addShortString(source: DataView, start: number, end: number): void {
    const { out } = this;
    out.byte(0x80 | (end - start));
    out.copyWords(source, start, end);
    out.byte(1 + end - start);
    this.count++;
  }

  private closeElement(start: number): void {
    const size = this.out.length - start;
    const width = backlenSize(size, this.form);
    if (width === 1) this.out.byte(size);
    else for (let i = 0; i < width; i++) this.out.byte(backlenByte(size, width, i));
    this.count++;
  }

  finish(): Buffer {
    const { out } = this;
    out.byte(LP_EOF);
    out.view.setUint32(0, out.length, true);
    out.view.setUint16(4, Math.min(this.count, COUNT_UNKNOWN), true);
    return out.contents();
  }
}

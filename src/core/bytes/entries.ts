import { addressOf } from "../kernel/kernel.js";
import { ENTRY_SIZE, TABLE_ROWS } from "../kernel/layout.js";
import type { ByteWriter } from "./byte-writer.js";
import {
  digitCount,
  doubleText,
  type Integer,
  MAX_DIGITS,
  narrow,
  parseDouble,
  parseInteger,
  putDouble,
  putInt64,
  putInteger,
} from "./decimal.js";
import { BYTES, DOUBLE, INT64, INTEGER } from "./entry-kinds.js";
import { toText, viewOf } from "./text.js";

export { BYTES, DOUBLE, INT64, INTEGER, NONE, STRING_KEY_WIDTH } from "./entry-kinds.js";

const NO_BYTES = Buffer.alloc(16);

/**
 * A reusable table of Redis strings that lie in one buffer. Decoders fill it and visitors read it, so that no
 * string or object is made per element.
 */
export class Entries {
  bytes: Buffer = NO_BYTES;
  view: DataView = viewOf(NO_BYTES);
  count = 0;
  kind = new Uint8Array(64);
  start = new Int32Array(64);
  end = new Int32Array(64);
  number = new Float64Array(64);
  /** The address of the table in the kernel's memory; -1 if the table lies elsewhere. */
  address = -1;
  /** Likewise the address of `bytes`. */
  base = -1;

  get isInKernel(): boolean {
    return this.address >= 0 && this.base >= 0;
  }

  over(bytes: Buffer, view: DataView = viewOf(bytes)): this {
    if (view === this.view) return this;
    this.bytes = bytes;
    this.view = view;
    this.base = addressOf(view);
    return this;
  }

  addBytes(start: number, end: number): void {
    const i = this.add(BYTES);
    this.start[i] = start;
    this.end[i] = end;
  }

  addNumber(kind: number, value: number): void {
    const i = this.add(kind);
    this.number[i] = value;
  }

  /** Adds the little-endian signed integer of 1, 2, 3, 4 or 8 bytes at `at`. */
  addInt(bytes: Uint8Array, at: number, size: number): void {
    let low = bytes[at];
    if (size === 1) low = (low << 24) >> 24;
    else if (size === 2) low = ((low | (bytes[at + 1] << 8)) << 16) >> 16;
    else if (size === 3) low = ((low | (bytes[at + 1] << 8) | (bytes[at + 2] << 16)) << 8) >> 8;
    else low |= (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
    if (size < 8) this.addNumber(INTEGER, low);
    else this.addInt64(bytes, at, low >>> 0);
  }

  private addInt64(bytes: Uint8Array, at: number, low: number): void {
    const high = bytes[at + 4] | (bytes[at + 5] << 8) | (bytes[at + 6] << 16) | (bytes[at + 7] << 24);
    const value = high * 2 ** 32 + low;
    const i = this.add(Number.isSafeInteger(value) ? INTEGER : INT64);
    this.number[i] = value;
    this.start[i] = at;
  }

  /** Adds entry `from` of a table over the same buffer. */
  addFrom(other: Entries, from: number): void {
    this.setFrom(this.add(BYTES), other, from);
  }

  setFrom(i: number, other: Entries, from: number): void {
    this.kind[i] = other.kind[from];
    this.start[i] = other.start[from];
    this.end[i] = other.end[from];
    this.number[i] = other.number[from];
  }

  private add(kind: number): number {
    const i = this.count++;
    if (i === this.kind.length) this.grow();
    this.kind[i] = kind;
    return i;
  }

  private grow(): void {
    this.moveTo(new ArrayBuffer(2 * this.kind.length * ENTRY_SIZE), 0, 2 * this.kind.length);
    this.address = -1;
  }

  /** Moves the table to where the kernel can read it. It takes the first `TABLE_SIZE` bytes of `place`. */
  moveInto(place: Uint8Array): this {
    this.moveTo(place.buffer as ArrayBuffer, place.byteOffset, TABLE_ROWS);
    this.address = place.byteOffset;
    return this;
  }

  private moveTo(buffer: ArrayBuffer, at: number, rows: number): void {
    const { kind, start, end, number } = this;
    this.number = new Float64Array(buffer, at, rows);
    this.start = new Int32Array(buffer, at + 8 * rows, rows);
    this.end = new Int32Array(buffer, at + 12 * rows, rows);
    this.kind = new Uint8Array(buffer, at + 16 * rows, rows);
    this.kind.set(kind);
    this.start.set(start);
    this.end.set(end);
    this.number.set(number);
  }

  /** Entry `i` as an int64, also if it is stored as canonical digits. */
  integer(i: number): Integer | undefined {
    const kind = this.kind[i];
    if (kind === INTEGER) return this.number[i];
    if (kind === INT64) return narrow(this.bytes.readBigInt64LE(this.start[i]));
    return kind === BYTES ? parseInteger(this.bytes, this.start[i], this.end[i]) : undefined;
  }

  /** `integer`, for a caller that needs only the size of a number beyond 2^53, and not its every digit. */
  roundedInteger(i: number): Integer | undefined {
    const kind = this.kind[i];
    if (kind === INTEGER || kind === INT64) return this.number[i];
    return kind === BYTES ? parseInteger(this.bytes, this.start[i], this.end[i], true) : undefined;
  }

  /** Entry `i` as a score; NaN if it is no number. */
  score(i: number): number {
    return this.kind[i] === BYTES ? parseDouble(this.bytes, this.start[i], this.end[i]) : this.number[i];
  }

  /** The bytes of entry `i`, a number as its digits. May be a view that is valid only during the visit. */
  buffer(i: number): Buffer {
    return this.kind[i] === BYTES ? this.bytes.subarray(this.start[i], this.end[i]) : Buffer.from(this.text(i));
  }

  /** Entry `i` as the text of a record. */
  text(i: number): string {
    if (this.kind[i] === BYTES) return toText(this.buffer(i));
    return this.kind[i] === DOUBLE ? doubleText(this.number[i]) : String(this.integer(i) ?? "");
  }

  byteLength(i: number): number {
    if (this.kind[i] === BYTES) return this.end[i] - this.start[i];
    const value = this.number[i];
    return this.kind[i] === INTEGER ? Number(value < 0) + digitCount(Math.abs(value)) : this.text(i).length;
  }

  /** Whether entry `i` and entry `j` of another table are the same string, however each is stored. */
  equals(i: number, other: Entries, j: number): boolean {
    if (this.kind[i] !== BYTES || other.kind[j] !== BYTES) return this.buffer(i).equals(other.buffer(j));
    const shift = other.start[j] - this.start[i];
    const end = this.end[i];
    if (other.end[j] !== end + shift) return false;
    for (let at = this.start[i]; at < end; at++) if (this.bytes[at] !== other.bytes[at + shift]) return false;
    return true;
  }

  copyTo(i: number, out: ByteWriter): void {
    if (this.kind[i] === BYTES) out.copyWords(this.view, this.start[i], this.end[i]);
    else {
      out.reserve(MAX_DIGITS);
      out.length = this.putNumber(i, out.bytes, out.length);
    }
  }

  /** Writes the digits of entry `i`, which is not BYTES, and returns the position after them. */
  putNumber(i: number, bytes: Uint8Array, at: number): number {
    const kind = this.kind[i];
    if (kind === INTEGER) return putInteger(bytes, at, this.number[i]);
    return kind === INT64 ? putInt64(bytes, at, this.view, this.start[i]) : putDouble(bytes, at, this.number[i]);
  }
}

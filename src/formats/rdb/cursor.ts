/**
 * The lengths and strings that an RDB file is made of, read from a window that slides over it.
 *
 *   length   00LLLLLL | 01LLLLLL LLLLLLLL | 80 + u32 BE | 81 + u64 BE
 *   string   length, bytes | C0 int8 | C1 int16 LE | C2 int32 LE | C3 length length LZF-bytes
 *
 *   05 "hello"   c1 66 27   are "hello" and "10086"
 *
 * One buffer holds the window and, after it, scratch space for expanded strings, so that any element is a range
 * of that buffer. A read past the window throws `SHORT`; the reader then goes back to the last `commit` and
 * tries again when more has been pushed.
 */

import { SLACK } from "../../core/bytes/byte-writer.js";
import { type Integer, MAX_DIGITS, putInteger } from "../../core/bytes/decimal.js";
import { type Entries, INTEGER } from "../../core/bytes/entries.js";
import { expandLzf, MAX_LZF_RATIO } from "../../core/bytes/lzf.js";
import { toText, viewOf } from "../../core/bytes/text.js";
import type { Code } from "../../core/faults/codes.js";
import { type Fault, hexByte, mismatch } from "../../core/faults/fault.js";
import { roomFor } from "../../core/kernel/kernel.js";
import { TABLE_ROWS, TABLE_SIZE } from "../../core/kernel/layout.js";

export const RDB_ENC_INT8 = 0xc0;
const RDB_ENC_INT32 = 0xc2;
export const RDB_ENC_LZF = 0xc3;

/** The longest single string or blob: a little under 1 GiB, which is twice what a server takes by default. */
export const MAX_STRING = 1_000_000_000;
const MAX_BUFFER = 2 ** 31 - 1 - SLACK;
/** Names, scripts and aux values become JavaScript strings, which must hold them as base64. */
const MAX_TEXT = 1 << 28;

/** A buffer borrows a room of the kernel's memory only from this size on, as there are few rooms. */
const BORROW_FROM = 1 << 16;

export const SHORT = Symbol("the window ends here");

/** A fault, as the reader throws it. It is no `Error`: a search for records meets millions, and stacks are slow. */
export class Damage {
  constructor(readonly fault: Fault) {}
}

export class Cursor {
  bytes: Buffer = Buffer.allocUnsafeSlow(1024 + SLACK);
  view = viewOf(this.bytes);
  pos = 0;
  end = 0;
  /** The position of the last commit. The bytes before it may be dropped. */
  mark = 0;
  /** The file offset of `bytes[0]`. */
  base = 0;
  /** The file offset that the window must reach before another try makes sense. */
  wanted = 0;
  /** The range of the last `string()`. */
  from = 0;
  to = 0;
  /** Bytes put into scratch space since the reader last paused. */
  expanded = 0;
  private scratchStart = 512;
  private scratchEnd = 512;

  private room: Buffer | undefined;

  /**
   * `size` is the size of the whole input, or Infinity. If `tables` are given, they and the buffer may move into
   * the kernel's memory. No view of them may then outlive the cursor.
   */
  constructor(
    readonly size: number,
    private readonly tables?: Entries[],
  ) {}

  get offset(): number {
    return this.base + this.pos;
  }

  get starved(): boolean {
    return this.base + this.end < this.wanted;
  }

  moveTo(offset: number): void {
    this.base = offset;
    this.pos = this.mark = this.end = this.wanted = 0;
    this.scratchEnd = this.scratchStart;
  }

  /** Drops all before the mark and appends `chunk`. */
  push(chunk: Uint8Array): void {
    const { mark, bytes } = this;
    const kept = this.end - mark;
    const size = kept + chunk.length;
    if (size > this.scratchStart) {
      // If the input's size is known, a stated length was checked against it. If not, grow only as bytes arrive.
      const needed = this.wanted - this.base - mark;
      const vouched = this.size < Infinity ? needed : Math.min(needed, size * 4);
      const window = Math.max(size, vouched, Math.min(size * 2, 1 << 24)) + chunk.length;
      this.allocate(window + Math.min(bytes.length - this.scratchStart, 1 << 20));
      this.scratchStart = window;
      bytes.copy(this.bytes, 0, mark, this.end);
    } else if (mark > 0) bytes.copyWithin(0, mark, this.end);
    this.bytes.set(chunk, kept);
    this.base += mark;
    this.pos = this.mark = 0;
    this.end = size;
    this.scratchEnd = this.scratchStart;
  }

  private allocate(size: number): void {
    if (size > MAX_BUFFER) this.fail("limit", "length", "one element is too large to hold", "under 2 GiB", size);
    if (this.tables && size >= BORROW_FROM) this.room ??= this.borrow(this.tables);
    this.bytes = this.room && size + SLACK <= this.room.length ? this.room : Buffer.allocUnsafeSlow(size + SLACK);
    this.view = viewOf(this.bytes);
  }

  private borrow(tables: Entries[]): Buffer | undefined {
    let room = roomFor(this);
    for (const table of tables) {
      if (room && table.kind.length <= TABLE_ROWS) table.moveInto(room);
      room = room?.subarray(TABLE_SIZE);
    }
    return room;
  }

  /** Takes `size` bytes of scratch space, which last until the next commit. `bytes` may move. */
  scratch(size: number): number {
    const start = this.scratchEnd;
    const { bytes } = this;
    if (start + size + SLACK > bytes.length) {
      this.allocate(start + size + Math.min(start - this.scratchStart + size, 1 << 24));
      bytes.copy(this.bytes, 0, 0, this.end);
      bytes.copy(this.bytes, this.scratchStart, this.scratchStart, start);
    }
    this.scratchEnd = start + size;
    this.expanded += size;
    return start;
  }

  commit(): void {
    this.mark = this.pos;
    this.scratchEnd = this.scratchStart;
  }

  rewind(): void {
    this.pos = this.mark;
    this.scratchEnd = this.scratchStart;
  }

  fail(code: Code, field: string, message: string, expected: Integer | string, actual: Integer | string): never {
    const shown = (value: Integer | string): number | string => (typeof value === "bigint" ? String(value) : value);
    throw new Damage(mismatch(code, field, this.offset, message, shown(expected), shown(actual)));
  }

  private short(size: number): never {
    this.wanted = this.offset + size;
    throw SHORT;
  }

  /** Steps over `size` bytes, and returns where they start. */
  take(size: number): number {
    const { pos } = this;
    if (size > this.end - pos) this.short(size);
    this.pos = pos + size;
    return pos;
  }

  byte(): number {
    return this.bytes[this.take(1)];
  }

  peek(ahead = 0): number {
    if (this.pos + ahead >= this.end) this.short(ahead + 1);
    return this.bytes[this.pos + ahead];
  }

  uint32(): number {
    return this.view.getUint32(this.take(4), true);
  }

  int64(): Integer {
    const at = this.take(8);
    const value = this.view.getInt32(at + 4, true) * 2 ** 32 + this.view.getUint32(at, true);
    return Number.isSafeInteger(value) ? value : this.view.getBigInt64(at, true);
  }

  /** The big-endian number at `at`. */
  uint64At(at: number): Integer {
    const upper = this.view.getUint32(at);
    return upper < 2 ** 21 ? upper * 2 ** 32 + this.view.getUint32(at + 4) : this.view.getBigUint64(at);
  }

  double(): number {
    return this.view.getFloat64(this.take(8), true);
  }

  /** A length that stands for a number of up to 64 bits, such as half of a stream ID. */
  wideLength(): Integer {
    const first = this.byte();
    if (first < 0x40) return first;
    if (first < 0x80) return ((first & 0x3f) << 8) | this.byte();
    if (first === 0x80) return this.view.getUint32(this.take(4));
    if (first === 0x81) return this.uint64At(this.take(8));
    this.pos--;
    return this.fail("length", "length", "no valid length starts here", "a byte up to 0x81", hexByte(first));
  }

  /** A size or a count. */
  length(): number {
    if (this.peek() < 0x40) return this.bytes[this.pos++];
    const start = this.pos;
    const length = this.wideLength();
    if (length < 2 ** 48) return Number(length);
    this.pos = start;
    return this.fail("length", "length", "a length is impossibly large", "below 2^48", length);
  }

  /** `take` for a size that the file states. The size is checked before the reader waits or allocates for it. */
  private takeStated(size: number): number {
    if (size > this.end - this.pos) {
      const left = this.size - this.offset;
      if (size > left) {
        const message = "a string runs past the end: the file is cut short, or the string's length is damaged";
        this.fail("truncated", "length", message, `at most ${left}`, size);
      }
      this.checkLimit(size);
    }
    return this.take(size);
  }

  private checkLimit(size: number): void {
    if (size > MAX_STRING) this.fail("length", "length", "a string is too long", `at most ${MAX_STRING}`, size);
  }

  private smallInt(first: number): number {
    this.pos++;
    if (first === RDB_ENC_INT8) return this.view.getInt8(this.take(1));
    return first === RDB_ENC_INT32 ? this.view.getInt32(this.take(4), true) : this.view.getInt16(this.take(2), true);
  }

  private compressed(expand: boolean): void {
    this.pos++;
    const stored = this.length();
    const size = this.length();
    // A literal costs at most two bytes, and the densest instruction is 88 to 1.
    if (size > stored * MAX_LZF_RATIO || size * 2 < stored || size === 0) {
      const range = `${Math.max(1, Math.ceil(stored / 2))} to ${stored * MAX_LZF_RATIO}`;
      this.fail("lzf", "length", `${stored} bytes of LZF cannot expand to the stated length`, range, size);
    }
    this.checkLimit(size);
    const start = this.takeStated(stored);
    if (!expand) return;
    this.from = this.scratch(size);
    this.to = this.from + size;
    const broken = expandLzf(this.view, start, start + stored, this.from, this.to);
    if (broken < 0) return;
    const found = broken === start + stored ? "fewer" : "an instruction that reaches outside them";
    const message = "a compressed string does not expand";
    throw new Damage(mismatch("lzf", "lzf", this.base + broken, message, `${size} bytes`, found));
  }

  /** Reads a string into the range `from`..`to`; an integer becomes its digits. */
  string(): void {
    const first = this.peek();
    if (first < 0x40 && this.pos + first < this.end) {
      this.from = this.pos + 1;
      this.to = this.pos = this.from + first;
    } else this.anyString(first);
  }

  private anyString(first: number): void {
    if (first < RDB_ENC_INT8 || first > RDB_ENC_LZF) {
      this.from = this.takeStated(this.length());
      this.to = this.pos;
    } else if (first === RDB_ENC_LZF) this.compressed(true);
    else {
      const value = this.smallInt(first);
      this.from = this.scratch(MAX_DIGITS);
      this.to = putInteger(this.bytes, this.from, value);
    }
  }

  addString(entries: Entries): void {
    const first = this.peek();
    if (first >= RDB_ENC_INT8 && first < RDB_ENC_LZF) entries.addNumber(INTEGER, this.smallInt(first));
    else {
      this.string();
      entries.addBytes(this.from, this.to);
    }
  }

  skipString(): void {
    const first = this.peek();
    if (first < 0x40 && this.pos + first < this.end) this.pos += 1 + first;
    else if (first < RDB_ENC_INT8 || first > RDB_ENC_LZF) this.takeStated(this.length());
    else if (first === RDB_ENC_LZF) this.compressed(false);
    else this.smallInt(first);
  }

  /** A string, as a view that lasts until the next commit. */
  buffer(): Buffer {
    this.string();
    return this.bytes.subarray(this.from, this.to);
  }

  /** A string, as record text. */
  text(): string {
    const bytes = this.buffer();
    if (bytes.length > MAX_TEXT) this.fail("limit", "length", "a name or script is too long", MAX_TEXT, bytes.length);
    return toText(bytes);
  }
}

export function cursorOver(bytes: Uint8Array): Cursor {
  const cursor = new Cursor(bytes.length);
  cursor.push(bytes);
  return cursor;
}

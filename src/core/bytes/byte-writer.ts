import { addressOf, rangeOf, returnRoom, roomFor } from "../kernel/kernel.js";
import { type Integer, MAX_DIGITS, putAscii, putInteger } from "./decimal.js";
import { viewOf } from "./text.js";

/** Spare bytes at the end of every working buffer, so that word-sized reads and writes may overshoot. */
export const SLACK = 16;

/** Takes finished bytes. They are valid only during the call. */
export type Drain = (bytes: Buffer) => void;

/** A buffer to append to. It grows, or with a drain hands its bytes on when it is full. */
export class ByteWriter {
  bytes: Buffer;
  view: DataView;
  /** Where `bytes` starts in the kernel's memory; -1 if it lies elsewhere. */
  base = -1;
  length = 0;
  /** How far `length` may go without `reserve`. */
  capacity: number;
  /** The end of the last whole record. Later bytes are held back while they fit, so a failure cuts no record. */
  private sealed = 0;

  constructor(
    capacity = 256,
    private readonly drain?: Drain,
  ) {
    this.capacity = capacity;
    this.bytes = Buffer.allocUnsafeSlow(capacity + SLACK);
    this.view = viewOf(this.bytes);
  }

  /** Moves the buffer into a free room of the kernel's memory. The writer must be empty, and have a drain. */
  inKernel(): this {
    this.bytes = roomFor(this) ?? this.bytes;
    this.view = viewOf(this.bytes);
    this.base = addressOf(this.view);
    return this;
  }

  /** Drops what was written, and frees the room for the next job without waiting for the collector. */
  leaveKernel(): void {
    this.clear().capacity = 0;
    this.bytes = Buffer.allocUnsafeSlow(SLACK);
    this.view = viewOf(this.bytes);
    this.base = -1;
    returnRoom(this);
  }

  reserve(size: number): void {
    if (this.length + size > this.capacity) this.makeRoom(size);
  }

  private makeRoom(size: number): void {
    if (this.drain) {
      this.flushSealed();
      if (this.length + size > this.capacity) this.flush();
      if (this.length + size <= this.capacity) return;
    }
    this.capacity = Math.max(this.length + size, Math.min(this.capacity * 2, this.capacity + (1 << 28)));
    const bytes = Buffer.allocUnsafeSlow(this.capacity + SLACK);
    this.bytes.copy(bytes, 0, 0, this.length);
    this.bytes = bytes;
    this.view = viewOf(bytes);
    this.base = -1;
  }

  seal(): void {
    this.sealed = this.length;
  }

  flushSealed(): void {
    const { sealed } = this;
    if (sealed === 0 || !this.drain) return;
    this.sealed = 0;
    this.drain(this.bytes.subarray(0, sealed));
    this.bytes.copyWithin(0, sealed, this.length);
    this.length -= sealed;
  }

  flush(): void {
    this.seal();
    this.flushSealed();
  }

  /** Flushes, then hands `bytes` to the drain without copying them. */
  pass(bytes: Buffer): void {
    this.flush();
    this.drain?.(bytes);
  }

  clear(): this {
    this.length = this.sealed = 0;
    return this;
  }

  /** What has been written, as a view that the next write may change. */
  contents(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  byte(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  uint32(value: number, littleEndian = true): void {
    this.reserve(4);
    this.view.setUint32(this.length, value, littleEndian);
    this.length += 4;
  }

  /** A little-endian integer of 1 to 4 or of 8 bytes. */
  int(value: Integer, size: number): void {
    this.reserve(size);
    if (typeof value === "bigint") this.view.setBigInt64(this.length, value, true);
    else {
      this.view.setInt32(this.length, value, true);
      if (size === 8) this.view.setInt32(this.length + 4, Math.floor(value / 2 ** 32), true);
    }
    this.length += size;
  }

  double(value: number): void {
    this.reserve(8);
    this.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  ascii(text: string): void {
    this.reserve(text.length);
    this.length = putAscii(this.bytes, this.length, text);
  }

  /** Writes `text` if it is all ASCII. For short text this loop is faster than the engine's encoder. */
  tryAscii(text: string): boolean {
    const size = text.length;
    this.reserve(size);
    const { bytes, length } = this;
    for (let i = 0; i < size; i++) {
      // V8 has many inner forms of string, and looking `charCodeAt` up on each would be the slowest step here.
      const code = String.prototype.charCodeAt.call(text, i);
      if (code >= 0x80) return false;
      bytes[length + i] = code;
    }
    this.length = length + size;
    return true;
  }

  utf8(text: string): void {
    this.reserve(text.length < 4096 ? text.length * 3 : Buffer.byteLength(text));
    this.length += this.bytes.write(text, this.length);
  }

  decimal(value: Integer): void {
    this.reserve(MAX_DIGITS);
    this.length =
      typeof value === "number"
        ? putInteger(this.bytes, this.length, value)
        : putAscii(this.bytes, this.length, String(value));
  }

  copy(source: Uint8Array, start = 0, end = source.length): void {
    const size = end - start;
    if (this.drain && size > this.capacity) {
      for (let at = start; at < end; at += this.capacity) this.copy(source, at, Math.min(end, at + this.capacity));
      return;
    }
    this.reserve(size);
    const { bytes, length } = this;
    if (size > 48) bytes.set(rangeOf(source, start, end), length);
    else for (let i = 0; i < size; i++) bytes[length + i] = source[start + i];
    this.length = length + size;
  }

  /** `copy` from a buffer with `SLACK`, which lets short strings move a word at a time. */
  copyWords(source: DataView, start: number, end: number): void {
    const size = end - start;
    if (size > 160) {
      this.copy(new Uint8Array(source.buffer, source.byteOffset + start, size));
      return;
    }
    this.reserve(size);
    const { view, length } = this;
    for (let i = 0; i < size; i += 4) view.setInt32(length + i, source.getInt32(start + i, true), true);
    this.length = length + size;
  }
}

import type { RandomAccess } from "../../core/io/random-access.js";

const PAGE_SIZE = 1 << 14;
const PAGES = 64;
/** Where the reader is tried at an offset, it is given ever larger chunks, up to this size. */
export const LARGEST_CHUNK_BYTES = 1 << 17;
const ZEROS = Buffer.alloc(1 << 18);

/** A file's bytes one at a time and in any order, from a small cache. */
export class Pages {
  readonly size: number;
  private base = 0;
  private page: Buffer = Buffer.alloc(0);
  private readonly cache: { base: number; store: Buffer; page: Buffer }[] = [];
  private wide: Buffer | undefined;

  constructor(readonly data: RandomAccess) {
    this.size = data.size;
  }

  /** Returns -1 outside the file. */
  byte(at: number): number {
    const i = at - this.base;
    return i >= 0 && i < this.page.length ? this.page[i] : this.turnTo(at);
  }

  private turnTo(at: number): number {
    if (!(at >= 0 && at < this.size)) return -1;
    const number = Math.floor(at / PAGE_SIZE);
    this.cache[number % PAGES] ??= { base: -1, store: Buffer.allocUnsafe(PAGE_SIZE), page: this.page };
    const slot = this.cache[number % PAGES];
    this.base = number * PAGE_SIZE;
    if (slot.base !== this.base) slot.page = this.data.read(this.base, slot.store);
    slot.base = this.base;
    this.page = slot.page;
    return this.page[at - this.base] ?? -1;
  }

  uint32(at: number): number {
    return this.byte(at) + this.byte(at + 1) * 2 ** 8 + this.byte(at + 2) * 2 ** 16 + this.byte(at + 3) * 2 ** 24;
  }

  /** Returns a copy, from the cache if possible: a system call for each slice would take half the time of a search. */
  slice(start: number, end: number): Buffer {
    if (start >= this.base && end <= this.base + this.page.length && start < end)
      return Buffer.from(this.page.subarray(start - this.base, end - this.base));
    return this.data.read(start, Buffer.allocUnsafe(Math.max(0, Math.min(end, this.size) - start)));
  }

  /** Where the run of zeros at `at` ends, or `to`. */
  afterZeros(at: number, to: number): number {
    for (const near = Math.min(to, at + PAGE_SIZE); at < near; at++) if (this.byte(at) !== 0) return at;
    this.wide ??= Buffer.allocUnsafe(ZEROS.length);
    while (at + ZEROS.length <= to && this.data.read(at, this.wide).equals(ZEROS)) at += ZEROS.length;
    while (at < to && this.byte(at) === 0) at++;
    return at;
  }
}

/**
 * The memory of Redis 8.8's array. Its indexes are cut into slices of 4,096, and only slices in use are allocated.
 * A slice with few elements lists their offsets. A fuller one is a window of pointers from its first to its last.
 */
import type { Entries } from "../../core/bytes/entries.js";
import { fitsPointer } from "../../formats/rdb/values/array.js";
import type { Server } from "./server.js";

const POINTER = 8;
const [ARRAY, SLICE, DIRECTORY_ENTRY] = [80, 32, 24];
/** The defaults of `array-slice-size` and `array-sparse-kmax`. */
const [SLICE_INDEXES, SPARSE_MAX] = [4096, 10];
/** The slices in one block of the directory. While all are in the first block, that is only as long as it must be. */
const BLOCK_SLICES = 2048;
const LONGEST_SHORT_STRING = 32_767;

const powerOfTwo = (least: number): number => 2 ** Math.ceil(Math.log2(least));

/** Adds up an array whose elements come in the order of their indexes, as a server saves them. */
export class ArrayModel {
  /** The memory of the strings, and of the slices before the current one. */
  private closed = 0;
  private blocks = 0;
  /** The current slice: its number, its count of elements, and their lowest and highest offsets. */
  private slice = -1;
  private count = 0;
  private first = 0;
  private last = 0;

  constructor(private readonly server: Server) {}

  get size(): number {
    const { server, slice, blocks } = this;
    const directory =
      slice < BLOCK_SLICES
        ? server.allocation(POINTER * powerOfTwo(slice + 1))
        : server.allocation(DIRECTORY_ENTRY * Math.max(4, powerOfTwo(blocks))) + blocks * BLOCK_SLICES * POINTER;
    return ARRAY + directory + this.closed + this.sliceSize();
  }

  add(entries: Entries): void {
    for (let i = 0; i < entries.count; i += 2) {
      const index = entries.integer(i) ?? BigInt(entries.text(i));
      if (typeof index === "number") this.addIndex(Math.floor(index / SLICE_INDEXES), index % SLICE_INDEXES);
      else this.addIndex(Number(index / BigInt(SLICE_INDEXES)), Number(index % BigInt(SLICE_INDEXES)));
      if (fitsPointer(entries, i + 1)) continue;
      const length = entries.byteLength(i + 1);
      this.closed += this.server.allocation(length + (length <= LONGEST_SHORT_STRING ? 2 : 8));
    }
  }

  private addIndex(slice: number, offset: number): void {
    if (slice !== this.slice) {
      this.closed += this.sliceSize();
      if (Math.floor(slice / BLOCK_SLICES) !== Math.floor(this.slice / BLOCK_SLICES)) this.blocks++;
      this.slice = slice;
      this.count = 0;
      this.first = this.last = offset;
    }
    this.count++;
    this.first = Math.min(this.first, offset);
    this.last = Math.max(this.last, offset);
  }

  private sliceSize(): number {
    const { server, count } = this;
    if (count === 0) return 0;
    if (count > SPARSE_MAX) return server.allocation(SLICE + POINTER * powerOfTwo(this.last - this.first + 1));
    const capacity = Math.min(SPARSE_MAX, Math.max(4, powerOfTwo(count)));
    // The offsets take two bytes each, and are padded to a word.
    return server.allocation(SLICE + POINTER * (Math.ceil(capacity / 4) + capacity));
  }
}

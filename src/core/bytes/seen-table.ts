import type { Hash } from "./hash.js";

/** This many hashes go to one small table first. Most collections have fewer, and then only that table is cleared. */
const EARLY_LIMIT = 2048;
const SHARDS = 256;
const MAX_LOAD = 0.85;
const GROWTH = 1.2;
const PAGE_BITS = 12;
const PAGE_SLOTS = 1 << PAGE_BITS;

const wordOf = (at: number): number => (at & (PAGE_SLOTS - 1)) * 3;
const isEmpty = (page: Int32Array, word: number): boolean => page[word + 2] === 0 && (page[word + 1] & 0xff) === 0;

/** Open addressing, three words a slot: 56 bits of hash, and 40 bits for a place plus one. */
class Shard {
  pages: Int32Array[];
  size = 0;

  /** `capacity` is at most `PAGE_SLOTS`. */
  constructor(public capacity: number) {
    this.pages = [new Int32Array(capacity * 3)];
  }

  /** The slot that holds this hash, or the free one where it would go. */
  find(low: number, high: number): number {
    for (let at = ((low >>> 1) * (this.capacity / 2 ** 31)) | 0; ; at = at + 1 === this.capacity ? 0 : at + 1) {
      const page = this.pages[at >> PAGE_BITS];
      const word = wordOf(at);
      if (isEmpty(page, word) || (page[word] === low && page[word + 1] >> 8 === high >> 8)) return at;
    }
  }

  /** The place that a slot holds; -1 for a free slot. */
  place(at: number): number {
    const page = this.pages[at >> PAGE_BITS];
    return (page[wordOf(at) + 1] & 0xff) * 2 ** 32 + (page[wordOf(at) + 2] >>> 0) - 1;
  }

  put(at: number, low: number, high: number, place: number): void {
    this.set(at, low, (high & ~0xff) | (((place + 1) / 2 ** 32) & 0xff), place + 1);
    this.size++;
  }

  set(at: number, first: number, second: number, third: number): void {
    const page = this.pages[at >> PAGE_BITS];
    const word = wordOf(at);
    page[word] = first;
    page[word + 1] = second;
    page[word + 2] = third;
  }

  /** The old pages go to `spare`, for the next shard. Left to the collector, they would add a third to the memory. */
  grow(spare: Int32Array[]): void {
    const old = this.pages;
    const paged = this.capacity >= PAGE_SLOTS;
    const newPage = (): Int32Array => spare.pop()?.fill(0) ?? new Int32Array(PAGE_SLOTS * 3);
    this.pages = paged
      ? Array.from({ length: Math.ceil(old.length * GROWTH) }, newPage)
      : [new Int32Array(old[0].length * 4)];
    this.capacity = paged ? this.pages.length * PAGE_SLOTS : this.capacity * 4;
    for (const page of old) {
      for (let word = 0; word < page.length; word += 3) {
        if (!isEmpty(page, word))
          this.set(this.find(page[word], page[word + 1]), page[word], page[word + 1], page[word + 2]);
      }
      if (paged) spare.push(page);
    }
  }
}

/**
 * Remembers where each hash was first seen, in about 16 bytes. The table is split into shards, which grow one by one,
 * so growing never needs twice the memory. The eight bits of hash that a slot leaves out choose the shard.
 */
export class SeenTable {
  private readonly early = new Shard(EARLY_LIMIT * 2);
  private readonly earlySlots = new Int32Array(EARLY_LIMIT);
  private shards: Shard[] | undefined;
  private readonly spare: Int32Array[] = [];

  /** Returns the place of an earlier equal hash. If there is none, stores `place` (below 2^40) and returns -1. */
  add({ low, high }: Pick<Hash, "low" | "high">, place: number): number {
    let shard = this.early;
    let at = shard.find(low, high);
    if (shard.place(at) >= 0) return shard.place(at);
    if (shard.size < EARLY_LIMIT) this.earlySlots[shard.size] = at;
    else {
      this.shards ??= Array.from({ length: SHARDS }, () => new Shard(16));
      shard = this.shards[high & 0xff];
      if (shard.size > shard.capacity * MAX_LOAD) shard.grow(this.spare);
      at = shard.find(low, high);
      if (shard.place(at) >= 0) return shard.place(at);
    }
    shard.put(at, low, high, place);
    return -1;
  }

  /** The place of an equal hash, or -1. */
  placeOf({ low, high }: Pick<Hash, "low" | "high">): number {
    for (const shard of [this.early, this.shards?.[high & 0xff]]) {
      const at = shard?.find(low, high) ?? 0;
      if (shard && shard.place(at) >= 0) return shard.place(at);
    }
    return -1;
  }

  clear(): void {
    const { early, earlySlots } = this;
    for (let i = 0; i < early.size; i++) early.set(earlySlots[i], 0, 0, 0);
    early.size = 0;
    this.shards = undefined;
  }
}

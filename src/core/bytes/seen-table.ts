import type { Hash } from "./hash.js";

/** This many hashes go to one small table first. Most collections have fewer, and then only that table is cleared. */
const EARLY_LIMIT = 2048;
const SHARDS = 256;
const MAX_LOAD = 0.85;
const GROWTH = 1.2;
const PAGE_BITS = 12;
const PAGE_SLOTS = 1 << PAGE_BITS;
const BACKLOG_SLOTS = 512;

const wordOf = (at: number): number => (at & (PAGE_SLOTS - 1)) * 3;
const secondWord = (high: number, place: number): number => (high & ~0xff) | (((place + 1) / 2 ** 32) & 0xff);
const placeIn = (page: Int32Array, word: number): number =>
  (page[word + 1] & 0xff) * 2 ** 32 + (page[word + 2] >>> 0) - 1;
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
    return placeIn(this.pages[at >> PAGE_BITS], wordOf(at));
  }

  put(at: number, low: number, high: number, place: number): void {
    this.set(at, low, secondWord(high, place), place + 1);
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

/** The slots of one shard that have not been looked up yet, in the order they came. */
class Backlog {
  readonly pages: Int32Array[] = [];
  private page = new Int32Array(0);
  private word = 0;

  push(low: number, high: number, place: number): void {
    if (this.word === this.page.length) {
      this.page = new Int32Array(BACKLOG_SLOTS * 3);
      this.pages.push(this.page);
      this.word = 0;
    }
    const { page, word } = this;
    page[word] = low;
    page[word + 1] = secondWord(high, place);
    page[word + 2] = place + 1;
    this.word = word + 3;
  }

  /** Whether two slots have one hash. `scratch` is all zeros, and has two words for each of over twice as many. */
  hasRepeat(scratch: Int32Array): boolean {
    const mask = scratch.length - 2;
    for (const page of this.pages) {
      for (let word = 0; word < page.length && !isEmpty(page, word); word += 3) {
        const low = page[word];
        const high = page[word + 1] | 0xff;
        let at = low & mask;
        for (; scratch[at + 1] !== 0; at = (at + 2) & mask)
          if (scratch[at] === low && scratch[at + 1] === high) return true;
        scratch[at] = low;
        scratch[at + 1] = high;
      }
    }
    return false;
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
  private backlogs: Backlog[] | undefined;
  private missedRepeat = false;

  /** Returns the place of an earlier equal hash. If there is none, stores `place` (below 2^40) and returns -1. */
  add({ low, high }: Pick<Hash, "low" | "high">, place: number): number {
    if (this.backlogs) this.catchUp(this.backlogs);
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

  /**
   * `add` for a hash that is expected to be new. It may return -1 for a repeat, which `hasMissedRepeat` then tells. A
   * lookup in a large table waits for memory, and that takes longer than reading a small key. This only appends.
   */
  addUnchecked(hash: Pick<Hash, "low" | "high">, place: number): number {
    const { early } = this;
    if (early.size < EARLY_LIMIT || this.shards) return this.add(hash, place);
    const first = early.place(early.find(hash.low, hash.high));
    if (first >= 0) return first;
    this.backlogs ??= Array.from({ length: SHARDS }, () => new Backlog());
    this.backlogs[hash.high & 0xff].push(hash.low, hash.high, place);
    return -1;
  }

  /** Whether `addUnchecked` has returned -1 for a repeat. It looks at one shard at a time, which the cache can hold. */
  hasMissedRepeat(): boolean {
    const { backlogs = [] } = this;
    const most = Math.max(0, ...backlogs.map(({ pages }) => pages.length));
    const scratch = new Int32Array(4 * BACKLOG_SLOTS * 2 ** Math.ceil(Math.log2(most + 1)));
    return this.missedRepeat || backlogs.some((backlog) => backlog.hasRepeat(scratch.fill(0)));
  }

  private catchUp(backlogs: Backlog[]): void {
    this.backlogs = undefined;
    for (const [shard, { pages }] of backlogs.entries()) {
      for (const page of pages.splice(0)) {
        for (let word = 0; word < page.length && !isEmpty(page, word); word += 3) {
          const hash = { low: page[word], high: (page[word + 1] & ~0xff) | shard };
          if (this.add(hash, placeIn(page, word)) >= 0) this.missedRepeat = true;
        }
      }
    }
  }

  /** The place of an equal hash, or -1. */
  placeOf({ low, high }: Pick<Hash, "low" | "high">): number {
    if (this.backlogs) this.catchUp(this.backlogs);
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
    this.shards = this.backlogs = undefined;
    this.missedRepeat = false;
  }
}

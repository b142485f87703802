import type { Hash } from "./hash.js";

/** Most collections end before this, and then only one small table has to be cleared. */
const EARLY_LIMIT = 2048;
const SHARDS = 256;
const MAX_LOAD = 0.85;
const GROWTH = 1.3;

/** Open addressing, three words a slot: 56 bits of hash, and 40 bits for a place plus one. */
class Shard {
  slots: Int32Array;
  size = 0;

  constructor(public capacity: number) {
    this.slots = new Int32Array(capacity * 3);
  }

  /** The slot that holds this hash, or the free one where it would go. */
  find(low: number, high: number): number {
    const { slots } = this;
    let at = (((low >>> 1) * (this.capacity / 2 ** 31)) | 0) * 3;
    while (!this.isFree(at) && (slots[at] !== low || slots[at + 1] >> 8 !== high >> 8)) {
      at += 3;
      if (at === slots.length) at = 0;
    }
    return at;
  }

  isFree(at: number): boolean {
    return this.slots[at + 2] === 0 && (this.slots[at + 1] & 0xff) === 0;
  }

  place(at: number): number {
    return (this.slots[at + 1] & 0xff) * 2 ** 32 + (this.slots[at + 2] >>> 0) - 1;
  }

  put(at: number, low: number, high: number, place: number): void {
    this.slots[at] = low;
    this.slots[at + 1] = (high & ~0xff) | (((place + 1) / 2 ** 32) & 0xff);
    this.slots[at + 2] = place + 1;
    this.size++;
  }

  grow(): void {
    const old = this.slots;
    this.capacity = Math.ceil(this.capacity * (this.capacity < 4096 ? 4 : GROWTH));
    const slots = new Int32Array(this.capacity * 3);
    this.slots = slots;
    for (let from = 0; from < old.length; from += 3) {
      if (old[from + 2] === 0 && (old[from + 1] & 0xff) === 0) continue;
      const at = this.find(old[from], old[from + 1]);
      slots[at] = old[from];
      slots[at + 1] = old[from + 1];
      slots[at + 2] = old[from + 2];
    }
  }
}

/**
 * Remembers where each hash was first seen, in about 16 bytes. The table is many small ones, chosen by the eight
 * bits of hash that a slot leaves out, so growing never needs twice the memory.
 */
export class SeenTable {
  private readonly early = new Shard(EARLY_LIMIT * 2);
  private readonly earlySlots = new Int32Array(EARLY_LIMIT);
  private shards: Shard[] | undefined;

  /** The place of an earlier equal hash; or -1, and `place` (below 2^40) is remembered. */
  add({ low, high }: Pick<Hash, "low" | "high">, place: number): number {
    let shard = this.early;
    let at = shard.find(low, high);
    if (!shard.isFree(at)) return shard.place(at);
    if (shard.size < EARLY_LIMIT) this.earlySlots[shard.size] = at;
    else {
      this.shards ??= Array.from({ length: SHARDS }, () => new Shard(16));
      shard = this.shards[high & 0xff];
      if (shard.size > shard.capacity * MAX_LOAD) shard.grow();
      at = shard.find(low, high);
      if (!shard.isFree(at)) return shard.place(at);
    }
    shard.put(at, low, high, place);
    return -1;
  }

  /** The place of an equal hash, or -1. */
  placeOf({ low, high }: Pick<Hash, "low" | "high">): number {
    for (const shard of [this.early, this.shards?.[high & 0xff]]) {
      const at = shard?.find(low, high) ?? 0;
      if (shard && !shard.isFree(at)) return shard.place(at);
    }
    return -1;
  }

  clear(): void {
    const { early, earlySlots } = this;
    for (let i = 0; i < early.size; i++) early.slots[earlySlots[i] + 1] = early.slots[earlySlots[i] + 2] = 0;
    early.size = 0;
    this.shards = undefined;
  }
}

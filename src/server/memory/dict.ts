import type { Server } from "./server.js";

const POINTER = 8;
/** Valkey's bucket is a cache line of seven entries, or of six and a link to the next. */
const BUCKET_SIZE = 64;
const BUCKET_ENTRIES = 7;

/** The struct of a dict, or of Valkey's table. */
export function emptyTable({ has }: Server): number {
  if (has.hashtables) return has.listedIterators ? 80 : 72;
  return has.listpacks ? 56 : 96;
}

/** The buckets of a dict just after a load. If the dict is still rehashing then, both of its tables count. */
export class DictModel {
  protected readonly entriesPerBucket: number = 1;
  protected size = 0;
  protected nextSize = 0;
  protected used = 0;
  /** The inserts until rehashing ends. Each insert moves one bucket that is in use. */
  private stepsLeft = 0;

  get bytes(): number {
    return POINTER * (this.size + this.nextSize);
  }

  /** The mean over all hash seeds, less `bytes`. */
  get bias(): number {
    return 0;
  }

  protected bucketsFor(count: number): number {
    return 2 ** Math.max(2, Math.ceil(Math.log2(count)));
  }

  expand(count: number): this {
    const size = this.bucketsFor(count);
    if (this.nextSize > 0 || this.used > count || size <= this.size) return this;
    if (this.size === 0) this.size = size;
    else {
      this.nextSize = size;
      this.stepsLeft = Math.max(1, Math.round(this.size * (1 - (1 - 1 / this.size) ** this.used)));
    }
    return this;
  }

  add(count: number): this {
    while (count > 0) {
      let added = Math.min(count, this.nextSize > 0 ? this.stepsLeft : this.size * this.entriesPerBucket - this.used);
      if (this.nextSize > 0) {
        this.stepsLeft -= added;
        if (this.stepsLeft === 0) [this.size, this.nextSize] = [this.nextSize, 0];
      } else if (added <= 0) {
        this.expand(this.used + 1);
        added = 1;
      }
      this.used += added;
      count -= added;
    }
    return this;
  }
}

/** Valkey's table from 8.1. A random seed decides which buckets overflow, so the expected number is counted. */
export class HashtableModel extends DictModel {
  protected override readonly entriesPerBucket = BUCKET_ENTRIES;

  override get bytes(): number {
    const { size, nextSize, used } = this;
    return BUCKET_SIZE * (size + nextSize + Math.round(expectedOverflow(used, nextSize || size)));
  }

  override get bias(): number {
    const chained = expectedOverflow(this.used, this.nextSize || this.size);
    return BUCKET_SIZE * (chained - Math.round(chained));
  }

  protected override bucketsFor(count: number): number {
    return 2 ** Math.max(0, Math.ceil(Math.log2((count * 5) / 32)));
  }
}

/** The expected number of buckets chained to full ones. A bucket's count of entries is binomially distributed. */
function expectedOverflow(entries: number, buckets: number): number {
  if (buckets < 2) return 0;
  let chance = (1 - 1 / buckets) ** entries;
  let chained = 0;
  for (let held = 1; held <= Math.min(entries, 6 * BUCKET_ENTRIES); held++) {
    chance *= (entries - held + 1) / held / (buckets - 1);
    chained += chance * Math.max(0, Math.ceil((held - BUCKET_ENTRIES) / (BUCKET_ENTRIES - 1)));
  }
  return chained * buckets;
}

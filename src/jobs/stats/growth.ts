/** Which keys grew and shrank. The later dumps are read first: their names go to a spool, and their sizes to memory. */

import { Hash } from "../../core/bytes/hash.js";
import { SeenTable } from "../../core/bytes/seen-table.js";
import type { Key } from "../../core/model/key.js";
import { KeySpool } from "./key-spool.js";
import { type Family, withPattern } from "./patterns/family.js";
import type { Growth, KeyChange } from "./report.js";
import { Top } from "./top.js";

const BLOCK = 1 << 15;

type Change = Omit<KeyChange, "pattern"> & { family: Family };

export class KeyGrowth {
  readonly spool = new KeySpool();
  private readonly places = new SeenTable();
  private readonly hash = new Hash();
  /** For each later key, its memory now and before. */
  private readonly sizes: Float64Array[] = [];
  private keys = 0;
  private removed = 0;
  private readonly grown: Top<Change>;
  private readonly shrunk: Top<Change>;

  constructor(top: number) {
    this.grown = new Top(top);
    this.shrunk = new Top(top);
  }

  addLater(key: Key, family: Family, memory: number): void {
    let place = this.places.add(key.hashInto(this.hash), this.keys);
    if (place < 0) {
      place = this.keys++;
      if (place % BLOCK === 0) this.sizes.push(new Float64Array(2 * BLOCK));
      this.spool.add(key, family, []);
    }
    this.sizes[Math.floor(place / BLOCK)][2 * (place % BLOCK)] += memory;
  }

  /** To be called only after every `addLater`. */
  addEarlier(key: Key, family: Family, memory: number): void {
    const place = this.places.add(key.hashInto(this.hash), this.keys);
    if (place >= 0 && place < this.keys) this.sizes[Math.floor(place / BLOCK)][2 * (place % BLOCK) + 1] += memory;
    else if (place < 0) {
      this.removed++;
      this.offer(key, family, 0, memory);
    }
  }

  private offer(key: Key, family: Family, memory: number, memoryBefore: number): void {
    const change = Math.abs(memory - memoryBefore);
    const top = memory > memoryBefore ? this.grown : this.shrunk;
    if (change > 0 && top.wants(change))
      top.add(change, { db: key.db, key: key.text, type: key.type, memory, memoryBefore, family });
  }

  /** The patterns must be final. */
  finish(): Pick<Growth, "added" | "removed" | "grown" | "shrunk"> {
    let [place, added] = [0, 0];
    for (const row of this.spool.replay()) {
      if (!row) continue;
      const sizes = this.sizes[Math.floor(place / BLOCK)];
      const at = 2 * (place++ % BLOCK);
      if (sizes[at + 1] === 0) added++;
      this.offer(row.key, row.family, sizes[at], sizes[at + 1]);
    }
    const [grown, shrunk] = [this.grown, this.shrunk].map((top) => top.finish().map(withPattern));
    return { added, removed: this.removed, grown, shrunk };
  }
}

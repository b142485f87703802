import { ByteWriter } from "../../src/core/bytes/byte-writer.js";
import type { Family } from "../../src/jobs/stats/patterns/family.js";

/** Unlike names get a family each until they are merged. After this many new families, the merged ones are dropped. */
const SLACK_FAMILIES = 1 << 17;

/** Each key's pattern, in four bytes a key. A glob would not do: `user:*` also matches the keys of `user:*:cart`. */
export class PatternIndex {
  private readonly keys = new ByteWriter();
  private numbers = new Map<Family, number>();
  private limit = SLACK_FAMILIES;

  readonly add = (family: Family): void => {
    if (this.numbers.size >= this.limit) this.compact();
    this.keys.uint32(this.numberOf(family));
  };

  private numberOf(family: Family): number {
    const known = this.numbers.get(family);
    if (known === undefined) this.numbers.set(family, this.numbers.size);
    return known ?? this.numbers.size - 1;
  }

  private compact(): void {
    const { view, length } = this.keys;
    const families = [...this.numbers.keys()];
    this.numbers = new Map();
    const renumbered = Uint32Array.from(families, ({ current }) => this.numberOf(current));
    for (let at = 0; at < length; at += 4) view.setUint32(at, renumbered[view.getUint32(at, true)], true);
    this.limit = this.numbers.size + Math.max(SLACK_FAMILIES, length >> 8);
  }

  /** A test of whether the dump's n-th key has one of these patterns. The patterns must be final. */
  having(patterns: string[]): (ordinal: number) => boolean {
    this.compact();
    const wanted = new Set(patterns);
    const chosen = [...this.numbers.keys()].map(({ pattern }) => wanted.has(pattern));
    // Compacting again changes no number, as no family is merged any more.
    return (ordinal) => chosen[this.keys.view.getUint32(4 * ordinal, true)];
  }
}

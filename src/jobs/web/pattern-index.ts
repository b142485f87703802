import { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Family } from "../stats/patterns/family.js";

/** Names with little in common make a family each, which are merged later. This many more are let go at a time. */
const SLACK_FAMILIES = 1 << 17;

/** The pattern of each key of a dump, in four bytes. A pattern's text alone cannot tell: `user:*` is not `user:*:cart`. */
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

  /** Once the patterns are final: a test of whether the dump's n-th key has one of these. */
  having(patterns: string[]): (ordinal: number) => boolean {
    this.compact();
    const wanted = new Set(patterns);
    const chosen = [...this.numbers.keys()].map(({ pattern }) => wanted.has(pattern));
    // Compacting again changes no number, as no family is merged any more.
    return (ordinal) => chosen[this.keys.view.getUint32(4 * ordinal, true)];
  }
}

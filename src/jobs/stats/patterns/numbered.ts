import type { Family } from "./family.js";

const PLACES = 512;
const MAX_WORDS = 16;

/** Replaces each ASCII digit among four bytes with "0". */
function zeroed(word: number): number {
  const offset = word ^ 0x30303030;
  const digits = ~(((offset & 0x7f7f7f7f) + 0x76767676) | offset) & 0x80808080;
  return word & ~Math.imul(digits >>> 7, 15);
}

/** A cache of recent names' families. Digits in a slot that varies count as equal, so `user:456` finds the family of `user:123`. */
export class NumberedNames {
  private readonly families: (Family | undefined)[] = Array.from({ length: PLACES });
  private readonly lengths = new Int32Array(PLACES);
  private readonly words = new Int32Array(PLACES * MAX_WORDS);
  /** For each word, the bits that must match. `words` has the digits as they are outside those slots. */
  private readonly fixed = new Int32Array(PLACES * MAX_WORDS);
  /** The name of the last `find`. Its `place` in the cache is -1 if the name is too long. */
  private readonly last = new Int32Array(MAX_WORDS);
  private length = 0;
  private place = -1;

  /** The name's buffer needs `SLACK`. */
  find(name: DataView, length: number): Family | undefined {
    const { last, words, fixed } = this;
    const count = (length >> 2) + 1;
    this.place = -1;
    if (count > MAX_WORDS) return undefined;
    let hash = length;
    for (let i = 0; i < count; i++) {
      const kept = i < count - 1 ? -1 : ~(-1 << (8 * (length & 3)));
      last[i] = name.getInt32(4 * i, true) & kept;
      hash = Math.imul(hash ^ zeroed(last[i]), 0x9e3779b1) ^ (hash >>> 15);
    }
    const place = hash >>> 23;
    this.place = place;
    this.length = length;
    let differs = this.lengths[place] ^ length;
    for (let i = 0, at = place * MAX_WORDS; i < count; i++, at++)
      differs |= words[at] ^ (zeroed(last[i]) | (last[i] & fixed[at]));
    return differs === 0 ? this.families[place] : undefined;
  }

  /** Caches the family of the name of the last `find`. `spans` has the start and the end of each of its slots. */
  keep(family: Family, spans: Int32Array): void {
    const { place, last, length } = this;
    if (place < 0) return;
    this.families[place] = family;
    this.lengths[place] = length;
    const { words, fixed } = this;
    const first = place * MAX_WORDS;
    for (let i = 0; i <= length >> 2; i++) fixed[first + i] = -1;
    for (let slot = 0; slot < family.slots.length; slot++) {
      if (family.slots[slot].text !== undefined) continue;
      for (let at = spans[2 * slot]; at < spans[2 * slot + 1]; at++) fixed[first + (at >> 2)] &= ~(0xff << (8 * at));
    }
    for (let i = 0; i <= length >> 2; i++) words[first + i] = zeroed(last[i]) | (last[i] & fixed[first + i]);
  }

  clear(): void {
    this.families.fill(undefined);
  }
}

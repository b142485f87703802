/** The most that a match by chance may have, over all that is tried on one file. */
export const CHANCE = 1e-6;

/** Each candidate that is held against a 64-bit checksum has a chance of 2^-64 to match although it is wrong. */
export class Odds {
  /** How many more candidates may be tried. */
  left = CHANCE * 2 ** 64;

  /** Books so many, unless that would be too many. */
  take(candidates: number): boolean {
    if (candidates >= this.left) return false;
    this.left -= candidates;
    return true;
  }
}

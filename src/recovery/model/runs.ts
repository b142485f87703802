/** Finds runs of units, be they records or elements, by their scores. */
import { MODEL } from "./model.js";
import { NOWHERE } from "./skim.js";

/** Returned in place of an end if a unit starts at the offset but breaks off. */
export const BROKEN = Infinity;

export interface Units {
  /** Where the unit at `at` ends; NOWHERE, or BROKEN. */
  end(at: number): number;
  /** Only for a unit whose `end` is not NOWHERE. */
  score(at: number): number;
}

export interface Chain {
  start: number;
  score: number;
}

/**
 * Follows units from `at` until their scores add up to ENOUGH, and returns the start of the last unit. Returns NOWHERE
 * if the units break off first, or if the sum turns negative.
 */
export function believedAt(units: Units, at: number): number {
  for (let sum = 0; sum >= 0; ) {
    const end = units.end(at);
    if (end < 0) break;
    sum += units.score(at);
    if (sum >= MODEL.ENOUGH) return at;
    if (end === BROKEN) break;
    at = end;
  }
  return NOWHERE;
}

/** The best-scoring chain that starts at or after `from` and leads to `anchor`. It may have no units. */
export function bestChainTo(units: Units, from: number, anchor: number): Chain {
  const scores = new Map([[anchor, 0]]);
  const best = { start: anchor, score: 0 };
  for (let at = anchor - 1; at >= Math.max(from, anchor - MODEL.REACH); at--) {
    const rest = scores.get(units.end(at));
    if (rest === undefined) continue;
    const score = rest + units.score(at);
    scores.set(at, score);
    if (score > best.score) Object.assign(best, { start: at, score });
  }
  return best;
}

/** The starts of up to `most` units from `at` on, within REACH, and then where the last of them ends. */
export function boundaries(units: Units, at: number, most: number): number[] {
  const found = [at];
  for (let end = units.end(at); end >= 0 && end !== BROKEN; end = units.end(end))
    if (found.push(end) > most || end > at + MODEL.REACH) break;
  return found;
}

/**
 * Finds, in another file, the bytes that stood in each damaged place: those between the same surroundings. They are
 * the original's if nothing there changed between the two saves, which only the checksum can tell.
 */
import type { RandomAccess } from "../../core/io/random-access.js";
import { joined } from "../../core/io/ranges.js";
import type { Odds } from "../cures/odds.js";
import type { Surveyed } from "../keys.js";
import { type DamageSite, lostRanges } from "../salvage/plan.js";
import type { Splice } from "./others.js";

/** Long surroundings are found in one place only, and short ones are less likely to have changed. */
const SURROUNDINGS = [256, 64, 24, 12];
/** By how much a place may lie further on in the other file, beyond twice its distance from the last. */
const DRIFT = 1 << 22;
const WINDOW = 1 << 16;

export async function findSplices(
  input: Surveyed,
  places: DamageSite[],
  other: Surveyed,
  odds: Odds,
  onStep: (offset: number) => Promise<void>,
): Promise<Splice[]> {
  const { data, survey } = input;
  if (survey.checksum === "good" || survey.checksum === "none" || !odds.take(1)) return [];
  const lost = places.filter(({ excision }) => excision.kind !== "stale").flatMap(lostRanges);
  const damaged = joined([...lost, ...survey.ledger.doubts], SURROUNDINGS[SURROUNDINGS.length - 1]);
  const splices: Splice[] = [];
  let [passed, found] = [0, 0];
  for (const [i, { start, end }] of damaged.entries()) {
    const next = damaged[i + 1]?.start ?? survey.recordsEnd;
    const locate = (from: number, to: number): number =>
      indexIn(other.data, data.read(from, Buffer.allocUnsafe(to - from)), found, found + 2 * (to - passed) + DRIFT);
    let by = {
      start: start === 0 ? 0 : -1,
      end: end === data.size ? other.data.size : end >= survey.recordsEnd ? other.survey.recordsEnd : -1,
    };
    for (const size of SURROUNDINGS) {
      const from = Math.max(passed, start - size);
      const at = by.start < 0 ? locate(from, start) : -1;
      if (at >= 0) by = { ...by, start: at + start - from };
    }
    [passed, found] = [start, by.start];
    for (const size of SURROUNDINGS) if (by.start >= 0 && by.end < 0) by.end = locate(end, Math.min(next, end + size));
    if (by.start < 0 || by.end < by.start) return [];
    splices.push({ start, end, by });
    [passed, found] = [end, by.end];
    await onStep(end);
  }
  return splices;
}

function indexIn(data: RandomAccess, wanted: Buffer, from: number, to: number): number {
  const window = Buffer.allocUnsafe(WINDOW + wanted.length);
  for (let base = from; base < Math.min(to, data.size); base += WINDOW) {
    const at = data.read(base, window).indexOf(wanted);
    if (at >= 0) return base + at;
  }
  return -1;
}

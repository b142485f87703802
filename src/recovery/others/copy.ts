/**
 * Chooses between two damaged copies of one dump. In each region where they differ, one copy is right. Each choice adds
 * its own term to the checksum, so the right choices are the solution of 64 linear equations. Those can prove only so
 * many unknowns. The regions in which one copy looks most clearly damaged are therefore decided beforehand.
 */

import { Crc64 } from "../../core/bytes/crc64.js";
import { chunksOf, type RandomAccess } from "../../core/io/random-access.js";
import { joined, overlaps, type Range } from "../../core/io/ranges.js";
import type { Job } from "../../run/job.js";
import { isZero, type Odds, plus, type Sum, shifted } from "../cures/sums.js";
import type { Surveyed } from "../keys.js";
import { type Pause, sumOf } from "../read-at.js";
import { type DamageSite, lostRanges } from "../salvage/plan.js";
import type { Splice } from "./others.js";

/** This many equal bytes in a row end a region. Noise agrees with the data here and there, but not for so long. */
const AGREEMENT_BYTES = 8;
/** A region shorter than this may be zeros or text by chance. */
const TELLING_BYTES = 8;
/** Files that differ in more places than this are not copies. */
const MOST_REGIONS = 1 << 14;
const MOST_UNKNOWNS = 38;
const SAMPLE = 1 << 12;

/** The regions to take from the other copy; none if no choice makes the checksum agree. */
export async function chooseRegions(input: Surveyed, other: Surveyed, odds: Odds, job: Job): Promise<Splice[]> {
  const { checksum, endOffset } = input.survey;
  if (checksum === "good" || checksum === "none") return [];
  const end = checksum === "bad" ? (endOffset as number) : (other.survey.endOffset ?? other.data.size);
  const shared = Math.min(end, input.data.size, other.data.size);
  const regions = await differences(input, other, checksum === "bad" ? Math.min(shared, end - 8) : shared, job);
  if (!regions) return [];
  const { size } = input.data;
  const lacking = size < end ? [{ start: size, end: size, by: { start: size, end: other.data.size } }] : [];

  let error: Sum = await sumOf(input.data, 0, Math.min(end, size), job);
  if (lacking.length > 0) error = plus(shifted(error, end - size), await sumOf(other.data, size, end, job));
  const [own, others] = [input, other].map(damagedRanges);
  const choices = regions.map((region) => {
    const sums = [input, other].map(({ data }) => {
      const crc = new Crc64();
      for (const chunk of chunksOf(data, region.start, region.end)) crc.update(chunk);
      return crc;
    });
    const lean = harm(input, own, region) - harm(other, others, region);
    return { region, lean, adds: shifted(plus(sums[0], sums[1]), end - region.end) };
  });
  choices.sort((a, b) => Math.abs(a.lean) - Math.abs(b.lean));
  const unknowns = Math.min(choices.length, MOST_UNKNOWNS, Math.floor(Math.log2(odds.left / 4)));
  const taken = choices.slice(unknowns).filter(({ lean }) => lean > 0);
  for (const { adds } of taken) error = plus(error, adds);
  const terms = choices.slice(0, unknowns).map(({ adds }) => adds);
  const solution = odds.take(2 ** unknowns) ? solve(terms, error) : undefined;
  if (!solution) return [];
  const chosen = [...taken, ...choices.filter((_, i) => solution[i])].map(({ region }) => ({ ...region, by: region }));
  return [...chosen.sort((a, b) => a.start - b.start), ...lacking];
}

async function differences(input: Surveyed, other: Surveyed, end: number, job: Job): Promise<Range[] | undefined> {
  const regions: Range[] = [];
  const buffer = Buffer.allocUnsafe(Math.min(end, 1 << 19));
  let base = 0;
  for (const own of chunksOf(input.data, 0, end)) {
    const theirs = other.data.read(base, buffer.subarray(0, own.length));
    for (let i = own.equals(theirs) ? own.length : 0; i < own.length; i++) {
      if (own[i] === theirs[i]) continue;
      const last = regions[regions.length - 1];
      if (last && base + i - last.end < AGREEMENT_BYTES) last.end = base + i + 1;
      else if (regions.push({ start: base + i, end: base + i + 1 }) > MOST_REGIONS) return undefined;
    }
    base += own.length;
    await job.pause(base, end);
  }
  return regions;
}

function damagedRanges({ survey: { ledger } }: Surveyed): Range[] {
  return joined([...ledger.damaged, ...ledger.doubts]);
}

/** Rates a region of one copy as damage: higher if it is zeros or binary, or if the survey found damage there. */
function harm({ data }: Surveyed, damaged: Range[], region: Range): number {
  const bytes = data.read(region.start, Buffer.allocUnsafe(Math.min(SAMPLE, region.end - region.start)));
  const text = bytes.filter((byte) => byte >= 0x20 && byte < 0x7f).length;
  const isZeros = bytes.length >= TELLING_BYTES && bytes.every((byte) => byte === 0);
  return 4 * Number(isZeros) + 2 * Number(overlaps(damaged, region)) - text / (bytes.length + TELLING_BYTES);
}

/** Which of the terms add up to `goal`, by Gaussian elimination. */
function solve(terms: Sum[], goal: Sum): boolean[] | undefined {
  const rows: { sum: Sum; uses: bigint; pivot: Sum }[] = [];
  const reduced = (sum: Sum, uses: bigint): { sum: Sum; uses: bigint } => {
    for (const row of rows) {
      if (((sum.low & row.pivot.low) | (sum.high & row.pivot.high)) === 0) continue;
      sum = plus(sum, row.sum);
      uses ^= row.uses;
    }
    return { sum, uses };
  };
  for (const [i, term] of terms.entries()) {
    const { sum, uses } = reduced(term, 1n << BigInt(i));
    const pivot = sum.low !== 0 ? { low: sum.low & -sum.low, high: 0 } : { low: 0, high: sum.high & -sum.high };
    if (!isZero(sum)) rows.push({ sum, uses, pivot });
  }
  const { sum, uses } = reduced(goal, 0n);
  return isZero(sum) ? terms.map((_, i) => ((uses >> BigInt(i)) & 1n) === 1n) : undefined;
}

/** How many bytes beside the damage are sought. Long ones are unique, and short ones less likely to have changed. */
const SURROUNDINGS = [256, 64, 24, 12];
/** The other file is searched for twice the distance from the last damage, and this many bytes more. */
const DRIFT = 1 << 22;
const WINDOW = 1 << 16;

/**
 * For each damaged range, finds the bytes between the same surroundings in another file. They are the original bytes if
 * nothing there changed between the two saves, which only the checksum can tell.
 */
export async function findSplices(
  input: Surveyed,
  sites: DamageSite[],
  other: Surveyed,
  odds: Odds,
  pause: Pause,
): Promise<Splice[]> {
  const { data, survey } = input;
  if (survey.checksum === "good" || survey.checksum === "none" || !odds.take(1)) return [];
  const lost = sites.filter(({ excision }) => excision.kind !== "stale").flatMap(lostRanges);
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
    await pause(end);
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

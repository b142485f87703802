/**
 * Chooses between two damaged copies of one dump. Where they differ, one of them is right. What each choice adds to
 * the checksum is independent of the others, so the choices that make it agree are the solution of 64 linear equations.
 * The regions beyond what that can prove are those that the structure is most sure of.
 */
import { Crc64 } from "../../core/bytes/crc64.js";
import { chunksOf } from "../../core/io/random-access.js";
import { joined, overlaps, type Range } from "../../core/io/ranges.js";
import type { Job } from "../../run/job.js";
import type { Odds } from "../cures/odds.js";
import { isZero, plus, type Sum, shifted } from "../cures/sums.js";
import type { Surveyed } from "../keys.js";
import { sumOf } from "../read-at.js";
import type { Splice } from "./others.js";

/** Noise agrees with the data here and there, but not for this many bytes in a row. */
const AGREEMENT = 8;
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
  const lacking =
    input.data.size < end
      ? [{ start: input.data.size, end: input.data.size, by: { start: input.data.size, end: other.data.size } }]
      : [];

  let error: Sum = await sumOf(input.data, 0, Math.min(end, input.data.size), job);
  if (lacking.length > 0)
    error = plus(shifted(error, end - input.data.size), await sumOf(other.data, input.data.size, end, job));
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
  const solution = odds.take(2 ** unknowns)
    ? solve(
        choices.slice(0, unknowns).map(({ adds }) => adds),
        error,
      )
    : undefined;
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
      if (last && base + i - last.end < AGREEMENT) last.end = base + i + 1;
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

/** How much a region of one copy looks like damage: the survey says so, it is zeros, or it is less like text. */
function harm({ data }: Surveyed, damaged: Range[], region: Range): number {
  const bytes = data.read(region.start, Buffer.allocUnsafe(Math.min(SAMPLE, region.end - region.start)));
  const text = bytes.filter((byte) => byte >= 0x20 && byte < 0x7f).length;
  const isZeros = bytes.length >= AGREEMENT && bytes.every((byte) => byte === 0);
  return 4 * Number(isZeros) + 2 * Number(overlaps(damaged, region)) - text / (bytes.length + AGREEMENT);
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

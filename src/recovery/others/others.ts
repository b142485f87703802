/**
 * Opens the other files that a repair may take from, and proves that what was taken restores the original. A backup has
 * a good checksum too, so the proof needs the input's own checksum. If that is lost, it needs a checksum that covers
 * the time and the memory use in the input's header.
 */
import { type Fault, printable, RdbError } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import { overlaps, type Range } from "../../core/io/ranges.js";
import type { Source } from "../../core/io/source.js";
import type { Job } from "../../run/job.js";
import { blamingSource, sourceName } from "../../run/sources/input.js";
import { openRandomAccess } from "../../run/sources/rereadable.js";
import { edited } from "../cures/edited.js";
import { restored } from "../cures/transfers.js";
import { eachSoundKey, type Surveyed } from "../keys.js";
import { sumOf } from "../read-at.js";
import { survey } from "../survey.js";

export interface Other extends Surveyed {
  name: string;
}

/** A range of the input, and the range of the other file to put in its place. */
export interface Splice extends Range {
  by: Range;
}

export interface Completed {
  /** Its checksum is good. */
  original: Surveyed;
  changes: Fault[];
  filled: { db: number; key: string }[];
}

/** The bytes after the name of the `ctime` field that hold the time and the memory in use. */
const STAMP_SIZE = 32;

/** The other files may be damaged too. */
export async function openOthers(sources: Source[], job: Job): Promise<Other[]> {
  const others: Other[] = [];
  for (const source of sources) {
    await blamingSource(source, async () => {
      const { data } = await openRandomAccess(job, source, "bytes");
      const found = await survey(data, job, { ignoresRepeats: true });
      const { faults, keys, excisions } = found.ledger;
      const isNoDump =
        found.header.version === 0 && keys === 0 && found.endOffset === undefined && excisions.length < 2;
      if (isNoDump && faults[0].code !== "truncated") throw new RdbError(faults[0]);
      const name = sourceName(source);
      others.push({ data, survey: found, name: name === "-" ? "the other file" : printable(name) });
    });
  }
  return others;
}

/** Applies the splices. Returns the result only if it is proven to be the original, and not just some sound dump. */
export async function complete(
  input: Surveyed,
  other: Other,
  splices: Splice[],
  job: Job,
): Promise<Completed | undefined> {
  if (splices.length === 0 || !staysTheSameSave(input, splices)) return undefined;
  const edits = splices.map(({ start, end, by }) => ({ start, end, by: { ...by, data: other.data } }));
  const data = edited(input.data, edits);
  const { endOffset } = input.survey;
  const hasOwnEnd = endOffset !== undefined && input.survey.checksum === "bad";
  if (hasOwnEnd && !(await sumOf(data, 0, data.size - (input.data.size - endOffset), job)).isZero) return undefined;
  const original = { data, survey: await survey(data, job) };
  if (original.survey.checksum !== "good") return undefined;

  let growth = 0;
  const taken = splices.map(({ start, end, by }) => {
    const range = { start: start + growth, end: start + growth + by.end - by.start };
    growth += range.end - range.start - (end - start);
    return range;
  });
  const filled: Completed["filled"] = [];
  await eachSoundKey(
    original,
    (key, end) => void (overlaps(taken, { start: key.offset, end }) && filled.push({ db: key.db, key: key.text })),
    (offset) => job.pause(offset, data.size),
  );
  const changes = splices.map(({ start, by }) =>
    restored(`took ${count(by.end - by.start, "byte")} from ${other.name}`, start),
  );
  return { original, changes, filled };
}

/**
 * Splices could turn the input into the backup, whose checksum is good too. So they must spare the input's checksum. If
 * that is lost, they must spare the input's record of when it was saved.
 */
function staysTheSameSave({ data, survey: { checksum, endOffset = 0 } }: Surveyed, splices: Splice[]): boolean {
  if (checksum === "bad") return !overlaps(splices, { start: endOffset - 8, end: endOffset });
  const stamp = data.read(0, Buffer.allocUnsafe(1024)).indexOf("\x05ctime");
  return checksum !== "good" && stamp >= 0 && splices[0].start >= stamp + STAMP_SIZE;
}

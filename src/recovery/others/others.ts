/** The other files that a repair may take from, and the proof that what it took makes the original. */
import { type Fault, printable, RdbError } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import type { Range } from "../../core/io/ranges.js";
import { overlaps } from "../../core/io/ranges.js";
import { blamingSource, type RunOptions, reportProgress, type Source, sourceName } from "../../run/sources/input.js";
import { openRandomAccess } from "../../run/sources/rereadable.js";
import { edited } from "../cures/edited.js";
import { restored } from "../cures/transfers.js";
import { eachSoundKey, type Surveyed } from "../keys.js";
import { sumOf } from "../read-at.js";
import { survey } from "../survey.js";

export interface Other extends Surveyed {
  /** What to call it in a message. */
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

/** Runs `use` on the sources, which are open for that long. They may be damaged too. */
export async function withOthers<T>(
  sources: Source[],
  options: RunOptions,
  use: (others: Other[]) => Promise<T>,
): Promise<T> {
  const opened: RandomAccess[] = [];
  try {
    const others: Other[] = [];
    for (const source of sources) {
      await blamingSource(source, async () => {
        const { data } = await openRandomAccess(source, options);
        opened.push(data);
        const found = await survey(data, options, { ignoresRepeats: true });
        const { faults, keys, excisions } = found.ledger;
        const isNoDump =
          found.header.version === 0 && keys === 0 && found.endOffset === undefined && excisions.length < 2;
        if (isNoDump && faults[0].code !== "truncated") throw new RdbError(faults[0]);
        const name = sourceName(source);
        others.push({ data, survey: found, name: name === "-" ? "the other file" : printable(name) });
      });
    }
    return await use(others);
  } finally {
    for (const data of opened) data.close();
  }
}

/** The input with these splices, if that is proven to be the input's original and not just some sound dump. */
export async function complete(
  input: Surveyed,
  other: Other,
  splices: Splice[],
  options: RunOptions,
): Promise<Completed | undefined> {
  if (splices.length === 0 || !staysTheSameSave(input, splices)) return undefined;
  const data = edited(
    input.data,
    splices.map(({ start, end, by }) => ({ start, end, by: { ...by, data: other.data } })),
  );
  const { endOffset } = input.survey;
  const hasOwnEnd = endOffset !== undefined && input.survey.checksum === "bad";
  if (hasOwnEnd && !(await sumOf(data, 0, data.size - (input.data.size - endOffset), options)).isZero) return undefined;
  const original = { data, survey: await survey(data, options) };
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
    (offset) => reportProgress(options, offset, data.size),
  );
  const changes = splices.map(({ start, by }) =>
    restored(`took ${count(by.end - by.start, "byte")} from ${other.name}`, start),
  );
  return { original, changes, filled };
}

/**
 * A backup has a good checksum too. So the checksum must be the input's own; or, if that is lost, it must cover the
 * input's own record of when it was saved.
 */
function staysTheSameSave({ data, survey: { checksum, endOffset = 0 } }: Surveyed, splices: Splice[]): boolean {
  if (checksum === "bad") return !overlaps(splices, { start: endOffset - 8, end: endOffset });
  const stamp = data.read(0, Buffer.allocUnsafe(1024)).indexOf("\x05ctime");
  return checksum !== "good" && stamp >= 0 && splices[0].start >= stamp + STAMP_SIZE;
}

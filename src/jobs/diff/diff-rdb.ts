import type { Source } from "../../core/io/source.js";
import type { Job } from "../../run/job.js";
import type { VisitOptions } from "../../run/options/types.js";
import { runJob } from "../../run/run-job.js";
import { isServer } from "../../run/server-url.js";
import { blamingSource } from "../../run/sources/input.js";
import { openRandomAccess } from "../../run/sources/rereadable.js";
import { type ChangedKey, Diff, type DifferentKey, type OtherChange } from "./diff.js";
import { Side } from "./side.js";

/** The options of `diffRdb`. */
export interface DiffOptions extends VisitOptions {
  /** Does not compare the expiries of keys and fields. */
  ignoreExpiry?: boolean;
  /** The most fields or members to list for a key: 1,000 by default. */
  elements?: number;
}

/** What `rdbkit diff --json` prints. */
export interface DiffReport {
  /** Whether nothing differs. */
  same: boolean;
  /** The number of keys that are equal. */
  unchanged: number;
  /** The keys that only the second dump has. */
  added: DifferentKey[];
  /** The keys that only the first dump has. */
  removed: DifferentKey[];
  /** The keys that both have, with a difference. */
  changed: ChangedKey[];
  /** Module values whose bytes differ, but would after a mere reload too. Absent if there are none. */
  notComparable?: DifferentKey[];
  /** The function libraries, module metadata and KeyDB's member expiries that differ. */
  others: OtherChange[];
  /** If a source is an AOF that was not replayed: the number of its commands that were left out. */
  unappliedCommands?: number;
}

export const DEFAULT_ELEMENTS = 1000;

/** Compares two dumps. The lists of the result are read from them as they are iterated, and need not fit in memory. */
export async function compareDumps(job: Job<DiffOptions>, given: Source[]): Promise<Diff> {
  const { sources, filters } = given.some(isServer)
    ? await (await import("./comparable.js")).makeComparable(job, given)
    : { sources: given, filters: job.filters };
  const [a, b] = sources;
  const selection = { filters, rewrites: {}, matches: job.matches };
  const open = (source: Source): Promise<Side> =>
    blamingSource(source, async () => new Side(job, await openRandomAccess(job, source), selection));
  const diff = new Diff(await open(a), await open(b));
  await blamingSource(a, () => diff.readA());
  await blamingSource(b, () => diff.readB());
  diff.unappliedCommands = job.aof.unappliedCommands;
  return diff;
}

/** What turns dump `a` into dump `b`, whatever their order, encodings and versions. */
export function diffRdb(a: Source, b: Source, options: DiffOptions = {}): Promise<DiffReport> {
  return runJob({ job: "diff", as: "diffRdb", sources: [a, b], options }, async (job) => {
    const diff = await compareDumps(job, [a, b]);
    const changed: ChangedKey[] = [];
    for await (const key of diff.changed(options.elements ?? DEFAULT_ELEMENTS)) changed.push(key);
    const { same, unchanged } = diff;
    const [added, removed] = [[...diff.added()], [...diff.removed()]];
    const notComparable = [...diff.notComparable()];
    return {
      same,
      unchanged,
      added,
      removed,
      changed,
      ...(notComparable.length > 0 && { notComparable }),
      others: diff.others(),
      ...job.unapplied,
    };
  });
}

import type { RandomAccess } from "../../core/io/random-access.js";
import {
  BOOLEAN,
  checkArgument,
  checkOptions,
  SOURCE,
  VISIT_OPTIONS,
  wholeNumber,
} from "../../run/options/arguments.js";
import { runJob } from "../../run/run-job.js";
import { isServer } from "../../run/server-url.js";
import { blamingSource, DataSource, type Source } from "../../run/sources/input.js";
import { openRandomAccess } from "../../run/sources/rereadable.js";
import type { VisitOptions } from "../../run/walk.js";
import { type ChangedKey, Diff, type DifferentKey, type OtherChange } from "./diff.js";
import { Side } from "./side.js";

export interface DiffOptions extends VisitOptions {
  /** Does not compare the expiries of keys and fields. */
  ignoreExpiry?: boolean;
  /** The most fields or members to list for a key: 1,000 by default. */
  elements?: number;
}

export interface DiffReport {
  same: boolean;
  unchanged: number;
  added: DifferentKey[];
  removed: DifferentKey[];
  changed: ChangedKey[];
  others: OtherChange[];
  /** The commands of AOFs that were left out. */
  unappliedCommands?: number;
}

export const DEFAULT_ELEMENTS = 1000;
const OPTIONS = { ...VISIT_OPTIONS, ignoreExpiry: BOOLEAN, elements: wholeNumber(0) };

/** Runs `use` on the comparison of two dumps, which are open for that long: its lists need not fit in memory. */
export async function withDiff<T>(
  a: Source,
  b: Source,
  given: DiffOptions,
  use: (diff: Diff) => Promise<T>,
): Promise<T> {
  checkArgument("a", a, SOURCE);
  checkArgument("b", b, SOURCE);
  checkOptions("diffRdb", given, OPTIONS);
  return runJob("diff", given, async (options) => {
    const opened: RandomAccess[] = [];
    const open = (source: Source): Promise<Side> =>
      blamingSource(source, async () => {
        const data = await openRandomAccess(source, options);
        opened.push(data.data);
        return new Side(data, options);
      });
    try {
      if (isServer(a) || isServer(b)) {
        const { makeComparable } = await import("./comparable.js");
        const { sources, filters } = await makeComparable([a, b], options);
        for (const source of sources)
          if (source instanceof DataSource && source !== a && source !== b) opened.push(source.data);
        [a, b] = sources;
        Object.assign(options, filters);
      }
      const diff = new Diff(await open(a), await open(b));
      await blamingSource(a, () => diff.readA());
      await blamingSource(b, () => diff.readB());
      diff.unappliedCommands = options.aof.unappliedCommands;
      // What follows reads here and there, which no share of the file describes.
      options.onProgress = undefined;
      return await use(diff);
    } finally {
      for (const data of opened) data.close();
    }
  });
}

/** What turns dump `a` into dump `b`, whatever their order, encodings and versions. */
export function diffRdb(a: Source, b: Source, options: DiffOptions = {}): Promise<DiffReport> {
  return withDiff(a, b, options, async (diff) => {
    const changed: ChangedKey[] = [];
    for await (const key of diff.changed(options.elements ?? DEFAULT_ELEMENTS)) changed.push(key);
    const { same, unchanged, unappliedCommands } = diff;
    return {
      same,
      unchanged,
      added: [...diff.added()],
      removed: [...diff.removed()],
      changed,
      others: diff.others(),
      ...(unappliedCommands === undefined ? {} : { unappliedCommands }),
    };
  });
}

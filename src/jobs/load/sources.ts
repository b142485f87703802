/** Opens and checks what is to be loaded. Several sources are merged first, as `convert` would merge them. */
import { RdbError } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { DataSource, type Source } from "../../core/io/source.js";
import { Spool } from "../../core/io/spool.js";
import { REFUSED_FORM } from "../../recovery/acceptance.js";
import { survey } from "../../recovery/survey.js";
import type { Job } from "../../run/job.js";
import type {
  OnDuplicate,
  RewriteOptions,
  SourceAccessOptions,
  TargetOptions,
  VisitOptions,
} from "../../run/options/types.js";
import { EVERYTHING, type Selection } from "../../run/relays/selection.js";
import { eachSource, sourceName } from "../../run/sources/input.js";
import { openRandomAccess } from "../../run/sources/rereadable.js";
import { convert } from "../convert/convert.js";

export interface LoadOptions extends VisitOptions, TargetOptions, RewriteOptions, SourceAccessOptions {
  /** Overwrites keys that exist. */
  replace?: boolean;
  /** Says what a real run would, and writes nothing. */
  dryRun?: boolean;
  /** Reads every key back and compares it. */
  verify?: boolean;
  /** The most keys to send, and to scan, in a second. */
  rate?: number;
  /** Which of two keys of one name to keep. By default they are refused. */
  onDuplicate?: OnDuplicate;
  /** False to use plain commands throughout. */
  restore?: boolean;
}

/** The one dump that a load reads, pass after pass. */
export interface LoadInput {
  job: Job<LoadOptions>;
  data: RandomAccess;
  /** What is still to be applied to it. */
  selection: Selection;
  /** What the merge dropped, if there was one. */
  duplicates?: number;
}

async function openChecked(job: Job, source: Source): Promise<DataSource> {
  const { data, gzipFault } = await openRandomAccess(job, source);
  const { faults, warnings } = (await survey(data, job)).ledger;
  // A form that the dump's own server refuses is encoded again for this one.
  const fault = gzipFault ?? faults.find(({ code }) => code !== REFUSED_FORM);
  if (fault) throw new RdbError(fault);
  for (const warning of warnings) job.warn(warning);
  return new DataSource(data, data.size, undefined, sourceName(source));
}

export async function openSources(job: Job<LoadOptions>, sources: Source[]): Promise<LoadInput> {
  const { onDuplicate } = job.options;
  const opened: DataSource[] = [];
  await eachSource(sources, async (source) => opened.push(await openChecked(job, source)));
  if (sources.length === 1 && !onDuplicate) return { job, data: opened[0].data, selection: job };
  const data = job.own(new Spool());
  // The check has given the dumps' own warnings.
  const merging = job.withListener((warning) => warning.code === "loss" && job.warn(warning));
  const { duplicates } = await convert(merging, opened, [{ write: data.append }], { onDuplicate });
  for (const source of opened) source.data.close();
  return { job, data, selection: EVERYTHING, duplicates };
}

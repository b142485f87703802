/** Opens and checks what is to be loaded. Several sources are merged first, as `convert` would merge them. */
import { RdbError } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { DataSource, type Source } from "../../core/io/source.js";
import { Spool } from "../../core/io/spool.js";
import { REFUSED_FORM } from "../../recovery/acceptance.js";
import { survey } from "../../recovery/survey.js";
import type { Job } from "../../run/job.js";
import { lossesOf } from "../../run/job.js";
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
  /** Reports what a real run would do, and writes nothing. */
  dryRun?: boolean;
  /** Reads every key back and compares it. */
  verify?: boolean;
  /** The most keys to send in a second. It also limits the scan of a source that is a server. */
  rate?: number;
  /** Which key to keep if two have the same name and database. By default that is an error. */
  onDuplicate?: OnDuplicate;
  /** False to build every key with plain commands, such as HSET, in place of RESTORE. */
  restore?: boolean;
}

/** The one dump that a load reads, pass after pass. */
export interface LoadInput {
  job: Job<LoadOptions>;
  data: RandomAccess;
  /** The filters and rewrites to apply in each pass. After a merge there are none, as the merge applied them. */
  selection: Selection;
  /** If sources were merged: the number of duplicates that were dropped. */
  duplicates?: number;
}

async function openChecked(job: Job, source: Source): Promise<DataSource> {
  const { data, gzipFault } = await openRandomAccess(job, source);
  const { faults, warnings } = (await survey(data, job)).ledger;
  // A value that the dump's own server would refuse for its form is no obstacle, as the load encodes it again.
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
  // `openChecked` has given the dumps' own warnings, so only losses are passed on.
  const merging = job.withListener((warning) => warning.code === "loss" && job.warn(warning));
  const sinks = { outputs: [{ write: data.append }], losses: lossesOf(merging), lossOptions: {} };
  const { duplicates } = await convert(merging, opened, sinks, { onDuplicate, keepsVersion: true });
  for (const source of opened) source.data.close();
  return { job, data, selection: EVERYTHING, duplicates };
}

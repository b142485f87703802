/** Opens and checks what is to be loaded. Several sources are merged first, as `convert` would merge them. */

import { type Fault, RdbError } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { DataSource, type Source } from "../../core/io/source.js";
import { Spool } from "../../core/io/spool.js";
import { KeySieve } from "../../core/model/relay.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import { REFUSED_FORM } from "../../recovery/acceptance.js";
import { MAX_LISTED } from "../../recovery/reading/ledger.js";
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
import { EVERYTHING, type Selection, selected } from "../../run/relays/selection.js";
import { eachSource, sourceName } from "../../run/sources/input.js";
import { openRandomAccess } from "../../run/sources/rereadable.js";
import { walk } from "../../run/walk.js";
import { convert } from "../convert/convert.js";

/** The options of `loadRdb`. */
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

/** The first fault that stops a load. A fault within a key does not, if the key is left out and can be stepped over. */
async function firstObstacle(job: Job, data: RandomAccess, faults: Fault[]): Promise<Fault | undefined> {
  if (faults.length === 0 || faults.some(({ key }) => key === undefined)) return faults[0];
  const byKey = new Map(faults.toReversed().map((fault) => [`${fault.db} ${fault.key}`, fault]));
  const now = Date.now();
  let current: Fault | undefined;
  let obstacle: Fault | undefined;
  const sent = new HeadsOnly(({ expireAt }) => {
    if (expireAt === undefined || expireAt >= now) obstacle ??= current;
  });
  // A fault names its key as the dump does, so the keys are picked before the rewrites.
  const faulty = new KeySieve(selected(sent, { filters: {}, rewrites: job.rewrites }), (key) => {
    const { db, key: name } = key.blame(faults[0]);
    current = byKey.get(`${db} ${name}`);
    return current !== undefined;
  });
  try {
    await walk(job.aside, new DataSource(data), faulty, { selection: { filters: job.filters, rewrites: {} } });
  } catch (error) {
    if (!(error instanceof RdbError)) throw error;
    return faults[0];
  }
  return obstacle;
}

async function openChecked(job: Job, source: Source): Promise<DataSource> {
  const { data, gzipFault } = await openRandomAccess(job, source);
  job.enter("checking");
  const { faults, warnings, unlistedFaults } = (await survey(data, job)).ledger;
  // A value that the dump's own server would refuse for its form is no obstacle, as the load encodes it again.
  const damage = faults.filter(({ code }) => code !== REFUSED_FORM);
  const hasUnlisted = unlistedFaults > 0 && damage.length >= MAX_LISTED;
  const fault = gzipFault ?? (hasUnlisted ? damage[0] : await firstObstacle(job, data, damage));
  if (fault) throw new RdbError(fault);
  for (const warning of [...warnings, ...damage]) job.warn(warning);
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

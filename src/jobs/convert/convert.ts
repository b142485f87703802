/** Writes dumps into a dump, or into shards. */

import type { Drain } from "../../core/bytes/byte-writer.js";
import { invalid, unplaced } from "../../core/faults/fault.js";
import type { Writable } from "../../core/io/output.js";
import type { Source } from "../../core/io/source.js";
import type { Header } from "../../core/model/header.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import { RdbReader } from "../../formats/rdb/reader.js";
import { defaultTarget, namedTarget, Target, targetFor } from "../../formats/rdb/target.js";
import { RdbWriter } from "../../formats/rdb/writer.js";
import type { DumpOutputs } from "../../run/dump-output.js";
import { host } from "../../run/host.js";
import type { Job } from "../../run/job.js";
import type { OnDuplicate } from "../../run/options/types.js";
import { type Keeps, Merge } from "../../run/relays/merge.js";
import { changesKeys, selected } from "../../run/relays/selection.js";
import { type Shards, Split } from "../../run/relays/split.js";
import { isServer, ServerUrl } from "../../run/server-url.js";
import { eachSource, type Input, openInput } from "../../run/sources/input.js";
import { isRereadable, rereadable } from "../../run/sources/rereadable.js";
import { endParts, newJoint } from "../../run/threads/dump-parts.js";
import { scoutOf, shareDump, threadCount } from "../../run/threads/dump-tasks.js";
import { headerOf, Walk, walk } from "../../run/walk.js";
import type { ConvertCounts, ConvertNote, ConvertSetup } from "./convert-part.js";

interface Converted {
  target: Target;
  /** The number of keys in each output. */
  keys: number[];
  duplicates: number;
  losses: number;
}

type Sinks = Pick<DumpOutputs, "losses" | "lossOptions"> & { outputs: (Writable & { atomic?: boolean })[] };

/** Runs `work`. If `merge` has let a repeated name pass by then, reads the source again to refuse that key. */
async function refusingRepeats(job: Job, source: Source, merge: Merge, work: () => Promise<unknown>): Promise<void> {
  const [outcome] = await Promise.allSettled([work()]);
  if (merge.hasMissedRepeat()) {
    await walk(job.quiet, source, new Merge(new HeadsOnly(), "refuse"));
    throw invalid("the dump changed while it was read");
  }
  if (outcome.status === "rejected") throw outcome.reason;
}

/** One dump into one, on several threads. */
async function convertShared(
  job: Job,
  source: Source,
  input: Input,
  { outputs: [output], losses, lossOptions }: Sinks,
  {
    keeps,
    checksLater,
    target: name,
    threads,
  }: { keeps: Keeps; checksLater: boolean; target: string | undefined; threads: number },
): Promise<Converted> {
  let dropped: number[] = [];
  const merge = new Merge(new HeadsOnly(), keeps, { checksLater, onDrop: () => dropped.push(scout.boundary) });
  const scout = scoutOf(job, input, selected(merge, job));
  let keys = 0;
  const join = (counts: ConvertCounts): void => {
    keys += counts.keys;
    losses.join(counts.losses);
  };
  const { filters, rewrites } = job;
  const setup: ConvertSetup = {
    size: input.size,
    joint: newJoint(),
    target: name,
    lossOptions,
    filters,
    rewrites,
  };
  const plan = { part: "convert" as const, setup, threads, output, join };
  const pool = await host.startPool<ConvertNote, ConvertCounts>(job, plan);
  await refusingRepeats(job, source, merge, () =>
    shareDump(input, scout, pool, (from) => {
      dropped = dropped.filter((offset) => offset >= from);
      return { dropped };
    }),
  );

  const target = namedTarget(name) ?? defaultTarget(scout.header);
  losses.settle();
  endParts(setup.joint, output.write, target);
  return { target, keys: [keys], duplicates: merge.dropped, losses: losses.count };
}

interface ConvertSettings {
  target?: string;
  onDuplicate?: OnDuplicate;
  /** With shards there is one output for each. */
  shards?: Shards;
  /** Whether the output is a plain file, which takes its bytes at once. */
  keepsUp?: boolean;
  /** Without a target: writes the newest version among the sources, also if that is no default. */
  keepsVersion?: boolean;
}

const THREADS_FROM = 24e6;

/**
 * A server's snapshot with nothing to change is saved as the server wrote it. Its records are counted and its checksum
 * is tested, but no value is decoded. That is faster than a fork sends, so an output that `keepsUp` is written during
 * the transfer.
 */
async function backUp(job: Job, server: URL, write: Drain, keepsUp = false): Promise<Converted> {
  let keys = 0;
  const reader = new RdbReader(new HeadsOnly(() => keys++), { onWarning: (warning) => job.warn(warning) });
  const take = (chunk: Buffer): void => {
    reader.push(chunk);
    while (reader.read());
    write(chunk);
  };
  for await (const chunk of (await openInput(job, ServerUrl.with(server, keepsUp ? { divert: take } : {}))).chunks)
    take(chunk);
  reader.finish();
  return { target: new Target(reader.header.version, false), keys: [keys], duplicates: 0, losses: 0 };
}

async function newestOf(job: Job, sources: Source[], targetOf: (header: Header) => Target): Promise<Target> {
  const targets: Target[] = [];
  await eachSource(sources, async (source) => targets.push(targetOf(await headerOf(job, source))));
  return targets.reduce((newest, each) => (each.version > newest.version ? each : newest));
}

export async function convert(job: Job, inputs: Source[], sinks: Sinks, settings: ConvertSettings): Promise<Converted> {
  const { onDuplicate, shards, keepsVersion } = settings;
  const { outputs, losses } = sinks;
  const [first] = inputs;
  let target = namedTarget(settings.target);
  const isOneToOne = inputs.length === 1 && !shards;
  if (isServer(first) && isOneToOne && !target && !changesKeys(job))
    return backUp(job, first, outputs[0].write, settings.keepsUp);

  const sources = [...inputs];
  if (onDuplicate === "last" || (!target && inputs.length > 1)) {
    await eachSource(inputs, async (input, i) => {
      sources[i] = await rereadable(job, input);
    });
  }
  if (!target && (sources.length > 1 || keepsVersion))
    target = await newestOf(job, sources, keepsVersion ? targetFor : defaultTarget);
  let keeps: Keeps = onDuplicate ? "first" : "refuse";
  if (onDuplicate === "last") {
    const trial = new Merge(new HeadsOnly(), "first");
    await eachSource(inputs, (_, i) => walk(job.quiet, sources[i], trial));
    keeps = trial.superseded;
  }

  const writers = outputs.map(({ write }) => new RdbWriter(write, target, losses, shards ? 1 << 16 : undefined));
  const split = shards && new Split(writers, shards, losses, target);
  // A refusal can wait until the end if nothing is visible before then, and the key can be found again.
  const checksLater =
    isOneToOne && keeps === "refuse" && Boolean(outputs[0].atomic) && isRereadable(first, job.options);
  const merge = new Merge(split ?? writers[0], keeps, { checksLater });
  if (isOneToOne) {
    const input = await openInput(job, sources[0]);
    // Without a new version most values are only copied, which is too little work to share between threads.
    const threads = threadCount(job, input, outputs[0], target ? THREADS_FROM : Infinity);
    if (threads > 1)
      return convertShared(job, first, input, sinks, { keeps, checksLater, target: settings.target, threads });
    await refusingRepeats(job, first, merge, () => new Walk(job, input, merge).toEnd());
  } else await eachSource(inputs, (_, i) => walk(job, sources[i], merge));
  for (const writer of writers) writer.finish();
  if (split?.lastDb) {
    const message = `the shards have keys of db ${split.lastDb}: start their servers with cluster-databases ${split.lastDb + 1} or more`;
    job.warn(unplaced("cluster-databases", message));
  }
  const keys = writers.map((writer) => writer.keys);
  return { target: writers[0].target as Target, keys, duplicates: merge.dropped, losses: losses.count };
}

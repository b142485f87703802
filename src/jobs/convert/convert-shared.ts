/** One dump into one, on several threads. */
import type { Writable } from "../../core/io/output.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import { namedTarget, type Target, targetFor } from "../../formats/rdb/target.js";
import { host } from "../../run/host.js";
import { type Job, lossesOf } from "../../run/job.js";
import { type Keeps, Merge } from "../../run/relays/merge.js";
import { selected } from "../../run/relays/selection.js";
import type { Input } from "../../run/sources/input.js";
import { endParts, newJoint } from "../../run/threads/dump-parts.js";
import { scoutOf, shareDump } from "../../run/threads/dump-tasks.js";
import type { ConvertCounts, ConvertNote, ConvertSetup } from "./convert-part.js";

export interface Converted {
  target: Target;
  /** For each output. */
  keys: number[];
  duplicates: number;
  losses: number;
}

export async function convertShared(
  job: Job,
  input: Input,
  output: Writable,
  { keeps, target: name, threads }: { keeps: Keeps; target: string | undefined; threads: number },
): Promise<Converted> {
  let dropped: number[] = [];
  const merge = new Merge(new HeadsOnly(), keeps, { onDrop: () => dropped.push(scout.boundary) });
  const scout = scoutOf(job, input, selected(merge, job));
  const losses = lossesOf(job);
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
    allowLoss: job.options.allowLoss,
    filters,
    rewrites,
  };
  const plan = { part: "convert" as const, setup, threads, output, join };
  await shareDump(input, scout, await host.startPool<ConvertNote, ConvertCounts>(job, plan), (from) => {
    dropped = dropped.filter((offset) => offset >= from);
    return { dropped };
  });

  const target = namedTarget(name) ?? targetFor(scout.header);
  losses.settle();
  endParts(setup.joint, output.write, target);
  return { target, keys: [keys], duplicates: merge.dropped, losses: losses.count };
}

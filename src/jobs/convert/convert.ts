import { noEffect, unplaced } from "../../core/faults/fault.js";
import { HeadsOnly, type Visitor } from "../../core/model/visitor.js";
import { Losses, type LossOptions } from "../../formats/rdb/losses.js";
import { RdbReader } from "../../formats/rdb/reader.js";
import { parseTarget, type Target, targetFor } from "../../formats/rdb/target.js";
import { RdbWriter } from "../../formats/rdb/writer.js";
import { headerOf } from "../../run/header.js";
import type { Writable } from "../../run/outputs/output.js";
import { filtered, isFiltering } from "../../run/relays/filter.js";
import { type Keeps, Merge, type OnDuplicate } from "../../run/relays/merge.js";
import { isRewriting, type Rewrites, rewritten } from "../../run/relays/rewrite.js";
import type { Shards } from "../../run/relays/shards.js";
import { Split } from "../../run/relays/split.js";
import { isServer } from "../../run/server-url.js";
import type { Source } from "../../run/sources/input.js";
import { openInput } from "../../run/sources/input.js";
import { rereadable } from "../../run/sources/rereadable.js";
import { type ThreadOptions, threadCount } from "../../run/threads/thread-count.js";
import { eachSource, feed, type VisitOptions, visit } from "../../run/walk.js";
import { backUp } from "./back-up.js";
import { convertShared } from "./convert-shared.js";

export interface ConvertSettings extends VisitOptions, Rewrites, LossOptions, ThreadOptions {
  target?: string;
  onDuplicate?: OnDuplicate;
  /** With shards there is one output for each. */
  shards?: Shards;
  /** Whether the output is a plain file, which takes its bytes at once. */
  keepsUp?: boolean;
}

export interface Converted {
  target: Target;
  /** For each output. */
  keys: number[];
  duplicates: number;
  losses: number;
}

const THREADS_FROM = 24e6;

export async function convert(inputs: Source[], outputs: Writable[], options: ConvertSettings): Promise<Converted> {
  const { onDuplicate, shards } = options;
  const [first] = inputs;
  const changes =
    inputs.length > 1 || shards || options.target !== undefined || isFiltering(options) || isRewriting(options);
  if (isServer(first) && !changes) {
    const { target, keys } = await backUp(first, outputs[0].write, options);
    return { target, keys: [keys], duplicates: 0, losses: 0 };
  }
  const quiet = { ...options, onWarning: undefined };
  let target = options.target === undefined ? undefined : parseTarget(options.target);
  const sources = [...inputs];
  if (onDuplicate === "last" || (!target && inputs.length > 1)) {
    await eachSource(inputs, async (input, i) => {
      sources[i] = await rereadable(input, options);
    });
  }
  const readAll = (visitor: Visitor, readOptions: ConvertSettings): Promise<void> =>
    eachSource(inputs, (_, i) => visit(sources[i], rewritten(visitor, options), readOptions));
  if (!target && sources.length > 1) target = await newestOf(sources, quiet);

  let keeps: Keeps = onDuplicate ? "first" : "refuse";
  if (onDuplicate === "last") {
    const trial = new Merge(new HeadsOnly(), "first");
    await readAll(trial, quiet);
    keeps = trial.superseded;
  }
  const losses = new Losses(options);
  const writers = outputs.map(({ write }) => new RdbWriter(write, target, losses, shards ? 1 << 16 : undefined));
  const split = shards && new Split(writers, shards, losses, target);
  const merge = new Merge(split ?? writers[0], keeps);
  if (sources.length === 1 && !shards) {
    const visitor = filtered(rewritten(merge, options), options);
    const input = await openInput(sources[0], options);
    // Without a new version most values are copied, which is no more work than finding them.
    const threads = threadCount(input, outputs[0], target ? THREADS_FROM : Infinity, options);
    if (threads > 1) return convertShared(input, outputs[0], keeps, { ...options, threads });
    const reader = new RdbReader(visitor, { size: input.size, onWarning: options.onWarning });
    for await (const _ of feed(input.chunks, reader)) options.signal?.throwIfAborted();
  } else {
    if (options.threads !== undefined)
      options.onWarning?.(noEffect("--threads", "on a merge or a split, which one thread writes"));
    await readAll(merge, options);
  }
  for (const writer of writers) writer.finish();
  if (split?.lastDb) {
    const message = `the shards have keys of db ${split.lastDb}: start their servers with cluster-databases ${split.lastDb + 1} or more`;
    options.onWarning?.(unplaced("cluster-databases", message));
  }
  return {
    target: writers[0].target as Target,
    keys: writers.map(({ keys }) => keys),
    duplicates: merge.dropped,
    losses: losses.count,
  };
}

async function newestOf(sources: Source[], options: ConvertSettings): Promise<Target> {
  const targets: Target[] = [];
  await eachSource(sources, async (source) => {
    targets.push(targetFor(await headerOf(source, options)));
  });
  return targets.reduce((newest, each) => (each.version > newest.version ? each : newest));
}

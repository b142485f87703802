import type { Drain } from "../../core/bytes/byte-writer.js";
import type { Source } from "../../core/io/input.js";
import { rereadable } from "../../core/io/rereadable.js";
import { HeadsOnly, type Visitor } from "../../core/model/visitor.js";
import { Losses, type LossOptions } from "../../formats/rdb/losses.js";
import { parseTarget, type Target, targetFor } from "../../formats/rdb/target.js";
import { RdbWriter } from "../../formats/rdb/writer.js";
import { eachSource, type VisitOptions, visit, visiting } from "../read/visit.js";
import { Merge, type OnDuplicate } from "./merge.js";
import { type Rewrites, rewritten } from "./rewrite.js";
import type { Shards } from "./shards.js";
import { Split } from "./split.js";

export interface ConvertSettings extends VisitOptions, Rewrites, LossOptions {
  target?: string;
  onDuplicate?: OnDuplicate;
  /** With shards there is one output for each. */
  shards?: Shards;
}

export interface Converted {
  target: Target;
  /** For each output. */
  keys: number[];
  duplicates: number;
  losses: number;
}

export async function convert(inputs: Source[], outputs: Drain[], options: ConvertSettings): Promise<Converted> {
  const { onDuplicate, shards } = options;
  const quiet = { ...options, onWarning: undefined };
  let target = options.target === undefined ? undefined : parseTarget(options.target);
  const sources = [...inputs];
  if (onDuplicate === "last" || (!target && inputs.length > 1)) {
    await eachSource(inputs, async (input, i) => {
      sources[i] = await rereadable(input, options);
    });
  }
  const readAll = (visitor: Visitor, readOptions: ConvertSettings): Promise<void> =>
    eachSource(sources, (source) => visit(source, rewritten(visitor, options), readOptions));
  if (!target && sources.length > 1) target = await newestOf(sources, quiet);

  let keeps: "refuse" | "first" | Set<number> = onDuplicate ? "first" : "refuse";
  if (onDuplicate === "last") {
    const trial = new Merge(new HeadsOnly(), "first");
    await readAll(trial, quiet);
    keeps = trial.superseded;
  }
  const losses = new Losses(options);
  const writers = outputs.map((write) => new RdbWriter(write, target, losses, shards ? 1 << 16 : undefined));
  const split = shards && new Split(writers, shards, losses, target);
  const merge = new Merge(split ?? writers[0], keeps);
  await readAll(merge, options);
  for (const writer of writers) writer.finish();
  if (split?.lastDb) {
    const message = `the shards have keys of db ${split.lastDb}: start their servers with cluster-databases ${split.lastDb + 1} or more`;
    options.onWarning?.({ code: "cluster-databases", message, offset: 0 });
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
  await eachSource(sources, async (source, i) => {
    const taker = new HeadsOnly(undefined, (header) => targets.push(targetFor(header)));
    for await (const _ of visiting(source, taker, options)) if (targets.length > i) break;
  });
  return targets.reduce((newest, each) => (each.version > newest.version ? each : newest));
}

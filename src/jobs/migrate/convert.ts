import type { Drain } from "../../core/bytes/byte-writer.js";
import { isFiltering } from "../../core/filter/filter.js";
import type { Source } from "../../core/io/input.js";
import { rereadable } from "../../core/io/rereadable.js";
import { isServer } from "../../core/io/servers.js";
import { HeadsOnly, type Visitor } from "../../core/model/visitor.js";
import { Losses, type LossOptions } from "../../formats/rdb/losses.js";
import { parseTarget, type Target, targetFor } from "../../formats/rdb/target.js";
import { RdbWriter } from "../../formats/rdb/writer.js";
import { headerOf } from "../read/header.js";
import { eachSource, type VisitOptions, visit } from "../read/visit.js";
import { backUp } from "./back-up.js";
import { Merge, type OnDuplicate } from "./merge.js";
import { isRewriting, type Rewrites, rewritten } from "./rewrite.js";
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
  const [first] = inputs;
  const changes =
    inputs.length > 1 || shards || options.target !== undefined || isFiltering(options) || isRewriting(options);
  if (isServer(first) && !changes) {
    const { target, keys } = await backUp(first, outputs[0], options);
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
  await eachSource(sources, async (source) => {
    targets.push(targetFor(await headerOf(source, options)));
  });
  return targets.reduce((newest, each) => (each.version > newest.version ? each : newest));
}

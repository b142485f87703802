import { UsageError } from "../../core/faults/fault.js";
import { decodeText } from "../../formats/json/text-chunks.js";
import {
  checkOptions,
  choice,
  SOURCE,
  STRING_OR_NUMBER,
  sourceList,
  TARGET_OPTIONS,
  type TargetOptions,
  VISIT_OPTIONS,
} from "../../run/options/arguments.js";
import { REWRITE_OPTIONS, type RewriteOptions, withRewrites } from "../../run/options/rewrites.js";
import { isGzipName, splitName } from "../../run/output-formats.js";
import type { OutputPlan } from "../../run/outputs/output.js";
import { type Destination, writingAll } from "../../run/outputs/output.js";
import type { OnDuplicate } from "../../run/relays/merge.js";
import { type Shards, shardsOfNodes, shardsOfRanges } from "../../run/relays/shards.js";
import { runJob, unapplied } from "../../run/run-job.js";
import { pathOf, type Source } from "../../run/sources/input.js";
import { readWhole } from "../../run/sources/read-whole.js";
import { THREAD_OPTIONS, type ThreadOptions } from "../../run/threads/thread-count.js";
import type { VisitOptions } from "../../run/walk.js";
import { convert } from "./convert.js";

export interface ConvertOptions extends VisitOptions, TargetOptions, RewriteOptions, ThreadOptions {
  /** Which of two keys of one name to keep. By default they are refused. */
  onDuplicate?: OnDuplicate;
  /** A file for each shard: their number, or slot ranges such as `0-8191,8192-16383`. The output must be a path. */
  split?: number | string;
  /** The same for each master in a CLUSTER NODES listing: its path, or its bytes. */
  nodes?: Source;
}

export interface ConvertReport {
  /** Such as `RDB 9`. */
  target: string;
  /** The keys that were written. */
  keys: number;
  /** What `onDuplicate` and `allowLoss` dropped. */
  duplicates: number;
  losses: number;
  /** The commands of AOFs that were left out. */
  unappliedCommands?: number;
  /** For a split: the path of each file, and its keys. */
  shards?: { file: string; keys: number }[];
}

const OPTIONS = {
  ...VISIT_OPTIONS,
  ...TARGET_OPTIONS,
  ...REWRITE_OPTIONS,
  ...THREAD_OPTIONS,
  onDuplicate: choice(["first", "last"]),
  split: STRING_OR_NUMBER,
  nodes: SOURCE,
};

async function shardsOf({ split, nodes }: ConvertOptions): Promise<Shards | undefined> {
  if (split !== undefined && nodes !== undefined) throw new UsageError("split and nodes exclude each other");
  if (nodes !== undefined) return shardsOfNodes(decodeText(await readWhole(nodes)));
  return split === undefined ? undefined : shardsOfRanges(String(split));
}

function shardFiles(output: Destination, { names }: Shards): string[] {
  const path = pathOf(output);
  if (path === undefined) throw new UsageError("a split writes several files, so the output must be a file name");
  const [stem, extension, gz] = splitName(path);
  return names.map((name) => `${stem}-${name}${extension}${gz}`);
}

/** Downgrades, upgrades, filters, merges or splits dumps. An array is a list of dumps to merge. */
export async function convertRdb(
  sources: Source | readonly Source[],
  output: Destination,
  options: ConvertOptions = {},
): Promise<ConvertReport> {
  const inputs = sourceList(sources);
  checkOptions("convertRdb", options, OPTIONS);
  const shards = await shardsOf(options);
  const files = shards && shardFiles(output, shards);
  const plan: OutputPlan = { content: "dump", inputs: [...inputs, options.nodes] };
  return runJob("convert", withRewrites(options), async (tallied) => {
    const { target, keys, duplicates, losses } = await writingAll(files ?? [output], plan, tallied, (outputs, paced) =>
      convert(inputs, outputs, { ...paced, shards, keepsUp: outputs[0].atomic && !isGzipName(pathOf(output) ?? "") }),
    );
    const total = keys.reduce((sum, each) => sum + each);
    const report = { target: target.name, keys: total, duplicates, losses, ...unapplied(tallied) };
    return files ? { ...report, shards: files.map((file, i) => ({ file, keys: keys[i] })) } : report;
  });
}

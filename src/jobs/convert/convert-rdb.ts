import { UsageError } from "../../core/faults/fault.js";
import type { Destination } from "../../core/io/output.js";
import type { Source } from "../../core/io/source.js";
import { decodeText } from "../../formats/json/text-chunks.js";
import { pathOf } from "../../run/host.js";
import type { Job } from "../../run/job.js";
import type {
  OnDuplicate,
  RewriteOptions,
  TargetOptions,
  ThreadOptions,
  VisitOptions,
} from "../../run/options/types.js";
import { sourceList } from "../../run/options/values.js";
import { isGzipName, splitName } from "../../run/output-formats.js";
import { openOutput } from "../../run/outputs.js";
import type { Shards } from "../../run/relays/split.js";
import { shardsOfNodes, shardsOfRanges } from "../../run/relays/split.js";
import { runJob } from "../../run/run-job.js";
import { readWhole } from "../../run/sources/rereadable.js";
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

function shardFiles(output: Destination, { names }: Shards): string[] {
  const path = pathOf(output);
  if (path === undefined) throw new UsageError("a split writes several files, so the output must be a file name");
  const [stem, extension, gz] = splitName(path);
  return names.map((name) => `${stem}-${name}${extension}${gz}`);
}

async function shardsOf(job: Job<ConvertOptions>): Promise<Shards | undefined> {
  const { split, nodes } = job.options;
  if (nodes !== undefined) return shardsOfNodes(decodeText(await readWhole(job, nodes)));
  return split === undefined ? undefined : shardsOfRanges(String(split));
}

/** Downgrades, upgrades, filters, merges or splits dumps. An array is a list of dumps to merge. */
export function convertRdb(
  sources: Source | readonly Source[],
  output: Destination,
  options: ConvertOptions = {},
): Promise<ConvertReport> {
  const inputs = sourceList(sources);
  return runJob({ job: "convert", as: "convertRdb", sources: inputs, destinations: [output], options }, async (job) => {
    const shards = await shardsOf(job);
    const files = shards && shardFiles(output, shards);
    const outputs = (files ?? [output]).map((each) => openOutput(job, each, "dump"));
    const keepsUp = outputs[0].atomic && !isGzipName(pathOf(output) ?? "");
    const { target, keys, duplicates, losses } = await convert(job, inputs, outputs, {
      ...job.options,
      shards,
      keepsUp,
    });
    const total = keys.reduce((sum, each) => sum + each);
    const report = { target: target.name, keys: total, duplicates, losses, ...job.unapplied };
    return files ? { ...report, shards: files.map((file, i) => ({ file, keys: keys[i] })) } : report;
  });
}

import { UsageError } from "../../core/faults/fault.js";
import type { Destination } from "../../core/io/output.js";
import type { Source } from "../../core/io/source.js";
import { decodeText } from "../../formats/json/text-chunks.js";
import { DumpOutputs } from "../../run/dump-output.js";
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
import { type Shards, shardsOfNodes, shardsOfRanges } from "../../run/relays/split.js";
import { runJob } from "../../run/run-job.js";
import { readWhole } from "../../run/sources/rereadable.js";
import { convert } from "./convert.js";

/** The options of `convertRdb`. */
export interface ConvertOptions extends VisitOptions, TargetOptions, RewriteOptions, ThreadOptions {
  /** Which key to keep if two have the same name and database. By default that is an error. */
  onDuplicate?: OnDuplicate;
  /** Writes a file for each shard. Give their number, or slots such as `0-8191,8192-16383`, and a path as output. */
  split?: number | string;
  /** Like `split`, with a file for each master in a CLUSTER NODES listing. Give the listing's path or its bytes. */
  nodes?: Source;
}

/** What `convertRdb` has written. */
export interface ConvertReport {
  /** Such as `RDB 9`. */
  target: string;
  /** The keys that were written. */
  keys: number;
  /** The number of records that `onDuplicate` dropped. */
  duplicates: number;
  /** The number of losses that `allowLoss` allowed. */
  losses: number;
  /** If a source is an AOF that was not replayed: the number of its commands that were left out. */
  unappliedCommands?: number;
  /** For a split: the path of each file, and its number of keys. */
  shards?: {
    /** The path of the shard. */
    file: string;
    /** The keys that were written to it. */
    keys: number;
  }[];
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
    const dumps = new DumpOutputs(job, files ?? [output]);
    const keepsUp = dumps.outputs[0].atomic && !isGzipName(pathOf(output) ?? "");
    const { target, keys, duplicates, losses } = await convert(job, inputs, dumps, {
      ...job.options,
      shards,
      keepsUp,
    });
    const total = keys.reduce((sum, each) => sum + each);
    const report = {
      target: ((await dumps.grow()) ?? target).name,
      keys: total,
      duplicates,
      losses: losses + job.unread.losses,
      ...job.unapplied,
    };
    return files ? { ...report, shards: files.map((file, i) => ({ file, keys: keys[i] })) } : report;
  });
}

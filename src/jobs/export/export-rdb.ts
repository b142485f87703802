import type { Destination, Output } from "../../core/io/output.js";
import type { Source } from "../../core/io/source.js";
import { HeadsOnly, SKIP } from "../../core/model/visitor.js";
import { platform } from "../../core/platform.js";
import { host, pathOf } from "../../run/host.js";
import { type Job, lossesOf } from "../../run/job.js";
import type { RewriteOptions, TargetOptions, ThreadOptions, VisitOptions } from "../../run/options/types.js";
import { contentByName, EXPORT_FORMATS, type ExportFormat, formatOf } from "../../run/output-formats.js";
import { openOutput } from "../../run/outputs.js";
import { joinsNames, refusingJoins } from "../../run/relays/merge.js";
import { runJob } from "../../run/run-job.js";
import { isServer } from "../../run/server-url.js";
import { type Input, openInput, replays } from "../../run/sources/input.js";
import { isRereadable, rereadable } from "../../run/sources/rereadable.js";
import { type DumpNote, scoutOf, shareDump, threadCount } from "../../run/threads/dump-tasks.js";
import { Walk } from "../../run/walk.js";
import { type ExportCounts, type ExportSetup, openSink } from "./export-part.js";

/** The options of `exportRdb`. */
export interface ExportOptions extends VisitOptions, TargetOptions, RewriteOptions, ThreadOptions {
  /** By default the one that the output's extension names, or else `jsonl`. Only `resp` takes a target and rewrites. */
  format?: ExportFormat;
  /** In JSON, leaves out the records that are not keys. */
  keysOnly?: boolean;
  /** Writes the commands of an AOF, as JSON, instead of keys. */
  commands?: boolean;
  /** In CSV, leaves out the `'` that is put before a cell which a spreadsheet would run as a formula. */
  rawCells?: boolean;
}

/** What `exportRdb` has written. */
export interface ExportReport {
  /** The format, as given or as the output's name chose it. */
  format: ExportFormat;
  /** The keys that were written. */
  keys: number;
  /** With `commands`: the number of commands that were written. */
  commands?: number;
  /** If the source is an AOF that was not replayed: the number of its commands that were left out. */
  unappliedCommands?: number;
}

type ExportJob = Job<ExportOptions>;

/** Writes every record but the last on several threads, and returns the number of keys. */
async function exportShared(
  job: Job,
  input: Input,
  output: Output,
  common: ExportSetup,
  threads: number,
): Promise<number> {
  let keys = 0;
  const join = (counts: ExportCounts): void => {
    keys += counts.keys;
    for (const match of counts.found) job.matches.found.add(match);
  };
  const setup = { ...common, size: input.size, filters: job.filters };
  const pool = await host.startPool<DumpNote, ExportCounts>(job, { part: "export", setup, threads, output, join });
  const skipper = new HeadsOnly();
  skipper.wantsOfStringKeys = SKIP;
  await shareDump(input, scoutOf(job, input, skipper), pool, () => ({}));
  return keys;
}

/** Returns the number of keys. Without an output it only looks for what would be refused. */
async function exportKeys(job: ExportJob, source: Source, format: ExportFormat, output?: Output): Promise<number> {
  const { keysOnly, rawCells, target, match, regex } = job.options;
  const { write = (): void => {}, terminal } = output ?? {};
  const settings = { keysOnly, rawCells, target, terminal, aof: job.aof };
  const setup: ExportSetup = { format, settings, begun: new Int32Array(platform.shared(4)) };
  const losses = lossesOf(job);
  const { sink, out } = await openSink(setup, losses, write, () => !losses.refuses);
  job.defer(() => out.leaveKernel());
  const input = await openInput(job, source);
  const { threadsFrom } = formatOf(format);
  // A search by name spends its time skipping keys, which only the main thread does, so threads would not help.
  const searching = match !== undefined || regex !== undefined;
  const threads = output && threadsFrom ? threadCount(job, input, output, searching ? Infinity : threadsFrom) : 1;
  if (sink.opening) write(Buffer.from(sink.opening));
  try {
    if (threads === 1) await new Walk(job, input, refusingJoins(sink, job.rewrites)).toEnd(() => out.flushSealed());
    else {
      sink.keys = await exportShared(job, input, output as Output, setup, threads);
      sink.end();
    }
  } finally {
    out.flushSealed();
  }
  losses.settle();
  out.flush();
  if (sink.closing) write(Buffer.from(sink.closing(setup.begun[0] === 0)));
  return sink.keys;
}

async function exportAny(job: ExportJob, source: Source, destination: Destination): Promise<ExportReport> {
  const { format = "jsonl", commands, target, allowLoss } = job.options;
  const output = openOutput(job, destination, format);
  if (commands) {
    const { exportCommands } = await import("./export-commands.js");
    return { format, keys: 0, commands: await exportCommands(job, source, output, format === "json") };
  }
  // Commands in a pipe cannot be taken back. So if a refusal is likely, a pass without output looks for it first.
  if (!output.atomic && ((target !== undefined && !allowLoss) || joinsNames(job.rewrites))) {
    if (isServer(source) || replays(source, job.options)) source = await rereadable(job, source);
    if (isRereadable(source)) await exportKeys(job.quiet, source, format);
  }
  return { format, keys: await exportKeys(job, source, format, output), ...job.unapplied };
}

/** Writes a dump's keys as JSON Lines, JSON, CSV, Parquet or Redis commands. */
export function exportRdb(
  source: Source,
  destination: Destination,
  options: ExportOptions = {},
): Promise<ExportReport> {
  const defaults = ({ format }: ExportOptions): ExportOptions => ({
    format: format ?? contentByName(pathOf(destination), EXPORT_FORMATS) ?? "jsonl",
  });
  return runJob(
    { job: "export", as: "exportRdb", sources: [source], destinations: [destination], options, defaults },
    (job) => exportAny(job, source, destination),
  );
}

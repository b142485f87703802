import { UsageError, unplaced } from "../../core/faults/fault.js";
import type { Destination } from "../../core/io/output.js";
import type { Source } from "../../core/io/source.js";
import { pathOf } from "../../run/host.js";
import type { Job } from "../../run/job.js";
import type { ModelOptions, VisitOptions } from "../../run/options/types.js";
import { sourceList } from "../../run/options/values.js";
import { contentByName, KEY_TABLE_FORMATS } from "../../run/output-formats.js";
import { openOutput } from "../../run/outputs.js";
import { isFiltering } from "../../run/relays/matches.js";
import { runJob } from "../../run/run-job.js";
import { eachSource, sourceName } from "../../run/sources/input.js";
import { walk } from "../../run/walk.js";
import { type CollectorOptions, StatsCollector } from "./collector.js";
import { KeyGrowth } from "./growth.js";
import { csvTable, parquetTable, WideRows } from "./key-table.js";
import type { StatsReport } from "./report.js";

export interface StatsOptions extends VisitOptions, ModelOptions {
  /** How many of the biggest and of the hottest keys to list: 100 by default. */
  top?: number;
  /** Where to write the report as an HTML page too. */
  html?: Destination;
  /** Earlier dumps of the same data. The report then says what grew and what shrank. */
  since?: Source | readonly Source[];
  /** Writes a row for each key to `output`. The report then has the totals, but no prefixes, keys or advice. */
  keys?: boolean;
  output?: Destination;
  /** The format of the rows of `keys`. By default the one that `output`'s extension names, or else `csv`. */
  format?: (typeof KEY_TABLE_FORMATS)[number];
  /** Adds the columns `file`, `slot`, `pattern` and `dumpBytes` to CSV. Parquet always has them. */
  wide?: boolean;
  rawCells?: boolean;
}

async function collect(
  job: Job<StatsOptions>,
  sources: Source[],
  onKey?: CollectorOptions["onKey"],
  wide?: WideRows,
): Promise<StatsReport> {
  const { top = 100, now, server, jemalloc, since } = job.options;
  const growth = since === undefined ? undefined : new KeyGrowth(top);
  const scope = { several: sources.length > 1, filtered: isFiltering(job.filters) };
  const collector = new StatsCollector({ top, now, server, jemalloc, ...scope, growth, onKey });
  if (growth) job.own(growth.spool);
  await eachSource([...sources, ...sourceList(since)], (source, i) => {
    const file = sourceName(source);
    const visitor = i < sources.length ? collector.visitorFor(file) : collector.earlierVisitorFor(file);
    wide?.files.push(file);
    return walk(job, source, visitor);
  });
  const report = collector.finish();
  for (const message of collector.warnings) job.warn(unplaced("same-server", message));
  // A table of keys has no place for the report's notes.
  if (onKey && collector.leftLow) job.warn(unplaced("memory", `the ${collector.leftLow}`));
  const [later, earlier] = [report.files, report.since?.files ?? []].map((files) => files[0]?.savedAt ?? Number.NaN);
  if (earlier > later) {
    const message = "the dump of --since is the later one, so growth shows as shrinking";
    job.warn(unplaced("no-effect", message));
  }
  return { ...report, ...job.unapplied };
}

async function writeRows(job: Job<StatsOptions>, sources: Source[], destination: Destination): Promise<StatsReport> {
  const { format = "csv", rawCells } = job.options;
  const { write, terminal } = openOutput(job, destination, format);
  const wide = format === "parquet" || job.options.wide ? new WideRows() : undefined;
  if (wide) job.own(wide.spool);
  const table = format === "csv" ? csvTable(write, Boolean(wide), { rawCells, terminal }) : await parquetTable(write);
  const report = await collect(job, sources, wide?.add ?? table.add, wide);
  await wide?.writeTo(table, job);
  table.end();
  return report;
}

/** Makes the report, and writes the rows or the page that the options ask for. */
export async function stats(job: Job<StatsOptions>, sources: Source[]): Promise<StatsReport> {
  const { keys, output, html } = job.options;
  if (keys) return writeRows(job, sources, output as Destination);
  const page = html === undefined ? undefined : openOutput(job, html, "html");
  const report = await collect(job, sources);
  page?.write(Buffer.from((await import("./html/page.js")).statsPage(report)));
  return report;
}

/** Where the memory of a dump goes. An array is a list of dumps, such as a cluster's shards, which are added up. */
export function statsRdb(sources: Source | readonly Source[], options: StatsOptions = {}): Promise<StatsReport> {
  const inputs = sourceList(sources);
  const defaults = ({ keys, output, format, since }: StatsOptions): StatsOptions => {
    if (Array.isArray(since) && since.length === 0) throw new UsageError("since must name at least one dump");
    if (Boolean(keys) !== (output !== undefined))
      throw new UsageError("keys and output go together: the rows are written there");
    return { format: format ?? contentByName(pathOf(output), KEY_TABLE_FORMATS) };
  };
  return runJob({ job: "stats", as: "statsRdb", sources: inputs, options, defaults }, (job) => stats(job, inputs));
}

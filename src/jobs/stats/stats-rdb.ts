import { printable, UsageError, unplaced } from "../../core/faults/fault.js";
import { grouped } from "../../core/faults/numbers.js";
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
import { GivenPatterns, OTHERS } from "./patterns/given.js";
import { type PatternList, readPatterns } from "./patterns/read-given.js";
import type { StatsReport } from "./report.js";

/** The options of `statsRdb`. */
export interface StatsOptions extends VisitOptions, ModelOptions {
  /** How many of the biggest and of the hottest keys to list: 100 by default. */
  top?: number;
  /** Where to write the report as an HTML page too. */
  html?: Destination;
  /** Earlier dumps of the same data. The report then says what grew and what shrank. */
  since?: Source | readonly Source[];
  /**
   * Groups the keys by these patterns instead of learning some, so that separate runs agree. Takes an earlier report,
   * an array of globs, or a source that holds either: as JSON, or with a glob on each line.
   */
  patterns?: Source | readonly string[] | Pick<StatsReport, "prefixes">;
  /** Writes a row for each key to `output`. The report then has the totals, but no prefixes, keys or advice. */
  keys?: boolean;
  /** Where the rows of `keys` go. */
  output?: Destination;
  /** The format of the rows of `keys`. By default the one that `output`'s extension names, or else `csv`. */
  format?: (typeof KEY_TABLE_FORMATS)[number];
  /** Adds the columns `file`, `slot`, `pattern` and `dumpBytes` to CSV. Parquet always has them. */
  wide?: boolean;
  /** In CSV, puts no `'` before cells that a spreadsheet would run as formulas. */
  rawCells?: boolean;
}

async function collect(
  job: Job<StatsOptions>,
  sources: Source[],
  patterns: GivenPatterns | undefined,
  onKey?: CollectorOptions["onKey"],
  wide?: WideRows,
): Promise<StatsReport> {
  const { top = 100, now, server, jemalloc, since } = job.options;
  const growth = since === undefined ? undefined : new KeyGrowth(top);
  const scope = { several: sources.length > 1, filtered: isFiltering(job.filters) };
  const collector = new StatsCollector({ top, now, server, jemalloc, ...scope, growth, patterns, onKey });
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

async function writeRows(
  job: Job<StatsOptions>,
  sources: Source[],
  destination: Destination,
  patterns?: GivenPatterns,
): Promise<StatsReport> {
  const { format = "csv", rawCells } = job.options;
  const { write, terminal } = openOutput(job, destination, format);
  const isWide = format === "parquet" || Boolean(job.options.wide);
  const table = format === "csv" ? csvTable(write, isWide, { rawCells, terminal }) : await parquetTable(write);
  const wide = isWide ? new WideRows(table, patterns) : undefined;
  if (wide) job.own(wide.spool);
  const report = await collect(job, sources, undefined, wide?.add ?? table.add, wide);
  await wide?.writeWaiting(job);
  table.end();
  return report;
}

async function writePage(job: Job<StatsOptions>, sources: Source[], patterns?: GivenPatterns): Promise<StatsReport> {
  const { html } = job.options;
  const page = html === undefined ? undefined : openOutput(job, html, "html");
  const report = await collect(job, sources, patterns);
  page?.write(Buffer.from((await import("./html/page.js")).statsPage(report)));
  return report;
}

/** Any glob without keys may be a slip. A report's patterns come from other keys, so some are expected to have none. */
function warnOfUnused(job: Job, given: GivenPatterns, { areGlobs }: PatternList): void {
  const { unused } = given;
  const used = given.finish().map(({ pattern }) => pattern);
  if (used.length === 0 || unused.length === 0 || (!areGlobs && used.some((pattern) => pattern !== OTHERS))) return;
  const named = unused.slice(0, 3).map((pattern) => printable(JSON.stringify(pattern.slice(0, 80))));
  const more = unused.length > named.length ? ` and ${grouped(unused.length - named.length)} more` : "";
  job.warn(unplaced("no-match", `--patterns: no key was counted under ${named.join(", ")}${more}`));
}

/** Makes the report, and writes the rows or the page that the options ask for. */
export async function stats(job: Job<StatsOptions>, sources: Source[]): Promise<StatsReport> {
  const { keys, output, patterns } = job.options;
  const list = patterns === undefined ? undefined : await readPatterns(job, patterns as Source);
  const given = list && new GivenPatterns(list.patterns);
  const report = await (keys ? writeRows(job, sources, output as Destination, given) : writePage(job, sources, given));
  if (list && given) warnOfUnused(job, given, list);
  return report;
}

/** A job takes sources, so a report that is given as an object becomes the JSON of its patterns. */
function withReportAsSource(options: StatsOptions): StatsOptions {
  const { prefixes } = Object(options?.patterns);
  if (!Array.isArray(prefixes)) return options;
  return { ...options, patterns: Buffer.from(JSON.stringify({ prefixes }, ["prefixes", "name"])) };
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
  return runJob(
    { job: "stats", as: "statsRdb", sources: inputs, options: withReportAsSource(options), defaults },
    (job) => stats(job, inputs),
  );
}

import { UsageError, unplaced } from "../../core/faults/fault.js";
import {
  BOOLEAN,
  checkOptions,
  choice,
  DESTINATION,
  SOURCE,
  STRING_OR_NUMBER,
  sourceList,
  VISIT_OPTIONS,
  wholeNumber,
} from "../../run/options/arguments.js";
import { contentByName } from "../../run/output-formats.js";
import { type Destination, writing } from "../../run/outputs/output.js";
import { isFiltering } from "../../run/relays/filter.js";
import type { Tallies } from "../../run/run-job.js";
import { runJob, unapplied } from "../../run/run-job.js";
import { pathOf, type Source, sourceName } from "../../run/sources/input.js";
import { eachSource, type VisitOptions, visit } from "../../run/walk.js";
import { JEMALLOCS, type ServerOptions } from "../../server/memory/server.js";
import { type CollectorOptions, StatsCollector } from "./collector.js";
import { KeyGrowth } from "./growth.js";
import { csvTable, parquetTable, WideRows } from "./key-table.js";
import type { StatsReport } from "./report.js";

const TABLES = ["csv", "parquet"] as const;

export interface StatsOptions extends VisitOptions, ServerOptions {
  /** How many of the biggest and of the hottest keys to list: 100 by default. */
  top?: number;
  /** Where to write the report as a page too. */
  html?: Destination;
  /** Earlier dumps of the same data. The report then says what grew and what shrank. */
  since?: Source | readonly Source[];
  /** Writes a row for each key to `output`. The report then has the totals, but no prefixes, keys or advice. */
  keys?: boolean;
  output?: Destination;
  /** Of those rows. By default what the output's name says, or else `csv`. */
  format?: (typeof TABLES)[number];
  /** Gives CSV the columns that Parquet has too. */
  wide?: boolean;
  rawCells?: boolean;
}

const OPTIONS = {
  ...VISIT_OPTIONS,
  ...{ top: wholeNumber(1), server: STRING_OR_NUMBER, jemalloc: choice(JEMALLOCS) },
  ...{ html: DESTINATION, keys: BOOLEAN, output: DESTINATION, rawCells: BOOLEAN },
  ...{ since: SOURCE, format: choice(TABLES), wide: BOOLEAN },
};

type Options = StatsOptions & Tallies;

const earlierOf = ({ since }: StatsOptions): Source[] => (since === undefined ? [] : sourceList(since));

async function collect(
  sources: Source[],
  options: Options,
  onKey?: CollectorOptions["onKey"],
  wide?: WideRows,
): Promise<StatsReport> {
  const { top = 100, now, server, jemalloc, since, onWarning } = options;
  const growth = since === undefined ? undefined : new KeyGrowth(top);
  const scope = { several: sources.length > 1, filtered: isFiltering(options) };
  const collector = new StatsCollector({ top, now, server: server?.toString(), jemalloc, ...scope, growth, onKey });
  try {
    await eachSource([...sources, ...earlierOf(options)], (source, i) => {
      const file = sourceName(source);
      const visitor = i < sources.length ? collector.visitorFor(file) : collector.earlierVisitorFor(file);
      return visit(source, wide?.around(visitor, file) ?? visitor, options);
    });
    const report = collector.finish();
    for (const message of collector.warnings) onWarning?.(unplaced("same-server", message));
    const [later, earlier] = [report.files, report.since?.files ?? []].map((files) => files[0]?.savedAt ?? Number.NaN);
    if (earlier > later) {
      const message = "the dump of --since is the later one, so growth shows as shrinking";
      onWarning?.(unplaced("no-effect", message));
    }
    return { ...report, ...unapplied(options) };
  } finally {
    growth?.spool.close();
  }
}

function listKeys(inputs: Source[], destination: Destination, given: Options): Promise<StatsReport> {
  const { format: content = "csv", rawCells } = given;
  return writing(destination, { content, inputs }, given, async ({ write, terminal }, options) => {
    const wide = content === "parquet" || options.wide ? new WideRows() : undefined;
    const table =
      content === "csv" ? csvTable(write, Boolean(wide), { rawCells, terminal }) : await parquetTable(write);
    try {
      const report = await collect(inputs, options, wide?.add ?? table.add, wide);
      await wide?.writeTo(table, options);
      table.end();
      return report;
    } finally {
      wide?.spool.close();
    }
  });
}

function withPage(sources: Source[], destination: Destination, given: Options): Promise<StatsReport> {
  const inputs = [...sources, ...earlierOf(given)];
  return writing(destination, { content: "html", inputs }, given, async ({ write }, options) => {
    const report = await collect(sources, options);
    write(Buffer.from((await import("./html/page.js")).statsPage(report)));
    return report;
  });
}

/** Where the memory of a dump goes. An array is a list of dumps, such as a cluster's shards, which are added up. */
export async function statsRdb(sources: Source | readonly Source[], options: StatsOptions = {}): Promise<StatsReport> {
  const inputs = sourceList(sources);
  checkOptions("statsRdb", options, OPTIONS);
  const { keys, output, html } = options;
  if (Boolean(keys) !== (output !== undefined))
    throw new UsageError("keys and output go together: the rows are written there");
  if (keys && html !== undefined) throw new UsageError("keys and html exclude each other");
  if (keys && options.since !== undefined) throw new UsageError("keys and since exclude each other");
  const format = options.format ?? contentByName(pathOf(output), TABLES);
  return runJob("stats", { ...options, format }, (noted) => {
    if (output !== undefined) return listKeys(inputs, output, noted);
    return html === undefined ? collect(inputs, noted) : withPage(inputs, html, noted);
  });
}

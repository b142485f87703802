import { ByteWriter } from "../../../core/bytes/byte-writer.js";
import { UsageError } from "../../../core/faults/fault.js";
import { type Source, sourceName } from "../../../core/io/input.js";
import { type Destination, writing } from "../../../core/io/output.js";
import {
  BOOLEAN,
  checkOptions,
  choice,
  DESTINATION,
  STRING_OR_NUMBER,
  sourceList,
  VISIT_OPTIONS,
  wholeNumber,
} from "../../options/arguments.js";
import type { Tallies } from "../../options/run-job.js";
import { runJob, unapplied } from "../../options/run-job.js";
import { eachSource, type VisitOptions, visit } from "../../read/visit.js";
import { JEMALLOCS, type ServerOptions } from "../memory/server.js";
import { type CollectorOptions, StatsCollector } from "./collector.js";
import { KEY_COLUMNS, writeKeyRow } from "./keys-csv.js";
import type { StatsReport } from "./report.js";

export interface StatsOptions extends VisitOptions, ServerOptions {
  /** How many of the biggest and of the hottest keys to list: 100 by default. */
  top?: number;
  /** Where to write the report as a page too. */
  html?: Destination;
  /** Writes a CSV row for each key to `output`. The report then has the totals, but no prefixes, keys or advice. */
  keys?: boolean;
  output?: Destination;
  rawCells?: boolean;
}

const OPTIONS = {
  ...VISIT_OPTIONS,
  ...{ top: wholeNumber(1), server: STRING_OR_NUMBER, jemalloc: choice(JEMALLOCS) },
  ...{ html: DESTINATION, keys: BOOLEAN, output: DESTINATION, rawCells: BOOLEAN },
};

async function collect(
  sources: Source[],
  options: StatsOptions & Partial<Tallies>,
  onKey?: CollectorOptions["onKey"],
): Promise<StatsReport> {
  const { top = 100, now, server, jemalloc } = options;
  const collector = new StatsCollector({ top, now, server: server?.toString(), jemalloc, onKey });
  await eachSource(sources, (source) => {
    collector.file = sourceName(source);
    return visit(source, collector, options);
  });
  return { ...collector.finish(), ...unapplied(options) };
}

function listKeys(inputs: Source[], destination: Destination, given: StatsOptions): Promise<StatsReport> {
  return writing(destination, { content: "csv", inputs }, given, async ({ write, terminal }, options) => {
    const out = new ByteWriter(1 << 18, write);
    const csv = { rawCells: options.rawCells, terminal };
    out.ascii(`${KEY_COLUMNS.join(",")}\n`);
    const report = await collect(inputs, options, (key, measured) => writeKeyRow(out, key, measured, csv));
    out.flush();
    return report;
  });
}

function withPage(inputs: Source[], destination: Destination, given: StatsOptions): Promise<StatsReport> {
  return writing(destination, { content: "html", inputs }, given, async ({ write }, options) => {
    const report = await collect(inputs, options);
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
  return runJob("stats", options, (noted) => {
    if (output !== undefined) return listKeys(inputs, output, noted);
    return html === undefined ? collect(inputs, noted) : withPage(inputs, html, noted);
  });
}

import { UsageError } from "../../core/faults/fault.js";
import {
  BOOLEAN,
  checkArgument,
  checkOptions,
  choice,
  SOURCE,
  TARGET_OPTIONS,
  type TargetOptions,
  VISIT_OPTIONS,
} from "../../run/options/arguments.js";
import { flagOf } from "../../run/options/no-effect.js";
import { REWRITE_OPTIONS, type RewriteOptions, withRewrites } from "../../run/options/rewrites.js";
import { contentByName } from "../../run/output-formats.js";
import { type Destination, writing } from "../../run/outputs/output.js";
import { isFiltering } from "../../run/relays/filter.js";
import { runJob, unapplied } from "../../run/run-job.js";
import { pathOf, type Source } from "../../run/sources/input.js";
import { THREAD_OPTIONS, type ThreadOptions } from "../../run/threads/thread-count.js";
import { type VisitOptions, visit } from "../../run/walk.js";
import { EXPORT_FORMATS, type ExportFormat } from "./formats.js";

export interface ExportOptions extends VisitOptions, TargetOptions, RewriteOptions, ThreadOptions {
  /** By default what the output's name says, or else `jsonl`. Only `resp` takes a target and rewrites. */
  format?: ExportFormat;
  /** In JSON, leaves out the records that are not keys. */
  keysOnly?: boolean;
  /** Writes the commands of an AOF, as JSON, instead of keys. */
  commands?: boolean;
  /** In CSV, puts no `'` before cells that a spreadsheet would run. */
  rawCells?: boolean;
}

export interface ExportReport {
  format: ExportFormat;
  /** The keys that were written. */
  keys: number;
  /** With `commands`: those that were written. */
  commands?: number;
  /** For an AOF that was not replayed. */
  unappliedCommands?: number;
}

const RESP_OPTIONS = { ...TARGET_OPTIONS, ...REWRITE_OPTIONS };
const OPTIONS = {
  ...VISIT_OPTIONS,
  ...RESP_OPTIONS,
  format: choice(EXPORT_FORMATS),
  keysOnly: BOOLEAN,
  commands: BOOLEAN,
  rawCells: BOOLEAN,
  ...THREAD_OPTIONS,
};

/** Writes a dump's keys as JSON Lines, JSON, CSV, Parquet or Redis commands. */
export async function exportRdb(
  source: Source,
  destination: Destination,
  given: ExportOptions = {},
): Promise<ExportReport> {
  checkArgument("source", source, SOURCE);
  checkOptions("exportRdb", given, OPTIONS);
  const format = given.format ?? contentByName(pathOf(destination), EXPORT_FORMATS) ?? "jsonl";
  const stray = format !== "resp" && Object.keys(RESP_OPTIONS).find((name) => Reflect.get(given, name));
  if (stray) {
    throw new UsageError(
      `${flagOf(stray)} is for --format resp. Other exports show the dump as it is; \`rdbkit convert\` changes one`,
    );
  }
  const plan = { content: format, inputs: [source] };
  if (given.commands) {
    if (format !== "jsonl" && format !== "json") throw new UsageError("--commands writes JSON Lines or JSON");
    if (isFiltering(given) || given.replay)
      throw new UsageError(
        "--commands lists every command, and takes no filters and no --replay. Use grep or jq on the list",
      );
    const { exportCommands } = await import("./export-commands.js");
    const commands = await writing(destination, plan, { ...given, format }, (output, options) =>
      exportCommands(source, output, options),
    );
    return { format, keys: 0, commands };
  }
  return runJob("export", { ...withRewrites(given), format }, async (tallied) => {
    const keys = await writing(destination, plan, tallied, async (output, options) => {
      if (format === "resp") return (await import("./export-resp.js")).exportResp(source, output, options);
      if (format !== "parquet") {
        const { exportText } = await import("./export-text.js");
        return exportText(source, output, { ...options, format, terminal: format === "csv" && output.terminal });
      }
      const sink = new (await import("../../formats/tables/parquet.js")).ParquetSink(output.write);
      await visit(source, sink, options);
      return sink.keys;
    });
    return { format, keys, ...unapplied(tallied) };
  });
}

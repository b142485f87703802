import { type Command, Option } from "commander";
import { UsageError } from "../../src/core/faults/fault.js";
import type { Source } from "../../src/core/io/input.js";
import type { RespOptions } from "../../src/jobs/export/export-resp.js";
import type { ExportOptions } from "../../src/jobs/export/export-text.js";
import { EXPORT_FORMATS, type ExportFormat, exportContent } from "../../src/jobs/options/contents.js";
import { flagOf } from "../../src/jobs/options/no-effect.js";
import { type Output, writing } from "../../src/node/file-output.js";
import { dumpSource, openOutput, runOptions, toStdout } from "../files.js";
import { addExamples, addFilters, addRewrites, addTarget, rawCellsOption, threadCount } from "../flags.js";
import { isatty } from "../terminal.js";

interface Flags extends Omit<ExportOptions, "format">, RespOptions {
  format?: ExportFormat;
  output?: string;
}

const RESP_FLAGS = ["target", "allowLoss", "mapDb", "renamePrefix", "dropExpiry", "shiftExpiry"] as const;

export function addExport(program: Command): void {
  const command = program
    .command("export")
    .description("write a dump's keys as JSON Lines, JSON, CSV, Parquet or Redis commands")
    .argument("<file>", "the dump")
    .addOption(
      new Option("--format <format>", "default: by the output's extension, else jsonl").choices(EXPORT_FORMATS),
    )
    .option("-o, --output <file>", "write to a file instead of standard output; .gz compresses")
    .option("--keys-only", "in JSON, leave out the records that are not keys (header, functions, end)")
    .addOption(rawCellsOption())
    .option("--threads <count>", "threads that decode JSON and CSV (default: by the cores and the size)", threadCount)
    .action(run);
  addFilters(command).optionsGroup("For --format resp:");
  addExamples(addRewrites(addTarget(command)).optionsGroup("Options:"), [
    ["rdbkit export dump.rdb | head", "one record per line"],
    ["rdbkit export dump.rdb --match 'user:*' --type hash -o users.json", "some keys, as one JSON array"],
    ["rdbkit export dump.rdb -o dump.parquet", "one row per element, for DuckDB or Spark"],
    ["rdbkit export dump.rdb --format resp | redis-cli --pipe", "into a server, replacing keys of the same name"],
  ]);
}

async function exportAs(format: ExportFormat, source: Source, output: Output, flags: Flags): Promise<void> {
  if (format === "resp")
    return (await import("../../src/jobs/export/export-resp.js")).exportResp(source, output, flags);
  if (format !== "parquet") {
    const { exportText } = await import("../../src/jobs/export/export-text.js");
    return exportText(source, output, { ...flags, format, terminal: isatty(output.fd) });
  }
  const { ParquetSink } = await import("../../src/formats/tables/parquet.js");
  const { visit } = await import("../../src/jobs/read/visit.js");
  return visit(source, new ParquetSink(output.write), flags);
}

async function run(file: string, flags: Flags): Promise<void> {
  const format = exportContent(flags);
  const stray = format === "resp" ? undefined : RESP_FLAGS.find((name) => flags[name] !== undefined);
  if (stray) {
    throw new UsageError(
      `${flagOf(stray)} is for --format resp. Other exports show the dump as it is; \`rdbkit convert\` changes one`,
    );
  }
  const source = dumpSource(file);
  const output = openOutput(flags.output, [file], format);
  await writing(output, false, () =>
    exportAs(format, source, output, { ...flags, ...runOptions(toStdout(flags.output)) }),
  );
}

import { type Command, Option } from "commander";
import type { ExportOptions } from "../../src/jobs/export/export-rdb.js";
import { EXPORT_FORMATS } from "../../src/jobs/export/formats.js";
import { destinationOf, dumpSource, runOptions, toStdout } from "../files.js";
import { addExamples, addFilters, addRewrites, addTarget, rawCellsOption, threadsOption } from "../flags.js";

interface Flags extends ExportOptions {
  output?: string;
}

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
    .option("--commands", "list the commands of an AOF instead, to find who deleted a key and where to stop")
    .addOption(rawCellsOption())
    .addOption(threadsOption("decode JSON and CSV"))
    .action(run);
  addFilters(command).optionsGroup("For --format resp:");
  addExamples(addRewrites(addTarget(command)).optionsGroup("Options:"), [
    ["rdbkit export dump.rdb | head", "one record per line"],
    ["rdbkit export dump.rdb --match 'user:*' --type hash -o users.json", "some keys, as one JSON array"],
    ["rdbkit export dump.rdb -o dump.parquet", "one row per element, for DuckDB or Spark"],
    ["rdbkit export appendonlydir --commands | grep user:1", "what was done to a key"],
    ["rdbkit export dump.rdb --format resp | redis-cli --pipe", "into a server, replacing keys of the same name"],
  ]);
}

async function run(file: string, { output, ...flags }: Flags): Promise<void> {
  const { exportRdb } = await import("../../src/jobs/export/export-rdb.js");
  await exportRdb(dumpSource(file), destinationOf(output), { ...flags, ...runOptions(toStdout(output)) });
}

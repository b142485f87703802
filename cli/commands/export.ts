import type { Command } from "commander";
import type { ExportOptions } from "../../src/jobs/export/export-rdb.js";
import type { CommandFlags } from "../../src/run/options/table.js";
import { destinationOf, dumpSource, runOptions, toStdout } from "../files.js";
import { addExamples, addFlags } from "../flags.js";

type Flags = ExportOptions & CommandFlags<"export">;

export function addExport(program: Command): void {
  const command = program
    .command("export")
    .description("write a dump's keys as JSON Lines, JSON, CSV, Parquet or Redis commands")
    .argument("<file>", "the dump")
    .action(run);
  addExamples(addFlags(command, "export"), [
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

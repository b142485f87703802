import { type Command, Option } from "commander";
import type { ExportOptions } from "../../src/export/export.js";
import { writing } from "../../src/node/output.js";
import { dumpSource, openOutput, runOptions, toStdout } from "../files.js";
import { addExamples, addFilters, threadCount } from "../flags.js";

const FORMATS = ["jsonl", "json"] as const;

interface Flags extends Partial<ExportOptions> {
  output?: string;
}

export function addExport(program: Command): void {
  const command = program
    .command("export")
    .description("print a dump's keys as JSON Lines or JSON")
    .argument("<file>", "the dump")
    .addOption(new Option("--format <format>", "default: by the output's extension, else jsonl").choices(FORMATS))
    .option("-o, --output <file>", "write to a file instead of standard output")
    .option("--keys-only", "leave out the records that are not keys (header, functions, end)")
    .option("--threads <count>", "threads that decode (default: by the cores and the size)", threadCount)
    .action(run);
  addExamples(addFilters(command), [
    ["rdbkit export dump.rdb | head", "one record per line"],
    ["rdbkit export dump.rdb --match 'user:*' --type hash -o users.json", "some keys, as one JSON array"],
  ]);
}

async function run(file: string, flags: Flags): Promise<void> {
  const format = flags.format ?? FORMATS.find((name) => flags.output?.toLowerCase().endsWith(`.${name}`)) ?? "jsonl";
  const { exportText } = await import("../../src/export/export.js");
  const source = dumpSource(file);
  await writing(openOutput(flags.output, [file]), false, (output) =>
    exportText(source, output, { ...flags, ...runOptions(toStdout(flags.output)), format }),
  );
}

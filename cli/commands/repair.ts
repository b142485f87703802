import type { Command } from "commander";
import { UsageError } from "../../src/core/faults/fault.js";
import { adviseOnDamage, EXIT_FOR_OUTCOME } from "../exit.js";
import { destinationOf, dumpSource, runOptions, toStdout } from "../files.js";
import { addExamples } from "../flags.js";
import { painter, print, printJson, say } from "../terminal.js";

export function addRepair(program: Command): void {
  const command = program
    .command("repair")
    .description("restore a damaged dump where that can be proven, else save all that can be saved")
    .argument("<file>", "the damaged dump, which is never changed")
    .requiredOption("-o, --output <file>", "the dump to write")
    .option("--json", "print the report as JSON")
    .action(run);
  addExamples(
    command,
    [
      ["rdbkit repair dump.rdb -o fixed.rdb", "read the report before you start a server on it"],
      ["rdbkit repair dump.rdb -o fixed.rdb --json | jq -r '.suspect[].key'", "the keys to look at"],
    ],
    "Exit status: 0 intact or exact; 1 likely or salvaged; 3 failed.\nOf repeated keys, fields and members the first is kept.",
  );
}

async function run(file: string, flags: { output: string; json?: boolean }): Promise<void> {
  const piped = toStdout(flags.output);
  if (piped && flags.json) throw new UsageError("the dump and the JSON report cannot both go to standard output");
  const { repairQuietly } = await import("../../src/jobs/recover/repair-rdb.js");
  const { repairView } = await import("../views/recovery.js");
  const source = dumpSource(file);
  adviseOnDamage(undefined);
  const report = await repairQuietly(source, destinationOf(flags.output), runOptions());
  process.exitCode = EXIT_FOR_OUTCOME[report.outcome];
  if (flags.json) printJson(report);
  else if (piped || report.outcome === "failed") say(repairView(report, painter(2)).join("\n"));
  else print(repairView(report, painter(1)).join("\n"));
}

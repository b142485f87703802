import { statSync } from "node:fs";
import type { Command } from "commander";
import { UsageError } from "../../src/core/faults/fault.js";
import type { Paint } from "../../src/core/faults/lines.js";
import { AOF_TAIL } from "../../src/formats/aof/unapplied.js";
import type { RepairOptions } from "../../src/jobs/repair/repair-rdb.js";
import type { RepairReport } from "../../src/recovery/report.js";
import type { CommandFlags } from "../../src/run/options/table.js";
import { runJob } from "../../src/run/run-job.js";
import { repairCommand } from "../../src/run/shell.js";
import { adviseOnDamage, EXIT_FOR_OUTCOME } from "../exit.js";
import { destinationOf, dumpSource, runOptions, toStdout } from "../files.js";
import { addExamples, addFlags } from "../flags.js";
import { painter, print, printJson, say } from "../terminal.js";

type Flags = RepairOptions & CommandFlags<"repair">;

export function addRepair(program: Command): void {
  const command = program
    .command("repair")
    .description("restore a damaged dump where that can be proven, else save all that can be saved")
    .argument("<file>", "the damaged dump, which is never changed")
    .action(run);
  addExamples(
    addFlags(command, "repair"),
    [
      ["rdbkit repair dump.rdb -o fixed.rdb", "read the report before you start a server on it"],
      ["rdbkit repair dump.rdb -o fixed.rdb --json | jq -r '.suspect[].key'", "the keys to look at"],
      ["rdbkit repair appendonlydir --aof -o fixed", "an AOF, with the commands after the damage too"],
      ["rdbkit repair appendonlydir --until flush -o fixed", "undo a FLUSHALL"],
    ],
    "Exit status: 0 intact or exact; 1 likely or salvaged; 3 failed.\nOf repeated keys, fields and members the first is kept.",
  );
}

async function viewOf(report: RepairReport, file: string, output: string, paint: Paint): Promise<string[]> {
  if (report.commands !== undefined) {
    const isFolder = output !== "-" && statSync(output, { throwIfNoEntry: false })?.isDirectory() === true;
    return (await import("../../src/jobs/repair/describe.js")).aofRepairView(report, output, isFolder, paint);
  }
  const lines = (await import("../../src/jobs/repair/describe.js")).repairView(report, paint);
  if (!report.warnings.some(({ code }) => code === AOF_TAIL)) return lines;
  const call = repairCommand(file, "--aof -o fixed");
  return [
    ...lines,
    `This verdict is for the snapshot only, and not for the AOF's commands. For all of it, run: ${call}`,
  ];
}

async function run(file: string, { output = "-", json, ...flags }: Flags): Promise<void> {
  const piped = toStdout(output);
  if (piped && json) throw new UsageError("the dump and the JSON report cannot both go to standard output");
  const { repairAny } = await import("../../src/jobs/repair/repair-rdb.js");
  const source = dumpSource(file);
  adviseOnDamage(undefined);
  const report = await runJob({ job: "repair", sources: [source], options: { ...flags, ...runOptions() } }, (job) =>
    repairAny(job, source, destinationOf(output)),
  );
  process.exitCode = EXIT_FOR_OUTCOME[report.outcome];
  const fd = piped || report.outcome === "failed" ? 2 : 1;
  if (json) printJson(report);
  else (fd === 2 ? say : print)((await viewOf(report, file, output, painter(fd))).join("\n"));
}

import type { Command } from "commander";
import { describeFault, printable, RdbError } from "../../src/core/faults/fault.js";
import type { CheckOptions } from "../../src/jobs/check/check-rdb.js";
import type { CommandFlags } from "../../src/run/options/table.js";
import { runJob } from "../../src/run/run-job.js";
import { adviseOnDamage, EXIT } from "../exit.js";
import { dumpSource, runOptions } from "../files.js";
import { addExamples, addFlags } from "../flags.js";
import { painter, print, printJson } from "../terminal.js";

export function addCheck(program: Command): void {
  const command = program
    .command("check")
    .description("list every fault of a dump or an AOF, and say what repair could do")
    .argument("<file>", "the dump; or an AOF, as a file, an appendonlydir, its manifest or the folder above")
    .action(run);
  addExamples(addFlags(command, "check"), [
    ["rdbkit check dump.rdb", "exits 0 if it is sound, and 1 if it has faults"],
    ["rdbkit check dump.rdb --json | jq '.faults[].key'", "the keys that are affected"],
    ["rdbkit check /var/lib/redis", "a server's AOF, to its last command"],
  ]);
}

async function run(file: string, { json, ...flags }: CheckOptions & CommandFlags<"check">): Promise<void> {
  const { examine } = await import("../../src/jobs/check/check-rdb.js");
  const { judge } = await import("../../src/jobs/check/verdict.js");
  const { checkView } = await import("../views/check.js");
  const source = dumpSource(file);
  adviseOnDamage(undefined);
  await runJob({ job: "check", sources: [source], options: { ...flags, ...runOptions() } }, async (job) => {
    const diagnosis = await examine(job, source);
    const { report } = diagnosis;
    const judgement = judge(diagnosis, file);
    const { unsupported } = judgement;
    process.exitCode = report.ok ? EXIT.ok : EXIT.no;
    if (json) printJson(report);
    else if (!unsupported) print(checkView(judgement, painter(1)).join("\n"));
    else
      for (const fault of report.faults) if (fault !== unsupported) print(`fault: ${printable(describeFault(fault))}`);
    if (unsupported) throw new RdbError(unsupported);
  });
}

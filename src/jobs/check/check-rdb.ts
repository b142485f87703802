/** `check` for any input: an AOF is read to its last command, and anything else is a dump. */

import type { Fault } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { Source } from "../../core/io/source.js";
import { InputWatch } from "../../core/io/watch.js";
import { AOF_TAIL } from "../../formats/aof/unapplied.js";
import { type Aof, type AofDiagnosis, inFile, isAof, ownWarnings } from "../../recovery/aof/aof.js";
import { commandModules, commandWarnings, cutWarning, faultsOf, flushWarnings } from "../../recovery/aof/findings.js";
import { openAof } from "../../recovery/aof/open.js";
import { commandsIn } from "../../recovery/aof/until.js";
import type { Diagnosis } from "../../recovery/diagnose.js";
import type { CheckReport } from "../../recovery/report.js";
import type { Job } from "../../run/job.js";
import type { AllowCommandOptions, RunOptions } from "../../run/options/types.js";
import { runJob } from "../../run/run-job.js";

async function reportOf(aof: Aof, job: Job): Promise<CheckReport> {
  const snapshots = aof.files.flatMap(({ snapshot }) => snapshot?.report ?? []);
  const commands = commandsIn(aof);
  const message = `the count of keys is the snapshot's, before ${count(commands, "command")}. Other commands of rdbkit apply those only with --replay`;
  const [first] = aof.files;
  const offset = aof.folder ? 0 : (first?.snapshot?.found.endOffset ?? 0);
  const hasTail = snapshots.length > 0 && (commands > 0 || (offset > 0 && offset < first.data.size));
  const tail: Fault[] = hasTail ? [{ code: AOF_TAIL, message, offset, actual: commands }] : [];
  const faults = faultsOf(aof);
  const modules = [...new Set([...snapshots.flatMap((each) => each.modules), ...commandModules(aof)])].sort();
  const unchecked = new Set(snapshots.flatMap((each) => each.unchecked));
  if (modules.length > 0) unchecked.add("modules");
  if (commands > 0) unchecked.add("commands");
  return {
    ok: faults.length === 0,
    keys: snapshots.reduce((sum, { keys }) => sum + keys, 0),
    commands,
    faults,
    warnings: [
      ...(aof.folder?.warnings ?? []),
      ...aof.files.flatMap((file) =>
        ownWarnings(file.snapshot?.report.warnings ?? []).map((each) => inFile(file, each)),
      ),
      ...tail,
      ...commandWarnings(aof),
      ...(await flushWarnings(aof, job)),
      ...cutWarning(aof),
    ],
    modules,
    unchecked: [...unchecked],
  };
}

/** The options of `checkRdb`. */
export interface CheckOptions extends RunOptions, AllowCommandOptions {}

/** All that `check` knows of a source. Throws if a file changes meanwhile, as no verdict would hold. */
export async function examine(job: Job, source: Source): Promise<Diagnosis | AofDiagnosis> {
  job.enter("checking");
  const watch = new InputWatch();
  job.watch = watch;
  const diagnosis = await watch.during(async () => {
    const opened = await openAof(source, job);
    return isAof(opened) ? { aof: opened, report: await reportOf(opened, job) } : opened;
  });
  const { report } = diagnosis;
  report.faults = [...watch.badSectors, ...report.faults];
  report.ok = report.faults.length === 0;
  return diagnosis;
}

/** Every fault of a dump or an AOF. Bad data never makes it throw. */
export function checkRdb(source: Source, options: CheckOptions = {}): Promise<CheckReport> {
  return runJob({ job: "check", as: "checkRdb", sources: [source], options }, async (job) => {
    const { report } = await examine(job, source);
    for (const warning of report.warnings) job.warn(warning);
    return report;
  });
}

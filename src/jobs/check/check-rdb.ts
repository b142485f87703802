/** `check` for any input: an AOF is read to its last command, and anything else is a dump. */

import type { Fault } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import { AOF_TAIL } from "../../formats/aof/unapplied.js";
import type { Aof } from "../../recovery/aof/aof.js";
import { inFile, isAof, ownWarnings } from "../../recovery/aof/aof.js";
import { commandModules, commandWarnings, cutWarning, faultsOf, flushWarnings } from "../../recovery/aof/findings.js";
import { withAof } from "../../recovery/aof/open.js";
import { commandsIn } from "../../recovery/aof/until.js";
import type { Diagnosis } from "../../recovery/diagnose.js";
import type { CheckReport } from "../../recovery/report.js";
import { checkArgument, checkOptions, RUN_OPTIONS, SOURCE } from "../../run/options/arguments.js";
import type { RunOptions, Source } from "../../run/sources/input.js";

export interface AofDiagnosis {
  report: CheckReport;
  aof: Aof;
}

async function reportOf(aof: Aof, options: RunOptions): Promise<CheckReport> {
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
      ...(await flushWarnings(aof, options)),
      ...cutWarning(aof),
    ],
    modules,
    unchecked: [...unchecked],
  };
}

/** Runs `use` on all that `check` knows of a source, which is open for that long. */
export function examine<T>(
  source: Source,
  options: RunOptions,
  use: (found: Diagnosis | AofDiagnosis) => T,
): Promise<T> {
  return withAof(source, options, false, async (opened) =>
    use(isAof(opened) ? { aof: opened, report: await reportOf(opened, options) } : opened),
  );
}

/** Every fault of a dump or an AOF. Bad data never makes it throw. */
export async function checkRdb(source: Source, options: RunOptions = {}): Promise<CheckReport> {
  checkArgument("source", source, SOURCE);
  checkOptions("checkRdb", options, RUN_OPTIONS);
  const report = await examine(source, options, (found) => found.report);
  for (const warning of report.warnings) options.onWarning?.(warning);
  return report;
}

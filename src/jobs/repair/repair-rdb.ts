import { noEffect, UsageError } from "../../core/faults/fault.js";
import type { Destination, Output } from "../../core/io/output.js";
import type { Source } from "../../core/io/source.js";
import { InputWatch } from "../../core/io/watch.js";
import { AOF_TAIL } from "../../formats/aof/unapplied.js";
import { isAof } from "../../recovery/aof/aof.js";
import { openAof } from "../../recovery/aof/open.js";
import type { DoubtOptions } from "../../recovery/aof/runs.js";
import { parseUntil } from "../../recovery/aof/until.js";
import { diagnose } from "../../recovery/diagnose.js";
import type { RepairReport } from "../../recovery/report.js";
import type { Job } from "../../run/job.js";
import type { AllowCommandOptions, RunOptions, Until } from "../../run/options/types.js";
import { sourceList } from "../../run/options/values.js";
import { openOutput } from "../../run/outputs.js";
import { runJob } from "../../run/run-job.js";
import { repairAof } from "./repair-aof.js";
import { repairDump } from "./repair-dump.js";

/** The options of `repairRdb`. */
export interface RepairOptions extends RunOptions, AllowCommandOptions, DoubtOptions {
  /** Mends an AOF's commands too, and writes a folder for a folder. */
  aof?: boolean;
  /** Keeps only an AOF's first commands: a number of them, those up to a time, or those before the last `"flush"`. */
  until?: Until;
  /** Other copies or older backups of the dump. An array is a list of them. */
  with?: Source | readonly Source[];
}

/** Repairs a dump or an AOF. The warnings about the data are only in the report. */
export async function repairAny(
  job: Job<RepairOptions>,
  source: Source,
  destination: Destination,
): Promise<RepairReport> {
  const watch = new InputWatch();
  job.watch = watch;
  const report = await watch.during(() => repairSource(job, source, destination));
  return { ...report, warnings: [...watch.badSectors, ...report.warnings] };
}

async function repairSource(job: Job<RepairOptions>, source: Source, destination: Destination): Promise<RepairReport> {
  const { aof, until } = job.options;
  job.enter("repairing");
  const others = sourceList(job.options.with);
  if (until !== undefined) parseUntil(until);
  const opened = aof || until !== undefined ? await openAof(source, job, true) : undefined;
  let output: Output | undefined;
  let report: RepairReport;
  if (opened && isAof(opened)) {
    if (!opened.folder) output = openOutput(job, destination, "aof");
    report = await repairAof(job, opened, destination, others, output);
  } else {
    if (until !== undefined) throw new UsageError("--until is for an AOF, and this is a snapshot with no commands");
    if (aof) job.warn(noEffect("--aof", "on a snapshot with no commands"));
    output = openOutput(job, destination, "dump");
    report = await repairDump(job, opened ?? (await diagnose(source, job)), others, output);
    const tail = report.warnings.find(({ code, actual }) => code === AOF_TAIL && actual !== undefined);
    if (tail) report.unappliedCommands = Number(tail.actual);
  }
  if (report.outcome === "failed") await output?.discard(new Error("nothing could be saved"));
  return report;
}

/**
 * Writes a sound dump or AOF from a damaged one, which is never changed. Nothing is written if the outcome is
 * `failed`. Throws `RdbError` only for a file that is sound but not supported, or that changes meanwhile.
 */
export function repairRdb(source: Source, output: Destination, options: RepairOptions = {}): Promise<RepairReport> {
  return runJob({ job: "repair", as: "repairRdb", sources: [source], destinations: [output], options }, async (job) => {
    const report = await repairAny(job, source, output);
    for (const warning of report.warnings) job.warn(warning);
    return report;
  });
}

import type { Drain } from "../../core/bytes/byte-writer.js";
import { RdbError, unplaced } from "../../core/faults/fault.js";
import type { Output } from "../../core/io/output.js";
import type { Source } from "../../core/io/source.js";
import { Spool } from "../../core/io/spool.js";
import type { Odds } from "../../recovery/cures/sums.js";
import type { Diagnosis } from "../../recovery/diagnose.js";
import type { Surveyed } from "../../recovery/keys.js";
import { confirmDatabases, fillFrom } from "../../recovery/others/backup.js";
import { chooseRegions, findSplices } from "../../recovery/others/copy.js";
import { type Completed, complete, type Other, openOthers } from "../../recovery/others/others.js";
import { emptyReport, type RepairReport } from "../../recovery/report.js";
import { plan } from "../../recovery/salvage/plan.js";
import { Salvage } from "../../recovery/salvage/salvage.js";
import { survey } from "../../recovery/survey.js";
import type { Job } from "../../run/job.js";
import { copyData } from "../../run/outputs.js";

/** Writes a sound dump from a damaged one, or nothing if the outcome is `failed`. Warnings are only in the report. */
export async function repairDump(
  job: Job,
  diagnosis: Diagnosis,
  others: Source[],
  output: Pick<Output, "write" | "atomic">,
): Promise<RepairReport> {
  if (output.atomic) return repair(diagnosis, others, output.write, job);
  // What has gone down a pipe cannot be taken back if the repair fails.
  const held = job.own(new Spool());
  const report = await repair(diagnosis, others, held.append, job);
  job.watch?.throwIfChanged();
  if (report.outcome !== "failed") await copyData(job, held, output.write);
  held.close();
  return report;
}

async function repair(diagnosis: Diagnosis, others: Source[], write: Drain, job: Job): Promise<RepairReport> {
  const { report: checked, odds } = diagnosis;
  const cured = diagnosis.restored ?? diagnosis.closer;
  const input: Surveyed = cured ?? { data: diagnosis.data, survey: diagnosis.found };
  const { ledger, header, checksum } = input.survey;
  const changes = [...(cured?.changes ?? [])];
  const unsupported = ledger.faults.find((fault) => fault.code === "unsupported");
  if (unsupported && header.version > 0) throw new RdbError(unsupported);
  if (unsupported) return { ...emptyReport("failed", { keys: 0 }), changes, warnings: [unsupported] };
  if (diagnosis.gzipped)
    changes.unshift(unplaced("gzip", "unpacked the input's gzip wrapper, which servers do not read"));

  if (ledger.faults.length === 0 && (checked.ok || checksum === "good")) {
    const report = await copy(input, write, job);
    const unused = unplaced("unused", "the other file was not needed, and was not read");
    if (others.length > 0) report.warnings.push(unused);
    return { ...report, outcome: checked.ok ? "intact" : "exact", changes };
  }
  const report = await save(input, await openOthers(others, job), odds, write, job);
  if (report.outcome === "failed") return { ...report, warnings: checked.faults.slice(0, 1) };
  // Name a broken gzip wrapper or a conversion to UTF-8, which the salvage itself does not report.
  const causes = checked.faults.filter((fault) => fault.code === "gzip" || fault.found === "utf8-dump");
  return { ...report, changes: [...changes, ...report.changes], warnings: [...causes.slice(0, 1), ...report.warnings] };
}

async function copy({ data, survey: { ledger } }: Surveyed, write: Drain, job: Job): Promise<RepairReport> {
  await copyData(job, data, write);
  const { keys, warnings, databases } = ledger;
  return { ...emptyReport("exact", { keys, expectedKeys: databases.expectedKeys }), warnings };
}

/** Restores the original from the other files, if the checksum proves the result. Otherwise salvages. */
async function save(given: Surveyed, others: Other[], odds: Odds, write: Drain, job: Job): Promise<RepairReport> {
  const pause = (offset: number): Promise<void> => job.pause(offset, given.data.size);
  const completed = async ({ original, changes, filled }: Completed): Promise<RepairReport> => {
    const sound = original.survey.ledger.faults.length === 0;
    const report = sound ? await copy(original, write, job) : await save(original, [], odds, write, job);
    return { ...report, changes: [...changes, ...report.changes], filled };
  };
  for (const other of others) {
    const merged = await complete(given, other, await chooseRegions(given, other, odds, job), job);
    if (merged) return completed(merged);
  }

  const input = await screened(given, others, job);
  const sites = await plan(input, others.length > 0, pause);
  for (const other of others) {
    const spliced = await complete(input, other, await findSplices(input, sites, other, odds, pause), job);
    if (spliced) return completed(spliced);
  }
  const warnings = [];
  for (const other of others) warnings.push(...(await fillFrom(input, sites, other, pause)));
  const report = await new Salvage(input, sites, write, job).run();
  return { ...report, warnings: [...warnings, ...report.warnings] };
}

/** Surveys the file again with the learnt model and databases, to find damage that leaves the structure whole. */
async function screened(input: Surveyed, others: Other[], job: Job): Promise<Surveyed> {
  const { data } = input;
  const { ledger, checksum, cut, premises, model } = input.survey;
  if (checksum === "good") return input;
  const mayHideDamage = ledger.keys > 0 && !(cut && ledger.faults.length === 1);
  if (!mayHideDamage && others.length === 0) return input;
  let { moves } = premises;
  for (const other of others)
    moves = await confirmDatabases(input, moves, other, (offset) => job.pause(offset, data.size));
  ledger.names.clear();
  const screening = mayHideDamage ? model() : undefined;
  return { data, survey: await survey(data, job, { ...premises, moves, screening }) };
}

import type { Fault } from "../core/faults/fault.js";
import type { RandomAccess } from "../core/io/random-access.js";
import type { Source } from "../core/io/source.js";
import { dfsPart, isDfsName } from "../formats/rdb/identify.js";
import type { Job } from "../run/job.js";
import { sourceName } from "../run/sources/input.js";
import { openRandomAccess } from "../run/sources/rereadable.js";
import { type Restored, restore } from "./cures/restore.js";
import { Odds } from "./cures/sums.js";
import type { Survey } from "./reading/findings.js";
import type { CheckReport } from "./report.js";
import { survey } from "./survey.js";

/** All that `check` and `repair` know before anything is written. */
export interface Diagnosis {
  report: CheckReport;
  data: RandomAccess;
  gzipped: boolean;
  found: Survey;
  /** The original, with a good checksum. */
  restored: Restored | undefined;
  /** If the original was not found: the data with a transfer's changes undone, if that lets more be saved. */
  closer: Restored | undefined;
  odds: Odds;
}

export async function diagnose(source: Source, job: Job): Promise<Diagnosis> {
  const early: Fault[] = [];
  const opener = job.withListener((warning) => early.push(warning));
  const { data, gzipped, gzipFault } = await openRandomAccess(opener, source, "bytes");
  const phase = job.enter("checking");
  const found = await survey(data, job);
  job.enter(phase);
  const { ledger } = found;
  ledger.warnings.unshift(...early);
  if (isDfsName(sourceName(source))) ledger.faults.splice(0, Infinity, dfsPart());
  const faults = [...ledger.faults, ...(gzipFault ? [gzipFault] : [])];
  if (ledger.unlistedFaults > 0) {
    faults.push({ code: "limit", message: `${ledger.unlistedFaults} more faults are not listed`, offset: data.size });
  }
  // The table of names takes most of the memory, and any further survey builds its own.
  if (found.checksum !== "good") ledger.names.clear();
  const odds = new Odds();
  const cured = ledger.faults.length > 0 ? await restore({ data, survey: found }, odds, job) : undefined;
  if (cured) job.own(cured.data);
  const [restored, closer] = cured?.survey.checksum === "good" ? [cured, undefined] : [undefined, cured];
  // If a cure made the checksum agree, the file was not cut. A damaged length only made it look so.
  const overrun = { code: "length", message: "a damaged length leads past the end of the file" };
  for (const fault of faults) if (restored && fault.code === "truncated") Object.assign(fault, overrun);
  const modules = [...ledger.modules].sort();
  const unchecked: CheckReport["unchecked"] = [];
  if (found.checksum === "none") unchecked.push("values");
  if (modules.length > 0) unchecked.push("modules");
  if (ledger.hasFunctions) unchecked.push("functions");
  const report = {
    ok: faults.length === 0,
    keys: ledger.keys,
    faults,
    warnings: ledger.warnings,
    modules,
    unchecked,
  };
  return { report, data, gzipped, found, restored, closer, odds };
}

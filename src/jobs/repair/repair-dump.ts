import type { Drain } from "../../core/bytes/byte-writer.js";
import { RdbError, unplaced } from "../../core/faults/fault.js";
import { chunksOf } from "../../core/io/random-access.js";
import { Spool } from "../../core/io/spool.js";
import type { Odds } from "../../recovery/cures/odds.js";
import { type Diagnosis, diagnose } from "../../recovery/diagnose.js";
import type { Surveyed } from "../../recovery/keys.js";
import { confirmDatabases, fillFrom } from "../../recovery/others/backup.js";
import { chooseRegions } from "../../recovery/others/copy.js";
import { type Completed, complete, type Other, withOthers } from "../../recovery/others/others.js";
import { findSplices } from "../../recovery/others/splices.js";
import type { RepairReport } from "../../recovery/report.js";
import { plan } from "../../recovery/salvage/plan.js";
import { salvage } from "../../recovery/salvage/salvage.js";
import { survey } from "../../recovery/survey.js";
import type { Destination } from "../../run/outputs/output.js";
import { writing } from "../../run/outputs/output.js";
import { type RunOptions, reportProgress, type Source } from "../../run/sources/input.js";

interface RepairOptions extends RunOptions {
  /** Other copies of the dump, or older backups. */
  with?: Source[];
}

/** Writes a sound dump from a damaged one, or nothing if the outcome is `failed`. Its warnings are only in the report. */
export function repairQuietly(source: Source, destination: Destination, given: RepairOptions): Promise<RepairReport> {
  return writing(
    destination,
    { content: "dump", inputs: [source, ...(given.with ?? [])] },
    given,
    async (output, options) => {
      // What has gone down a pipe cannot be taken back if the repair fails.
      const held = output.atomic ? undefined : new Spool();
      try {
        const report = await diagnose(source, options, (found) => repair(found, held?.append ?? output.write, options));
        if (report.outcome === "failed") await output.discard(new Error("nothing could be saved"));
        else if (held) {
          for (const chunk of chunksOf(held)) {
            output.write(chunk);
            await output.drained?.();
          }
        }
        return report;
      } finally {
        held?.close();
      }
    },
  );
}

async function repair(diagnosis: Diagnosis, write: Drain, options: RepairOptions): Promise<RepairReport> {
  const { report: checked, odds } = diagnosis;
  const cured = diagnosis.restored ?? diagnosis.closer;
  const input: Surveyed = cured ?? { data: diagnosis.data, survey: diagnosis.found };
  const { ledger, header, checksum } = input.survey;
  const changes = [...(cured?.changes ?? [])];
  const unsupported = ledger.faults.find((fault) => fault.code === "unsupported");
  if (unsupported && header.version > 0) throw new RdbError(unsupported);
  if (unsupported)
    return { outcome: "failed", keys: 0, changes, suspect: [], filled: [], lost: [], warnings: [unsupported] };
  if (diagnosis.gzipped)
    changes.unshift(unplaced("gzip", "unpacked the input's gzip wrapper, which servers do not read"));

  if (ledger.faults.length === 0 && (checked.ok || checksum === "good")) {
    const report = await copy(input, write, options);
    const unused = unplaced("unused", "the other file was not needed, and was not read");
    if (options.with?.length) report.warnings.push(unused);
    return { ...report, outcome: checked.ok ? "intact" : "exact", changes };
  }
  const report = await withOthers(options.with ?? [], options, (others) => save(input, others, odds, write, options));
  if (report.outcome === "failed") return { ...report, warnings: checked.faults.slice(0, 1) };
  // A cause that the report would not otherwise name.
  const causes = checked.faults.filter((fault) => fault.code === "gzip" || fault.found === "utf8-dump");
  return { ...report, changes: [...changes, ...report.changes], warnings: [...causes.slice(0, 1), ...report.warnings] };
}

async function copy({ data, survey: { ledger } }: Surveyed, write: Drain, options: RunOptions): Promise<RepairReport> {
  for (const chunk of chunksOf(data)) {
    write(chunk);
    await reportProgress(options, data.size, data.size);
  }
  const { keys, warnings, databases } = ledger;
  return {
    outcome: "exact",
    keys,
    expectedKeys: databases.expectedKeys,
    changes: [],
    suspect: [],
    filled: [],
    lost: [],
    warnings,
  };
}

/** With the help of other files the original may yet be proven. Otherwise this is the salvage. */
async function save(
  given: Surveyed,
  others: Other[],
  odds: Odds,
  write: Drain,
  options: RunOptions,
): Promise<RepairReport> {
  const pause = (offset: number): Promise<void> => reportProgress(options, offset, given.data.size);
  const completed = async ({ original, changes, filled }: Completed): Promise<RepairReport> => {
    const sound = original.survey.ledger.faults.length === 0;
    const report = sound ? await copy(original, write, options) : await save(original, [], odds, write, options);
    return { ...report, changes: [...changes, ...report.changes], filled };
  };
  for (const other of others) {
    const merged = await complete(given, other, await chooseRegions(given, other, odds, options), options);
    if (merged) return completed(merged);
  }

  const input = await screened(given, others, options);
  const places = await plan(input, others.length > 0, pause);
  for (const other of others) {
    const spliced = await complete(input, other, await findSplices(input, places, other, odds, pause), options);
    if (spliced) return completed(spliced);
  }
  const warnings = [];
  for (const other of others) warnings.push(...(await fillFrom(input, places, other, pause)));
  const report = await salvage(input, places, write, options);
  return { ...report, warnings: [...warnings, ...report.warnings] };
}

/** Reads the file again with all that is known of it by now, and looks for damage that leaves the structure whole. */
async function screened(input: Surveyed, others: Other[], options: RunOptions): Promise<Surveyed> {
  const { data } = input;
  const { ledger, checksum, cut, premises, model } = input.survey;
  if (checksum === "good") return input;
  const mayHideDamage = ledger.keys > 0 && !(cut && ledger.faults.length === 1);
  if (!mayHideDamage && others.length === 0) return input;
  let { moves } = premises;
  for (const other of others)
    moves = await confirmDatabases(input, moves, other, (offset) => reportProgress(options, offset, data.size));
  ledger.names.clear();
  return {
    data,
    survey: await survey(data, options, { ...premises, moves, screening: mayHideDamage ? model() : undefined }),
  };
}

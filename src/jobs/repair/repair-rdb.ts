/** `repair` for any input. */

import { noEffect, UsageError } from "../../core/faults/fault.js";
import { AOF_TAIL } from "../../formats/aof/unapplied.js";
import { isAof } from "../../recovery/aof/aof.js";
import { withAof } from "../../recovery/aof/open.js";
import { parseUntil } from "../../recovery/aof/until.js";
import type { RepairReport } from "../../recovery/report.js";
import {
  BOOLEAN,
  checkArgument,
  checkOptions,
  RUN_OPTIONS,
  SOURCE,
  sourceList,
  UNTIL,
} from "../../run/options/arguments.js";
import type { Destination } from "../../run/outputs/output.js";
import type { RunOptions, Source, Until } from "../../run/sources/input.js";
import { DataSource } from "../../run/sources/input.js";
import { isRereadable } from "../../run/sources/rereadable.js";
import { repairAof } from "./repair-aof.js";
import { repairQuietly } from "./repair-dump.js";

export interface RepairOptions extends RunOptions {
  /** Mends an AOF's commands too, and writes a folder for a folder. */
  aof?: boolean;
  /** Keeps only an AOF's first commands: so many, those up to a time, or those before the last `"flush"`. */
  until?: Until;
  /** Other copies or older backups of the dump. An array is a list of them. */
  with?: Source | readonly Source[];
}

const OPTIONS = { ...RUN_OPTIONS, aof: BOOLEAN, until: UNTIL, with: SOURCE };

/** `repairRdb` for a caller that shows the report's warnings itself. */
export async function repairAny(source: Source, destination: Destination, given: RepairOptions): Promise<RepairReport> {
  checkArgument("source", source, SOURCE);
  checkOptions("repairRdb", given, OPTIONS);
  const { aof, until, with: others, ...rest } = given;
  const options = {
    ...rest,
    with: others === undefined || Object(others).length === 0 ? undefined : sourceList(others),
  };
  if (until !== undefined) parseUntil(until);
  if (!aof && until === undefined) {
    const report = await repairQuietly(source, destination, options);
    const tail = report.warnings.find(({ code, actual }) => code === AOF_TAIL && actual !== undefined);
    return tail ? { ...report, unappliedCommands: Number(tail.actual) } : report;
  }
  return withAof(source, options, true, async (opened) => {
    if (isAof(opened)) return repairAof(opened, source, destination, { ...options, until });
    if (until !== undefined) throw new UsageError("--until is for an AOF, and this is a snapshot with no commands");
    options.onWarning?.(noEffect("--aof", "on a snapshot with no commands"));
    // A stream has been read by now.
    return repairQuietly(isRereadable(source) ? source : new DataSource(opened.data), destination, options);
  });
}

/**
 * Writes a sound dump or AOF from a damaged one, which is never changed. Nothing is written if the outcome is
 * `failed`. Throws `RdbError` only for a file that is sound but not supported.
 */
export async function repairRdb(
  source: Source,
  output: Destination,
  options: RepairOptions = {},
): Promise<RepairReport> {
  const report = await repairAny(source, output, options);
  for (const warning of report.warnings) options.onWarning?.(warning);
  return report;
}

/** Where `--until` stops. It never stops inside a transaction. */

import { type Fault, RdbError, UsageError, unplaced } from "../../core/faults/fault.js";
import { count, grouped } from "../../core/faults/numbers.js";
import { savedAt } from "../../core/model/header.js";
import { isFlush } from "../../formats/aof/command-names.js";
import type { Job } from "../../run/job.js";
import { parseIsoTime, zoneWarning } from "../../run/options/parse.js";
import type { Until } from "../../run/options/types.js";
import type { Aof, AofFile } from "./aof.js";
import { cutWarning, faultsOf } from "./findings.js";
import { walkCommands } from "./walk.js";

/** The place just before the first command that is left out. */
export interface Stop {
  /** How many commands come before it. */
  commands: number;
  file: AofFile;
  offset: number;
}

/** A number of commands, a time, or the last flush. Ten digits are Unix seconds, and thirteen milliseconds. */
export function parseUntil(until: Until): number | Date | "flush" {
  if (until === "flush") return until;
  const text = until instanceof Date ? "" : String(until);
  if (/^\d{1,9}$/.test(text)) return Number(text);
  const stamp = /^(\d{10}|\d{13})$/.test(text) ? Number(text.padEnd(13, "0")) : parseIsoTime(text);
  const time = until instanceof Date ? until : new Date(stamp);
  if (!Number.isNaN(time.getTime())) return time;
  throw new UsageError(
    'until must be a number of commands, "flush", Unix seconds, or a time such as 2026-01-31T12:00:00Z',
  );
}

export const commandsIn = ({ files }: Aof): number => files.reduce((sum, { survey }) => sum + survey.commands, 0);

function refuseTimeBeforeSnapshot({ files }: Aof, time: Date): void {
  const header = files[0]?.snapshot?.found.header;
  const saved = header && savedAt(header);
  if (saved !== undefined && time.getTime() < saved)
    throw new UsageError(
      `the AOF starts with a snapshot of ${new Date(saved).toISOString()}, and cannot go back before that`,
    );
}

/** The first command that has a time. */
interface FirstTimed {
  number: number;
  time: number;
}

/**
 * Before its first timestamp an AOF is known only if a snapshot comes directly before. Commands with no time may be of
 * any date, and a base of commands is the data at its own time, in no order of history.
 */
function refuseTimeBeforeTimestamps(aof: Aof, time: Date, first: FirstTimed | undefined): void {
  const advice = "Find a command's number with `rdbkit export --commands`, and give that to --until";
  if (commandsIn(aof) === 0) return;
  if (!first) throw new UsageError(`the AOF has no times, which need aof-timestamp-enabled. ${advice}`);
  if (time.getTime() >= first.time || (first.number === 1 && aof.files[0].snapshot)) return;
  const start = new Date(first.time).toISOString();
  if (first.number === 1) throw new UsageError(`the AOF starts at ${start}, and cannot go back before that`);
  throw new UsageError(
    `the AOF's times start at ${start}, after ${count(first.number - 1, "command")} with none, so it cannot go back before that. ${advice}`,
  );
}

/** If `until` leaves out no command, warns and returns undefined. */
export async function findStop(aof: Aof, given: Until, job: Job): Promise<Stop | undefined> {
  const until = parseUntil(given);
  const zone = typeof given === "string" && zoneWarning(given);
  if (zone) job.warn(zone);
  if (until instanceof Date) refuseTimeBeforeSnapshot(aof, until);
  let stop: Stop | undefined;
  let transactionStart = 0;
  let firstTimed: FirstTimed | undefined;
  await walkCommands(aof, job, (command, { file, number, transaction, time }) => {
    if (number === transaction) transactionStart = command.start;
    if (time !== undefined) firstTimed ??= { number, time };
    const isPast =
      until === "flush"
        ? isFlush(command.info)
        : until instanceof Date
          ? Number(time) > until.getTime()
          : number > until;
    if (isPast) stop = { commands: transaction - 1, file, offset: transactionStart };
    return !isPast || until === "flush";
  });
  if (until === "flush" && !stop)
    throw new UsageError(
      "the AOF has no FLUSHALL or FLUSHDB. If it was rewritten since the flush, the data is not in it",
    );
  if (until instanceof Date) refuseTimeBeforeTimestamps(aof, until, firstTimed);
  const warn = (message: string): void => job.warn(unplaced("no-match", message));
  if (!stop) warn(`--until leaves out none of the ${count(commandsIn(aof), "command")}`);
  else if (typeof until === "number" && stop.commands < until)
    warn(`command ${grouped(until)} is inside a transaction, so the last one kept is ${grouped(stop.commands)}`);
  return stop;
}

/** Returns where `until` stops. Throws the AOF's first fault, unless that lies after the stop. */
export async function soundUpTo(aof: Aof, until: Until | undefined, job: Job): Promise<Stop | undefined> {
  const [first] = faultsOf(aof);
  const stop = until === undefined ? undefined : await findStop(aof, until, job);
  const isAfterStop = (fault: Fault): boolean => {
    const index = aof.files.findIndex(({ entry }) => entry?.name === fault.file);
    return (
      stop !== undefined && index >= 0 && (index - aof.files.indexOf(stop.file) || fault.offset - stop.offset) >= 0
    );
  };
  if (first && !isAfterStop(first)) throw new RdbError({ ...first, aof: aof.name });
  for (const warning of [...(aof.folder?.warnings ?? []), ...(stop ? [] : cutWarning(aof))]) job.warn(warning);
  return stop;
}

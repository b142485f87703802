/**
 * Decides which commands of one file are kept: the believed runs, less each transaction that damage has touched. A
 * transaction is touched if its MULTI is open where a run breaks, or if its EXEC comes first after the damage.
 */
import type { Fault } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import type { Range } from "../../core/io/ranges.js";
import type { Job } from "../../run/job.js";
import type { CommandBreak } from "./commands.js";
import { type CommandRun, type Mark, readRun } from "./run.js";
import { hasZerosAt, runAfter, textAt } from "./runs.js";

/** Whole commands and transactions, to be kept. */
export interface KeptCommands extends Range {
  commands: number;
  /** The database at its start. */
  db: number;
  /** `db` is a guess for the commands before this offset. Equal to `start` if `db` is certain. */
  guessedUntil: number;
  /** The database of the first SELECT, which ends the guess. */
  nextDb: number | undefined;
}

export interface Gap extends Range {
  reason: string;
  /** The database at its start. */
  db: number;
  /** Whether it is only white space. */
  blank: boolean;
}

export interface CommandSurvey {
  kept: KeptCommands[];
  gaps: Gap[];
  faults: Fault[];
  /** Set if the file ends inside a command or a transaction. A server forgives that only in its last file. */
  cut: Fault | undefined;
  commands: number;
  /** How many commands had their line ends changed. */
  mended: number;
  names: CommandRun["names"];
  highestDb: number;
}

interface FoundRun {
  run: CommandRun;
  /** Whether the bytes before the run may have held a SELECT, and how many commands in them were not believed. */
  afterLoss: boolean;
  withheld: number;
}

const MAX_FAULTS = 10_000;

function isBlank(data: RandomAccess, start: number, end: number): boolean {
  return end - start <= 64 && /^(\xef\xbb\xbf|\s)*$/.test(textAt(data, start, end - start));
}

function describe(data: RandomAccess, { start, fault }: CommandBreak, next: number | undefined): Fault {
  const { offset, message } = fault as Fault;
  const after =
    next === undefined || next === data.size ? "no sound command follows" : `commands go on at offset ${next}`;
  const zeros = "zero bytes stand where commands should be, as after a power loss";
  if (hasZerosAt(data, offset)) return { code: "hole", message: `${zeros}; ${after}`, offset };
  if (next !== undefined && next > start && isBlank(data, start, next))
    return { code: "line-ends", message: "an editor has added white space or a byte-order mark", offset };
  return { ...(fault as Fault), message: `${message}; ${after}` };
}

async function findRuns(
  data: RandomAccess,
  start: number,
  faults: Fault[],
  job: Job,
): Promise<{ runs: FoundRun[]; withheld: number }> {
  const runs: FoundRun[] = [{ run: await readRun(data, start, job), afterLoss: false, withheld: 0 }];
  // Breaks with no command between them are reported as one fault, that of the first break.
  let first: CommandBreak | undefined;
  for (let { broken } = runs[0].run; broken?.fault; ) {
    const { run, withheld, searched } = await runAfter(data, broken, job);
    first ??= broken;
    if (!run?.broken?.fault || run.commands > 0) {
      if (faults.length < MAX_FAULTS) faults.push(describe(data, first, run?.start));
      first = undefined;
    }
    if (!run) return { runs, withheld };
    // What is left of a command with one wrong byte still shows whether it was a SELECT.
    const text = textAt(data, broken.start, Math.min(24, run.start - broken.start));
    const afterLoss = searched || /\$6..(S.LECT|.ELECT|SE.ECT|SEL.CT|SELE.T|SELEC.)|SELECT/is.test(text);
    runs.push({ run, withheld, afterLoss });
    broken = run.broken;
  }
  return { runs, withheld: 0 };
}

/** A run with no MULTI or EXEC, between two losses, may be the middle of one transaction. */
function isInsideTransaction(runs: FoundRun[], i: number, openBefore: number | undefined, longest: number): boolean {
  const { run } = runs[i];
  if (run.framed || i === 0 || !run.broken?.fault) return false;
  let later = i + 1;
  while (later < runs.length && !runs[later].run.framed) later++;
  const closing = runs[later]?.run.afterStrayExec?.commands;
  if (openBefore !== undefined && closing !== undefined) return true;
  const others = openBefore ?? closing;
  return others !== undefined && others + run.commands < longest;
}

export async function surveyCommands(data: RandomAccess, start: number, job: Job): Promise<CommandSurvey> {
  const survey: CommandSurvey = {
    ...{ kept: [], gaps: [], faults: [], cut: undefined },
    ...{ commands: 0, mended: 0, names: new Map(), highestDb: 0 },
  };
  const { runs, withheld: withheldAtEnd } = await findRuns(data, start, survey.faults, job);
  const longest = runs.reduce((most, { run }) => Math.max(most, run.longestTransaction), 0);
  let db = 0;
  let guessed = false;
  /** How many commands the transaction had that was open at the last break. */
  let openBefore: number | undefined;
  let gap = { start, db, halves: 0, withheld: 0 };
  const closeGap = (end: number, cause: string): void => {
    if (end === gap.start) return;
    const reasons = [
      cause,
      gap.halves > 0 && `${count(gap.halves, "sound command")} of a transaction that is not whole`,
      gap.withheld > 0 && `what reads as ${count(gap.withheld, "command")}, but may be the text of a value`,
    ];
    const reason = reasons.filter(Boolean).join(", and ");
    survey.gaps.push({ start: gap.start, end, db: gap.db, reason, blank: isBlank(data, gap.start, end) });
  };

  for (const [i, { run, afterLoss, withheld }] of runs.entries()) {
    guessed ||= afterLoss;
    gap.withheld += withheld;
    const whole: Mark = { offset: run.end, commands: run.commands, db: run.db };
    const inside = isInsideTransaction(runs, i, openBefore, longest);
    const from = inside ? whole : (run.afterStrayExec ?? { offset: run.start, commands: 0, db: undefined });
    const to = run.open ?? whole;
    if (i === 0 && run.afterStrayExec) {
      const message = "an EXEC has no MULTI";
      survey.faults.unshift({ code: "aof", message, offset: from.offset, field: "transaction" });
    }
    gap.halves += from.commands;
    if (to.offset > from.offset) {
      closeGap(from.offset, "damage");
      const guessedUntil =
        guessed && from.db === undefined ? Math.min(to.offset, run.firstSelect?.offset ?? Infinity) : from.offset;
      const commands = to.commands - from.commands;
      survey.kept.push({
        start: from.offset,
        end: to.offset,
        commands,
        db: from.db ?? db,
        guessedUntil,
        nextDb: run.firstSelect?.db,
      });
      survey.commands += commands;
      gap = { start: to.offset, db: to.db ?? db, halves: 0, withheld: 0 };
    }
    gap.halves += run.commands - to.commands;
    if (run.framed) openBefore = run.open && run.commands - run.open.commands;
    else if (!inside) openBefore = undefined;
    db = run.db ?? db;
    guessed &&= run.db === undefined;
    survey.highestDb = Math.max(survey.highestDb, run.highestDb);
    for (const [name, first] of run.names) if (!survey.names.has(name)) survey.names.set(name, first);
    if (run.mended > 0 && survey.mended === 0) {
      const message = "line ends were changed, as git or an editor does to text";
      survey.faults.unshift({ code: "line-ends", message, offset: run.firstMended, field: "line-end" });
    }
    survey.mended += run.mended;
  }

  const { broken, open } = runs[runs.length - 1].run;
  gap.withheld += withheldAtEnd;
  const isCut = !broken?.fault && (open ?? broken) !== undefined;
  closeGap(data.size, isCut ? "the end of the file, which is cut short" : "damage");
  if (isCut) {
    const message = `the file ends in ${open ? "a transaction that has no EXEC" : "the middle of a command"}`;
    const offset = open?.offset ?? broken?.start ?? 0;
    survey.cut = { code: "truncated", message, offset, field: open ? "transaction" : "command" };
  }
  return survey;
}

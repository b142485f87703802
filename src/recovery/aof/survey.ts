/**
 * Decides which commands of one file are kept: the believed runs, less each transaction that damage has touched. A
 * transaction is touched if its MULTI is open where a run breaks, or if its EXEC comes first after the damage.
 */
import type { Fault } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import type { Range } from "../../core/io/ranges.js";
import type { Job } from "../../run/job.js";
import { endsInMulti, selectIn } from "./lost-frames.js";
import { hasZerosAt, textAt } from "./raw-text.js";
import { type CommandRun, type Mark, readRun } from "./run.js";
import { runAfter, type Sequel } from "./runs.js";

/** Whole commands and transactions, to be kept. */
export interface KeptCommands extends Range {
  commands: number;
  /** The database at its start. */
  db: number;
  /** `db` is a guess for the commands before this offset. Equal to `start` if `db` is certain. */
  guessedUntil: number;
  /** The database of the first SELECT, which ends the guess. */
  nextDb: number | undefined;
  /** Whether these commands may be the text of a value. */
  doubtful: boolean;
}

/** Bytes of a gap that can still be read, and the database at their start. */
export interface Remains extends Range {
  db: number;
}

export interface Gap extends Range {
  reason: string;
  /** The sound commands of transactions that are not whole. */
  halves: Remains[];
  /** Of each broken command, the bytes before its fault. */
  heads: Remains[];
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

interface FoundRun extends Pick<Sequel, "withheld" | "doubtful"> {
  run: CommandRun;
  /** The database that a broken SELECT before the run names, or "unknown" if the damage may have held a SELECT. */
  selected: number | "unknown" | undefined;
  /** Whether a broken MULTI comes just before the run. */
  afterMulti: boolean;
}

const MAX_FAULTS = 10_000;

function isBlank(data: RandomAccess, start: number, end: number): boolean {
  return end - start <= 64 && /^(\xef\xbb\xbf|\s)*$/.test(textAt(data, start, end - start));
}

function describe(data: RandomAccess, start: number, fault: Fault, next: number | undefined): Fault {
  const { offset, message } = fault;
  const after =
    next === undefined || next === data.size ? "no sound command follows" : `commands go on at offset ${next}`;
  const zeros = "zero bytes stand where commands should be, as after a power loss";
  if (hasZerosAt(data, offset)) return { code: "hole", message: `${zeros}; ${after}`, offset };
  if (next !== undefined && next > start && isBlank(data, start, next))
    return { code: "line-ends", message: "an editor has added white space or a byte-order mark", offset };
  return { ...fault, message: `${message}; ${after}` };
}

/** Finds the runs, and adds the faults and the commands' names to `survey`. `withheld` is what follows the last run. */
async function findRuns(
  data: RandomAccess,
  start: number,
  { faults, names }: CommandSurvey,
  job: Job,
): Promise<{ runs: FoundRun[]; withheld: number }> {
  const runs: FoundRun[] = [];
  const add = (found: FoundRun): void => {
    for (const [name, use] of found.run.names) if (!names.has(name)) names.set(name, use);
    // A file may have very many runs, so they share one table of names.
    found.run.names = names;
    runs.push(found);
  };
  add({ run: await readRun(data, start, job), selected: undefined, afterMulti: false, withheld: 0, doubtful: false });
  // Breaks with no command between them are reported as one fault, that of the first break.
  let first: { start: number; fault: Fault } | undefined;
  for (let { broken } = runs[0].run; broken; ) {
    const { run, fault, withheld, searched, doubtful } = await runAfter(data, broken, job);
    broken.fault = fault;
    first ??= fault && { start: broken.start, fault };
    if (first && (!run?.broken?.fault || run.commands > 0)) {
      if (faults.length < MAX_FAULTS) faults.push(describe(data, first.start, first.fault, run?.start));
      first = undefined;
    }
    if (!run) return { runs, withheld };
    add({
      run,
      withheld,
      doubtful,
      selected: selectIn(data, broken, run.start, searched),
      afterMulti: endsInMulti(data, broken, run.start),
    });
    broken = run.broken;
  }
  return { runs, withheld: 0 };
}

/** For each run, how many commands close a transaction at the start of the next run that has a MULTI or an EXEC. */
function closingsAfter(runs: FoundRun[]): (number | undefined)[] {
  const closings = new Array<number | undefined>(runs.length);
  for (let i = runs.length - 2; i >= 0; i--) {
    const { framed, afterStrayExec } = runs[i + 1].run;
    closings[i] = framed ? afterStrayExec?.commands : closings[i + 1];
  }
  return closings;
}

/** A run with no MULTI or EXEC, between two losses, may be the middle of one transaction. */
function isInsideTransaction(
  run: CommandRun,
  openBefore: number | undefined,
  closing: number | undefined,
  longest: number,
): boolean {
  if (run.framed || !run.broken?.fault) return false;
  if (openBefore !== undefined && closing !== undefined) return true;
  const others = openBefore ?? closing;
  return others !== undefined && others + run.commands < longest;
}

/** Gathers what lies between two ranges of kept commands. */
class OpenGap {
  withheld = 0;
  readonly heads: Remains[] = [];
  private readonly halves: Remains[] = [];
  private commandsInHalves = 0;

  constructor(readonly start: number) {}

  addHalf(from: Mark, to: Mark, db: number): void {
    if (to.commands === from.commands) return;
    this.halves.push({ start: from.offset, end: to.offset, db: from.db ?? db });
    this.commandsInHalves += to.commands - from.commands;
  }

  /** There is no gap if it ends where it starts. */
  close(data: RandomAccess, end: number, cause: string): Gap[] {
    const { start, halves, heads, commandsInHalves, withheld } = this;
    const reasons = [
      cause,
      commandsInHalves > 0 && `${count(commandsInHalves, "sound command")} of a transaction that is not whole`,
      withheld > 0 && `${doubtfulText(withheld)} (--keep-doubtful keeps that)`,
    ];
    const reason = reasons.filter(Boolean).join(", and ");
    return end === start ? [] : [{ start, end, reason, halves, heads, blank: isBlank(data, start, end) }];
  }
}

const doubtfulText = (commands: number): string =>
  `what reads as ${count(commands, "command")}, but may be the text of a value`;

export async function surveyCommands(data: RandomAccess, start: number, job: Job): Promise<CommandSurvey> {
  const survey: CommandSurvey = {
    ...{ kept: [], gaps: [], faults: [], cut: undefined },
    ...{ commands: 0, mended: 0, names: new Map(), highestDb: 0 },
  };
  const { runs, withheld: withheldAtEnd } = await findRuns(data, start, survey, job);
  const longest = runs.reduce((most, { run }) => Math.max(most, run.longestTransaction), 0);
  const closings = closingsAfter(runs);
  let db = 0;
  let guessed = false;
  /** How many commands the transaction had that was open at the last break. */
  let openBefore: number | undefined;
  let gap = new OpenGap(start);

  for (const [i, { run, selected, afterMulti, withheld, doubtful }] of runs.entries()) {
    if (typeof selected === "number") db = selected;
    if (selected !== undefined) guessed = selected === "unknown";
    if (afterMulti) openBefore = 1;
    gap.withheld += withheld;
    const first: Mark = { offset: run.start, commands: 0, db: undefined };
    const whole: Mark = { offset: run.end, commands: run.commands, db: run.db };
    const inside = i > 0 && isInsideTransaction(run, openBefore, closings[i], longest);
    const from = inside ? whole : (run.afterStrayExec ?? first);
    const to = run.open ?? whole;
    if (i === 0 && run.afterStrayExec) {
      const message = "an EXEC has no MULTI";
      survey.faults.unshift({ code: "aof", message, offset: from.offset, field: "transaction" });
    }
    gap.addHalf(first, from, db);
    if (to.offset > from.offset) {
      survey.gaps.push(...gap.close(data, from.offset, "damage"));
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
        doubtful,
      });
      survey.commands += commands;
      gap = new OpenGap(to.offset);
    }
    gap.addHalf(to, whole, db);
    if (run.broken) {
      const { start: head, end, fault } = run.broken;
      gap.heads.push({ start: head, end: end ?? fault?.offset ?? data.size, db: run.db ?? db });
    }
    if (run.framed) openBefore = run.open && run.commands - run.open.commands;
    else if (!inside) openBefore = undefined;
    db = run.db ?? db;
    guessed &&= run.db === undefined;
    survey.highestDb = Math.max(survey.highestDb, run.highestDb, db);
    if (run.mended > 0 && survey.mended === 0) {
      const message = "line ends were changed, as git or an editor does to text";
      survey.faults.unshift({ code: "line-ends", message, offset: run.firstMended, field: "line-end" });
    }
    survey.mended += run.mended;
  }

  const { broken, open } = runs[runs.length - 1].run;
  gap.withheld += withheldAtEnd;
  const isCut = !broken?.fault && (open ?? broken) !== undefined;
  survey.gaps.push(...gap.close(data, data.size, isCut ? "the end of the file, which is cut short" : "damage"));
  if (isCut) {
    const holding = withheldAtEnd > 0 ? `, which holds ${doubtfulText(withheldAtEnd)}` : "";
    const message = `the file ends in ${open ? "a transaction that has no EXEC" : "the middle of a command"}${holding}`;
    const offset = open?.offset ?? broken?.start ?? 0;
    survey.cut = { code: "truncated", message, offset, field: open ? "transaction" : "command" };
  }
  return survey;
}

/** Finds the runs of sound commands after damage, and passes over those that may be the text of a value. */
import type { Fault } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import type { Job } from "../../run/job.js";
import { type CommandBreak, probe } from "./commands.js";
import { falseLengthOf } from "./false-length.js";
import { argumentEnd, LONGEST_BURST, nextStart, startsCommand, textAt } from "./raw-text.js";
import { type CommandRun, readRun } from "./run.js";
import { certainEnd, goesOnAsText, mayBeText } from "./run-end.js";

export interface DoubtOptions {
  /** In an AOF, also keeps the runs of commands that may be the text of a value. */
  keepDoubtful?: boolean;
}

/** The first believed run that starts from `from` on and goes past `mustPass`, in bytes that may be a snapshot's. */
export async function searchRun(
  data: RandomAccess,
  from: number,
  mustPass: number,
  job: Job,
): Promise<CommandRun | undefined> {
  for (let at = await nextStart(data, from, job); at !== undefined; ) {
    const run = await readRun(data, at, job);
    if (run.commands > 0 && run.end > mustPass && !(await mayBeText(data, run, true, job))) return run;
    at = await nextStart(data, Math.max(at + 1, run.end), job);
  }
  return undefined;
}

/** What follows a broken command. */
export interface Sequel {
  /** Undefined if no more commands are kept. */
  run: CommandRun | undefined;
  /** What is wrong with the broken command. Undefined if the file is only cut short in it. */
  fault: Fault | undefined;
  /** Whether the run was found by a search, so that the bytes before it may have held anything. */
  searched: boolean;
  /** How many commands were passed over because they may be the text of a value. */
  withheld: number;
  /** Whether the run may be the text of a value, and is kept only because of `keepDoubtful`. */
  doubtful: boolean;
}

/** How far before a run the length line of a value that holds the run is looked for. */
const LONGEST_PREFIX = 1 << 12;

/** If damage has spared the length line of a value that holds the command at `at`, the end of that value. */
function enclosingArgumentEnd(data: RandomAccess, from: number, at: number): number | undefined {
  const start = Math.max(from, at - LONGEST_PREFIX);
  for (const { index } of textAt(data, start, Math.max(0, at - start)).matchAll(/\$\d{2,10}\r\n/g)) {
    const end = argumentEnd(data, start + index) ?? 0;
    if (end > at && (startsCommand(data, end) || argumentEnd(data, end) !== undefined)) return end;
  }
  return undefined;
}

async function searchAfter(data: RandomAccess, broken: CommandBreak, job: Job): Promise<Sequel> {
  const { fault } = broken;
  const { keepDoubtful } = job.options as DoubtOptions;
  // The bytes up to the fault read well as arguments. So a run that ends before it is only an argument's text.
  const mustPass = fault?.offset ?? Infinity;
  const sequel: Sequel = { run: undefined, fault, searched: true, withheld: 0, doubtful: false };
  let seen = broken.start;
  for (let at = await nextStart(data, broken.start + 1, job); at !== undefined; ) {
    const valueEnd = at > mustPass ? enclosingArgumentEnd(data, Math.max(mustPass, seen), at) : undefined;
    seen = at;
    if (valueEnd !== undefined) {
      seen = valueEnd;
      at = await nextStart(data, valueEnd, job);
      continue;
    }
    // A command that starts in the middle of a line of text is part of a value, unless that text is the damage.
    const isInBurst = at > mustPass && at <= mustPass + LONGEST_BURST;
    const isInLine = !isInBurst && /^[ -~]{8}$/.test(textAt(data, at - 8, 8));
    if (isInLine && !keepDoubtful) {
      sequel.withheld += (await probe(data, at, data.size, 1, job)).commands;
      at = await nextStart(data, at + 1, job);
      continue;
    }
    const run = await readRun(data, at, job);
    if (run.commands > 0) {
      const doubtful =
        isInLine ||
        run.end <= mustPass ||
        (await mayBeText(data, run, false, job)) ||
        (await goesOnAsText(data, run, job));
      if (!doubtful || keepDoubtful) return { ...sequel, run, doubtful };
    }
    sequel.withheld += run.commands;
    seen = run.end;
    at = await nextStart(data, Math.max(at + 1, run.end), job);
  }
  return sequel;
}

export async function runAfter(data: RandomAccess, broken: CommandBreak, job: Job): Promise<Sequel> {
  const known = async (end: number, fault: Fault | undefined): Promise<Sequel> => ({
    ...{ run: await readRun(data, end, job), fault },
    ...{ searched: false, withheld: 0, doubtful: false },
  });
  const { fault } = broken;
  const end = await certainEnd(data, broken, job);
  if (end !== undefined) return known(end, fault);
  const falseLength = await falseLengthOf(data, broken, job);
  return falseLength ? known(falseLength.end, falseLength.fault) : searchAfter(data, broken, job);
}

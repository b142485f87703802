/**
 * A length that swallows sound commands is the damage. If `$12000` becomes `$92000`, the stated end of the argument is
 * in one of three places:
 *
 *   past the end of the file     a server takes the file for cut short, and truncates it
 *   on some later line end       the command reads as whole, and holds the commands after it
 *   anywhere else                the command breaks there
 *
 * But a value may truly hold commands, and a file may truly be cut in such a value. So a length is called false only
 * if a length that is nearly the same ends the command just where the swallowed commands begin.
 */
import { type Fault, mismatch } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import type { Range } from "../../core/io/ranges.js";
import type { Job } from "../../run/job.js";
import { type Command, type CommandBreak, probe, readCommands } from "./commands.js";
import { argumentEnd, nextStart, startsCommand, statedArgument, textAt } from "./raw-text.js";

/**
 * How many commands must follow the true end. The less alike two lengths are, the likelier it is that the end fits by
 * chance, so the more it takes. A value that holds commands has many such ends.
 */
const ENOUGH = { oneDigit: 1, inWholeCommand: 4, addedDigit: 8, afterOtherCommands: 8, sameWidth: 64, anyLength: 1000 };

const LOOK_BACK = 8;

export interface FalseLength {
  fault: Fault;
  /** The true end of the command. */
  end: number;
}

/** The shorter lengths that differ from `stated` in one digit, or lack one of its digits. */
function nearLengths(stated: string): Map<number, number> {
  const lengths = new Map<number, number>();
  for (let i = 0; i < stated.length; i++) {
    const withDigit = (digit: number | string): number => Number(stated.slice(0, i) + digit + stated.slice(i + 1));
    for (let digit = i === 0 ? 1 : 0; digit < Number(stated[i]); digit++)
      lengths.set(withDigit(digit), ENOUGH.oneDigit);
    if (stated.length > 1) lengths.set(withDigit(""), ENOUGH.addedDigit);
  }
  return lengths;
}

/** The most commands in a row that a value holds. Infinity if they go on past its end, which is then no end. */
async function commandsInValue(data: RandomAccess, value: Range, job: Job): Promise<number> {
  let most = 0;
  for (let at = await nextStart(data, value.start, job, value.end); at !== undefined; ) {
    const { commands, end, broken } = await probe(data, at, value.end + 2, Infinity, job);
    if (end > value.end || !broken?.fault) return Infinity;
    most = Math.max(most, commands);
    at = await nextStart(data, Math.max(at + 1, end), job, value.end);
  }
  return most;
}

function falseLength(argument: Range, length: number, end: number): FalseLength {
  const stated = argument.end - argument.start;
  const offset = argument.start - `$${stated}\r\n`.length;
  return {
    end,
    fault: mismatch(
      "aof",
      "length",
      offset,
      "a length is false, and swallows what follows its argument",
      length,
      stated,
    ),
  };
}

/** An argument as its length line states it, and how many arguments of its command follow it. */
type Argument = Range & { left: number };

/** The last arguments of a broken command. A false length can end on a line end, and break only a few arguments later. */
function lastArguments(data: RandomAccess, { start, fault }: CommandBreak): Argument[] {
  const [line, count] = /^\*(\d+)\r\n/.exec(textAt(data, start, 13)) ?? [];
  const end = fault?.offset ?? data.size;
  const found: Argument[] = [];
  for (let at = start + Number(line?.length), left = Number(count) - 1; left >= 0 && at < end; left--) {
    const argument = statedArgument(data, at);
    if (!argument) break;
    if (found.push({ ...argument, left }) > LOOK_BACK) found.shift();
    at = argument.end + 2;
  }
  return found;
}

/** The end of the command, if this argument has this length. */
function endWith(data: RandomAccess, { start, left }: Argument, length: number): number | undefined {
  let end: number | undefined = start + length + 2;
  if (end >= data.size || textAt(data, end - 2, 2) !== "\r\n") return undefined;
  for (let i = 0; i < left && end !== undefined; i++) end = argumentEnd(data, end);
  return end !== undefined && startsCommand(data, end) ? end : undefined;
}

async function falseLengthIn(data: RandomAccess, argument: Argument, job: Job): Promise<FalseLength | undefined> {
  const stated = argument.end - argument.start;
  const lengths = nearLengths(String(stated));
  const first =
    stated < 100 ? undefined : await nextStart(data, argument.start, job, Math.min(argument.end, data.size));
  const upToFirst = Number(first) - 2 - argument.start;
  const isSameWidth = String(upToFirst).length === String(stated).length;
  if (upToFirst >= 0 && !lengths.has(upToFirst))
    lengths.set(upToFirst, isSameWidth ? ENOUGH.sameWidth : ENOUGH.anyLength);

  for (const [length, enough] of [...lengths].sort(([a], [b]) => a - b)) {
    // If a last argument stops a few bytes early, some last digit nearly always fits.
    const end = stated - length < 10 && argument.left === 0 ? undefined : endWith(data, argument, length);
    if (end === undefined) continue;
    const inside = await commandsInValue(data, { start: argument.start, end: argument.start + length }, job);
    if (inside === Infinity) continue;
    const isPlain = enough === ENOUGH.oneDigit && inside === 0;
    const { commands, broken } = await probe(data, end, data.size, isPlain ? 1 : Infinity, job);
    // A value's commands are cut anywhere. A run that ends with the file, after a whole command, is better evidence.
    const endsWithFile = !broken && commands >= Math.max(enough, ENOUGH.afterOtherCommands);
    if (endsWithFile || (enough === ENOUGH.oneDigit && commands > inside)) return falseLength(argument, length, end);
  }
  return undefined;
}

/** The false length of a command that breaks, or that the file ends in, if it has one. */
export async function falseLengthOf(
  data: RandomAccess,
  broken: CommandBreak,
  job: Job,
): Promise<FalseLength | undefined> {
  for (const argument of lastArguments(data, broken)) {
    const found = await falseLengthIn(data, argument, job);
    if (found) return found;
  }
  return undefined;
}

/**
 * The lengths under which the last argument of a whole command would be the first text before other commands. This is
 * asked of every command, so it looks only at the hundreds and the digits above them.
 */
export function suspectLengths(command: Command): number[] | undefined {
  const { start, end } = command.last;
  const stated = end - start;
  if (stated < 200 || command.mended) return undefined;
  let found: number[] | undefined;
  for (let unit = 100; unit <= stated; unit *= 10) {
    const digit = Math.floor(stated / unit) % 10;
    for (let less = unit * 10 > stated ? digit - 1 : digit; less > 0; less--)
      if (command.hasStartAt(end - less * unit)) found = [...(found ?? []), stated - less * unit];
  }
  // Swallowed commands end with an argument and no line end, unlike the commands that a value holds.
  return found && !command.endsInLineFeed ? found : undefined;
}

/** For a whole command, whose last argument has these `suspectLengths`. */
export async function falseLengthInWhole(
  data: RandomAccess,
  argument: Range,
  lengths: number[],
  job: Job,
): Promise<FalseLength | undefined> {
  const end = await nextStart(data, argument.start, job, argument.end);
  const length = Number(end) - 2 - argument.start;
  if (end === undefined || !lengths.includes(length)) return undefined;
  const swallowed = await probe(data, end, argument.end + 2, Infinity, job);
  return !swallowed.broken && swallowed.commands >= ENOUGH.inWholeCommand
    ? falseLength(argument, length, end)
    : undefined;
}

/** Whether sound commands start inside a command that reads as whole, and go on past its end. */
export async function isOverrun(data: RandomAccess, command: Range, job: Job): Promise<boolean> {
  for (let at = await nextStart(data, command.start + 1, job, command.end); at !== undefined; ) {
    let end = at;
    const visit = (each: Range): boolean => {
      end = each.end;
      return end <= command.end;
    };
    await readCommands(data, at, data.size, { command: visit }, job.aside);
    if (end > command.end) return true;
    at = await nextStart(data, Math.max(at + 1, end), job, command.end);
  }
  return false;
}

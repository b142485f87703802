/**
 * Tells a run of real commands from the text of a value, by how the run ends.
 *
 * A value can hold commands, and if damage takes its header, they read as a run. That run stops where the value ends:
 * a line end follows, then any other arguments of the command that holds the value, then the next command. Real
 * commands stop only at damage, and a command that damage has overwritten keeps its size and some of its framing.
 *
 *   The run breaks                                                              It is
 *   at zeros, at one wrong byte of framing, or at a false length                real
 *   in a command that only stops early, at a line end                           text
 *   in a command, at noise                                                      real
 *   too near the next command for the broken one to fit                         text
 *   in a command, at other text                                                 real
 *   between commands, at noise that runs up to a line end                       as at text, unless the run is long
 *   between commands, at other noise                                            real
 *   between commands, at text that ends like a command of the run               real
 *   between commands, at other text                                             text
 */
import type { RandomAccess } from "../../core/io/random-access.js";
import type { Range } from "../../core/io/ranges.js";
import { vocabularyOf } from "../../formats/aof/vocabulary.js";
import type { Job } from "../../run/job.js";
import { edited } from "../cures/edited.js";
import { type Command, type CommandBreak, probe, readCommands } from "./commands.js";
import { falseLengthOf, isOverrun } from "./false-length.js";
import { argumentsBetween, hasZerosAt, isNoise, LONGEST_BURST, nextStart, startsCommand, textAt } from "./raw-text.js";
import { type CommandRun, readRun } from "./run.js";

const MANY_COMMANDS = 64;
const MANY_BYTES = 1 << 20;
/** A server's default `proto-max-bulk-len`. */
const LONGEST_VALUE = 1 << 29;
/** How far from a fault the end of a value is looked for. */
const NEAR = 256;
/** How far a value that damage has struck twice is followed. */
const LONGEST_FOLLOWED_VALUE = 1 << 16;
const COUNT_AND_NAME = "*3\r\n$3\r\nSET".length;
/** How many commands of a run are compared with what is left of a broken one. */
const MODELS = 200;

/** Where a broken command ends, if that is certain: at most one byte of its framing is wrong, or it is white space. */
export async function certainEnd(data: RandomAccess, broken: CommandBreak, job: Job): Promise<number | undefined> {
  const { start, fault, end } = broken;
  if (end !== undefined || !fault) return end;
  const blank = /^(\xef\xbb\xbf|[ \t\r\n])+(?=[*#]|$)/.exec(textAt(data, start, 64))?.[0];
  if (blank) return start + blank.length;
  const bytes = { marker: "*$", "line-end": "\n", length: broken.inArgument ? "\r" : "\r0123456789" }[
    fault.field ?? ""
  ];
  const ends = new Set<number>();
  for (const byte of Buffer.from(bytes ?? "")) {
    const first = { command: ({ end: to }: Range): boolean => !ends.add(to) };
    const mended = edited(data, [{ start: fault.offset, end: fault.offset + 1, by: Buffer.of(byte) }]);
    await readCommands(mended, start, data.size, first, job.aside);
  }
  // A wrong guess at a digit, or a count that is too high, can end on a line end inside a later command.
  const [only, other] = [...ends].filter((to) => to > fault.offset && startsCommand(data, to));
  return other === undefined ? only : undefined;
}

/** The first line end in `within` that only whole arguments follow, up to the next command. */
function firstTail(data: RandomAccess, within: Range, next: number): { at: number; count: number } | undefined {
  const text = textAt(data, within.start, Math.min(within.end, next) - within.start);
  for (const { index } of text.matchAll(/\r\n/g)) {
    const count = argumentsBetween(data, within.start + index + 2, next);
    if (count !== undefined) return { at: within.start + index, count };
  }
  return undefined;
}

const withoutNumbers = (text: string): string => text.replace(/\d/g, "0");

/** Whether the text between a run and the next command is a command whose first bytes were overwritten. */
async function hasLostItsHead(data: RandomAccess, run: CommandRun, next: number, job: Job): Promise<boolean> {
  const vocabulary = vocabularyOf(job.options);
  const text = textAt(data, run.end, Math.min(LONGEST_BURST, next - run.end));
  for (const [, word] of text.matchAll(/(?<=\n|\$\d+\r?)([A-Za-z.]+)\r\n/g))
    if (vocabulary.find(Buffer.from(word)).kind !== "unknown") return true;

  const tail = firstTail(data, { start: run.end, end: run.end + NEAR }, next);
  if (!tail) return false;
  const head = textAt(data, run.end, tail.at - run.end);
  let [found, left] = [false, MODELS];
  const command = ({ start, end }: Command): boolean => {
    const lineEnd = start + head.length;
    // With no argument left, only the last bytes of the line show that it was a command's.
    const shared = `${tail.count > 0 ? "" : head.slice(-2)}\r\n`;
    found =
      withoutNumbers(textAt(data, lineEnd + 2 - shared.length, shared.length)) === withoutNumbers(shared) &&
      argumentsBetween(data, lineEnd + 2, end) === tail.count;
    return !found && --left > 0;
  };
  if (tail.count > 0 || head.length <= LONGEST_BURST)
    await readCommands(data, run.start, run.end, { command }, job.aside);
  return found;
}

async function isDamageBetweenCommands(data: RandomAccess, run: CommandRun, next: number, job: Job): Promise<boolean> {
  const head = textAt(data, run.end, Math.min(LONGEST_BURST, next - run.end));
  if (isNoise(head)) {
    const lineEnd = firstTail(data, { start: run.end, end: run.end + NEAR }, next)?.at ?? next - 2;
    const endsAsBinaryValue = /[^\t\n\r -~].{0,2}\r\n$/s.test(textAt(data, lineEnd - 3, 5));
    if (!endsAsBinaryValue || run.commands >= MANY_COMMANDS) return true;
  }
  return hasLostItsHead(data, run, next, job);
}

/** `inSnapshot` says that the run may lie in a value of the snapshot, where any bytes can follow a value's end. */
export async function mayBeText(data: RandomAccess, run: CommandRun, inSnapshot: boolean, job: Job): Promise<boolean> {
  const { broken } = run;
  const size = run.end - run.start;
  if (!broken?.fault || size > LONGEST_VALUE) return false;
  const { offset } = broken.fault;
  const isBetweenCommands = offset === run.end;
  if (isBetweenCommands && /^\s*\r\n/.test(textAt(data, offset, 8))) return true;
  if (hasZerosAt(data, offset) || broken.isOverrun) return false;
  if ((await certainEnd(data, broken, job)) !== undefined || (await falseLengthOf(data, broken, job))) return false;
  if (!isBetweenCommands && size >= MANY_BYTES) return false;
  if (isBetweenCommands && inSnapshot)
    return run.commands < MANY_COMMANDS || !isNoise(textAt(data, offset, LONGEST_BURST));

  const next = (await nextStart(data, offset, job)) ?? data.size;
  const isShort = next < broken.leastEnd;
  if (isBetweenCommands) return isShort || !(await isDamageBetweenCommands(data, run, next, job));
  if (broken.inArgument && (await isOverrun(data, { start: broken.start, end: offset }, job))) return true;
  if (firstTail(data, { start: Math.max(broken.start, offset - NEAR), end: offset + 2 }, next)) return true;
  const isAfterLineEnd = next < data.size && textAt(data, next - 2, 2) === "\r\n";
  return isShort && isAfterLineEnd && !isNoise(textAt(data, offset, Math.min(LONGEST_BURST, next - offset)));
}

/** Where the command after a broken one starts, if a burst inside that command explains every byte up to there. */
async function endAfterBurst(data: RandomAccess, broken: CommandBreak, job: Job): Promise<number | undefined> {
  const { fault, inArgument, leastEnd, argumentsLeft = Infinity } = broken;
  const next = fault && (await nextStart(data, fault.offset, job, fault.offset + LONGEST_FOLLOWED_VALUE));
  if (!fault || next === undefined) return undefined;
  if (inArgument && argumentsLeft === 0) return next === leastEnd ? next : undefined;
  const count = firstTail(data, { start: fault.offset, end: fault.offset + 2 * LONGEST_BURST }, next)?.count ?? 0;
  return count > 0 && count <= argumentsLeft ? next : undefined;
}

/**
 * Damage can strike a value twice. Then the text before the second burst ends in damage, but that burst has no room
 * for a value's header, and the run after it ends as a value does.
 */
export async function goesOnAsText(data: RandomAccess, run: CommandRun, job: Job): Promise<boolean> {
  const limit = run.start + LONGEST_FOLLOWED_VALUE;
  if (!run.broken || run.end > limit) return false;
  const next = run.broken.end ?? (await endAfterBurst(data, run.broken, job));
  if (next === undefined) return false;
  const { broken, end } = await probe(data, next, Math.min(limit, data.size), Infinity, job);
  if (!broken?.fault || broken.fault.offset !== broken.start) return false;
  // A command that is unlike all those of the text is more likely the one that holds the text.
  const head = textAt(data, run.end, Math.min(COUNT_AND_NAME, Number(run.broken.fault?.offset) - run.end));
  return textAt(data, next, end - next).includes(head) && mayBeText(data, await readRun(data, next, job), false, job);
}

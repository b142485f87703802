/**
 * Finds the runs of sound commands in a damaged file.
 *
 * The danger is a value that holds commands as text: if damage takes its header, its text reads as a run. But a
 * value ends, and so such a run breaks off where no damage is: between two commands, at a line end or at more text.
 * So whether a run that was found by searching is believed depends on where it ends:
 *
 *   at the end of the file                                     believed
 *   at zeros, or at a command with one wrong byte of framing   believed: that is damage
 *   in a command, at noise                                     believed: that is damage too
 *   between two commands, at noise                             from `MANY_COMMANDS` commands on
 *   in a command, at other text                                from `MANY_BYTES` bytes on
 *   between two commands, at a line end or other text          if it is longer than any value
 *
 * Where the end of the damaged command is certain, no search is needed, and the run after it is believed.
 */
import type { RandomAccess } from "../../core/io/random-access.js";
import type { Range } from "../../core/io/ranges.js";
import { CHUNK_SIZE } from "../../core/io/source.js";
import type { Job } from "../../run/job.js";
import { edited } from "../cures/edited.js";
import { type CommandBreak, readCommands } from "./commands.js";
import { type CommandRun, readRun } from "./run.js";

const MANY_COMMANDS = 64;
const MANY_BYTES = 1 << 20;
/** A server's default `proto-max-bulk-len`. */
const LONGEST_VALUE = 1 << 29;
const ZEROS = Buffer.alloc(8);
/** Outside their values, commands have a line end at least every this many bytes. */
const LINE_SAMPLE = 48;
const START = /\*[1-9]\d{0,9}\r{0,2}\n\$\d{1,3}\r{0,2}\n[!-~]|#TS:\d{9,12}\r{0,2}\n/g;
const LONGEST_START = 32;

export function textAt(data: RandomAccess, start: number, length: number): string {
  return data.read(Math.max(0, start), Buffer.allocUnsafe(length + Math.min(0, start))).toString("latin1");
}

export function hasZerosAt(data: RandomAccess, offset: number): boolean {
  const around = Buffer.from(textAt(data, offset - ZEROS.length, 2 * ZEROS.length + 1), "latin1");
  return around.includes(ZEROS) || /^\0+$/.test(textAt(data, offset, ZEROS.length));
}

function hasNoiseAt(data: RandomAccess, offset: number): boolean {
  const controls = textAt(data, offset - 16, 16).match(/[^\t\n\r -~]/g)?.length ?? 0;
  return controls > 8 || !textAt(data, offset, LINE_SAMPLE).includes("\r\n");
}

/** Where a broken command ends, if that is certain: at most one byte of its framing is wrong, or it is white space. */
async function certainEnd(data: RandomAccess, broken: CommandBreak, job: Job): Promise<number | undefined> {
  const { start, fault, end } = broken;
  if (end !== undefined || !fault) return end;
  const blank = /^(\xef\xbb\xbf|[ \t\r\n])+(?=[*#]|$)/.exec(textAt(data, start, 64))?.[0];
  if (blank) return start + blank.length;
  const bytes = { marker: "*$", "line-end": "\n", length: "\r0123456789" }[fault.field ?? ""] ?? "";
  const ends = new Set<number>();
  for (const byte of Buffer.from(bytes)) {
    const first = { command: ({ end: to }: Range): boolean => !ends.add(to) };
    const mended = edited(data, [{ start: fault.offset, end: fault.offset + 1, by: Buffer.of(byte) }]);
    await readCommands(mended, start, data.size, first, job.aside);
  }
  const [only] = ends;
  return ends.size === 1 && only > fault.offset ? only : undefined;
}

async function isBelieved(data: RandomAccess, run: CommandRun, job: Job): Promise<boolean> {
  const { broken, commands } = run;
  if (!broken?.fault) return commands > 0;
  const { offset } = broken.fault;
  const size = run.end - run.start;
  if (commands === 0 || size > LONGEST_VALUE) return commands > 0;
  // A line end right after the last command is how a value ends whose text is commands.
  if (offset === run.end && textAt(data, offset, 2) === "\r\n") return false;
  if (hasZerosAt(data, offset) || (await certainEnd(data, broken, job)) !== undefined) return true;
  if (offset === run.end) return commands >= MANY_COMMANDS && hasNoiseAt(data, offset);
  return size >= MANY_BYTES || hasNoiseAt(data, offset);
}

async function nextStart(data: RandomAccess, from: number, job: Job): Promise<number | undefined> {
  for (let at = from, size = 1 << 10; at < data.size; at += size, size = Math.min(size * 2, CHUNK_SIZE)) {
    const text = textAt(data, at, size + LONGEST_START);
    for (const { index } of text.matchAll(START)) {
      if (index < size) return at + index;
    }
    if (size === CHUNK_SIZE) await job.pause(at, data.size);
  }
  return undefined;
}

interface SearchResult {
  run: CommandRun | undefined;
  /** How many commands were passed over because they may be the text of a value. */
  withheld: number;
}

/** The first believed run that starts from `from` on, and goes past `mustPass`. */
export async function searchRun(
  data: RandomAccess,
  from: number,
  mustPass: number,
  job: Job,
  amongCommands = false,
): Promise<SearchResult> {
  let withheld = 0;
  for (let at = await nextStart(data, from, job); at !== undefined; ) {
    // A command that starts in the middle of a line of text is part of a value.
    if (amongCommands && /^[ -~]{8}$/.test(textAt(data, at - 8, 8))) {
      at = await nextStart(data, at + 1, job);
      continue;
    }
    const run = await readRun(data, at, job);
    if (run.end > mustPass && (await isBelieved(data, run, job))) return { run, withheld };
    withheld += run.commands;
    at = await nextStart(data, Math.max(at + 1, run.end), job);
  }
  return { run: undefined, withheld };
}

/** `searched` says that the run was found by a search, so the bytes before it may have held anything. */
type Sequel = SearchResult & { searched: boolean };

export async function runAfter(data: RandomAccess, broken: CommandBreak, job: Job): Promise<Sequel> {
  const end = await certainEnd(data, broken, job);
  if (end !== undefined) return { run: await readRun(data, end, job), withheld: 0, searched: false };
  // The bytes up to the fault read well as arguments. So a run that ends before it is only an argument's text.
  return { ...(await searchRun(data, broken.start + 1, broken.fault?.offset ?? 0, job, true)), searched: true };
}

/** Reads the commands in a range of a file, for as long as they are sound. */
import { type Fault, quote } from "../../core/faults/fault.js";
import { chunksOf, type RandomAccess } from "../../core/io/random-access.js";
import type { Range } from "../../core/io/ranges.js";
import { CHUNK_SIZE } from "../../core/io/source.js";
import { type CommandInfo, fullName } from "../../formats/aof/command-names.js";
import { argumentsOf, CommandReader, timeOf } from "../../formats/aof/reader.js";
import { type Vocabulary, vocabularyOf } from "../../formats/aof/vocabulary.js";
import { MAX_DB } from "../../formats/rdb/opcodes.js";
import type { Job } from "../../run/job.js";
import { withLineEndsMended } from "./line-ends.js";
import { SHORTEST_ARGUMENT, SHORTEST_COMMAND } from "./raw-text.js";

/** Where a run of commands ends before it should. */
export interface CommandBreak {
  /** The start of the command that is not sound. */
  start: number;
  /** Undefined if the data ends in the middle of the command. */
  fault: Fault | undefined;
  /** The command's end, if its framing is whole and only its name or arguments are wrong. */
  end?: number;
  /** The earliest that the command can end, by the count and the lengths that were read. */
  leastEnd: number;
  /** Whether it breaks in an argument or at its line end, and not in a count or a length. */
  inArgument?: boolean;
  /** How many of its arguments follow the one that it breaks in. Undefined if its count was not read. */
  argumentsLeft?: number;
  /** Set if the command reads as whole, but other commands start inside it and go on past its end. */
  isOverrun?: boolean;
}

/** Either method can return false to stop the reading. */
interface CommandVisitor {
  command(command: Command): unknown;
  time?(time: number): unknown;
}

const KEPT_ARGUMENTS = 4;
/** More damage may be near, and reading far ahead after each would be quadratic. So the first chunk is small. */
const FIRST_CHUNK = 1 << 12;
const [CR, LF, HASH, STAR] = [0x0d, 0x0a, 0x23, 0x2a];

function databaseIn(word: Buffer): number {
  const text = word.toString("latin1", 0, 11);
  return /^\d+$/.test(text) && Number(text) <= MAX_DB ? Number(text) : Number.NaN;
}

/** The current command. The object is reused for the next command. */
export class Command {
  start = 0;
  end = 0;
  argc = 0;
  info!: CommandInfo;
  /** The command as it was before its line ends were changed, if they were. */
  mended: Buffer | undefined;
  readonly starts = new Float64Array(KEPT_ARGUMENTS);
  readonly lengths = new Float64Array(KEPT_ARGUMENTS);
  /** The last argument, or the one that is being read. */
  readonly last: Range = { start: 0, end: 0 };
  /** The chunk of the file that was read last, and its offset. */
  chunk: Buffer = Buffer.alloc(0);
  base = 0;

  constructor(private readonly data: RandomAccess) {}

  private slice(start: number, length: number): Buffer {
    const at = start - this.base;
    if (at >= 0 && at + length <= this.chunk.length) return this.chunk.subarray(at, at + length);
    return this.data.read(start, Buffer.allocUnsafe(length));
  }

  /** Up to `most` bytes of the name (0) or of an argument. They are valid until the next command. */
  word(index: number, most: number): Buffer {
    if (index >= this.argc) return Buffer.alloc(0);
    if (this.mended || index >= KEPT_ARGUMENTS) return this.arguments[index].subarray(0, most);
    return this.slice(this.starts[index], Math.min(most, this.lengths[index]));
  }

  /** The database that a SELECT names; NaN if it names none. */
  get selected(): number {
    return databaseIn(this.word(1, 11));
  }

  /** The highest database that a MOVE, COPY or SWAPDB names; 0 for any other command. */
  get otherDatabase(): number {
    const { name } = this.info;
    if (name !== "MOVE" && name !== "COPY" && name !== "SWAPDB") return 0;
    const words = this.arguments;
    const isDbOption = (i: number): boolean => i > 3 && words[i - 1].toString("latin1").toUpperCase() === "DB";
    const named = words.filter((_, i) => (name === "COPY" ? isDbOption(i) : i === 2 || (name === "SWAPDB" && i === 1)));
    return named.reduce((highest, word) => Math.max(highest, databaseIn(word) || 0), 0);
  }

  /** Whether a line end and the first byte of a command or an annotation are at this offset. */
  hasStartAt(offset: number): boolean {
    const at = offset - this.base;
    const [bytes, i] = at >= 0 ? [this.chunk, at] : [this.slice(offset, 3), 0];
    return bytes[i] === CR && bytes[i + 1] === LF && (bytes[i + 2] === STAR || bytes[i + 2] === HASH);
  }

  get endsInLineFeed(): boolean {
    return this.slice(this.last.end - 1, 1)[0] === LF;
  }

  get arguments(): Buffer[] {
    return argumentsOf(this.mended ?? this.slice(this.start, this.end - this.start));
  }

  copyTo(write: (bytes: Buffer, start: number, end: number) => void): void {
    const { mended, chunk, base, start, end } = this;
    if (mended) write(mended, 0, mended.length);
    else if (start >= base) write(chunk, start - base, end - base);
    else for (const part of chunksOf(this.data, start, end)) write(part, 0, part.length);
  }
}

const LONGEST_SUBCOMMAND = 40;

function infoOf(command: Command, vocabulary: Vocabulary): CommandInfo {
  const [at, length] = [command.starts[0] - command.base, command.lengths[0]];
  const info =
    command.mended || at < 0 || length > vocabulary.longestName
      ? vocabulary.find(command.word(0, vocabulary.longestName + 1))
      : vocabulary.find(command.chunk, at, length);
  return info.subcommands && command.argc > 1
    ? vocabulary.subcommandOf(info, command.word(1, LONGEST_SUBCOMMAND))
    : info;
}

function wrongWords(command: Command): string | undefined {
  const { info, argc } = command;
  if (info.kind === "unknown")
    return `${quote(fullName(info), 40)} is no command that rdbkit knows (if your server has it, from a module or by rename-command, pass --allow-command, or a repair would drop it)`;
  if (argc < info.arity || (info.kind === "frame" && argc > info.arity))
    return `${fullName(info)} has the wrong number of arguments`;
  return info.name === "SELECT" && Number.isNaN(command.selected) ? "SELECT names no database" : undefined;
}

function breakOf({ boundary: start, fault, lineStart, argc, index }: CommandReader, { last }: Command): CommandBreak {
  if (argc === 0) return { start, fault, leastEnd: start + SHORTEST_COMMAND };
  const [inArgument, argumentsLeft] = [last.start > lineStart, argc - index - 1];
  const leastEnd = (inArgument ? last.end + 2 : lineStart + SHORTEST_ARGUMENT) + argumentsLeft * SHORTEST_ARGUMENT;
  return { start, fault, leastEnd, inArgument, argumentsLeft };
}

/** Visits the commands from `start` up to `end`. Returns the break that ended them, if one did. */
export async function readCommands(
  data: RandomAccess,
  start: number,
  end: number,
  visitor: CommandVisitor,
  job: Job,
): Promise<CommandBreak | undefined> {
  const command = new Command(data);
  const vocabulary = vocabularyOf(job.options);
  let invalid: CommandBreak | undefined;
  const accept = (from: number, to: number, argc: number, mended?: Buffer): boolean => {
    command.start = from;
    command.end = to;
    command.argc = argc;
    command.mended = mended;
    command.info = infoOf(command, vocabulary);
    const message = wrongWords(command);
    if (message === undefined) return visitor.command(command) !== false;
    const fault: Fault = { code: "aof", message, offset: from, field: "command" };
    invalid = { start: from, end: to, leastEnd: to, fault };
    return false;
  };
  /** A value lengthened by changed line ends can have a CRLF right at its stated length. Then no command follows. */
  let grown = false;
  const acceptUnlessGrown = (from: number, to: number, argc: number): boolean => {
    const next = command.chunk[to - command.base] ?? (to < end ? data.read(to, Buffer.allocUnsafe(1))[0] : STAR);
    grown = next !== STAR && next !== HASH && !withLineEndsMended(data, from, end).next().done;
    return !grown && accept(from, to, argc);
  };
  const readerAt = (offset: number): CommandReader =>
    new CommandReader(offset, {
      argument(index, at, length) {
        command.last.start = at;
        command.last.end = at + length;
        if (index >= KEPT_ARGUMENTS) return;
        command.starts[index] = at;
        command.lengths[index] = length;
      },
      command: acceptUnlessGrown,
      annotation: (text) => timeOf(text) === undefined || visitor.time?.(timeOf(text) as number),
    });

  let reader = readerAt(start);
  let buffer = Buffer.allocUnsafe(FIRST_CHUNK);
  for (let size = FIRST_CHUNK, unreported = 0; reader.offset < end; size = Math.min(size * 2, CHUNK_SIZE)) {
    if (buffer.length < size) buffer = Buffer.allocUnsafe(size);
    command.base = reader.offset;
    command.chunk = data.read(reader.offset, buffer.subarray(0, Math.min(size, end - reader.offset)));
    if (command.chunk.length === 0) break;
    if (!reader.push(command.chunk, command.base)) {
      const { fault, boundary } = reader;
      if (!fault && !grown) return invalid;
      grown = false;
      let next = boundary;
      for (const { bytes, argc, end: to } of withLineEndsMended(data, boundary, end)) {
        if (!accept(next, to, argc, bytes)) return invalid;
        next = to;
      }
      if (next === boundary) return breakOf(reader, command);
      reader = readerAt(next);
      unreported += next - boundary;
      size = FIRST_CHUNK / 2;
    }
    unreported += command.chunk.length;
    if (unreported < CHUNK_SIZE) continue;
    unreported = 0;
    await job.pause(Math.min(reader.offset, end), data.size);
  }
  return reader.boundary < end ? breakOf(reader, command) : undefined;
}

interface Probe {
  commands: number;
  /** The end of the last of those commands. */
  end: number;
  broken: CommandBreak | undefined;
}

/** Counts the sound commands from `start` up to `end`, and stops at `most` of them. */
export async function probe(data: RandomAccess, start: number, end: number, most: number, job: Job): Promise<Probe> {
  const found = { commands: 0, end: start };
  const command = (each: Command): boolean => {
    found.end = each.end;
    return ++found.commands < most;
  };
  const broken = await readCommands(data, start, end, { command }, job.aside);
  return { ...found, broken };
}

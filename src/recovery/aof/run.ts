/** Reads one run of sound commands, and notes where its transactions and databases begin. */

import type { Fault } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import type { Range } from "../../core/io/ranges.js";
import { overlaps } from "../../core/io/ranges.js";
import { type CommandInfo, fullName } from "../../formats/aof/command-names.js";
import type { Job } from "../../run/job.js";
import { type Command, type CommandBreak, readCommands } from "./commands.js";
import { falseLengthInWhole, isOverrun, suspectLengths } from "./false-length.js";
import { argumentEnd, SHORTEST_COMMAND } from "./raw-text.js";

/** A place between two commands of a run. */
export interface Mark {
  offset: number;
  /** How many commands of the run come before it. */
  commands: number;
  /** The database that the run has selected by then, if any. */
  db: number | undefined;
}

export interface CommandRun extends Range {
  commands: number;
  broken: CommandBreak | undefined;
  /** Its first SELECT, and the database that is selected at its end. */
  firstSelect: Mark | undefined;
  db: number | undefined;
  highestDb: number;
  /** Whether it has a MULTI or an EXEC at all. */
  framed: boolean;
  /** The place after an EXEC that came before any MULTI. */
  afterStrayExec: Mark | undefined;
  /** The place before a MULTI that is still open at the run's end. */
  open: Mark | undefined;
  longestTransaction: number;
  /** The first use of each command. */
  names: Map<string, { info: CommandInfo; offset: number }>;
  /** How many commands had their line ends changed, and the offset of the first. */
  mended: number;
  firstMended: number;
}

/** Only modules' commands can be this many. */
const MAX_NAMES = 1000;

class RunReader {
  readonly run: CommandRun;
  /** The start of the last command, for `takeBackIfWrong`; -1 for SELECT, MULTI and EXEC. */
  private lastStart = -1;
  private lastEnd = -1;
  private lastInfo: CommandInfo | undefined;
  /** A command at which the reading has paused, as its last argument may have swallowed commands. */
  suspect: (Range & { argument: Range; lengths: number[] }) | undefined;
  /** The start of the last such command that was cleared. */
  cleared = -1;

  constructor(
    start: number,
    private readonly data: RandomAccess,
  ) {
    this.run = {
      ...{ start, end: start, commands: 0, broken: undefined, firstSelect: undefined, db: undefined, highestDb: 0 },
      ...{ framed: false, afterStrayExec: undefined, open: undefined, longestTransaction: 0 },
      ...{ names: new Map(), mended: 0, firstMended: 0 },
    };
  }

  command(command: Command): boolean {
    const { run } = this;
    const { info, start, end } = command;
    if (this.hasBadSector(command)) {
      const fault: Fault = { code: "hole", message: "a command has bytes that cannot be read", offset: start };
      run.broken = { start, end, leastEnd: end, fault };
      return false;
    }
    const lengths = start === this.cleared ? undefined : suspectLengths(command);
    if (lengths) {
      this.suspect = { start, end, argument: { ...command.last }, lengths };
      return false;
    }
    if (info.kind === "frame" && !this.frame(command)) return false;
    if (info !== this.lastInfo) this.noteName(info, start);
    run.highestDb = Math.max(run.highestDb, command.otherDatabase);
    if (command.mended && run.mended++ === 0) run.firstMended = start;
    this.lastInfo = info;
    this.lastStart = info.kind === "frame" ? -1 : start;
    this.lastEnd = end;
    run.commands++;
    return true;
  }

  private hasBadSector(command: Command): boolean {
    const { unreadable } = this.data;
    if (!unreadable) return false;
    // The reader steps over a value that runs past its chunk, and a bad sector is known only once it is read.
    if (command.start < command.base) command.copyTo(() => {});
    return unreadable.length > 0 && overlaps(unreadable, command);
  }

  private noteName(info: CommandInfo, offset: number): void {
    const { names } = this.run;
    const name = info.alias ? `${info.alias}=${fullName(info)}` : fullName(info);
    if (!names.has(name) && (info.kind !== "module" || names.size < MAX_NAMES)) names.set(name, { info, offset });
  }

  private frame(command: Command): boolean {
    const { run } = this;
    const { info, start, end } = command;
    const { commands, db, open } = run;
    if (info.name === "SELECT") {
      run.db = command.selected;
      run.highestDb = Math.max(run.highestDb, run.db);
      run.firstSelect ??= { offset: start, commands, db: run.db };
      return true;
    }
    const opens = info.name === "MULTI";
    if (opens ? open : !open && run.framed) {
      const message = opens ? "a transaction has no EXEC before the next MULTI" : "an EXEC has no MULTI";
      const fault: Fault = { code: "aof", message, offset: open?.offset ?? start, field: "transaction" };
      run.broken = { start, end: opens ? start : end, leastEnd: end, fault };
      return false;
    }
    if (open) run.longestTransaction = Math.max(run.longestTransaction, commands + 1 - open.commands);
    else if (!opens) run.afterStrayExec = { offset: end, commands: commands + 1, db };
    run.open = opens ? { offset: start, commands, db } : undefined;
    run.framed = true;
    return true;
  }

  /**
   * If no command starts where the last one ends, that one may be wrong although it reads as whole. A stray argument
   * after it shows that its count is too low. Commands that overrun it show that a length is false.
   */
  async takeBackIfWrong(data: RandomAccess, job: Job): Promise<void> {
    const { run, lastStart: start, lastEnd: end } = this;
    if (run.broken?.fault?.offset !== end || run.broken.end !== undefined || start < 0) return;
    const overrun = await isOverrun(data, { start, end }, job);
    if (!overrun && argumentEnd(data, end) === undefined) return;
    run.broken = { start, fault: run.broken.fault, leastEnd: start + SHORTEST_COMMAND, isOverrun: overrun };
    run.commands--;
  }
}

export async function readRun(data: RandomAccess, start: number, job: Job): Promise<CommandRun> {
  const reader = new RunReader(start, data);
  const { run } = reader;
  for (let from = start; ; from = reader.cleared) {
    const broken = await readCommands(data, from, data.size, reader, job);
    const { suspect } = reader;
    reader.suspect = undefined;
    const found = suspect && (await falseLengthInWhole(data, suspect.argument, suspect.lengths, job));
    run.broken ??= found ? { ...found, start: suspect.start, leastEnd: found.end } : broken;
    if (!suspect || found) break;
    reader.cleared = suspect.start;
  }
  await reader.takeBackIfWrong(data, job);
  run.end = run.broken?.start ?? data.size;
  return run;
}

/** Counts the commands that a job leaves out when it reads only an AOF's snapshot. */
import type { Fault } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import { CommandReader } from "./reader.js";

export const AOF_TAIL = "aof-tail";

export class UnappliedCommands {
  private commands = 0;
  private reader: CommandReader | undefined;
  private position = 0;

  /** `damaged` says that some commands are already known to be missing. */
  constructor(private damaged = false) {}

  beginFile(): void {
    this.position = 0;
    this.reader = new CommandReader(0, { command: () => this.commands++ });
  }

  /** Whether the rest of this file would add nothing. */
  get done(): boolean {
    return this.reader?.fault !== undefined;
  }

  take(chunk: Buffer): void {
    if (!this.done) this.reader?.push(chunk, this.position);
    this.position += chunk.length;
    this.damaged ||= this.done;
  }

  /** The warning, with the count of commands in `actual`. Undefined if there are no commands and no damage. */
  warning(offset: number): Fault | undefined {
    const { commands, damaged } = this;
    if (commands === 0 && !damaged) return undefined;
    const rest = damaged ? ", nor those after some damage that `rdbkit check` shows" : "";
    const message = `snapshot only: this is an AOF, and its ${count(commands, "command")} ${commands === 1 ? "was" : "were"} not applied${rest}. --replay applies the commands`;
    return { code: AOF_TAIL, message, offset, actual: commands };
  }
}

/** The note that a verdict gets if commands were left out; empty if none were. */
export function snapshotOnly(unappliedCommands: number | undefined): string {
  return unappliedCommands
    ? ` (snapshot only: ${count(unappliedCommands, "command")} left out; --replay applies them)`
    : "";
}

/** What became of the AOFs among the sources of one job. */
export interface AofCounts {
  /** The commands that were left out. Undefined unless some AOF was read as its snapshot only. */
  unappliedCommands: number | undefined;
  /** Whether any source was opened for its commands. */
  wasOpened: boolean;
  /** The values of `--allow-command` that name a command of those sources. */
  usedAllowed: Set<string>;
}

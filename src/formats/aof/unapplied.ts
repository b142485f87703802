/** Counts the commands that a job leaves out when it reads only an AOF's snapshot. */
import type { Fault } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import { CommandReader } from "./reader.js";

export const AOF_TAIL = "aof-tail";

export class UnappliedCommands {
  private commands = 0;
  private reader: CommandReader | undefined;
  private position = 0;

  /** `damaged` says that some are known to be missing already. */
  constructor(private damaged = false) {}

  /** To be called before the commands of each file. */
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

  /** Its `actual` is the count. Undefined for an empty tail. */
  warning(offset: number): Fault | undefined {
    const { commands, damaged } = this;
    if (commands === 0 && !damaged) return undefined;
    const rest = damaged ? ", nor those after some damage that `rdbkit check` shows" : "";
    const message = `snapshot only: this is an AOF, and its ${count(commands, "command")} ${commands === 1 ? "was" : "were"} not applied${rest}. --replay applies the commands`;
    return { code: AOF_TAIL, message, offset, actual: commands };
  }
}

/** What a verdict says of them; empty if there are none. */
export function snapshotOnly(unappliedCommands: number | undefined): string {
  return unappliedCommands
    ? ` (snapshot only: ${count(unappliedCommands, "command")} left out; --replay applies them)`
    : "";
}

/** What became of the AOFs among the sources of one job. */
export interface AofCounts {
  /** Undefined if none was read without its commands. */
  unappliedCommands: number | undefined;
  /** Whether any source was opened for its commands. */
  wasOpened: boolean;
}

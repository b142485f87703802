/**
 * An AOF is input, not a program: a replay runs only the commands that write data, and those that frame them. Scripts
 * are not read. The replay's server has no other commands for a script to call.
 */
import { printable, quote, RdbError } from "../../core/faults/fault.js";
import { grouped } from "../../core/faults/numbers.js";
import type { CommandInfo } from "../../formats/aof/command-names.js";
import { inFile } from "./aof.js";
import type { Command } from "./commands.js";
import type { Position } from "./walk.js";

/** The commands that stay enabled in a replay's server. They include reads, which scripts may call. */
export const isCallable = ({ kind }: CommandInfo): boolean => kind !== "other" && kind !== "unknown";

/** Throws for a command that may not run. `writes` says whether a command that rdbkit does not know writes data. */
export function screen(command: Command, { file, number }: Position, writes: (name: string) => boolean): void {
  const { name, subcommand, kind } = command.info;
  if (kind !== "read" && kind !== "other" && (kind !== "module" || writes(name))) return;
  const what = subcommand ? `${name} ${quote(subcommand)}` : printable(name);
  const message = `command ${grouped(number)} is ${what}, which does not write data and is not replayed. --until ${number - 1} stops before it`;
  throw new RdbError(inFile(file, { code: "unsupported", message, offset: command.start }));
}

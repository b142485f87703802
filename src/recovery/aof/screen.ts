/** An AOF is input, not a program: a replay runs only the commands that write data, and those that frame them. */
import { quote, RdbError } from "../../core/faults/fault.js";
import { grouped } from "../../core/faults/numbers.js";
import { type CommandInfo, commandInfo } from "../../formats/aof/command-names.js";
import { inFile } from "./aof.js";
import type { Command } from "./commands.js";
import type { Position } from "./walk.js";

const SUBCOMMANDS: Record<string, string[]> = {
  SCRIPT: ["LOAD", "FLUSH"],
  FUNCTION: ["LOAD", "DELETE", "FLUSH", "RESTORE"],
};
/** Matches `call(…)` or `pcall(…)`. It captures the command's name, unless the script computes that. */
const CALL = /\bp?call\b\s*\(?\s*(?:(?:["']|\[=*\[)([\w.-]+)(?:["']|\]=*\]))?/g;
const LITERAL = /["'](\w+)["']/g;

/** The commands that stay enabled in a replay's server. They include reads, which scripts may call. */
export const isCallable = ({ kind }: CommandInfo): boolean => kind !== "other" && kind !== "unknown";

/**
 * The first forbidden command that a script seems to call. If the script computes a name, all its strings and arguments
 * are suspects. A call that this misses fails as it runs, since the server has no such command.
 */
function refusedInScript([code, ...args]: Buffer[]): string | undefined {
  const text = code.toString("latin1").replace(/["']\s*\.\.\s*["']/g, "");
  const called = [...text.matchAll(CALL)].map(([, name]) => name as string | undefined);
  const others = called.includes(undefined)
    ? [...[...text.matchAll(LITERAL)].map(([, word]) => word), ...args.map((arg) => arg.toString("latin1", 0, 20))]
    : [];
  return [...called, ...others].map((name = "") => commandInfo(name)).find(({ kind }) => kind === "other")?.name;
}

function refusalOf(command: Command, writes: (name: string) => boolean): string | undefined {
  const { name, kind } = command.info;
  if (kind === "read" || kind === "other" || (kind === "module" && !writes(name))) return `is ${name}`;
  const subcommand = Object.hasOwn(SUBCOMMANDS, name)
    ? command.word(1, 20).toString("latin1").toUpperCase()
    : undefined;
  if (subcommand !== undefined && !SUBCOMMANDS[name].includes(subcommand)) return `is ${name} ${quote(subcommand)}`;
  const script = kind === "script" && name !== "EVALSHA" ? command.arguments.slice(name === "EVAL" ? 1 : 2) : [];
  const called = subcommand !== "FLUSH" && script.length > 0 ? refusedInScript(script) : undefined;
  return called && `is a script that calls ${called}`;
}

/** Throws for a command that may not run. `writes` says whether a module's command writes data. */
export function screen(command: Command, { file, number }: Position, writes: (name: string) => boolean): void {
  const refusal = refusalOf(command, writes);
  if (!refusal) return;
  const message = `command ${grouped(number)} ${refusal}, which does not write data and is not replayed. --until ${number - 1} stops before it`;
  throw new RdbError(inFile(file, { code: "unsupported", message, offset: command.start }));
}

import { CommanderError } from "commander";
import { printable, RdbError, UsageError } from "../src/faults/fault.js";
import { isSystemError } from "../src/node/system-error.js";
import { say } from "./terminal.js";

export const EXIT = { ok: 0, no: 1, usage: 2, damaged: 3 } as const;

/** Faults that lie in what was asked for rather than in the data. */
const REFUSALS = new Set(["unsupported", "loss", "conflict"]);

let advice: string | undefined;

/** Sets what to suggest if the input turns out to be damaged. */
export function adviseOnDamage(text: string | undefined): void {
  advice = text;
}

/** Tells the user what went wrong, and returns the exit status. */
export function fail(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.ok : EXIT.usage;
  if (isSystemError(error) && (error.code === "EPIPE" || error.code === "ECONNRESET")) {
    return Number(process.exitCode ?? EXIT.ok);
  }
  if (error instanceof RdbError) {
    const refused = REFUSALS.has(error.code);
    say(`rdbkit: ${printable(error.message)}`);
    if (advice && !refused && error.code !== "limit" && error.fault.line === undefined) say(advice);
    return refused ? EXIT.usage : EXIT.damaged;
  }
  const message = error instanceof Error ? error.message : String(error);
  const expected = error instanceof UsageError || isSystemError(error);
  const lines = message.split("\n").map(printable).join("\n");
  say(expected ? `rdbkit: ${lines}` : `rdbkit: internal error, please report it: ${printable(message)}`);
  return EXIT.usage;
}

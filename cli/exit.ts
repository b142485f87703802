/** Exit statuses, and how an error is shown. */
import { CommanderError } from "commander";
import type { Code } from "../src/core/faults/codes.js";
import { type Fault, isExpected, isSystemError, printable, RdbError } from "../src/core/faults/fault.js";
import { say } from "./terminal.js";

export const EXIT = { ok: 0, no: 1, usage: 2, damaged: 3 } as const;
export const EXIT_FOR_OUTCOME = {
  intact: EXIT.ok,
  exact: EXIT.ok,
  likely: EXIT.no,
  salvaged: EXIT.no,
  failed: EXIT.damaged,
};

/** Faults that are caused by the request and not by damage. They exit as a usage error does. */
const REFUSALS = new Set<Code>(["unsupported", "loss", "conflict"]);

let advice: ((fault: Fault) => string | undefined) | undefined;

export function adviseOnDamage(advise: typeof advice): void {
  advice = advise;
}

/** Tells the user what went wrong, and returns the exit status. */
export function fail(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.ok : EXIT.usage;
  if (isSystemError(error) && (error.code === "EPIPE" || error.code === "ECONNRESET")) {
    return Number(process.exitCode ?? EXIT.ok);
  }
  if (error instanceof RdbError) {
    const refused = REFUSALS.has(error.code);
    say(`rdbkit: ${printableLines(error.message)}`);
    const { fault } = error;
    const isDamage = !refused && !["limit", "hex"].includes(fault.code) && fault.line === undefined;
    const next = isDamage && fault.found !== "text" && advice?.(fault);
    if (next) say(next);
    return refused ? EXIT.usage : EXIT.damaged;
  }
  const stack = (error instanceof Error && error.stack) || String(error);
  say(`rdbkit: ${printableLines(isExpected(error) ? error.message : `internal error, please report it:\n${stack}`)}`);
  return EXIT.usage;
}

function printableLines(text: string): string {
  return text.split("\n").map(printable).join("\n");
}

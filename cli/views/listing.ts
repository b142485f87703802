import { describeFault, type Fault, printable } from "../../src/core/faults/fault.js";
import { count } from "../../src/core/faults/numbers.js";

/** A terminal gets this many lines of each list; `--json` has them all. */
const MAX_LINES = 100;

export function listing(lines: string[]): string[] {
  const more = lines.length - MAX_LINES;
  return [...lines.slice(0, MAX_LINES), ...(more > 0 ? [`and ${count(more, "more line")}; --json lists them`] : [])];
}

export function described(label: string, faults: Fault[]): string[] {
  return listing(faults.map((fault) => `${label}${printable(describeFault(fault))}`));
}

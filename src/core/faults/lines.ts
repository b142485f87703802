/** Lines for a person, as the command and the page both show them. */
import { describeFault, type Fault, printable } from "./fault.js";
import { count } from "./numbers.js";

export type Style = "bold" | "dim" | "red" | "green" | "yellow" | "blue" | "magenta" | "cyan";
/** How a terminal or the page marks a piece of a line. */
export type Paint = (style: Style, text: string) => string;

/** A person gets this many lines of each list; `--json` has them all. */
const MAX_LINES = 100;

export function listing(lines: string[]): string[] {
  const more = lines.length - MAX_LINES;
  return [...lines.slice(0, MAX_LINES), ...(more > 0 ? [`and ${count(more, "more line")}; --json lists them`] : [])];
}

export function described(label: string, faults: Fault[]): string[] {
  return listing(faults.map((fault) => `${label}${printable(describeFault(fault))}`));
}

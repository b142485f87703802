import type { Fault } from "../core/faults/fault.js";
import type { Outcome } from "./blobs/repair-blob.js";

export interface CheckReport {
  ok: boolean;
  /** The keys that could be read. */
  keys: number;
  /** For an AOF: its sound commands. `keys` is then that of its snapshot. */
  commands?: number;
  faults: Fault[];
  /** What is worth knowing, but would not stop a server from loading the file. */
  warnings: Fault[];
  /** The module types that a server needs for this dump, as its log names them. */
  modules: string[];
  /** What `ok` does not vouch for: values and commands without a checksum, and what only a module or Lua can judge. */
  unchecked: ("values" | "commands" | "modules" | "functions")[];
}

export interface RepairReport {
  outcome: Outcome;
  /** The keys that were written. */
  keys: number;
  /** The keys that the file says it had, where its counts survive. */
  expectedKeys?: number;
  /** With `aof`: the commands that were written. */
  commands?: number;
  /** Without `aof`: the commands of an AOF that were not looked at. */
  unappliedCommands?: number;
  /** What was done, in the shape of faults: `actual` is what was there, and `expected` what is there now. */
  changes: Fault[];
  /** The keys that were written but may differ from the original. */
  suspect: { db: number; key: string; reason: string }[];
  /** The keys that come, whole or in part, from another file. Unless the outcome is `exact`, they are suspect too. */
  filled?: { db: number; key: string }[];
  /** Ranges of the input, from `start` up to `end`, whose data is not in the output, or not all of it. */
  lost: { file?: string; start: number; end: number; db?: number; key?: string; reason: string }[];
  warnings: Fault[];
}

export type DumpReport = RepairReport & Required<Pick<RepairReport, "filled">>;

export function emptyReport(outcome: Outcome, counts: Pick<RepairReport, "keys" | "expectedKeys">): DumpReport {
  return { outcome, ...counts, changes: [], suspect: [], filled: [], lost: [], warnings: [] };
}

import type { Fault } from "../core/faults/fault.js";
import type { Outcome } from "./blobs/repair-blob.js";

/** What `rdbkit check --json` prints. */
export interface CheckReport {
  /** Whether there is no fault. */
  ok: boolean;
  /** The keys that could be read. */
  keys: number;
  /** For an AOF: its sound commands. `keys` is then that of its snapshot. */
  commands?: number;
  /** What is wrong with the file. */
  faults: Fault[];
  /** What is worth knowing, but would not stop a server from loading the file. */
  warnings: Fault[];
  /** The module types that a server needs for this dump, as its log names them. */
  modules: string[];
  /** What `ok` does not vouch for: values and commands without a checksum, and what only a module or Lua can judge. */
  unchecked: ("values" | "commands" | "modules" | "functions")[];
}

/** What `rdbkit repair --json` prints. */
export interface RepairReport {
  /** How far the output can be trusted. Only `intact` and `exact` are proven. */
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
  suspect: {
    /** The database of the key. */
    db: number;
    /** The name of the key. */
    key: string;
    /** Why it may differ. */
    reason: string;
  }[];
  /** The keys that come, whole or in part, from another file. Unless the outcome is `exact`, they are suspect too. */
  filled?: {
    /** The database of the key. */
    db: number;
    /** The name of the key. */
    key: string;
  }[];
  /** Ranges of the input, from `start` up to `end`, whose data is not in the output, or not all of it. */
  lost: {
    /** For an appendonlydir: the file that the range is in. */
    file?: string;
    /** The offset of the first byte. */
    start: number;
    /** The offset after the last byte. */
    end: number;
    /** The database of the key. */
    db?: number;
    /** The key that the range belongs to, if that is known. */
    key?: string;
    /** What was lost, and why. */
    reason: string;
  }[];
  /** What else is worth knowing of the output. */
  warnings: Fault[];
}

export type DumpReport = RepairReport & Required<Pick<RepairReport, "filled">>;

export function emptyReport(outcome: Outcome, counts: Pick<RepairReport, "keys" | "expectedKeys">): DumpReport {
  return { outcome, ...counts, changes: [], suspect: [], filled: [], lost: [], warnings: [] };
}

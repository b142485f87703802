/** What `rdbkit stats --json` prints. Memory is in bytes. */
import type { Jemalloc } from "../../run/options/types.js";

export interface Totals {
  keys: number;
  memory: number;
  /** Of those keys, the ones that never expire. */
  keysWithoutExpiry: number;
}

export interface Group extends Totals {
  name: string;
}

/** With `--since`. */
export interface Before {
  keysBefore?: number;
  memoryBefore?: number;
}

export interface Example {
  db: number;
  key: string;
  memory: number;
}

export interface Pattern extends Group, Before {
  /** Its biggest keys, up to three. */
  examples: Example[];
}

export interface PrefixTree extends Group, Before {
  children: PrefixTree[];
}

export interface KeyEntry {
  db: number;
  key: string;
  type: string;
  encoding: string;
  memory: number;
  elements: number;
  freq?: number;
  pattern: string;
}

/** A key that is absent on one side has a memory of 0 there. */
export interface KeyChange extends Example {
  type: string;
  memoryBefore: number;
  pattern: string;
}

export interface FileEntry extends Totals {
  file: string;
  producer: string;
  savedAt?: number;
  usedMemory?: number;
  server: string;
  jemalloc: Jemalloc;
  checked: boolean;
}

export interface Growth extends Totals {
  /** The earlier dumps. The tally is theirs too. */
  files: FileEntry[];
  added: number;
  removed: number;
  grown: KeyChange[];
  shrunk: KeyChange[];
}

export interface Advice {
  kind: "raise-limits" | "oversized-blobs" | "cascades";
  message: string;
  keys: number;
  /** What would be saved, or for the other kinds what is rewritten. */
  bytes: number;
  settings?: Record<string, number>;
  examples: { db: number; key: string }[];
}

export interface StatsReport extends Totals {
  files: FileEntry[];
  /** The servers' own `used-mem` when they saved, if every dump states it. */
  usedMemory?: number;
  /** What that has beyond `memory`. Absent with filters. The last part is what remains, and may be negative. */
  overhead?: { tables: number; server: number; other: number };
  since?: Growth;
  slots: Group[];
  hashTags: Group[];
  databases: Group[];
  types: Group[];
  encodings: Group[];
  biggest: KeyEntry[];
  hottest: KeyEntry[];
  prefixes: Pattern[];
  prefixTree: PrefixTree;
  /** Whether a prefix may have more keys than it shows, as some were counted under `*` while it was still rare. */
  prefixesApproximate: boolean;
  expiry: Group[];
  idle: Group[];
  advice: Advice[];
  /** The module types that a server needs for these dumps. */
  modules: string[];
  /** The commands of AOFs that were left out. */
  unappliedCommands?: number;
  notes: string[];
}

export function noTotals(): Totals {
  return { keys: 0, memory: 0, keysWithoutExpiry: 0 };
}

export function addTo(tally: Totals, { keys, memory, keysWithoutExpiry }: Totals): void {
  tally.keys += keys;
  tally.memory += memory;
  tally.keysWithoutExpiry += keysWithoutExpiry;
}

export function byMemory(a: { memory: number }, b: { memory: number }): number {
  return b.memory - a.memory;
}

export const group = (name: string): Group => ({ name, ...noTotals() });

export const growthOf = ({ memory, memoryBefore = 0 }: { memory: number } & Before): number => memory - memoryBefore;

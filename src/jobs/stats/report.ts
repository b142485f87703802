/** What `rdbkit stats --json` prints. Memory is in bytes. */
import type { Jemalloc } from "../../run/options/types.js";

export interface Totals {
  keys: number;
  memory: number;
  /** How many of the keys never expire. */
  keysWithoutExpiry: number;
}

export interface Group extends Totals {
  name: string;
}

/** The same figures in the earlier dumps. Only with `since`. */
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
  /** The pattern's biggest keys, up to three. */
  examples: Example[];
}

export interface PrefixTree extends Group, Before {
  children: PrefixTree[];
}

export interface KeyEntry extends Example {
  type: string;
  encoding: string;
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
  /** The earlier dumps. `keys`, `memory` and `keysWithoutExpiry` here are their totals. */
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
  /** For `raise-limits`, the memory that would be saved. For the other kinds, the bytes that writes may move. */
  bytes: number;
  settings?: Record<string, number>;
  examples: { db: number; key: string }[];
}

export interface StatsReport extends Totals {
  files: FileEntry[];
  /** The servers' own `used-mem` when they saved, if every dump states it. */
  usedMemory?: number;
  /** The parts of `usedMemory` beyond `memory`. `other` is the rest, and may be negative. Absent with filters. */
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
  /** Whether a prefix may have more keys than it shows, because some were counted under a wider pattern. */
  prefixesApproximate: boolean;
  expiry: Group[];
  idle: Group[];
  advice: Advice[];
  /** The module types that a server needs for these dumps. */
  modules: string[];
  /** If a source is an AOF that was not replayed: the number of its commands that were left out. */
  unappliedCommands?: number;
  notes: string[];
}

export function noTotals(): Totals {
  return { keys: 0, memory: 0, keysWithoutExpiry: 0 };
}

export function addTo(sum: Totals, { keys, memory, keysWithoutExpiry }: Totals): void {
  sum.keys += keys;
  sum.memory += memory;
  sum.keysWithoutExpiry += keysWithoutExpiry;
}

export function byMemory(a: { memory: number }, b: { memory: number }): number {
  return b.memory - a.memory;
}

export const group = (name: string): Group => ({ name, ...noTotals() });

export const growthOf = ({ memory, memoryBefore = 0 }: { memory: number } & Before): number => memory - memoryBefore;

/** What `rdbkit stats --json` prints. Memory is in bytes. */
import type { Jemalloc } from "../memory/server.js";

export interface Tally {
  keys: number;
  memory: number;
  /** Of those keys, the ones that never expire. */
  keysWithoutExpiry: number;
}

export interface Group extends Tally {
  name: string;
}

export interface PrefixTree extends Group {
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

export interface StatsReport extends Tally {
  files: { file: string; producer: string; savedAt?: number; server: string; jemalloc: Jemalloc; checked: boolean }[];
  databases: Group[];
  types: Group[];
  encodings: Group[];
  biggest: KeyEntry[];
  hottest: KeyEntry[];
  prefixes: Group[];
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

export function emptyTally(): Tally {
  return { keys: 0, memory: 0, keysWithoutExpiry: 0 };
}

export function addTo(tally: Tally, { keys, memory, keysWithoutExpiry }: Tally): void {
  tally.keys += keys;
  tally.memory += memory;
  tally.keysWithoutExpiry += keysWithoutExpiry;
}

export function byMemory(a: { memory: number }, b: { memory: number }): number {
  return b.memory - a.memory;
}

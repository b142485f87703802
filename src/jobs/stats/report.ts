/** What `rdbkit stats --json` prints. Memory is in bytes. */
import type { Jemalloc } from "../../run/options/types.js";

export interface Totals {
  /** The number of keys. */
  keys: number;
  /** Their memory in bytes, as `MEMORY USAGE` would give it. */
  memory: number;
  /** How many of the keys never expire. */
  keysWithoutExpiry: number;
}

export interface Group extends Totals {
  /** What the keys have in common, such as their type or their pattern. */
  name: string;
}

/** The same figures in the earlier dumps. Only with `since`. */
export interface Before {
  /** The number of keys in the earlier dumps. */
  keysBefore?: number;
  /** Their memory in the earlier dumps. */
  memoryBefore?: number;
}

export interface Example {
  /** The number of the database. */
  db: number;
  /** The name of the key: its text, or `$base64:` and its bytes. */
  key: string;
  /** The key's memory in bytes. */
  memory: number;
}

export interface Pattern extends Group, Before {
  /** The pattern's biggest keys, up to three. */
  examples: Example[];
}

export interface PrefixTree extends Group, Before {
  /** The longer prefixes under this one. */
  children: PrefixTree[];
}

export interface KeyEntry extends Example {
  /** The type of the key. */
  type: string;
  /** How the dump stores the value. */
  encoding: string;
  /** The number of its elements. */
  elements: number;
  /** The logarithmic counter of uses, under an LFU policy. */
  freq?: number;
  /** The pattern that it is counted under. */
  pattern: string;
}

/** A key that is absent on one side has a memory of 0 there. */
export interface KeyChange extends Example {
  /** The type of the key. */
  type: string;
  /** Its memory in the earlier dumps. */
  memoryBefore: number;
  /** The pattern that it is counted under. */
  pattern: string;
}

export interface FileEntry extends Totals {
  /** The name of the source. */
  file: string;
  /** The server that wrote it, and the RDB version. */
  producer: string;
  /** When it was saved, in Unix milliseconds. */
  savedAt?: number;
  /** The server's `used-mem` at that time. */
  usedMemory?: number;
  /** The release whose memory is modelled. */
  server: string;
  /** The allocator that is modelled. */
  jemalloc: Jemalloc;
  /** Whether that model was checked against such a server. */
  checked: boolean;
}

export interface Growth extends Totals {
  /** The earlier dumps. `keys`, `memory` and `keysWithoutExpiry` here are their totals. */
  files: FileEntry[];
  /** The number of keys that are new. */
  added: number;
  /** The number of keys that are gone. */
  removed: number;
  /** The keys that grew most. */
  grown: KeyChange[];
  /** The keys that shrank most. */
  shrunk: KeyChange[];
}

export interface Advice {
  /** What the advice is about. */
  kind: "raise-limits" | "oversized-blobs" | "cascades";
  /** The advice, for a person. */
  message: string;
  /** The number of keys that it concerns. */
  keys: number;
  /** For `raise-limits`, the memory that would be saved. For the other kinds, the bytes that writes may move. */
  bytes: number;
  /** The settings of the server that it suggests. */
  settings?: Record<string, number>;
  /** Some of those keys. */
  examples: {
    /** The number of the database. */
    db: number;
    /** The name of the key: its text, or `$base64:` and its bytes. */
    key: string;
  }[];
}

/** What `rdbkit stats --json` prints. Memory is in bytes. */
export interface StatsReport extends Totals {
  /** The totals of each source. */
  files: FileEntry[];
  /** The servers' own `used-mem` when they saved, if every dump states it. */
  usedMemory?: number;
  /** The parts of `usedMemory` beyond `memory`. `other` is the rest, and may be negative. Absent with filters. */
  overhead?: {
    /** The hash tables that hold the keys and their expiries. */
    tables: number;
    /** What an empty server takes. */
    server: number;
    /** The rest, such as buffers and fragmentation. */
    other: number;
  };
  /** With `since`: the earlier dumps, and what has changed. */
  since?: Growth;
  /** The cluster slots that take the most memory. */
  slots: Group[];
  /** The hash tags that take the most memory. */
  hashTags: Group[];
  /** The totals of each database. */
  databases: Group[];
  /** The totals of each type. */
  types: Group[];
  /** The totals of each encoding. */
  encodings: Group[];
  /** The keys that take the most memory. */
  biggest: KeyEntry[];
  /** The keys that are used most, under an LFU policy. */
  hottest: KeyEntry[];
  /** The totals of each pattern of names, such as `user:*`. */
  prefixes: Pattern[];
  /** The same patterns, nested by their prefixes. */
  prefixTree: PrefixTree;
  /** Whether a prefix may have more keys than it shows, because some were counted under a wider pattern. */
  prefixesApproximate: boolean;
  /** The totals by the time that is left to live. */
  expiry: Group[];
  /** The totals by the time since the last use, under an LRU policy. */
  idle: Group[];
  /** What would save memory or time. */
  advice: Advice[];
  /** The module types that a server needs for these dumps. */
  modules: string[];
  /** If a source is an AOF that was not replayed: the number of its commands that were left out. */
  unappliedCommands?: number;
  /** What a reader should know of these figures. */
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

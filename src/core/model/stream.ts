import type { Integer } from "../bytes/decimal.js";

/** Milliseconds in the upper 64 bits and the sequence number in the lower, so that IDs compare with `<`. */
export type StreamId = bigint;

export function streamId(ms: bigint, seq: bigint): StreamId {
  return (BigInt.asUintN(64, ms) << 64n) | BigInt.asUintN(64, seq);
}

export function msOf(id: StreamId): bigint {
  return id >> 64n;
}

export function seqOf(id: StreamId): bigint {
  return BigInt.asUintN(64, id);
}

export function idText(id: StreamId): string {
  return `${msOf(id)}-${seqOf(id)}`;
}

/** All of a stream but its entries. Names are record text. What the source does not hold is undefined. */
export interface StreamState {
  length?: Integer;
  lastId: StreamId;
  firstId?: StreamId;
  maxDeletedId?: StreamId;
  entriesAdded?: Integer | null;
  groups: StreamGroup[];
  idmp?: StreamIdmp;
}

export interface StreamGroup {
  name: string;
  lastId: StreamId;
  /** Null when the server did not know. */
  entriesRead?: Integer | null;
  pending: PendingEntry[];
  consumers: StreamConsumer[];
  /** Pending entries that XNACK took from their consumers (Redis 8.8), in the file's order. */
  nacked?: StreamId[];
}

export interface PendingEntry {
  id: StreamId;
  /** Null for a nacked entry. */
  consumer: string | null;
  deliveryTime: Integer;
  deliveryCount: Integer;
}

export interface StreamConsumer {
  name: string;
  seenTime: Integer;
  activeTime?: Integer;
}

/** What Redis 8.6 remembers of idempotent producers. */
export interface StreamIdmp {
  duration: Integer;
  maxEntries: Integer;
  producers: { name: string; entries: { iid: string; id: StreamId }[] }[];
  added: Integer;
  duplicates: Integer;
}

export function pendingByConsumer(group: StreamGroup): Map<string | null, PendingEntry[]> {
  const byConsumer = new Map<string | null, PendingEntry[]>();
  for (const entry of group.pending) {
    const entries = byConsumer.get(entry.consumer);
    if (entries) entries.push(entry);
    else byConsumer.set(entry.consumer, [entry]);
  }
  return byConsumer;
}

/** The settings that Redis 8.6 gives a new stream. */
export const DEFAULT_IDMP: StreamIdmp = { duration: 100, maxEntries: 100, producers: [], added: 0, duplicates: 0 };

/** The settings that a server takes: seconds to remember an entry for, and entries to remember for each producer. */
export const IDMP_LIMITS = { duration: 86_400, maxEntries: 10_000 };

/** The producers that a server still knows an entry of at the time `now`, each with only those entries. */
export function producersOf({ idmp }: StreamState, now = -Infinity): StreamIdmp["producers"] {
  const lapsedUpTo = now - 1000 * Number(idmp?.duration);
  return (idmp?.producers ?? [])
    .map(({ name, entries }) => ({ name, entries: entries.filter(({ id }) => msOf(id) > lapsedUpTo) }))
    .filter(({ entries }) => entries.length > 0);
}

export function withoutNacks(group: StreamGroup): StreamGroup {
  return { ...group, pending: group.pending.filter(({ consumer }) => consumer !== null), nacked: undefined };
}

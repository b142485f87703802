import { type Integer, narrow } from "../bytes/decimal.js";

/**
 * The ID of a stream's entry: milliseconds and a sequence number, each of 64 bits. IDs compare with `<` and `>`, by way
 * of a bigint. `compare` makes no bigint, and is the only test for equality.
 */
export class StreamId {
  constructor(
    readonly ms: Integer,
    readonly seq: Integer,
  ) {}

  /** Negative, zero or positive, as this ID is below, equal to or above the other. */
  compare({ ms, seq }: StreamId): number {
    if (this.ms !== ms) return this.ms < ms ? -1 : 1;
    return this.seq === seq ? 0 : this.seq < seq ? -1 : 1;
  }

  /** The ID as one number of 128 bits. */
  valueOf(): bigint {
    return (BigInt(this.ms) << 64n) | BigInt(this.seq);
  }

  toJSON(): string {
    return idText(this);
  }
}

export const ZERO_ID = new StreamId(0, 0);

/** Takes both halves modulo 2^64. */
export function streamId(ms: bigint, seq: bigint): StreamId {
  return new StreamId(narrow(BigInt.asUintN(64, ms)), narrow(BigInt.asUintN(64, seq)));
}

export function idText({ ms, seq }: StreamId): string {
  return `${ms}-${seq}`;
}

/** The reverse of `idText`, for text that is known to be an ID. */
export function parseId(text: string): StreamId {
  const [ms, seq] = text.split("-");
  return streamId(BigInt(ms), BigInt(seq));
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
  pending: PendingList;
  consumers: StreamConsumer[];
  /** Pending entries that XNACK took from their consumers (Redis 8.8), in the file's order. */
  nacked?: StreamId[];
}

/** An array of entries, or a table from `pending.ts`. */
export interface PendingList extends Iterable<PendingEntry> {
  readonly length: number;
  at(index: number): PendingEntry | undefined;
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

/** The settings that Redis 8.6 gives a new stream. */
export const DEFAULT_IDMP: StreamIdmp = { duration: 100, maxEntries: 100, producers: [], added: 0, duplicates: 0 };

/** The settings that a server takes: seconds to remember an entry for, and entries to remember for each producer. */
export const IDMP_LIMITS = { duration: 86_400, maxEntries: 10_000 };

/** The producers that a server still knows an entry of at the time `now`, each with only those entries. */
export function producersOf({ idmp }: StreamState, now = -Infinity): StreamIdmp["producers"] {
  const lapsedUpTo = now - 1000 * Number(idmp?.duration);
  return (idmp?.producers ?? [])
    .map(({ name, entries }) => ({ name, entries: entries.filter(({ id }) => id.ms > lapsedUpTo) }))
    .filter(({ entries }) => entries.length > 0);
}

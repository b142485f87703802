/** The pending entries of a consumer group. A stuck consumer can leave millions, too many for an object each. */
import type { Integer } from "../bytes/decimal.js";
import { type PendingEntry, type PendingList, type StreamGroup, StreamId } from "./stream.js";

const [MS, SEQ, DELIVERY_TIME, DELIVERY_COUNT, OWNER] = [0, 1, 2, 3, 4];
const COLUMNS = 5;
/** A typed array takes long to allocate, so the first rows are kept in a plain one. */
const PLAIN_ROWS = 256;

/** Holds each entry in 40 bytes, outside the heap if there are many, and makes its object on demand. */
export class PendingTable implements PendingList {
  length = 0;
  /** Each row's owner is an index into these. Index 0 stands for a row that nobody has claimed. */
  private readonly owners: (string | null)[] = [null];
  private cells: number[] | Float64Array = [];
  /** The values beyond 2^53, by cell. Such a cell holds NaN. */
  private wide: Map<number, bigint> | undefined;
  /** The rows in the order of their IDs, if they were not added in that order. */
  private order: Uint32Array | undefined;
  private ascends = true;
  private claims = 0;
  private lastClaimed = -1;

  private get(cell: number): Integer {
    const value = this.cells[cell];
    return Number.isNaN(value) ? (this.wide?.get(cell) as bigint) : value;
  }

  private set(cell: number, value: Integer): void {
    this.cells[cell] = typeof value === "number" ? value : Number.NaN;
    if (typeof value === "number") return;
    this.wide ??= new Map();
    this.wide.set(cell, value);
  }

  private idAt(row: number): StreamId {
    return new StreamId(this.get(row * COLUMNS + MS), this.get(row * COLUMNS + SEQ));
  }

  /** Returns false, and adds nothing, if the last entry has the same ID. `repeats` finds any other repeats. */
  add(id: StreamId, deliveryTime: Integer, deliveryCount: Integer): boolean {
    const step = this.length === 0 ? 1 : id.compare(this.idAt(this.length - 1));
    if (step === 0) return false;
    this.ascends &&= step > 0;
    const at = this.length++ * COLUMNS;
    if (at === this.cells.length && this.length > PLAIN_ROWS) {
      const cells = new Float64Array(COLUMNS * Math.ceil(1.5 * this.length + 8));
      cells.set(this.cells);
      this.cells = cells;
    }
    this.set(at + MS, id.ms);
    this.set(at + SEQ, id.seq);
    this.set(at + DELIVERY_TIME, deliveryTime);
    this.set(at + DELIVERY_COUNT, deliveryCount);
    this.set(at + OWNER, 0);
    return true;
  }

  /** Ends the adding, and returns the IDs that were added more than once. Only the first of each can be claimed. */
  repeats(): StreamId[] {
    if (this.ascends) return [];
    const rows = Uint32Array.from({ length: this.length }, (_, row) => row);
    this.order = rows.sort((a, b) => this.idAt(a).compare(this.idAt(b)) || a - b);
    const repeated = rows.filter((row, i) => i > 0 && this.idAt(row).compare(this.idAt(rows[i - 1])) === 0);
    return Array.from(repeated, (row) => this.idAt(row));
  }

  /** Makes `consumer` the owner of the entries that are claimed from now on. Null stands for the list of nacks. */
  claimFor(consumer: string | null): void {
    this.owners.push(consumer);
  }

  /** Returns false if no entry has this ID, or if it has an owner already. */
  claim(id: StreamId): boolean {
    const row = this.rowOf(id);
    if (row < 0 || this.cells[row * COLUMNS + OWNER] !== 0) return false;
    this.cells[row * COLUMNS + OWNER] = this.owners.length - 1;
    this.lastClaimed = row;
    this.claims++;
    return true;
  }

  private rowOf(id: StreamId): number {
    const { order, length, lastClaimed } = this;
    const isAt = (row: number): boolean => row < length && id.compare(this.idAt(row)) === 0;
    // A consumer's entries are in order too, and often neighbours.
    if (!order && isAt(lastClaimed + 1)) return lastClaimed + 1;
    let [low, high] = [0, length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (id.compare(this.idAt(order?.[middle] ?? middle)) > 0) low = middle + 1;
      else high = middle;
    }
    const row = order?.[low] ?? low;
    return isAt(row) ? row : -1;
  }

  /** The entries that have been claimed, and the others. */
  byClaim(): [claimed: PendingList, unclaimed: PendingList] {
    if (this.claims === this.length) return [this, []];
    const isClaimed = (row: number): boolean => this.cells[row * COLUMNS + OWNER] !== 0;
    return [where(this, (_, row) => isClaimed(row)), where(this, (_, row) => !isClaimed(row))];
  }

  at(row: number): PendingEntry {
    const at = row * COLUMNS;
    return {
      id: this.idAt(row),
      consumer: this.owners[this.cells[at + OWNER]],
      deliveryTime: this.get(at + DELIVERY_TIME),
      deliveryCount: this.get(at + DELIVERY_COUNT),
    };
  }

  *[Symbol.iterator](): Iterator<PendingEntry> {
    for (let row = 0; row < this.length; row++) yield this.at(row);
  }
}

/** Some rows of a list. */
class Selection implements PendingList {
  readonly rows: number[] = [];

  constructor(private readonly all: PendingList) {}

  get length(): number {
    return this.rows.length;
  }

  at(i: number): PendingEntry | undefined {
    return this.all.at(this.rows[i]);
  }

  *[Symbol.iterator](): Iterator<PendingEntry> {
    for (const row of this.rows) yield this.all.at(row) as PendingEntry;
  }
}

function where(all: PendingList, keeps: (entry: PendingEntry, row: number) => boolean): PendingList {
  const kept = new Selection(all);
  for (let row = 0; row < all.length; row++) if (keeps(all.at(row) as PendingEntry, row)) kept.rows.push(row);
  return kept;
}

export function pendingByConsumer({ pending }: StreamGroup): Map<string | null, PendingList> {
  const byConsumer = new Map<string | null, Selection>();
  for (let row = 0; row < pending.length; row++) {
    const { consumer } = pending.at(row) as PendingEntry;
    if (!byConsumer.has(consumer)) byConsumer.set(consumer, new Selection(pending));
    byConsumer.get(consumer)?.rows.push(row);
  }
  return byConsumer;
}

export function withoutNacks(group: StreamGroup): StreamGroup {
  return { ...group, pending: where(group.pending, ({ consumer }) => consumer !== null), nacked: undefined };
}

/** Merges lists that are each in the order of their IDs. */
export function* inIdOrder(lists: Iterable<PendingEntry>[]): Generator<PendingEntry> {
  if (lists.length < 2) return yield* lists[0] ?? [];
  const [left, right] = [lists.slice(0, lists.length >> 1), lists.slice(lists.length >> 1)].map(inIdOrder);
  let next = right.next();
  for (const entry of left) {
    for (; !next.done && next.value.id.compare(entry.id) < 0; next = right.next()) yield next.value;
    yield entry;
  }
  for (; !next.done; next = right.next()) yield next.value;
}

/**
 * A stream. An id is two lengths, a raw id 16 big-endian bytes, and [n] marks what revision n added.
 *
 *   len, len × (str raw-master-id, str listpack)
 *   length, last id, [2] first id, max deleted id, entries added
 *   len, len × group:
 *     str name, last id, [2] entries read
 *     len, len × (raw id, ms8 delivery time, len delivery count)
 *     len, len × (str name, ms8 seen time, [3] ms8 active time, len, len × raw id)
 *     [5] len, len × raw id                                              nacked entries
 *   [4] duration, max entries, len, len × (str producer, len, len × (str iid, id)), added, duplicates
 *
 * Revisions 1 to 5 are types 15, 19, 21, 26 and 27.
 */

import type { Integer } from "../../../core/bytes/decimal.js";
import { mismatch, quote } from "../../../core/faults/fault.js";
import { PendingTable } from "../../../core/model/pending.js";
import {
  DEFAULT_IDMP,
  IDMP_LIMITS,
  idText,
  type StreamGroup,
  StreamId,
  type StreamIdmp,
  type StreamState,
} from "../../../core/model/stream.js";
import type { StreamBatch } from "../../../core/model/stream-batch.js";
import { LISTPACK } from "../../blob/blob-formats.js";
import { walkStreamNode } from "../../blob/stream-node.js";
import type { Cursor } from "../cursor.js";
import { length, type ReadContext, type Steps } from "../read-context.js";
import type { ReadValue } from "./collections.js";

export const UNKNOWN_COUNTER = 2n ** 64n - 1n;

const id = (cursor: Cursor): StreamId => new StreamId(cursor.wideLength(), cursor.wideLength());
const rawId = (cursor: Cursor): StreamId => idAt(cursor, cursor.take(16));

function idAt(cursor: Cursor, at: number): StreamId {
  return new StreamId(cursor.uint64At(at), cursor.uint64At(at + 8));
}

const BELOW_ALL_IDS = new StreamId(-1, 0);

function counter(cursor: Cursor): Integer | null {
  const value = cursor.wideLength();
  return value === UNKNOWN_COUNTER ? null : value;
}

function totals(cursor: Cursor, revision: number): StreamState {
  return {
    length: cursor.wideLength(),
    lastId: id(cursor),
    firstId: revision >= 2 ? id(cursor) : undefined,
    maxDeletedId: revision >= 2 ? id(cursor) : undefined,
    entriesAdded: revision >= 2 ? counter(cursor) : undefined,
    groups: [],
  };
}

export function stream(revision: number): ReadValue {
  return (context) => new StreamReader(context, revision).read();
}

class StreamReader {
  private entryCount = 0;
  private lastMasterId = BELOW_ALL_IDS;
  private lastEntryId = BELOW_ALL_IDS;

  constructor(
    private readonly context: ReadContext,
    private readonly revision: number,
  ) {}

  /** For a stream of a few entries, each generator costs as much as an entry. So `tryTake` has the first go. */
  *read(): Steps {
    const { context, revision } = this;
    const node = (cursor: Cursor): true => {
      this.node(cursor);
      return true;
    };
    const readTotals = (cursor: Cursor): StreamState => totals(cursor, revision);
    const nodes = context.tryTake(length) ?? (yield* context.take(length));
    for (let left = nodes; left > 0; left--) if (!context.tryTake(node)) yield* context.take(node);
    const state = context.tryTake(readTotals) ?? (yield* context.take(readTotals));
    context.openStream = { state };
    if (context.decoding) this.checkTotals(state, nodes);
    let names: Set<string> | undefined;
    for (let left = context.tryTake(length) ?? (yield* context.take(length)); left > 0; left--) {
      names ??= new Set();
      const group = yield* this.group(state);
      context.openStream = { state };
      if (this.isNew(names, group.name, "consumer group")) state.groups.push(group);
    }
    if (revision >= 4) state.idmp = yield* this.idmp();
    context.openStream = undefined;
    if (context.decoding) context.visitor.streamState(state);
  }

  private flaw(field: string, message: string, expected: string, actual: string): void {
    const { context } = this;
    if (context.decoding) context.flaw(mismatch("stream", field, context.cursor.offset, message, expected, actual));
  }

  private isNew(names: Set<string>, name: string, what: string): boolean {
    const isNew = !names.has(name);
    if (isNew) names.add(name);
    else this.flaw("name", `a ${what} appears twice`, "a new name", quote(name));
    return isNew;
  }

  private node(cursor: Cursor): void {
    const { context } = this;
    cursor.string();
    const idSize = cursor.to - cursor.from;
    if (idSize !== 16) cursor.fail("stream", "master-id", "a stream node has no valid ID", "16 bytes", idSize);
    const masterId = idAt(cursor, cursor.from);
    const size = context.blob(LISTPACK, 1);
    if (size === 0) return;
    if (masterId.compare(this.lastMasterId) <= 0) {
      this.flaw(
        "master-id",
        "a stream's nodes are out of order",
        `above ${idText(this.lastMasterId)}`,
        idText(masterId),
      );
    } else this.lastMasterId = masterId;
    context.visitor.streamNode(masterId, size);
    const { streamBatch } = context;
    const fault = walkStreamNode(masterId, streamBatch);
    if (streamBatch.count > 0) this.deliver(streamBatch);
    if (fault) context.flaw({ ...fault, offset: context.batchOffset });
  }

  private deliver(batch: StreamBatch): void {
    const { visitor } = this.context;
    if (batch.ascends && batch.idOf(0).compare(this.lastEntryId) > 0) {
      this.lastEntryId = batch.idOf(batch.count - 1);
      this.entryCount += batch.count;
      visitor.streamEntries(batch);
      return;
    }
    for (let i = 0; i < batch.count; i++) {
      const entryId = batch.idOf(i);
      if (entryId.compare(this.lastEntryId) > 0) {
        this.lastEntryId = entryId;
        this.entryCount++;
        visitor.streamEntry(entryId, batch.fieldsOf(i));
      } else
        this.flaw("id", "a stream's entries are out of order", `above ${idText(this.lastEntryId)}`, idText(entryId));
    }
  }

  private checkTotals(state: StreamState, nodes: number): void {
    const { context, entryCount, lastEntryId } = this;
    const stated = state.length;
    if (nodes === 0 && state.length !== 0)
      this.flaw("length", "a stream without entries has a length", "0", `${stated}`);
    else if (state.length !== entryCount) {
      const message = "a stream's stated length is stale, which Redis from 8.8 and Valkey from 9.1 on refuse";
      context.visitor.quirk("stream-length");
      context.warn(mismatch("stream-length", "length", context.cursor.offset, message, entryCount, Number(stated)));
    }
    if (state.lastId.compare(lastEntryId) < 0) {
      const message = "a stream's last ID is below its last entry, which servers accept";
      const { offset } = context.cursor;
      context.warn(mismatch("stream-last-id", "last-id", offset, message, idText(lastEntryId), idText(state.lastId)));
    }
  }

  private *group(state: StreamState): Steps<StreamGroup> {
    const { context, revision } = this;
    const group = yield* context.take(
      (cursor): StreamGroup => ({
        name: cursor.text(),
        lastId: id(cursor),
        entriesRead: revision >= 2 ? counter(cursor) : undefined,
        pending: [],
        consumers: [],
      }),
    );
    context.openStream = { state, group };
    const pending = new PendingTable();
    const repeats = (entry: StreamId): void =>
      this.flaw("pel", "a pending entry appears twice", "a new ID", idText(entry));
    yield* context.takeList((cursor) => {
      const entry = rawId(cursor);
      const deliveryTime = cursor.int64();
      const deliveryCount = cursor.wideLength();
      if (context.decoding && !pending.add(entry, deliveryTime, deliveryCount)) repeats(entry);
    });
    pending.repeats().forEach(repeats);
    const names = new Set<string>();
    for (let left = yield* context.take(length); left > 0; left--) {
      const consumer = yield* context.take((cursor) => ({
        name: cursor.text(),
        seenTime: cursor.int64(),
        activeTime: revision >= 3 ? cursor.int64() : undefined,
      }));
      if (this.isNew(names, consumer.name, "consumer")) group.consumers.push(consumer);
      yield* this.claim(pending, consumer.name);
    }
    if (revision >= 5) {
      group.nacked = [];
      yield* this.claim(pending, null, group.nacked);
    }
    const [claimed, [unowned]] = pending.byClaim();
    if (unowned) this.flaw("pel", "a pending entry has no consumer", "an owner", idText(unowned.id));
    group.pending = claimed;
    return group;
  }

  /** Reads a list of IDs, gives their entries to `owner`, and adds the IDs to `claimed`. */
  private *claim(pending: PendingTable, owner: string | null, claimed?: StreamId[]): Steps {
    pending.claimFor(owner);
    yield* this.context.takeList((cursor) => {
      const held = rawId(cursor);
      if (!this.context.decoding) return;
      if (pending.claim(held)) claimed?.push(held);
      else this.flaw("pel", "a consumer holds an entry that its group does not leave it", "a pending ID", idText(held));
    });
  }

  /** Reads a setting for producers. If a server would refuse it, it is a flaw, and the default stands in. */
  private *setting(name: keyof typeof IDMP_LIMITS): Steps<Integer> {
    const value = yield* this.context.take((cursor) => cursor.wideLength());
    if (value >= 1 && value <= IDMP_LIMITS[name]) return value;
    this.flaw(
      name,
      "a stream has an impossible setting for idempotent producers",
      `1 to ${IDMP_LIMITS[name]}`,
      String(value),
    );
    return DEFAULT_IDMP[name];
  }

  private *idmp(): Steps<StreamIdmp> {
    const { context } = this;
    const duration = yield* this.setting("duration");
    const maxEntries = yield* this.setting("maxEntries");
    const names = new Set<string>();
    const producers: StreamIdmp["producers"] = [];
    for (let left = yield* context.take(length); left > 0; left--) {
      const name = yield* context.take((cursor) => cursor.text());
      const entries: { iid: string; id: StreamId }[] = [];
      for (let ids = yield* context.take(length); ids > 0; ids--) {
        entries.push(yield* context.take((cursor) => ({ iid: cursor.text(), id: id(cursor) })));
      }
      if (this.isNew(names, name, "producer")) producers.push({ name, entries });
    }
    const [added, duplicates] = yield* context.take((cursor) => [cursor.wideLength(), cursor.wideLength()]);
    return { duration, maxEntries, producers, added, duplicates };
  }
}

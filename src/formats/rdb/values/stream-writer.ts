/** Writes streams. `stream.ts` and `blob/stream-node.ts` give the layout. */

import type { ByteWriter } from "../../../core/bytes/byte-writer.js";
import { type Integer, narrow } from "../../../core/bytes/decimal.js";
import type { Entries } from "../../../core/bytes/entries.js";
import { EntrySpool } from "../../../core/io/entry-spool.js";
import type { Key } from "../../../core/model/key.js";
import { STREAM_NODE_BYTES, STREAM_NODE_ENTRIES } from "../../../core/model/limits.js";
import { pendingByConsumer } from "../../../core/model/pending.js";
import {
  DEFAULT_IDMP,
  type StreamGroup,
  type StreamId,
  type StreamIdmp,
  type StreamState,
  ZERO_ID,
} from "../../../core/model/stream.js";
import { FieldRows, type StreamBatch } from "../../../core/model/stream-batch.js";
import { addToBlob } from "../../blob/blob-builder.js";
import { isBoundaryLength, LISTPACK_HEADER_SIZE, ListpackBuilder } from "../../blob/listpack.js";
import { STREAM_ITEM_FLAG_SAMEFIELDS } from "../../blob/stream-node.js";
import { STREAM_TYPES } from "../codes.js";
import type { Losses } from "../losses.js";
import type { Target } from "../target.js";
import { NodeList, writeLength, writeString, writeText, writeUint64 } from "../write-primitives.js";
import { UNKNOWN_COUNTER } from "./stream.js";

export class StreamWriter {
  /** 1 to 5, as in `stream.ts`; 0 if the target has no streams. */
  private readonly ownRevision: number;
  /** The revision of the current stream, which is later than the target's own if the dump will be written again. */
  private revision = 0;
  /** Whether the stream has an entry that only servers with the target's form of back-length can read. */
  hasBoundaryEntry = false;
  private readonly nodes = new NodeList();
  private readonly builder: ListpackBuilder;
  /** The open node: the ID and the field names of its first entry, and the number and rough size of its entries. */
  private masterId = ZERO_ID;
  private readonly masterFields = new EntrySpool();
  private masterSize = 0;
  private openCount = 0;
  private openSize = 0;
  /** Whether the names that the entries of a batch share are those of the open node, once that is known. */
  private sharedAreMaster: boolean | undefined;
  /** The rows of a single entry, which has its names and values in turn. */
  private readonly inTurn = new FieldRows();
  private length = 0;
  private firstId = ZERO_ID;
  private lastId = ZERO_ID;
  private state: StreamState = { lastId: ZERO_ID, groups: [] };

  constructor(
    private readonly target: Target,
    private readonly losses: Losses,
  ) {
    this.builder = new ListpackBuilder(target.backlen);
    this.ownRevision = STREAM_TYPES.findLastIndex((type) => target.holds(type)) + 1;
  }

  get type(): number | undefined {
    return STREAM_TYPES[this.revision - 1];
  }

  begin(): void {
    this.nodes.clear();
    this.openCount = this.openSize = this.length = 0;
    this.hasBoundaryEntry = false;
    this.revision = this.ownRevision;
    this.firstId = this.lastId = ZERO_ID;
    this.state = { lastId: ZERO_ID, groups: [] };
  }

  add(id: StreamId, fields: Entries): void {
    this.inTurn.count = fields.count / 2;
    this.addEntry(id, fields, this.inTurn);
  }

  addAll(batch: StreamBatch): void {
    this.sharedAreMaster = undefined;
    for (let i = 0; i < batch.count; i++) this.addEntry(batch.idOf(i), batch.node, batch.rowsOf(i));
  }

  private addEntry(id: StreamId, table: Entries, rows: FieldRows): void {
    const { builder } = this;
    const { count, name, value, step } = rows;
    if (this.openCount >= STREAM_NODE_ENTRIES || this.openSize >= STREAM_NODE_BYTES) this.closeNode();
    if (this.openCount++ === 0) this.openNode(id, table, rows);
    if (rows.areShared) this.sharedAreMaster ??= this.hasMasterFields(table, rows);
    const same = rows.areShared ? this.sharedAreMaster : this.hasMasterFields(table, rows);
    const before = builder.count;
    builder.addInteger(same ? STREAM_ITEM_FLAG_SAMEFIELDS : 0);
    builder.addInteger(difference(id.ms, this.masterId.ms));
    builder.addInteger(difference(id.seq, this.masterId.seq));
    if (same) this.openSize += this.masterSize;
    else builder.addInteger(count);
    for (let i = 0; i < count * step; i += step) {
      if (!same) this.openSize += this.addString(table, name + i);
      this.openSize += this.addString(table, value + i);
    }
    builder.addInteger(builder.count - before);
    if (this.length++ === 0) this.firstId = id;
    this.lastId = id;
  }

  setState(state: StreamState, key: Key): void {
    const { losses, target } = this;
    const held = losses.heldOfStream(key, state, target);
    // Nacked entries are left in the state only if they are to be written.
    const isLater =
      held.groups.some((group) => group.nacked?.length) ||
      (revisionOfCounters(state) > this.ownRevision && losses.defersCounters(target));
    this.state = isLater ? { ...held, idmp: state.idmp } : held;
    if (isLater) this.revision = STREAM_TYPES.length;
  }

  /** Returns what the string counts towards the size of its node. */
  private addString(table: Entries, row: number): number {
    const size = table.byteLength(row);
    if (isBoundaryLength(size)) this.hasBoundaryEntry = true;
    addToBlob(this.builder, table, row);
    return size + 2;
  }

  private openNode(id: StreamId, table: Entries, { count, name, step }: FieldRows): void {
    const { builder, masterFields } = this;
    this.masterId = id;
    this.masterSize = 0;
    this.sharedAreMaster = undefined;
    masterFields.clear();
    builder.begin();
    // `closeNode` fills in the first count. The second is that of the deleted entries.
    builder.addInteger(0);
    builder.addInteger(0);
    builder.addInteger(count);
    for (let i = 0; i < count * step; i += step) {
      masterFields.add(table, name + i);
      this.masterSize += this.addString(table, name + i);
    }
    builder.addInteger(0);
  }

  private hasMasterFields(table: Entries, { count, name, step }: FieldRows): boolean {
    const names = this.masterFields.table;
    if (count !== names.count) return false;
    for (let i = 0; i < count; i++) if (!names.equals(i, table, name + i * step)) return false;
    return true;
  }

  private closeNode(): void {
    if (this.openCount === 0) return;
    const listpack = this.builder.finish();
    // A node has fewer than 128 entries, and a listpack stores such a number as that very byte.
    listpack[LISTPACK_HEADER_SIZE] = this.openCount;
    const node = this.nodes.add();
    writeLength(node, 16);
    writeRawId(node, this.masterId);
    writeString(node, listpack);
    this.openCount = this.openSize = 0;
  }

  write(out: ByteWriter): void {
    const { state, revision, length } = this;
    this.closeNode();
    this.nodes.moveTo(out);
    writeLength(out, length);
    // A last ID below the last entry would let a server hand out an ID twice.
    const stale = state.lastId.compare(this.lastId) < 0;
    writeId(out, stale ? this.lastId : state.lastId);
    if (revision >= 2) {
      writeId(out, length > 0 ? this.firstId : (state.firstId ?? ZERO_ID));
      writeId(out, state.maxDeletedId ?? ZERO_ID);
      const { entriesAdded = length } = state;
      writeCounter(out, entriesAdded !== null && entriesAdded < length ? length : entriesAdded);
    }
    writeLength(out, state.groups.length);
    for (const group of state.groups) this.writeGroup(out, group, revision);
    if (revision >= 4) writeIdmp(out, state.idmp ?? DEFAULT_IDMP);
  }

  private writeGroup(out: ByteWriter, group: StreamGroup, revision: number): void {
    const owned = pendingByConsumer(group);
    const { pending, nacked = [] } = group;
    writeText(out, group.name);
    writeId(out, group.lastId);
    if (revision >= 2) writeCounter(out, group.entriesRead ?? null);
    writeLength(out, pending.length);
    for (const { id, deliveryTime, deliveryCount } of pending) {
      writeRawId(out, id);
      out.int(deliveryTime, 8);
      writeLength(out, deliveryCount);
    }
    writeLength(out, group.consumers.length);
    for (const { name, seenTime, activeTime } of group.consumers) {
      const entries = owned.get(name) ?? [];
      writeText(out, name);
      out.int(seenTime, 8);
      if (revision >= 3) out.int(activeTime ?? seenTime, 8);
      writeLength(out, entries.length);
      for (const { id } of entries) writeRawId(out, id);
    }
    if (revision < 5) return;
    writeLength(out, nacked.length);
    for (const id of nacked) writeRawId(out, id);
  }
}

/** The first revision that holds all the counters and settings that the state has. */
function revisionOfCounters({ idmp, groups, entriesAdded, maxDeletedId }: StreamState): number {
  if (idmp) return 4;
  if (groups.some(({ consumers }) => consumers.some(({ activeTime }) => activeTime !== undefined))) return 3;
  const counters = [entriesAdded, maxDeletedId, ...groups.map(({ entriesRead }) => entriesRead)];
  return counters.some((counter) => counter !== undefined) ? 2 : 1;
}

/** Half of an ID less that of the master ID, as a signed number modulo 2^64. */
function difference(half: Integer, master: Integer): Integer {
  if (typeof half === "number" && typeof master === "number") return half - master;
  const exact = narrow(BigInt(half) - BigInt(master));
  return typeof exact === "number" ? exact : narrow(BigInt.asIntN(64, exact));
}

function writeId(out: ByteWriter, id: StreamId): void {
  writeLength(out, id.ms);
  writeLength(out, id.seq);
}

function writeRawId(out: ByteWriter, id: StreamId): void {
  writeUint64(out, id.ms);
  writeUint64(out, id.seq);
}

function writeCounter(out: ByteWriter, counter: Integer | null): void {
  writeLength(out, counter ?? UNKNOWN_COUNTER);
}

function writeIdmp(out: ByteWriter, { duration, maxEntries, producers, added, duplicates }: StreamIdmp): void {
  for (const value of [duration, maxEntries, producers.length]) writeLength(out, value);
  for (const { name, entries } of producers) {
    writeText(out, name);
    writeLength(out, entries.length);
    for (const { iid, id } of entries) {
      writeText(out, iid);
      writeId(out, id);
    }
  }
  writeLength(out, added);
  writeLength(out, duplicates);
}

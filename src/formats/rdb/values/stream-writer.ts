/** Writes streams. `stream.ts` and `blob/stream-node.ts` give the layout. */
import type { ByteWriter } from "../../../core/bytes/byte-writer.js";
import { type Integer, narrow } from "../../../core/bytes/decimal.js";
import type { Entries } from "../../../core/bytes/entries.js";
import { EntrySpool } from "../../../core/io/entry-spool.js";
import type { Key } from "../../../core/model/key.js";
import { STREAM_NODE_BYTES, STREAM_NODE_ENTRIES } from "../../../core/model/limits.js";
import {
  DEFAULT_IDMP,
  msOf,
  pendingByConsumer,
  type StreamGroup,
  type StreamId,
  type StreamIdmp,
  type StreamState,
  seqOf,
} from "../../../core/model/stream.js";
import { addToBlob } from "../../blob/blob-builder.js";
import { isBoundaryLength, ListpackBuilder } from "../../blob/listpack.js";
import { STREAM_ITEM_FLAG_SAMEFIELDS } from "../../blob/stream-node.js";
import { STREAM_TYPES } from "../codes.js";
import type { Losses } from "../losses.js";
import type { Target } from "../target.js";
import { NodeList, writeLength, writeString, writeText } from "../write-primitives.js";
import { UNKNOWN_COUNTER } from "./stream.js";

export class StreamWriter {
  /** 1 to 5, as in `stream.ts`; 0 if the target has no streams. */
  private readonly ownRevision: number;
  /** Whether the stream has an entry that only servers with the target's form of back-length can read. */
  hasBoundaryEntry = false;
  private readonly nodes = new NodeList();
  private readonly builder: ListpackBuilder;
  /** The entries of the open node, whose count goes before them. */
  private readonly spool = new EntrySpool();
  private open: { id: StreamId; start: number; end: number }[] = [];
  private openSize = 0;
  private length = 0;
  private firstId = 0n;
  private lastId = 0n;
  private state: StreamState = { lastId: 0n, groups: [] };

  constructor(
    private readonly target: Target,
    private readonly losses: Losses,
  ) {
    this.builder = new ListpackBuilder(target.backlen);
    this.ownRevision = STREAM_TYPES.findLastIndex((type) => target.holds(type)) + 1;
  }

  /** Nacked entries are left in the state only if they are to be written, which takes the last revision. */
  private get revision(): number {
    return this.state.groups.some((group) => group.nacked?.length) ? STREAM_TYPES.length : this.ownRevision;
  }

  get type(): number | undefined {
    return STREAM_TYPES[this.revision - 1];
  }

  begin(): void {
    this.nodes.clear();
    this.spool.clear();
    this.open = [];
    this.openSize = this.length = 0;
    this.hasBoundaryEntry = false;
    this.firstId = this.lastId = 0n;
    this.state = { lastId: 0n, groups: [] };
  }

  add(id: StreamId, fields: Entries): void {
    if (this.open.length >= STREAM_NODE_ENTRIES || this.openSize >= STREAM_NODE_BYTES) this.closeNode();
    const start = this.spool.entries.count;
    for (let i = 0; i < fields.count; i++) {
      this.spool.add(fields, i);
      const size = fields.byteLength(i);
      this.openSize += size + 2;
      if (isBoundaryLength(size)) this.hasBoundaryEntry = true;
    }
    this.open.push({ id, start, end: start + fields.count });
    if (this.length++ === 0) this.firstId = id;
    this.lastId = id;
  }

  setState(state: StreamState, key: Key): void {
    this.state = this.losses.heldOfStream(key, state, this.target);
  }

  private closeNode(): void {
    const { builder, open } = this;
    const [master] = open;
    if (!master) return;
    const table = this.spool.table;
    const names = Array.from({ length: master.end / 2 }, (_, i) => table.buffer(i * 2));
    builder.begin();
    for (const count of [open.length, 0, names.length]) builder.addInteger(count);
    for (let i = 0; i < master.end; i += 2) addToBlob(builder, table, i);
    builder.addInteger(0);
    for (const { id, start, end } of open) {
      const same = end - start === master.end && names.every((name, i) => name.equals(table.buffer(start + i * 2)));
      const before = builder.count;
      builder.addInteger(same ? STREAM_ITEM_FLAG_SAMEFIELDS : 0);
      builder.addInteger(narrow(BigInt.asIntN(64, msOf(id) - msOf(master.id))));
      builder.addInteger(narrow(BigInt.asIntN(64, seqOf(id) - seqOf(master.id))));
      if (!same) builder.addInteger((end - start) / 2);
      for (let i = same ? start + 1 : start; i < end; i += same ? 2 : 1) addToBlob(builder, table, i);
      builder.addInteger(builder.count - before);
    }
    const node = this.nodes.add();
    writeLength(node, 16);
    writeRawId(node, master.id);
    writeString(node, builder.finish());
    this.spool.clear();
    this.open = [];
    this.openSize = 0;
  }

  write(out: ByteWriter): void {
    const { state, revision, length } = this;
    this.closeNode();
    this.nodes.moveTo(out);
    writeLength(out, length);
    // A last ID below the last entry would let a server hand out an ID twice.
    const stale = state.lastId < this.lastId;
    writeId(out, stale ? this.lastId : state.lastId);
    if (revision >= 2) {
      writeId(out, length > 0 ? this.firstId : (state.firstId ?? 0n));
      writeId(out, state.maxDeletedId ?? 0n);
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

function writeId(out: ByteWriter, id: StreamId): void {
  writeLength(out, msOf(id));
  writeLength(out, seqOf(id));
}

function writeRawId(out: ByteWriter, id: StreamId): void {
  for (let shift = 96n; shift >= 0n; shift -= 32n) out.uint32(Number(BigInt.asUintN(32, id >> shift)), false);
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

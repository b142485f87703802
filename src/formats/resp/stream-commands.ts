/** Rebuilds a stream with commands. The entries are held until the groups are known, which may need placeholders. */

import type { ByteWriter } from "../../core/bytes/byte-writer.js";
import { type Entries, INTEGER } from "../../core/bytes/entries.js";
import { toBuffer } from "../../core/bytes/text.js";
import { EntrySpool } from "../../core/io/entry-spool.js";
import {
  DEFAULT_IDMP,
  idText,
  parseId,
  producersOf,
  type StreamGroup,
  StreamId,
  type StreamState,
  ZERO_ID,
} from "../../core/model/stream.js";
import type { Target } from "../rdb/target.js";
import { type Argument, writeArgument, writeArgumentCount, writeCommand, writeEntryBulk } from "./resp.js";

const PAST_ALL_IDS = new StreamId(2n ** 64n, 0);

export class StreamCommands {
  /** For each entry: its ID, the number of its fields and values, and then those. */
  private readonly spool = new EntrySpool();
  /** Whether the target is Redis 7 or later, which can set a stream's counters and has XGROUP CREATECONSUMER. */
  private readonly modern: boolean;

  constructor(
    private readonly out: ByteWriter,
    target: Target,
    private readonly setsDefaults = false,
  ) {
    this.modern = target.has("streamCounters");
  }

  add(id: StreamId, fields: Entries): void {
    const { spool } = this;
    spool.addBytes(Buffer.from(idText(id)));
    spool.entries.addNumber(INTEGER, fields.count);
    for (let i = 0; i < fields.count; i++) spool.add(fields, i);
    spool.checkpoint();
  }

  write(name: Buffer, state: StreamState): void {
    const { out, modern } = this;
    const named = [
      ...state.groups.flatMap(({ pending }) => [...pending]),
      ...producersOf(state).flatMap(({ entries }) => entries),
    ].map(({ id }) => id);
    const { length, firstEntry, lastEntry, placeholders } = this.writeEntries(
      name,
      named.sort((a, b) => b.compare(a)),
    );
    if (length + placeholders.length === 0) writeCommand(out, "XADD", name, "MAXLEN", 0, "0-1", "", "");
    const { lastId, maxDeletedId = ZERO_ID } = state;
    const top = [lastId, lastEntry, placeholders.at(-1) ?? ZERO_ID].reduce((a, b) => (a.compare(b) < 0 ? b : a));
    const setCounters = (present: number): void => {
      const added = Math.min(Math.max(present, Number(state.entriesAdded ?? 0)), Number.MAX_SAFE_INTEGER);
      const counters = ["ENTRIESADDED", added, "MAXDELETEDID", idText(maxDeletedId > top ? ZERO_ID : maxDeletedId)];
      writeCommand(out, "XSETID", name, idText(top), ...(modern ? counters : []));
    };
    // A server cuts a new group's ENTRIESREAD down to the stream's ENTRIESADDED.
    setCounters(length + placeholders.length);
    for (const group of state.groups) this.writeGroup(name, group);
    this.writeIdmp(name, state);
    if (placeholders.length === 0) return;

    // XDEL raises MAXDELETEDID, which XSETID cannot put back to 0-0. So XTRIM removes the leading placeholders.
    for (const id of placeholders) if (id > firstEntry) writeCommand(out, "XDEL", name, idText(id));
    if (placeholders[0] < firstEntry) writeCommand(out, "XTRIM", name, "MAXLEN", length);
    setCounters(length);
  }

  /**
   * XCLAIM, XNACK and XIDMPRECORD take no ID without an entry, so such an ID gets a placeholder. `pending` has the IDs
   * that they will be given, in falling order.
   */
  private writeEntries(
    name: Buffer,
    pending: StreamId[],
  ): { length: number; firstEntry: StreamId; lastEntry: StreamId; placeholders: StreamId[] } {
    const { out } = this;
    const placeholders: StreamId[] = [];
    let firstEntry = PAST_ALL_IDS;
    let lastEntry = ZERO_ID;
    let length = 0;
    const fillUpTo = (limit: StreamId): void => {
      while (pending.length > 0 && pending[pending.length - 1] < limit) {
        const id = pending.pop() as StreamId;
        if (id.compare(lastEntry) === 0 || placeholders.at(-1)?.compare(id) === 0) continue;
        placeholders.push(id);
        writeCommand(out, "XADD", name, idText(id), "", "");
      }
    };
    for (const entries of this.spool.batches()) {
      for (let i = 0; i < entries.count; i += 2 + entries.number[i + 1], length++) {
        const id = parseId(entries.text(i));
        fillUpTo(id);
        if (length === 0) firstEntry = id;
        lastEntry = id;
        writeArgumentCount(out, 3 + entries.number[i + 1]);
        for (const argument of ["XADD", name, idText(id)]) writeArgument(out, argument);
        for (let j = 0; j < entries.number[i + 1]; j++) writeEntryBulk(out, entries, i + 2 + j);
      }
    }
    fillUpTo(PAST_ALL_IDS);
    this.spool.clear();
    return { length, firstEntry, lastEntry, placeholders };
  }

  private writeGroup(
    name: Buffer,
    { lastId, entriesRead, consumers, pending, nacked = [], ...rest }: StreamGroup,
  ): void {
    const { out, modern } = this;
    const group = toBuffer(rest.name);
    const counter: Argument[] = modern && typeof entriesRead === "number" ? ["ENTRIESREAD", entriesRead] : [];
    writeCommand(out, "XGROUP", "CREATE", name, group, idText(lastId), ...counter);
    for (const consumer of consumers.map((each) => toBuffer(each.name))) {
      // Before Redis 7, reading a consumer's history, which is still empty, creates the consumer.
      if (modern) writeCommand(out, "XGROUP", "CREATECONSUMER", name, group, consumer);
      else writeCommand(out, "XREADGROUP", "GROUP", group, consumer, "STREAMS", name, 0);
    }
    for (const { id, consumer, deliveryTime, deliveryCount } of pending) {
      if (consumer === null) continue;
      const options = ["TIME", deliveryTime, "RETRYCOUNT", deliveryCount, "FORCE", "JUSTID"];
      writeCommand(out, "XCLAIM", name, group, toBuffer(consumer), 0, idText(id), ...options);
    }
    // The order of these commands is the order in which the entries will be handed out again.
    const counts = new Map(
      [...pending].flatMap(({ id, consumer, deliveryCount }) =>
        consumer === null ? [[idText(id), deliveryCount]] : [],
      ),
    );
    for (const id of nacked.map(idText))
      writeCommand(out, "XNACK", name, group, "FAIL", "IDS", 1, id, "RETRYCOUNT", counts.get(id) ?? 0, "FORCE");
  }

  private writeIdmp(name: Buffer, state: StreamState): void {
    if (!state.idmp) return;
    const { duration, maxEntries } = state.idmp;
    const producers = producersOf(state);
    const isDefault = duration === DEFAULT_IDMP.duration && maxEntries === DEFAULT_IDMP.maxEntries;
    // A change of the settings makes a server forget the producers, so the settings go first.
    if (!isDefault || this.setsDefaults || producers.length > 0)
      writeCommand(this.out, "XCFGSET", name, "IDMP-DURATION", duration, "IDMP-MAXSIZE", maxEntries);
    for (const producer of producers) {
      for (const { iid, id } of producer.entries)
        writeCommand(this.out, "XIDMPRECORD", name, toBuffer(producer.name), toBuffer(iid), idText(id));
    }
  }
}

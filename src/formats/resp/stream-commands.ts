/** Rebuilds a stream with commands. The entries are held until the groups are known, which may need placeholders. */
import type { ByteWriter } from "../../core/bytes/byte-writer.js";
import { type Entries, INTEGER } from "../../core/bytes/entries.js";
import { toBuffer } from "../../core/bytes/text.js";
import { EntrySpool } from "../../core/io/entry-spool.js";
import { idText, type StreamGroup, type StreamId, type StreamState } from "../../core/model/stream.js";
import type { Target } from "../rdb/target.js";
import { type Argument, writeArgument, writeArgumentCount, writeCommand, writeEntryBulk } from "./resp.js";

const PAST_ALL_IDS = 1n << 128n;

export class StreamCommands {
  /** For each entry: its ID in hex, the number of its fields and values, and then those. */
  private readonly spool = new EntrySpool();
  /** Whether the target is Redis 7 or later, which can set a stream's counters and has XGROUP CREATECONSUMER. */
  private readonly modern: boolean;

  constructor(
    private readonly out: ByteWriter,
    target: Target,
  ) {
    this.modern = target.has("streamCounters");
  }

  add(id: StreamId, fields: Entries): void {
    const { spool } = this;
    spool.addBytes(Buffer.from(id.toString(16)));
    spool.entries.addNumber(INTEGER, fields.count);
    for (let i = 0; i < fields.count; i++) spool.add(fields, i);
    spool.checkpoint();
  }

  write(name: Buffer, state: StreamState): void {
    const { out, modern } = this;
    const owned = state.groups.flatMap(({ pending }) =>
      pending.flatMap(({ id, consumer }) => (consumer === null ? [] : id)),
    );
    const { length, firstEntry, lastEntry, placeholders } = this.writeEntries(
      name,
      owned.sort((a, b) => (a > b ? -1 : a < b ? 1 : 0)),
    );
    if (length + placeholders.length === 0) writeCommand(out, "XADD", name, "MAXLEN", 0, "0-1", "", "");
    const { lastId, maxDeletedId = 0n } = state;
    const top = [lastId, lastEntry, placeholders.at(-1) ?? 0n].reduce((a, b) => (a < b ? b : a));
    const setCounters = (present: number): void => {
      const added = Math.min(Math.max(present, Number(state.entriesAdded ?? 0)), Number.MAX_SAFE_INTEGER);
      const counters = ["ENTRIESADDED", added, "MAXDELETEDID", idText(maxDeletedId > top ? 0n : maxDeletedId)];
      writeCommand(out, "XSETID", name, idText(top), ...(modern ? counters : []));
    };
    // A server cuts a new group's ENTRIESREAD down to the stream's ENTRIESADDED.
    setCounters(length + placeholders.length);
    for (const group of state.groups) this.writeGroup(name, group);
    if (placeholders.length === 0) return;

    // XDEL raises MAXDELETEDID, which XSETID cannot put back to 0-0. So XTRIM removes the leading placeholders.
    for (const id of placeholders) if (id > firstEntry) writeCommand(out, "XDEL", name, idText(id));
    if (placeholders[0] < firstEntry) writeCommand(out, "XTRIM", name, "MAXLEN", length);
    setCounters(length);
  }

  /** XCLAIM ignores an ID with no entry, so such a pending ID gets a placeholder. `pending` is in falling order. */
  private writeEntries(
    name: Buffer,
    pending: StreamId[],
  ): { length: number; firstEntry: StreamId; lastEntry: StreamId; placeholders: StreamId[] } {
    const { out } = this;
    const placeholders: StreamId[] = [];
    let firstEntry = PAST_ALL_IDS;
    let lastEntry = 0n;
    let length = 0;
    const fillUpTo = (limit: StreamId): void => {
      while (pending.length > 0 && pending[pending.length - 1] < limit) {
        const id = pending.pop() as StreamId;
        if (id === lastEntry || id === placeholders.at(-1)) continue;
        placeholders.push(id);
        writeCommand(out, "XADD", name, idText(id), "", "");
      }
    };
    for (const entries of this.spool.batches()) {
      for (let i = 0; i < entries.count; i += 2 + entries.number[i + 1], length++) {
        const id = BigInt(`0x${entries.buffer(i)}`);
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

  private writeGroup(name: Buffer, { lastId, entriesRead, consumers, pending, ...rest }: StreamGroup): void {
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
  }
}

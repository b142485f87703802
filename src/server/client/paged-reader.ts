/** Reads a key from a server with its ordinary commands, a page at a time, and plays it to a visitor. */

import { type Integer, narrow, parseDoubleText } from "../../core/bytes/decimal.js";
import { DOUBLE, INTEGER, NONE } from "../../core/bytes/entries.js";
import { addBytes, Hash } from "../../core/bytes/hash.js";
import { SeenTable } from "../../core/bytes/seen-table.js";
import { toText } from "../../core/bytes/text.js";
import { EntrySpool } from "../../core/io/entry-spool.js";
import type { Key } from "../../core/model/key.js";
import {
  idText,
  type PendingEntry,
  parseId,
  type StreamGroup,
  type StreamId,
  type StreamIdmp,
  streamId,
} from "../../core/model/stream.js";
import { isKeyType } from "../../core/model/types.js";
import type { Visitor } from "../../core/model/visitor.js";
import { redisJsonBody } from "../../formats/modules/redis-json.js";
import { MAX_ARRAY_INDEX } from "../../formats/rdb/values/array.js";
import { REDIS_JSON } from "../../formats/rdb/values/module.js";
import type { Argument } from "../../formats/resp/resp.js";
import { replyMap } from "./replies.js";

/** Runs a command on the key, and throws the `Refusal` if there is one. */
export type Ask = <T>(...command: Argument[]) => Promise<T>;

export const MAX_PAGE = 1000;
const LAST_ID = (1n << 128n) - 1n;

/** All readers can share this spool, since each fills it and passes it on with no `await` in between. */
const spool = new EntrySpool();

const idOf = (reply: unknown): StreamId => parseId(String(reply));

function idmpOf(info: Map<string, unknown>): StreamIdmp {
  const [duration, maxEntries, added, duplicates] = [
    "idmp-duration",
    "idmp-maxsize",
    "iids-added",
    "iids-duplicates",
  ].map((name) => (info.get(name) ?? 0) as Integer);
  return { duration, maxEntries, producers: [], added, duplicates };
}

/** Whether ordinary commands can read a value of this type, as TYPE names it. */
export const isPageable = (type: string): boolean => type === REDIS_JSON || (isKeyType(type) && type !== "module");

/** What a stream has that only DUMP shows. Without DUMP it has no producers, and its nacked entries go by their IDs. */
export async function hiddenInStream(ask: Ask, name: Buffer): Promise<{ producers: boolean; nackOrder: boolean }> {
  const info = replyMap(await ask("XINFO", "STREAM", name, "FULL", "COUNT", 1));
  const groups = ((info.get("groups") ?? []) as unknown[]).map(replyMap);
  return {
    producers: Number(info.get("iids-tracked")) > 0,
    nackOrder: groups.some((group) => Number(group.get("nacked-count")) > 1),
  };
}

export class PagedReader {
  private readonly name: Buffer;
  private readonly page: number;
  private readonly clockLead: number;
  private readonly isForeign: boolean;

  /** `key` gives the name and the type to read, and `key.expiring` whether to ask for the expiries of fields. */
  constructor(
    private readonly ask: Ask,
    private readonly key: Key,
    private readonly visitor: Visitor,
    { page = MAX_PAGE, clockLead = 0, isForeign = false }: { page?: number; clockLead?: number; isForeign?: boolean },
  ) {
    this.name = key.name.contents();
    this.page = page;
    this.isForeign = isForeign;
    this.clockLead = clockLead;
  }

  async read(): Promise<void> {
    const { key, name, visitor } = this;
    const { page } = key.traits.commands;
    visitor.beginKey(key);
    switch (page) {
      case undefined:
        return visitor.moduleValue(redisJsonBody(String(await this.ask("JSON.GET", name))));
      case "GET":
        return this.play([await this.ask<Buffer>("GET", name)].filter(Boolean));
      case "LRANGE":
        return this.readList();
      case "XRANGE":
        return this.readStream();
      case "ARSCAN":
        return this.readArray();
      default:
        return this.scan(page);
    }
  }

  private async readList(): Promise<void> {
    for (let start = 0, more = true; more; start += this.page) {
      const items = await this.ask<Buffer[]>("LRANGE", this.name, start, start + this.page - 1);
      this.play(items);
      more = items.length === this.page;
    }
  }

  private async readArray(): Promise<void> {
    const { name, page } = this;
    // ARNEXT gives the index after the last insert: 0 if there was none, and nil if no index is left.
    const next = await this.ask<Integer | null>("ARNEXT", name);
    if (next !== 0) this.visitor.arrayInsertIndex(next === null ? MAX_ARRAY_INDEX : narrow(BigInt(next) - 1n));
    for (let from = 0n; from <= MAX_ARRAY_INDEX; ) {
      const rows = await this.ask<[Integer, Buffer][]>("ARSCAN", name, `${from}`, `${MAX_ARRAY_INDEX}`, "LIMIT", page);
      this.play(rows.flatMap(([index, value]) => [Buffer.from(String(index)), value]));
      if (rows.length < page) return;
      from = BigInt(rows[page - 1][0]) + 1n;
    }
  }

  private play(strings: Buffer[], expiries?: Integer[]): void {
    const { entries } = spool.clear();
    for (const [i, string] of strings.entries()) {
      // An expiry of -2 means that the field has gone since it was read.
      if (expiries?.[i >> 1] === -2) continue;
      if (i % 2 === this.key.traits.scoreAt) entries.addNumber(DOUBLE, parseDoubleText(String(string)));
      else spool.addBytes(string);
      const expiry = i % 2 === 1 ? expiries?.[i >> 1] : undefined;
      if (typeof expiry === "bigint") spool.addBytes(Buffer.from(String(expiry)));
      else if (expiry !== undefined) entries.addNumber(expiry === -1 ? NONE : INTEGER, expiry);
    }
    this.visitor.elements(spool.table, 0);
  }

  private async scan(command: "SSCAN" | "ZSCAN" | "HSCAN"): Promise<void> {
    const { key, name } = this;
    const width = key.traits.roles.length;
    const hash = new Hash();
    let seen: SeenTable | undefined;
    for (let cursor = "0", first = true; first || cursor !== "0"; first = false) {
      const [next, all] = await this.ask<[Buffer, Buffer[]]>(command, name, cursor, "COUNT", this.page);
      cursor = String(next);
      // A scan of several pages may give an element twice.
      if (cursor !== "0") seen ??= new SeenTable();
      let fresh = true;
      const page = all.filter((string, i) => {
        if (i % width === 0) fresh = !seen || seen.add(addBytes(hash.reset(), string), 0) < 0;
        return fresh;
      });
      const fields = key.expiring ? page.filter((_, i) => i % 2 === 0) : [];
      this.play(
        page,
        fields.length > 0
          ? await this.ask<Integer[]>("HPEXPIRETIME", name, "FIELDS", fields.length, ...fields)
          : undefined,
      );
    }
  }

  /** Pages through XRANGE or XPENDING. Each row starts with a stream ID, and the next page starts after the last. */
  private async *pages<Row extends [Buffer, ...unknown[]]>(
    command: (from: string, to: string) => Argument[],
  ): AsyncGenerator<Row> {
    for (let from = 0n; from <= LAST_ID; ) {
      const start = idText(streamId(from >> 64n, from));
      const page = await this.ask<Row[]>(...command(start, from === LAST_ID ? start : "+"));
      yield* page;
      const next = page.length > 0 ? idOf(page[page.length - 1][0]).valueOf() + 1n : from + 1n;
      if (page.length === this.page) from = next;
      // Kvrocks leaves the greatest ID out of every range but the one that holds nothing else.
      else from = this.isForeign && next <= LAST_ID ? LAST_ID : LAST_ID + 1n;
    }
  }

  /** Turns an idle time in milliseconds into a Unix time on the server's clock. */
  private ago(idle: unknown): number {
    return Math.round(Date.now() + this.clockLead) - Number(idle);
  }

  private async readGroup(info: Map<string, unknown>): Promise<StreamGroup> {
    const { name, page } = this;
    const groupName = info.get("name") as Buffer;
    const pending: PendingEntry[] = [];
    type Row = [id: Buffer, consumer: Buffer, idle: number, deliveryCount: Integer];
    const rows = this.pages<Row>((from, to) => ["XPENDING", name, groupName, from, to, page]);
    for await (const [id, consumer, idle, deliveryCount] of rows) {
      // A consumer may have the empty name too, so only the idle time marks a nacked entry.
      const owner =
        idle === -1
          ? { consumer: null, deliveryTime: 0 }
          : { consumer: toText(consumer), deliveryTime: this.ago(idle) };
      pending.push({ id: idOf(id), ...owner, deliveryCount });
    }
    const nacked = pending.flatMap(({ id, consumer }) => (consumer === null ? id : []));
    const listed = await this.ask<unknown[]>("XINFO", "CONSUMERS", name, groupName);
    // After a group's own consumers, Kvrocks lists those of the groups that follow.
    const consumers = listed
      .slice(0, this.isForeign ? Number(info.get("consumers")) : undefined)
      .map(replyMap)
      .map((each) => {
        const inactive = each.get("inactive") ?? each.get("idle");
        const activeTime = inactive === -1 ? -1 : this.ago(inactive);
        return { name: toText(each.get("name") as Buffer), seenTime: this.ago(each.get("idle")), activeTime };
      });
    // If a consumer was deleted after XPENDING listed its entries, those entries are gone too.
    const names = new Set<unknown>(consumers.map((consumer) => consumer.name));
    return {
      name: toText(groupName),
      lastId: idOf(info.get("last-delivered-id")),
      entriesRead: info.get("entries-read") as Integer | null | undefined,
      consumers,
      pending: pending.filter(({ consumer }) => consumer === null || names.has(consumer)),
      nacked: nacked.length > 0 ? nacked : undefined,
    };
  }

  private async readStream(): Promise<void> {
    const { name, visitor, page } = this;
    const rows = this.pages<[Buffer, Buffer[]]>((from, to) => ["XRANGE", name, from, to, "COUNT", page]);
    for await (const [id, fields] of rows) {
      spool.clear();
      for (const field of fields) spool.addBytes(field);
      visitor.streamEntry(idOf(id), spool.table);
    }
    const groups: StreamGroup[] = [];
    for (const group of await this.ask<unknown[]>("XINFO", "GROUPS", name))
      groups.push(await this.readGroup(replyMap(group)));
    const info = replyMap(await this.ask("XINFO", "STREAM", name));
    visitor.streamState({
      lastId: idOf(info.get("last-generated-id")),
      maxDeletedId: idOf(info.get("max-deleted-entry-id") ?? "0-0"),
      entriesAdded: info.get("entries-added") as Integer | undefined,
      groups,
      idmp: info.has("idmp-duration") ? idmpOf(info) : undefined,
    });
  }
}

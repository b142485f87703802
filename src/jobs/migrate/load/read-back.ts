/** Reads a key from a server with its ordinary commands, a page at a time, and plays it to a visitor. */

import { parseDoubleText } from "../../../core/bytes/decimal.js";
import { DOUBLE, INTEGER, NONE } from "../../../core/bytes/entries.js";
import { Hash } from "../../../core/bytes/hash.js";
import { SeenTable } from "../../../core/bytes/seen-table.js";
import { toText } from "../../../core/bytes/text.js";
import { EntrySpool } from "../../../core/io/entry-spool.js";
import type { Key } from "../../../core/model/key.js";
import type { StreamGroup } from "../../../core/model/stream.js";
import type { StreamId } from "../../../core/model/stream-id.js";
import { idText, streamId } from "../../../core/model/stream-id.js";
import type { Visitor } from "../../../core/model/visitor.js";
import { TYPE } from "../../../formats/rdb/codes.js";
import { cursorOver } from "../../../formats/rdb/cursor.js";
import { PAYLOAD_FOOTER_SIZE } from "../../../formats/rdb/payload.js";
import { readModuleId } from "../../../formats/rdb/values/module.js";
import type { Argument } from "../../../formats/resp/resp.js";
import { addBytes } from "../../analyse/diff/fingerprints.js";
import { Refusal, replyMap } from "../../client/replies.js";
import type { Router } from "../../client/router.js";

const PAGE = 1000;
const LAST_ID = (1n << 128n) - 1n;

/** Filled and played with no `await` in between, so that all readers can share it. */
const spool = new EntrySpool();

const idOf = (reply: unknown): StreamId => streamId(...(String(reply).split("-").map(BigInt) as [bigint, bigint]));

/** Its methods throw the `Refusal` of a command that the server refuses. */
export class ReadBack {
  private readonly name: Buffer;

  /** `key` says what is expected: its name, its type, and whether to ask for the expiries of its fields. */
  constructor(
    private readonly server: Router,
    private readonly key: Key,
    private readonly visitor: Visitor,
  ) {
    this.name = key.name.contents();
  }

  async ask<T>(...command: Argument[]): Promise<T> {
    const [reply] = await this.server.run(this.name, [command]);
    if (reply instanceof Refusal) throw reply;
    return reply as T;
  }

  async read(): Promise<void> {
    const { key, name, visitor } = this;
    visitor.beginKey(key);
    if (key.type === "string") this.play([await this.ask<Buffer>("GET", name)].filter(Boolean));
    else if (key.type === "module") await this.readModule();
    else if (key.type === "stream") await this.readStream();
    else if (key.type === "hash" || key.type === "set") await this.scan(key.type === "hash" ? "HSCAN" : "SSCAN");
    else {
      const scored = key.type === "zset";
      for (let start = 0, more = true; more; start += PAGE) {
        const page = await this.ask<Buffer[]>(
          scored ? "ZRANGE" : "LRANGE",
          name,
          start,
          start + PAGE - 1,
          ...(scored ? ["WITHSCORES"] : []),
        );
        this.play(page);
        more = page.length === PAGE * key.width;
      }
    }
  }

  private play(strings: Buffer[], expiries?: number[]): void {
    const { entries } = spool.clear();
    for (const [i, string] of strings.entries()) {
      if (this.key.type === "zset" && i % 2 === 1) entries.addNumber(DOUBLE, parseDoubleText(String(string)));
      else spool.addBytes(string);
      // A field that has expired since it was read has -2, which passes for a time long ago.
      if (expiries && i % 2 === 1) entries.addNumber(expiries[i >> 1] === -1 ? NONE : INTEGER, expiries[i >> 1]);
    }
    this.visitor.elements(spool.table, 0);
  }

  private async scan(command: string): Promise<void> {
    const { key, name } = this;
    const width = key.type === "hash" ? 2 : 1;
    const hash = new Hash();
    let seen: SeenTable | undefined;
    for (let cursor = "0", first = true; first || cursor !== "0"; first = false) {
      const [next, all] = await this.ask<[Buffer, Buffer[]]>(command, name, cursor, "COUNT", PAGE);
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
          ? await this.ask<number[]>("HPEXPIRETIME", name, "FIELDS", fields.length, ...fields)
          : undefined,
      );
    }
  }

  private async readModule(): Promise<void> {
    const payload = await this.ask<Buffer>("DUMP", this.name);
    // Key metadata or another vendor's type stands here otherwise.
    if (payload?.[0] !== TYPE.module2) throw new Refusal("its DUMP payload is no plain module value");
    const cursor = cursorOver(payload.subarray(1, 11));
    this.key.module = readModuleId(cursor);
    this.visitor.moduleValue(payload.subarray(1 + cursor.pos, -PAYLOAD_FOOTER_SIZE));
  }

  /** The rows of a command that takes a range of IDs and starts each row with one. */
  private async *pages<Row extends [Buffer, ...unknown[]]>(command: (from: string) => Argument[]): AsyncGenerator<Row> {
    for (let from = 0n; from <= LAST_ID; ) {
      const page = await this.ask<Row[]>(...command(idText(from)));
      yield* page;
      from = page.length < PAGE ? LAST_ID + 1n : idOf(page[PAGE - 1][0]) + 1n;
    }
  }

  private async readStream(): Promise<void> {
    const { name, visitor } = this;
    for await (const [id, fields] of this.pages<[Buffer, Buffer[]]>((from) => [
      "XRANGE",
      name,
      from,
      "+",
      "COUNT",
      PAGE,
    ])) {
      spool.clear();
      for (const field of fields) spool.addBytes(field);
      visitor.streamEntry(idOf(id), spool.table);
    }
    const groups: StreamGroup[] = [];
    for (const info of (await this.ask<unknown[]>("XINFO", "GROUPS", name)).map(replyMap)) {
      const groupName = info.get("name") as Buffer;
      const consumers = (await this.ask<unknown[]>("XINFO", "CONSUMERS", name, groupName)).map((each) => ({
        name: toText(replyMap(each).get("name") as Buffer),
        seenTime: 0,
      }));
      const group: StreamGroup = {
        name: toText(groupName),
        lastId: idOf(info.get("last-delivered-id")),
        consumers,
        pending: [],
      };
      for await (const [id, consumer, , deliveryCount] of this.pages<[Buffer, Buffer, number, number]>((from) => [
        "XPENDING",
        name,
        groupName,
        from,
        "+",
        PAGE,
      ])) {
        group.pending.push({ id: idOf(id), consumer: toText(consumer), deliveryTime: 0, deliveryCount });
      }
      groups.push(group);
    }
    visitor.streamState({
      lastId: idOf(replyMap(await this.ask("XINFO", "STREAM", name)).get("last-generated-id")),
      groups,
    });
  }
}

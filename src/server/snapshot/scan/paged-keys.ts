/** Reads keys with ordinary commands, a page at a time: huge keys, and every key if DUMP is forbidden. */

import type { Drain } from "../../../core/bytes/byte-writer.js";
import { Crc64 } from "../../../core/bytes/crc64.js";
import { toText } from "../../../core/bytes/text.js";
import { quote } from "../../../core/faults/fault.js";
import { chunksOf } from "../../../core/io/random-access.js";
import { Spool } from "../../../core/io/spool.js";
import { Key } from "../../../core/model/key.js";
import { isKeyType, type KeyType, TRAITS } from "../../../core/model/types.js";
import { TYPE } from "../../../formats/rdb/codes.js";
import { Losses } from "../../../formats/rdb/losses.js";
import { ValueWriter } from "../../../formats/rdb/value-writer.js";
import { writeLength } from "../../../formats/rdb/write-primitives.js";
import type { Argument } from "../../../formats/resp/resp.js";
import { MAX_PAGE, PagedReader } from "../../client/paged-reader.js";
import { isRefused, Refusal } from "../../client/refusals.js";
import { hasLeft, type KeyCommands, type ScanRequest } from "./key-commands.js";
import type { ScanDump } from "./scan-dump.js";

const PAGE_BYTES = 1 << 20;
/** How often to try a key that is deleted, or replaced by another type, while it is read. */
const TRIES = 3;

export class PagedKeys {
  private readonly idleWriters: ValueWriter[] = [];

  constructor(
    private readonly commands: KeyCommands,
    private readonly dump: ScanDump,
    private readonly warn: ScanRequest["warn"],
  ) {}

  private readonly ask = async <T>(...command: Argument[]): Promise<T> => {
    const [reply] = await this.commands.send([command]);
    if (reply instanceof Refusal) throw reply;
    return reply as T;
  };

  /** Adds a key to the dump, or returns false if only DUMP can read its type. `size` is the key's memory in bytes. */
  async fetch(name: Buffer, size: number): Promise<boolean> {
    const { commands } = this;
    for (let tries = 1; ; tries++) {
      try {
        const type = String(await this.ask("TYPE", name));
        if (type === "none") return true;
        if (!isKeyType(type) || !TRAITS[type].commands.page) {
          if (commands.has("DUMP")) return false;
          throw new Refusal(`a value of the type ${type} can be read only by DUMP, which is forbidden`);
        }
        await (type === "string" ? this.fetchString(name, size) : this.fetchCollection(name, type, size));
        return true;
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        if (hasLeft(error)) return true;
        if (tries === TRIES || !isRefused(error, "wrongType", "noKey")) throw commands.failure(error, name);
      }
    }
  }

  private async sumString(name: Buffer, write?: Drain): Promise<Buffer> {
    const crc = new Crc64();
    let size = 0;
    for (let page: Buffer | undefined; !page || page.length === PAGE_BYTES; size += page.length) {
      page = await this.ask<Buffer>("GETRANGE", name, size, size + PAGE_BYTES - 1);
      crc.update(page);
      write?.(page);
    }
    return Buffer.concat([crc.digest(), Buffer.from(String(size))]);
  }

  /** A write between two pages would mix two values. So a string is paged twice, and if those differ, read by GET. */
  private async fetchString(name: Buffer, size: number): Promise<void> {
    const value = new Spool();
    try {
      const isSteady =
        size > PAGE_BYTES && (await this.sumString(name, value.append)).equals(await this.sumString(name));
      const whole = isSteady ? undefined : await this.ask<Buffer | null>("GET", name);
      const [expiry] = await this.commands.expiriesOf([name]);
      if (whole === null || expiry === null) return;
      const out = this.dump.beginKey(name, TYPE.string, expiry);
      writeLength(out, whole?.length ?? value.size);
      for (const chunk of whole ? [whole] : chunksOf(value)) out.copy(chunk);
    } finally {
      value.close();
    }
  }

  private async fetchCollection(name: Buffer, type: KeyType, size: number): Promise<void> {
    const { commands, dump, ask } = this;
    const key = Object.assign(new Key(), { db: dump.db, type });
    key.name.copy(name);
    const mayExpire = type === "hash" && dump.target.has("fieldExpiry");
    key.expiring = mayExpire && commands.has("HPEXPIRETIME");
    if (mayExpire && !key.expiring)
      this.warn(
        "unread",
        "hashes that are read in pages lose any expiries of their fields, as HPEXPIRETIME is forbidden",
      );
    const length = await ask<number>(TRAITS[type].commands.length as string, name);
    const page = Math.max(1, Math.min(MAX_PAGE, Math.floor((PAGE_BYTES * length) / (size || 1))));
    // A list is paged by index, which a push or a pop at its head shifts. Its length and first item show that.
    const ends = async (): Promise<string> =>
      type === "list" && length > page
        ? JSON.stringify(await Promise.all([ask("LLEN", name), ask("LINDEX", name, 0)]))
        : "";
    const before = await ends();
    const writer = this.idleWriters.pop() ?? new ValueWriter(dump.target, new Losses({ allowLoss: true }));
    await new PagedReader(ask, key, writer, { page, clockLead: commands.clockLead }).read();
    const [after, [expiry]] = await Promise.all([ends(), commands.expiriesOf([name])]);
    const rdbType = writer.chooseType();
    if (expiry !== null && rdbType !== undefined) {
      writer.writeValue(dump.beginKey(name, rdbType, expiry), rdbType);
      if (before !== after) {
        const list = `the list ${quote(toText(name))} of db ${dump.db}`;
        this.warn("scan", `${list} changed while it was read in pages, so items may be missing or repeated`);
      }
    }
    this.idleWriters.push(writer);
  }
}

/** Reads keys with ordinary commands, a page at a time: huge keys, and those that DUMP does not give. */

import type { Drain } from "../../../core/bytes/byte-writer.js";
import { Crc64 } from "../../../core/bytes/crc64.js";
import { toText } from "../../../core/bytes/text.js";
import { describeFault, type Fault, printable, quote } from "../../../core/faults/fault.js";
import { chunksOf } from "../../../core/io/random-access.js";
import { Spool } from "../../../core/io/spool.js";
import { Key } from "../../../core/model/key.js";
import { isKeyType } from "../../../core/model/types.js";
import { TYPE } from "../../../formats/rdb/codes.js";
import { Losses } from "../../../formats/rdb/losses.js";
import { ValueWriter } from "../../../formats/rdb/value-writer.js";
import { writeLength } from "../../../formats/rdb/write-primitives.js";
import type { Argument } from "../../../formats/resp/resp.js";
import { productName } from "../../client/identify.js";
import { hiddenInStream, isPageable, MAX_PAGE, PagedReader } from "../../client/paged-reader.js";
import { isRefused, Refusal } from "../../client/refusals.js";
import { hasLeft, type KeyCommands, type ScanRequest } from "./key-commands.js";
import type { ScanDump } from "./scan-dump.js";

const PAGE_BYTES = 1 << 20;
/** How often to try a key that is deleted, or replaced by another type, while it is read. */
const TRIES = 3;
/** Kvrocks's BITFIELD stores a number with its lowest bit first, and nothing shows which command wrote a bitmap. */
const BITFIELDS =
  "bitmaps keep every bit as GETBIT gives it. But numbers that Kvrocks's BITFIELD wrote have their bits reversed, so Redis's BITFIELD reads other numbers from them";

export class PagedKeys {
  private readonly idleWriters: ValueWriter[] = [];

  constructor(
    private readonly commands: KeyCommands,
    private readonly dump: ScanDump,
    private readonly request: ScanRequest,
  ) {}

  private readonly ask = async <T>(...command: Argument[]): Promise<T> => {
    const [reply] = await this.commands.send([command]);
    if (reply instanceof Refusal) throw reply;
    return reply as T;
  };

  /**
   * Adds a key to the dump, or reports what it misses. If `mayDump` is set and only DUMP gives all of the key, returns
   * false instead. `size` is the key's memory in bytes.
   */
  async fetch(name: Buffer, size: number, mayDump: boolean): Promise<boolean> {
    const { commands, dump } = this;
    const { filter } = this.request;
    for (let tries = 1; ; tries++) {
      try {
        const stated = String(await this.ask("TYPE", name));
        if (stated === "none") return true;
        // To Kvrocks a bitmap is a type of its own, which GET reads as the string that it is to Redis.
        const type = stated === "bitmap" ? "string" : stated;
        const key = this.keyOf(name, type);
        if (filter.needsExpiry) key.expireAt = (await commands.expiriesOf([name]))[0] ?? undefined;
        if (!filter.wantsKey(key)) return true;
        if (stated === "bitmap") this.request.warn("unread", BITFIELDS);
        const hidden = type === "stream" && dump.target.has("idmp") ? await hiddenInStream(this.ask, name) : undefined;
        const hidesExpiries = type === "hash" && dump.target.has("fieldExpiry") && !commands.has("HPEXPIRETIME");
        if (mayDump && (key.module || hidden?.producers || hidden?.nackOrder || hidesExpiries)) return false;
        if (!isPageable(type)) this.missValue(key, type);
        else await (type === "string" ? this.fetchString(name, size) : this.fetchValue(key, size));
        if (hidden?.producers) this.request.missed.add("a stream's idempotent producers", "a scan without DUMP", key);
        if (hidden?.nackOrder)
          this.request.warn(
            "unread",
            "nacked entries are put in the order of their IDs, as only DUMP shows the order of their nacks. Allow +dump",
          );
        return true;
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        if (hasLeft(error)) return true;
        if (tries === TRIES || !isRefused(error, "wrongType", "noKey")) throw commands.failure(error, name);
      }
    }
  }

  private keyOf(name: Buffer, type: string): Key {
    const key = Object.assign(new Key(), { db: this.dump.db, type: isKeyType(type) ? type : "module" });
    if (!isKeyType(type)) key.module = { name: type, version: 3 };
    key.name.copy(name);
    return key;
  }

  private missValue(key: Key, type: string): void {
    const { identity } = this.dump;
    // On Redis a user can allow DUMP, and then nothing is missed.
    if (!identity.foreign)
      throw new Refusal(`a value of the type ${type} can be read only by DUMP, which is forbidden`);
    this.request.missed.add(`a value of the type ${printable(type)}`, productName(identity), key);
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

  private async fetchValue(key: Key, size: number): Promise<void> {
    const { commands, dump, ask } = this;
    const { warn } = this.request;
    const [{ type }, name] = [key, key.name.contents()];
    const signs = [dump.target.has("fieldExpiry"), commands.has("HPEXPIRETIME")];
    const mayExpire = type === "hash" && signs.includes(true);
    key.expiring = mayExpire && !signs.includes(false);
    if (mayExpire && !key.expiring)
      warn("unread", "hashes that are read in pages lose any expiries of their fields, as HPEXPIRETIME is forbidden");
    const length = Number(await ask(key.traits.commands.length ?? "EXISTS", name));
    const page = Math.max(1, Math.min(MAX_PAGE, Math.floor((PAGE_BYTES * length) / (size || 1))));
    // A list is paged by index, which a push or a pop at its head shifts. Its length and first item show that.
    const ends = async (): Promise<string> =>
      type === "list" && length > page
        ? JSON.stringify(await Promise.all([ask("LLEN", name), ask("LINDEX", name, 0)]))
        : "";
    const before = await ends();
    const onWarning = (loss: Fault): void => warn(loss.code, describeFault(loss));
    const writer = this.idleWriters.pop() ?? new ValueWriter(dump.target, new Losses({ allowLoss: true, onWarning }));
    await new PagedReader(ask, key, writer, {
      page,
      clockLead: commands.clockLead,
      isForeign: dump.identity.foreign !== undefined,
    }).read();
    const [after, [expiry]] = await Promise.all([ends(), commands.expiriesOf([name])]);
    const rdbType = writer.chooseType();
    if (expiry !== null && rdbType !== undefined) {
      writer.writeValue(dump.beginKey(name, rdbType, expiry), rdbType);
      if (before !== after) {
        const list = `the list ${quote(toText(name))} of db ${dump.db}`;
        warn("scan", `${list} changed while it was read in pages, so items may be missing or repeated`);
      }
    }
    this.idleWriters.push(writer);
  }
}

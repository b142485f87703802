/** A key's value as `get` writes it for a program: as JSON, element by element, or as its bytes. */

import { ByteWriter } from "../../src/core/bytes/byte-writer.js";
import { doubleText } from "../../src/core/bytes/decimal.js";
import { printable, UsageError } from "../../src/core/faults/fault.js";
import type { Key } from "../../src/core/model/key.js";
import { foundKey } from "../../src/core/model/records.js";
import { idText, type StreamState } from "../../src/core/model/stream.js";
import { nameLine } from "../../src/core/names/names.js";
import { escapeC1, stringify, writeEntry, writeJsonString } from "../../src/formats/json/write-string.js";
import { type Row, RowSink } from "../../src/formats/tables/rows.js";
import { type Content, openValue } from "../../src/formats/values/open.js";

export class ValueJson extends RowSink {
  private readonly unpacked = new ByteWriter();
  private separator = "";
  private state: object = {};

  constructor(
    private readonly out: ByteWriter,
    private readonly limit: number,
  ) {
    super();
  }

  override beginKey(key: Key): number {
    const head = stringify({ ...foundKey(key), module: key.module?.name }).slice(0, -1);
    this.out.utf8(key.traits.single ? `${head},` : `${head},"elements":[`);
    this.separator = "";
    this.state = {};
    return super.beginKey(key);
  }

  protected row({ entries, field, index, value, score, fieldExpireAt: expireAt, id }: Row): void {
    if (value < 0) return;
    const { out } = this;
    const { basic, opened, note } = openValue(entries.buffer(value), this.limit);
    const { formats } = basic;
    const members = stringify({
      ...{ id, field: field < 0 ? undefined : entries.text(field), index: index < 0 ? undefined : index },
      ...{ score: score === undefined || Number.isFinite(score) ? score : doubleText(score), expireAt },
      ...{ format: formats[0], formats, note },
    }).slice(1, -1);
    const single = this.key.traits.single;
    out.utf8(`${single ? "" : `${this.separator}{`}${members},"value":`);
    this.separator = ",";
    if (basic.json === undefined && formats.length === 1) writeEntry(out, entries, value);
    else this.writeContent(basic);
    if (opened) {
      out.utf8(`,"opened":{"formats":${stringify(opened.formats)},"value":`);
      this.writeContent(opened);
      out.ascii("}");
    }
    if (!single) out.ascii("}");
  }

  private writeContent({ bytes, json }: Content): void {
    const { out, unpacked } = this;
    if (json !== undefined) out.utf8(escapeC1(json.replace(/[\r\n]+/g, " ")));
    else {
      unpacked.clear().copy(bytes);
      writeJsonString(out, unpacked.bytes, unpacked.view, 0, bytes.length);
    }
  }

  override streamState({ lastId, groups }: StreamState): void {
    this.state = {
      lastId: idText(lastId),
      groups: groups.map(({ name, lastId: read, consumers, pending }) => ({
        ...{ name, lastId: idText(read) },
        ...{ consumers: consumers.map((consumer) => consumer.name), pending: pending.length },
      })),
    };
  }

  override endKey(): void {
    super.endKey();
    const state = stringify(this.state).slice(1, -1);
    this.out.utf8(`${this.key.traits.single ? "" : "]"}${state && `,${state}`}}\n`);
  }
}

/** Holds the bytes back until the checksum has passed, as nothing in raw bytes would show that they are damaged. */
export class ValueBytes extends RowSink {
  private bytes: Buffer | undefined;

  constructor(
    private readonly out: ByteWriter,
    private readonly terminal: boolean,
  ) {
    super();
  }

  override beginKey(key: Key): number {
    const name = nameLine(key.name.contents().subarray(0, 120));
    if (this.keys > 0)
      throw new UsageError(
        `--raw gives one string, and ${name} in db ${key.db} is a second. Name one key, and its --db`,
      );
    if (key.type !== "string") throw new UsageError(`--raw is for strings, and ${name} is a ${key.type}. Try --json`);
    return super.beginKey(key);
  }

  protected row({ entries, value }: Row): void {
    this.bytes = Buffer.from(entries.buffer(value));
  }

  finish(): void {
    const { bytes = Buffer.alloc(0) } = this;
    const shown = this.terminal ? bytes.toString("utf8", 0, 1 << 28).replace(/[\t\n]|\r\n/g, "") : "";
    if (printable(shown) !== shown || bytes.length > (this.terminal ? 1 << 28 : Infinity))
      throw new UsageError("these bytes are not for a terminal. Add -o FILE, or leave out --raw");
    this.out.copy(bytes);
  }
}

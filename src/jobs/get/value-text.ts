/** A key's value for a person, element by element. */

import type { ByteWriter } from "../../core/bytes/byte-writer.js";
import { doubleText } from "../../core/bytes/decimal.js";
import type { Paint } from "../../core/faults/lines.js";
import { byteSize, count, timeText } from "../../core/faults/numbers.js";
import type { Key } from "../../core/model/key.js";
import { idText, type StreamState } from "../../core/model/stream.js";
import { nameLine, shownName } from "../../core/names/names.js";
import { type Row, RowSink } from "../../formats/tables/rows.js";
import { openValue } from "../../formats/values/open.js";
import { viewOfValue } from "../../formats/values/view.js";

export class ValueText extends RowSink {
  constructor(
    private readonly out: ByteWriter,
    private readonly limit: number,
    private readonly paint: Paint,
  ) {
    super();
  }

  private heading(facts: string[]): void {
    const { name, type, module, db, expireAt } = this.key;
    const all = [module ? `module ${module.name}` : type, `db ${db}`, ...facts];
    if (expireAt !== undefined) all.push(`expires ${timeText(expireAt)}`);
    const shown = this.paint("bold", nameLine(name.contents()));
    this.out.utf8(`${this.keys > 0 ? "\n" : ""}${shown} ${this.paint("dim", `(${all.join(", ")})`)}\n`);
  }

  override beginKey(key: Key): number {
    const wants = super.beginKey(key);
    if (!key.traits.single) this.heading([]);
    return wants;
  }

  protected row({ entries, field, index, value, score, fieldExpireAt, id }: Row): void {
    if (value < 0) return;
    const { out, paint } = this;
    const bytes = entries.buffer(value);
    const { basic, opened = basic, note } = openValue(bytes, this.limit);
    const format = opened.formats.join(" → ") + (note ? `; ${note}` : "");
    const inline = format === "text" && !bytes.includes(0x0a);
    let indent = "";
    if (this.key.traits.single) this.heading([byteSize(bytes.length), format]);
    else {
      const place = [
        id,
        field >= 0 && nameLine(entries.buffer(field)),
        index >= 0 && `[${index}]`,
        score !== undefined && doubleText(score),
      ].filter((part) => typeof part === "string");
      const facts = [!inline && format, fieldExpireAt !== undefined && `expires ${timeText(fieldExpireAt)}`].filter(
        Boolean,
      );
      const label = [paint("cyan", place.join(" ") || "-"), facts.length > 0 && paint("dim", `(${facts.join(", ")})`)];
      indent = inline ? "" : "  ";
      out.utf8(`${label.filter(Boolean).join(" ")}${place.length > 0 ? ":" : ""}${inline ? " " : `\n${indent}`}`);
    }
    for (const piece of viewOfValue(opened)) out.utf8(indent ? piece.replaceAll("\n", `\n${indent}`) : piece);
    out.byte(0x0a);
  }

  override streamState({ lastId, groups }: StreamState): void {
    const lines = groups.map(
      ({ name, lastId: read, consumers, pending }) =>
        `group ${shownName(name)}: read up to ${idText(read)}, ${count(consumers.length, "consumer")}, ${pending.length} pending`,
    );
    for (const line of [`last id ${idText(lastId)}`, ...lines]) this.out.utf8(`${this.paint("dim", line)}\n`);
  }
}

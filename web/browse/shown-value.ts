/** One key's value as `get` shows it, or as a table. Both stop at what a page can show. */
import { ByteWriter } from "../../src/core/bytes/byte-writer.js";
import { doubleText } from "../../src/core/bytes/decimal.js";
import type { Paint } from "../../src/core/faults/lines.js";
import { timeText } from "../../src/core/faults/numbers.js";
import { nameLine } from "../../src/core/names/names.js";
import { type Row, RowSink } from "../../src/formats/tables/rows.js";
import { MAX_UNPACKED } from "../../src/formats/values/allowance.js";
import { openValue } from "../../src/formats/values/open.js";
import { viewOfValue } from "../../src/formats/values/view.js";
import { ValueText } from "../../src/jobs/get/value-text.js";
import type { RunOptions } from "../../src/run/options/types.js";
import { ENOUGH, type KeyPosition, type OpenedDump } from "./browsed-dump.js";

interface Shown {
  /** False if this is only the start. */
  whole: boolean;
}

export interface ShownText extends Shown {
  text: string;
}

export interface TableRow {
  /** A field and its value, or a member and its score. */
  name: string;
  value: string;
  /** The value's format unless it is plain text, and the field's expiry. */
  note: string;
}

export interface ShownTable extends Shown {
  rows: TableRow[];
}

const MAX_TEXT = 1 << 17;
const MAX_ROWS = 1000;

export async function shownText(
  dump: OpenedDump,
  place: KeyPosition,
  paint: Paint,
  options: RunOptions,
): Promise<ShownText> {
  const kept = new ByteWriter();
  const out = new ByteWriter(1 << 12, (bytes) => {
    if (kept.length >= MAX_TEXT) throw ENOUGH;
    kept.copy(bytes);
  });
  const whole = await dump.visitKey(place, new ValueText(out, MAX_UNPACKED, paint), options);
  if (whole) kept.copy(out.contents());
  return { text: kept.contents().toString(), whole };
}

class TableSink extends RowSink {
  readonly table: TableRow[] = [];
  private size = 0;

  protected row({ entries, field, value, score, fieldExpireAt }: Row): void {
    if (this.table.length === MAX_ROWS) throw ENOUGH;
    const name = entries.buffer(field < 0 ? value : field);
    const row = { name: nameLine(name.subarray(0, MAX_TEXT)), value: "", note: "" };
    this.table.push(row);
    this.count(row.name);
    if (score !== undefined) {
      row.value = doubleText(score);
      return;
    }
    const { basic, opened = basic, note } = openValue(entries.buffer(value), MAX_UNPACKED);
    const format = opened.formats.join(" → ");
    const expiry = fieldExpireAt !== undefined && `expires ${timeText(fieldExpireAt)}`;
    row.note = [format !== "text" && format, note, expiry].filter(Boolean).join("; ");
    for (const piece of viewOfValue(opened)) {
      row.value += piece.slice(0, MAX_TEXT);
      this.count(piece);
    }
  }

  private count(text: string): void {
    this.size += text.length;
    if (this.size > MAX_TEXT) throw ENOUGH;
  }
}

/** For a hash or a sorted set. */
export async function shownTable(dump: OpenedDump, place: KeyPosition, options: RunOptions): Promise<ShownTable> {
  const sink = new TableSink();
  return { whole: await dump.visitKey(place, sink, options), rows: sink.table };
}

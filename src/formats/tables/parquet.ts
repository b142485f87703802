import type { Drain } from "../../core/bytes/byte-writer.js";
import type { Entries } from "../../core/bytes/entries.js";
import { RdbError } from "../../core/faults/fault.js";
import type { Key } from "../../core/model/key.js";
import { type Column, int64, ParquetTable } from "./parquet-table.js";
import { COLUMNS, type Row, RowSink } from "./rows.js";

/** As base64 it must still fit a JavaScript string. */
const MAX_CELL = 1 << 28;

const NUMBERS: Record<string, Column["type"]> = {
  db: "INT32",
  score: "DOUBLE",
  expireAt: "INT64",
  fieldExpireAt: "INT64",
};

export class ParquetSink extends RowSink {
  private readonly table: ParquetTable;
  /** Of the current row's texts. */
  private size = 0;
  private name = "";

  constructor(write: Drain) {
    super();
    const columns = COLUMNS.map((name, i) => ({ name, type: NUMBERS[name] ?? "TEXT", optional: i >= 3 }));
    this.table = new ParquetTable(columns, write);
  }

  override beginKey(key: Key): number {
    this.name = key.text;
    return super.beginKey(key);
  }

  private text(entries: Entries, i: number): string | null {
    if (i < 0) return null;

    const size = entries.byteLength(i);
    this.size += size;
    if (size <= MAX_CELL) return entries.text(i);
    const message = `a Parquet cell holds at most ${MAX_CELL} bytes. Export this key as JSON, or filter it out`;
    throw new RdbError(this.key.blame({ code: "limit", message, offset: this.key.offset }));
  }

  protected row({ entries, field, index, value, score, fieldExpireAt, id }: Row): void {
    const { db, type, expireAt } = this.key;
    this.size = this.name.length;
    const fieldText = index >= 0 ? String(index) : this.text(entries, field);
    const cells = [
      db,
      this.name,
      type,
      fieldText,
      this.text(entries, value),
      score ?? null,
      int64(expireAt),
      int64(fieldExpireAt),
      id ?? null,
    ];
    this.table.add(cells, this.size);
  }

  override end(): void {
    this.table.end();
  }
}

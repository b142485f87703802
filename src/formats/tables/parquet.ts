/** Exports keys as Parquet, with a row for each element and the columns of `rows.ts`. */
import type { Drain } from "../../core/bytes/byte-writer.js";
import { BYTES, type Entries } from "../../core/bytes/entries.js";
import { RdbError } from "../../core/faults/fault.js";
import type { Column } from "./parquet-column.js";
import { ParquetTable } from "./parquet-table.js";
import { COLUMNS, type Row, RowSink } from "./rows.js";

/** A cell must fit in a JavaScript string, also as base64. */
const MAX_CELL = 1 << 28;

const NUMBERS: Record<string, Column["type"]> = {
  db: "INT32",
  score: "DOUBLE",
  expireAt: "INT64",
  fieldExpireAt: "INT64",
};
const [DB, KEY, TYPE, FIELD, VALUE, SCORE, EXPIRE_AT, FIELD_EXPIRE_AT, ID] = COLUMNS.keys();

export class ParquetSink extends RowSink {
  private readonly table: ParquetTable;
  /** The first row with no db, key, type and expiry yet. Those are set once for all of a key's rows in a group. */
  private first = 0;

  constructor(write: Drain) {
    super();
    const columns = COLUMNS.map((name, i) => ({ name, type: NUMBERS[name] ?? "TEXT", optional: i > TYPE }));
    this.table = new ParquetTable(columns, write);
  }

  private setText(column: number, entries: Entries, i: number): void {
    if (entries.kind[i] === BYTES && entries.end[i] - entries.start[i] > MAX_CELL) {
      const message = `a Parquet cell holds at most ${MAX_CELL} bytes. Export this key as JSON, or filter it out`;
      throw new RdbError(this.key.blame({ code: "limit", message, offset: this.key.offset }));
    }
    this.table.chunks[column].setEntry(this.table.row, entries, i);
  }

  protected row({ entries, field, index, value, score, fieldExpireAt, id }: Row): void {
    const { table } = this;
    const { chunks, row } = table;
    if (index >= 0) chunks[FIELD].set(row, index);
    else if (field >= 0) this.setText(FIELD, entries, field);
    if (value >= 0) this.setText(VALUE, entries, value);
    if (score !== undefined) chunks[SCORE].set(row, score);
    if (fieldExpireAt !== undefined) chunks[FIELD_EXPIRE_AT].set(row, fieldExpireAt);
    if (id !== undefined) chunks[ID].set(row, id);
    table.row++;
    if (!table.isFull) return;
    this.setKeyColumns();
    table.writeGroup();
    this.first = 0;
  }

  private setKeyColumns(): void {
    const { first, table } = this;
    const { chunks, row: end } = table;
    if (first === end) return;
    const { db, name, type, expireAt } = this.key;
    chunks[DB].set(first, db);
    chunks[KEY].setBytes(first, name.bytes, name.view, 0, name.length);
    chunks[TYPE].set(first, type);
    for (let column = DB; column <= TYPE; column++) chunks[column].repeat(first, end);
    if (expireAt !== undefined) {
      chunks[EXPIRE_AT].set(first, expireAt);
      chunks[EXPIRE_AT].repeat(first, end);
    }
    this.first = end;
  }

  override endKey(): void {
    super.endKey();
    this.setKeyColumns();
  }

  override end(): void {
    this.table.end();
  }
}

import { ByteWriter, ParquetWriter, type SchemaElement } from "hyparquet-writer";
import type { Drain } from "../../core/bytes/byte-writer.js";
import type { Integer } from "../../core/bytes/decimal.js";
import type { Entries } from "../../core/bytes/entries.js";
import { RdbError } from "../../core/faults/fault.js";
import type { Key } from "../../core/model/key.js";
import { COLUMNS, type Row, RowSink } from "./rows.js";

/** A row group is held in memory, and ends at whichever of these comes first. */
const GROUP_ROWS = 1 << 15;
const GROUP_BYTES = 1 << 23;
/** As base64 it must still fit a JavaScript string. */
const MAX_CELL = 1 << 28;

const TEXT = { type: "BYTE_ARRAY", converted_type: "UTF8" } as const;
const TYPES = {
  db: { type: "INT32" },
  key: TEXT,
  type: TEXT,
  field: TEXT,
  value: TEXT,
  score: { type: "DOUBLE" },
  expireAt: { type: "INT64" },
  fieldExpireAt: { type: "INT64" },
  id: TEXT,
} as const;

const SCHEMA: SchemaElement[] = [
  { name: "root", num_children: COLUMNS.length },
  ...COLUMNS.map(
    (name, i): SchemaElement => ({ name, ...TYPES[name], repetition_type: i < 3 ? "REQUIRED" : "OPTIONAL" }),
  ),
];

const int64 = (value: Integer | undefined): bigint | null => (value === undefined ? null : BigInt(value));

export class ParquetSink extends RowSink {
  private readonly buffer = new ByteWriter();
  private readonly file = new ParquetWriter({ writer: this.buffer, schema: SCHEMA, createdBy: "rdbkit" });
  private columns: unknown[][] = COLUMNS.map(() => []);
  private size = 0;
  private name = "";

  constructor(private readonly write: Drain) {
    super();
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
    for (let i = 0; i < cells.length; i++) this.columns[i].push(cells[i]);
    this.size += this.name.length;
    if (this.columns[0].length >= GROUP_ROWS || this.size >= GROUP_BYTES) this.writeGroup();
  }

  private writeGroup(): void {
    // Page indexes would be kept until the end of the file, and the range of unsorted text rules nothing out.
    const columnData = COLUMNS.map((name, i) => ({
      name,
      data: this.columns[i],
      offsetIndex: false,
      statistics: TYPES[name] !== TEXT,
      // The writer's dictionary takes -0 and 0 for one value.
      encoding:
        name === "score" && this.columns[i].some((score) => Object.is(score, -0)) ? ("PLAIN" as const) : undefined,
    }));
    if (this.columns[0].length > 0) this.file.write({ columnData, rowGroupSize: GROUP_ROWS });
    this.columns = COLUMNS.map(() => []);
    this.size = 0;
    this.drain();
  }

  private drain(): void {
    this.write(Buffer.from(this.buffer.buffer, 0, this.buffer.index));
    this.buffer.index = 0;
  }

  override end(): void {
    this.writeGroup();
    this.file.finish();
    this.drain();
  }
}

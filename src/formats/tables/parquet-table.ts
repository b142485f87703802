import { ByteWriter, ParquetWriter } from "hyparquet-writer";
import type { Drain } from "../../core/bytes/byte-writer.js";
import type { Integer } from "../../core/bytes/decimal.js";

/** A row group is held in memory, and ends at whichever of these comes first. */
const GROUP_ROWS = 1 << 15;
const GROUP_BYTES = 1 << 23;

export interface Column {
  name: string;
  type: "TEXT" | "INT32" | "INT64" | "DOUBLE";
  optional?: boolean;
}

export const int64 = (value: Integer | undefined): bigint | null => (value === undefined ? null : BigInt(value));

/** Writes a Parquet file row by row. */
export class ParquetTable {
  private readonly buffer = new ByteWriter();
  private readonly file: ParquetWriter;
  private data: unknown[][];
  private size = 0;

  constructor(
    private readonly columns: Column[],
    private readonly write: Drain,
  ) {
    const fields = columns.map(({ name, type, optional }) => ({
      name,
      ...(type === "TEXT" ? ({ type: "BYTE_ARRAY", converted_type: "UTF8" } as const) : { type }),
      repetition_type: optional ? ("OPTIONAL" as const) : ("REQUIRED" as const),
    }));
    const schema = [{ name: "root", num_children: columns.length }, ...fields];
    this.file = new ParquetWriter({ writer: this.buffer, schema, createdBy: "rdbkit" });
    this.data = columns.map(() => []);
  }

  /** `size` is about that of its texts. */
  add(cells: unknown[], size: number): void {
    for (let i = 0; i < cells.length; i++) this.data[i].push(cells[i]);
    this.size += size;
    if (this.data[0].length >= GROUP_ROWS || this.size >= GROUP_BYTES) this.writeGroup();
  }

  private writeGroup(): void {
    // Page indexes would be kept until the end of the file, and the range of unsorted text rules nothing out.
    const columnData = this.columns.map(({ name, type }, i) => ({
      name,
      data: this.data[i],
      offsetIndex: false,
      statistics: type !== "TEXT",
      // The writer's dictionary takes -0 and 0 for one value.
      encoding:
        type === "DOUBLE" && this.data[i].some((value) => Object.is(value, -0)) ? ("PLAIN" as const) : undefined,
    }));
    if (this.data[0].length > 0) this.file.write({ columnData, rowGroupSize: GROUP_ROWS });
    this.data = this.columns.map(() => []);
    this.size = 0;
    this.drain();
  }

  private drain(): void {
    this.write(Buffer.from(this.buffer.buffer, 0, this.buffer.index));
    this.buffer.index = 0;
  }

  end(): void {
    this.writeGroup();
    this.file.finish();
    this.drain();
  }
}

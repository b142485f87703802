/**
 * A Parquet file:
 *
 *   "PAR1"   row group …   footer, u32 LE footer length, "PAR1"
 *
 * A row group is the pages of each column in turn. The library writes the footer.
 */
import { ByteWriter, ParquetWriter } from "hyparquet-writer";
import type { Drain } from "../../core/bytes/byte-writer.js";
import type { Integer } from "../../core/bytes/decimal.js";
import { type Column, ColumnChunk, GROUP_ROWS, physicalType } from "./parquet-column.js";

/** A row group is held in memory. It ends at this many bytes or at `GROUP_ROWS`, whichever comes first. */
const GROUP_BYTES = 1 << 23;

export class ParquetTable {
  readonly chunks: ColumnChunk[];
  /** The number of the next row in its group. */
  row = 0;
  private readonly buffer = new ByteWriter();
  private readonly page = new ByteWriter();
  private readonly file: ParquetWriter;

  constructor(
    columns: Column[],
    private readonly write: Drain,
  ) {
    const fields = columns.map((column) => ({
      name: column.name,
      type: physicalType(column),
      converted_type: column.type === "TEXT" ? ("UTF8" as const) : undefined,
      repetition_type: column.optional ? ("OPTIONAL" as const) : ("REQUIRED" as const),
    }));
    const schema = [{ name: "root", num_children: columns.length }, ...fields];
    this.file = new ParquetWriter({ writer: this.buffer, schema, createdBy: "rdbkit" });
    this.chunks = columns.map((column) => new ColumnChunk(column));
  }

  get isFull(): boolean {
    let size = 0;
    for (let i = 0; i < this.chunks.length; i++) size += this.chunks[i].values.length;
    return this.row === GROUP_ROWS || size >= GROUP_BYTES;
  }

  /** Adds a whole row. A caller that has bytes sets the chunks itself. */
  add(cells: (string | Integer | undefined)[]): void {
    for (const [i, cell] of cells.entries()) if (cell !== undefined) this.chunks[i].set(this.row, cell);
    this.row++;
    if (this.isFull) this.writeGroup();
  }

  writeGroup(): void {
    const { buffer, file, row: rows } = this;
    if (rows === 0) return;
    const start = buffer.offset;
    const columns = this.chunks.map((chunk) => chunk.write(buffer, this.page, rows));
    file.row_groups.push({
      columns,
      num_rows: BigInt(rows),
      total_byte_size: columns.reduce((sum, { meta_data }) => sum + (meta_data?.total_uncompressed_size ?? 0n), 0n),
      total_compressed_size: BigInt(buffer.offset - start),
    });
    file.num_rows += BigInt(rows);
    this.row = 0;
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

/**
 * One column of a Parquet row group, made from bytes. Its distinct values are kept in Parquet's PLAIN form:
 *
 *   text   u32 LE length, UTF-8          number   4 or 8 bytes LE
 *
 * If values repeat, they become the dictionary page, and the data page has an index for each row. If few repeat, the
 * data page has the values themselves. A data page of an optional column starts with a u32 length and the runs of 0
 * and 1 that say which rows have a value. The library writes those runs and the Thrift headers.
 */
import type { ByteWriter as LibraryWriter, ParquetWriter } from "hyparquet-writer";
import { writePageHeader } from "hyparquet-writer/src/datapage.js";
import { writeRleBitPackedHybrid } from "hyparquet-writer/src/encoding.js";
import { snappyCompress } from "hyparquet-writer/src/snappy.js";
import { snappyCompressor } from "hysnappy";
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Integer } from "../../core/bytes/decimal.js";
import { BYTES, type Entries } from "../../core/bytes/entries.js";
import { Hash } from "../../core/bytes/hash.js";
import { hasMarker, isAscii, needsBase64, toText } from "../../core/bytes/text.js";

export const GROUP_ROWS = 1 << 15;
const SLOTS = 2 * GROUP_ROWS;

export interface Column {
  name: string;
  type: "TEXT" | "INT32" | "INT64" | "DOUBLE";
  optional?: boolean;
}

type Chunk = ParquetWriter["row_groups"][number]["columns"][number];
type PageHeader = Parameters<typeof writePageHeader>[1];

export function physicalType({ type }: Column): Exclude<Column["type"], "TEXT"> | "BYTE_ARRAY" {
  return type === "TEXT" ? "BYTE_ARRAY" : type;
}

export class ColumnChunk {
  readonly values = new ByteWriter(1 << 12);
  private distinct = 0;
  /** Where each distinct value starts. One more entry says where the next value will start. */
  private readonly starts = new Int32Array(GROUP_ROWS + 1);
  /** A hash table. A slot has 16 bits of a value's hash at the top, and the value's index plus one below. */
  private readonly slots = new Int32Array(SLOTS);
  private readonly hash = new Hash();
  private readonly indices = new Uint16Array(GROUP_ROWS);
  private count = 0;
  private repeatedBytes = 0;
  /** For each row, 1 if it has a value. A row that is given none is null. */
  private readonly defined = new Uint8Array(GROUP_ROWS);

  constructor(private readonly column: Column) {}

  /** Sets a row to a Redis string, as record text. `bytes` needs `SLACK`. */
  setBytes(row: number, bytes: Buffer, view: DataView, start: number, end: number): void {
    const plain = isAscii(view, start, end) ? !hasMarker(bytes, start, end) : !needsBase64(bytes.subarray(start, end));
    this.values.uint32(0);
    if (plain) this.values.copyWords(view, start, end);
    else this.values.utf8(toText(bytes.subarray(start, end)));
    this.endText(row);
  }

  setEntry(row: number, entries: Entries, i: number): void {
    if (entries.kind[i] === BYTES) {
      this.setBytes(row, entries.bytes, entries.view, entries.start[i], entries.end[i]);
      return;
    }
    this.values.uint32(0);
    entries.copyTo(i, this.values);
    this.endText(row);
  }

  /** In a text column, a number becomes its digits. */
  set(row: number, value: string | Integer): void {
    const { values } = this;
    const { type } = this.column;
    if (type === "TEXT") {
      values.uint32(0);
      if (typeof value !== "string") values.decimal(value);
      else if (!values.tryAscii(value)) values.utf8(value);
      this.endText(row);
      return;
    }
    if (type === "DOUBLE") values.double(value as number);
    else values.int(value as Integer, type === "INT32" ? 4 : 8);
    this.endValue(row);
  }

  /** Copies the value of `row` to the later rows before `end`. That value must be the last that was set. */
  repeat(row: number, end: number): void {
    const index = this.indices[this.count - 1];
    this.repeatedBytes += (end - row - 1) * (this.starts[index + 1] - this.starts[index]);
    for (let next = row + 1; next < end; next++) {
      this.indices[this.count++] = index;
      this.defined[next] = 1;
    }
  }

  private endText(row: number): void {
    const start = this.starts[this.distinct];
    this.values.view.setUint32(start, this.values.length - start - 4, true);
    this.endValue(row);
  }

  /** Keeps the bytes at the end of `values` only if they are new. */
  private endValue(row: number): void {
    const { values, slots, starts } = this;
    const start = starts[this.distinct];
    const { low } = this.hash.reset().add(values.view, start, values.length);
    const tag = low & ~0xffff;
    let slot = low & (SLOTS - 1);
    while (slots[slot] !== 0 && !((slots[slot] & ~0xffff) === tag && this.isLast((slots[slot] & 0xffff) - 1)))
      slot = (slot + 1) & (SLOTS - 1);
    if (slots[slot] === 0) {
      starts[++this.distinct] = values.length;
      slots[slot] = tag | this.distinct;
    } else {
      this.repeatedBytes += values.length - start;
      values.length = start;
    }
    this.indices[this.count++] = (slots[slot] & 0xffff) - 1;
    this.defined[row] = 1;
  }

  private isLast(index: number): boolean {
    const { bytes, view, length } = this.values;
    const start = this.starts[this.distinct];
    const other = this.starts[index];
    if (this.starts[index + 1] - other !== length - start) return false;
    let i = 0;
    for (; i + 4 <= length - start; i += 4)
      if (view.getInt32(other + i, true) !== view.getInt32(start + i, true)) return false;
    for (; i < length - start; i++) if (bytes[other + i] !== bytes[start + i]) return false;
    return true;
  }

  /** Only numbers get a minimum and a maximum. Those of unsorted text would not let a query skip any group. */
  private statistics(rows: number): NonNullable<Chunk["meta_data"]>["statistics"] {
    const { type } = this.column;
    if (type === "TEXT") return undefined;
    const { view } = this.values;
    const getter = ({ INT32: "getInt32", INT64: "getBigInt64", DOUBLE: "getFloat64" } as const)[type];
    let min: Integer | undefined;
    let max: Integer | undefined;
    for (let i = 0; i < this.distinct; i++) {
      const value = view[getter](this.starts[i], true);
      if (min === undefined || value < min) min = value;
      if (max === undefined || value > max) max = value;
    }
    // Parquet wants a minimum of zero written as -0, and a maximum of zero as +0.
    if (type === "DOUBLE") [min, max] = [min === 0 ? -0 : min, max === 0 ? 0 : max];
    return { min_value: min, max_value: max, null_count: BigInt(rows - this.count) };
  }

  private everyValue(): Buffer {
    const { values, starts, indices, count } = this;
    if (this.distinct === count) return values.contents();
    const all = new ByteWriter(values.length);
    for (let i = 0; i < count; i++) all.copyWords(values.view, starts[indices[i]], starts[indices[i] + 1]);
    return all.contents();
  }

  /** Appends its pages to `file`, and starts anew. `page` is scratch space. */
  write(file: LibraryWriter, page: LibraryWriter, rows: number): Chunk {
    const { column, count, distinct } = this;
    const start = file.offset;
    let saved = 0;
    const writePage = (bytes: Uint8Array, header: Omit<PageHeader, `${string}_page_size`>): void => {
      const packed = snappy(bytes);
      writePageHeader(file, { ...header, uncompressed_page_size: bytes.length, compressed_page_size: packed.length });
      file.appendBytes(packed);
      saved += bytes.length - packed.length;
    };

    page.index = page.offset = 0;
    if (column.optional) {
      page.appendUint32(0);
      const size = writeRleBitPackedHybrid(page, this.defined.subarray(0, rows), 1);
      page.view.setUint32(0, size, true);
    }
    // For a few repeats, Snappy costs less than an index for every row. But long repeated values need the index.
    const indexed = distinct < count && (distinct * 2 <= count || this.repeatedBytes > this.values.length);
    if (indexed) {
      const dictionary_page_header = { num_values: distinct, encoding: "PLAIN" } as const;
      writePage(this.values.contents(), { type: "DICTIONARY_PAGE", dictionary_page_header });
      const width = Math.max(1, 32 - Math.clz32(distinct - 1));
      page.appendUint8(width);
      writeRleBitPackedHybrid(page, this.indices.subarray(0, count) as unknown as Uint8Array, width);
    } else page.appendBytes(this.everyValue());
    const dataStart = file.offset;
    const encoding = indexed ? "RLE_DICTIONARY" : "PLAIN";
    writePage(page.getBytes(), {
      type: "DATA_PAGE",
      data_page_header: {
        num_values: rows,
        encoding,
        definition_level_encoding: "RLE",
        repetition_level_encoding: "RLE",
      },
    });

    const statistics = this.statistics(rows);
    this.values.clear();
    if (distinct > 0) this.slots.fill(0);
    this.defined.fill(0);
    this.count = this.distinct = this.repeatedBytes = 0;
    return {
      file_offset: BigInt(start),
      meta_data: {
        type: physicalType(column),
        encodings: indexed ? ["PLAIN", "RLE", encoding] : ["PLAIN", "RLE"],
        path_in_schema: [column.name],
        codec: "SNAPPY",
        num_values: BigInt(rows),
        total_uncompressed_size: BigInt(file.offset - start + saved),
        total_compressed_size: BigInt(file.offset - start),
        data_page_offset: BigInt(dataStart),
        dictionary_page_offset: indexed ? BigInt(start) : undefined,
        statistics,
      },
    };
  }
}

let compress: ((bytes: Uint8Array) => Uint8Array) | undefined;

/** Compresses with WebAssembly where that can run, and otherwise with the library's JavaScript. */
function snappy(bytes: Uint8Array): Uint8Array {
  try {
    compress ??= snappyCompressor();
  } catch {
    compress = snappyCompress;
  }
  // The JavaScript compressor takes a view of each literal, which is slower on a Buffer than on a Uint8Array.
  return compress(new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length));
}

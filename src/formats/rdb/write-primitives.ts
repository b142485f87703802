/** Writes the lengths and strings of an RDB file. `cursor.ts` reads them, and gives their layout. */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { type Integer, parseInteger } from "../../core/bytes/decimal.js";
import { compressLzf } from "../../core/bytes/lzf.js";
import { toBuffer } from "../../core/bytes/text.js";
import { WaitingBytes } from "../../core/io/spool.js";
import { RDB_ENC_INT8, RDB_ENC_LZF } from "./cursor.js";

/** Redis compresses strings longer than this, and keeps the result if it saves four bytes. */
const COMPRESS_ABOVE = 20;

let compressed = new ByteWriter();

export function writeLength(out: ByteWriter, length: Integer): void {
  if (length < 0x40) out.byte(Number(length));
  else if (length < 0x4000) {
    out.byte(0x40 | (Number(length) >> 8));
    out.byte(Number(length));
  } else if (length <= 0xffffffff) {
    out.byte(0x80);
    out.uint32(Number(length), false);
  } else {
    out.byte(0x81);
    writeUint64(out, length);
  }
}

/** Big-endian, as in a length and in a raw stream ID. */
export function writeUint64(out: ByteWriter, value: Integer): void {
  out.uint32(typeof value === "number" ? value / 2 ** 32 : Number(value >> 32n), false);
  out.uint32(typeof value === "number" ? value : Number(value & 0xffffffffn), false);
}

export function writeRawString(out: ByteWriter, bytes: Uint8Array, start = 0, end = bytes.length): void {
  writeLength(out, end - start);
  out.copy(bytes, start, end);
}

/** Writes a string in the form that Redis would choose, or compressed in any case if `forceLzf` is set. */
export function writeString(out: ByteWriter, bytes: Buffer, start = 0, end = bytes.length, forceLzf = false): void {
  const size = end - start;
  const value = size <= 11 && !forceLzf ? parseInteger(bytes, start, end) : undefined;
  if (typeof value === "number" && (value | 0) === value) {
    const form = (value << 24) >> 24 === value ? 0 : (value << 16) >> 16 === value ? 1 : 2;
    out.byte(RDB_ENC_INT8 + form);
    out.int(value, 1 << form);
    return;
  }
  if (size > (forceLzf ? 0 : COMPRESS_ABOVE)) {
    const lzf = compressed.clear();
    compressLzf(bytes, start, end, lzf);
    if (lzf.capacity > 1 << 24) compressed = new ByteWriter();
    if (forceLzf || lzf.length <= size - 4) {
      out.byte(RDB_ENC_LZF);
      writeLength(out, lzf.length);
      writeLength(out, size);
      out.copyWords(lzf.view, 0, lzf.length);
      return;
    }
  }
  writeRawString(out, bytes, start, end);
}

export function writeText(out: ByteWriter, text: string): void {
  writeString(out, toBuffer(text));
}

/** Holds the nodes of a quicklist or a stream until all are there, as their count is written before them. */
export class NodeList {
  private count = 0;
  private readonly waiting = new WaitingBytes();

  /** Where to write one more node. */
  add(): ByteWriter {
    this.count++;
    return this.waiting.writer;
  }

  moveTo(out: ByteWriter): void {
    writeLength(out, this.count);
    this.waiting.moveTo(out);
    this.count = 0;
  }

  clear(): void {
    this.count = 0;
    this.waiting.clear();
  }
}

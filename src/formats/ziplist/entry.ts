/**
 * One ziplist entry: prevlen, encoding, content.
 *
 *   prevlen   the size of the entry before: one byte below 254, else FE and a little-endian u32
 *   encoding  00pppppp                str6    up to 63 bytes
 *             01pppppp qqqqqqqq       str14   up to 16,383 bytes, length big-endian
 *             10______ + 4 bytes      str32   length big-endian
 *             FE, C0, F0, D0, E0      int8, int16, int24, int32, int64, little-endian
 *             F1 to FD                int4    0 to 12, no content
 *
 *   0d c0 66 27   follows an entry of 13 bytes, and is the int16 10086
 */

import type { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Integer } from "../../core/bytes/decimal.js";
import { type Entries, INTEGER } from "../../core/bytes/entries.js";
import { uint32At, uint32BigEndianAt } from "../../core/bytes/unsigned.js";
import { memory } from "../../core/kernel/kernel.js";
import { ZIPLIST_SIZES } from "../../core/kernel/layout.js";

export const ZIP_END = 0xff;
const ZIP_BIG_PREVLEN = 0xfe;
export const ZIP_INT_64B = 0xe0;

export type ZiplistEncoding = "str6" | "str14" | "str32" | "int4" | "int8" | "int16" | "int24" | "int32" | "int64";

const INT_FORMS = {
  int8: { byte: 0xfe, size: 1 },
  int16: { byte: 0xc0, size: 2 },
  int24: { byte: 0xf0, size: 3 },
  int32: { byte: 0xd0, size: 4 },
  int64: { byte: ZIP_INT_64B, size: 8 },
} as const;
const INT4_ZERO = 0xf1;

/** Both from narrowest to widest. */
export const STRING_ENCODINGS: readonly ZiplistEncoding[] = ["str6", "str14", "str32"];
export const INT_ENCODINGS: readonly ZiplistEncoding[] = ["int4", "int8", "int16", "int24", "int32", "int64"];

/** Content size by encoding byte, for integers; -1 where the byte is no encoding. */
const INT_SIZE = new Int8Array(256).fill(-1).fill(0, INT4_ZERO, INT4_ZERO + 13);
for (const { byte, size } of Object.values(INT_FORMS)) INT_SIZE[byte] = size;

// The kernel walks the integers, and the strings of up to 63 bytes, if their prevlen has one byte.
for (let byte = 0; byte < 256; byte++)
  if (byte < 0x40 || INT_SIZE[byte] >= 0) memory[ZIPLIST_SIZES + byte] = 2 + (byte < 0x40 ? byte : INT_SIZE[byte]);

/** The parts of one entry, as positions in its buffer. Reused from entry to entry. */
export class ZlEntry {
  prevlen = 0;
  prevlenSize = 0;
  encoding = 0;
  content = 0;
  end = 0;

  /** Parses the entry at `at`. False if its encoding is unknown or it reaches past `last`, the place of zlend. */
  read(bytes: Uint8Array, at: number, last: number): boolean {
    const wide = bytes[at] === ZIP_BIG_PREVLEN;
    this.prevlen = wide ? uint32At(bytes, at + 1) : bytes[at];
    this.prevlenSize = wide ? 5 : 1;
    let p = at + this.prevlenSize;
    if (p >= last) return false;
    const encoding = bytes[p++];
    let size = encoding;
    if (encoding >= 0xc0) size = INT_SIZE[encoding];
    else if (encoding >= 0x80) {
      size = uint32BigEndianAt(bytes, p);
      p += 4;
    } else if (encoding >= 0x40) size = ((encoding & 0x3f) << 8) | bytes[p++];
    this.encoding = encoding;
    this.content = p;
    if (size < 0 || size > last - p) return false;
    this.end = p + size;
    return true;
  }

  addTo(entries: Entries, bytes: Uint8Array): void {
    if (this.encoding < 0xc0) entries.addBytes(this.content, this.end);
    else if (this.end === this.content) entries.addNumber(INTEGER, this.encoding - INT4_ZERO);
    else entries.addInt(bytes, this.content, this.end - this.content);
  }
}

export function encodingName(byte: number): ZiplistEncoding | undefined {
  if (byte < 0xc0) return STRING_ENCODINGS[byte >> 6];
  return INT_SIZE[byte] === 8 ? "int64" : INT_ENCODINGS[INT_SIZE[byte]];
}

export function narrowestIntEncoding(value: Integer): ZiplistEncoding {
  if (typeof value === "bigint") return "int64";
  if (value >= 0 && value <= 12) return "int4";
  if (value >= -0x80 && value < 0x80) return "int8";
  if (value >= -0x8000 && value < 0x8000) return "int16";
  if (value >= -0x800000 && value < 0x800000) return "int24";
  return value >= -0x80000000 && value < 0x80000000 ? "int32" : "int64";
}

export function narrowestStringEncoding(length: number): ZiplistEncoding {
  return length < 0x40 ? "str6" : length < 0x4000 ? "str14" : "str32";
}

/** The size of the encoding and content that an integer takes. */
export function zipIntegerSize(value: Integer): number {
  const encoding = narrowestIntEncoding(value);
  return encoding === "int4" ? 1 : 1 + INT_FORMS[encoding as keyof typeof INT_FORMS].size;
}

/** The size of the encoding and content that a string takes. */
export function zipStringSize(length: number): number {
  const encoding = narrowestStringEncoding(length);
  return length + (encoding === "str6" ? 1 : encoding === "str14" ? 2 : 5);
}

export function prevlenSize(prevlen: number): number {
  return prevlen < ZIP_BIG_PREVLEN ? 1 : 5;
}

/** Stores a prevlen in `size` bytes. Five bytes may hold a small number. */
export function putPrevlen(bytes: Buffer, at: number, prevlen: number, size: number): void {
  bytes[at] = size === 1 ? prevlen : ZIP_BIG_PREVLEN;
  if (size === 5) bytes.writeUInt32LE(prevlen, at + 1);
}

export function writePrevlen(out: ByteWriter, prevlen: number, size = prevlenSize(prevlen)): void {
  out.reserve(size);
  putPrevlen(out.bytes, out.length, prevlen, size);
  out.length += size;
}

export function writeInt(out: ByteWriter, value: Integer, encoding = narrowestIntEncoding(value)): void {
  if (encoding === "int4") {
    out.byte(INT4_ZERO + Number(value));
    return;
  }
  const { byte, size } = INT_FORMS[encoding as keyof typeof INT_FORMS];
  out.byte(byte);
  out.int(value, size);
}

export function writeStringHead(
  out: ByteWriter,
  length: number,
  encoding = narrowestStringEncoding(length),
  spareBits = 0,
): void {
  if (encoding === "str32") {
    out.byte(0x80 | spareBits);
    out.uint32(length, false);
    return;
  }
  if (encoding === "str14") out.byte(0x40 | (length >> 8));
  out.byte(length);
}

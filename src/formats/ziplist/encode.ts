/** Builds ziplists from first entry to last. `decode.ts` and `entry.ts` give the layout. */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Integer } from "../../core/bytes/decimal.js";
import { asBuffer, toBuffer } from "../../core/bytes/text.js";
import { invalid } from "../../core/faults/fault.js";
import { ZIPLIST_HEADER_SIZE, ZLLEN_UNKNOWN } from "./decode.js";
import {
  prevlenSize,
  writeInt,
  writePrevlen,
  writeStringHead,
  ZIP_END,
  ZIP_INT_64B,
  type ZiplistEncoding,
} from "./entry.js";

/** How an entry departs from the form that Redis would choose. */
export interface EntryForm {
  /** Given if a server would choose another. */
  encoding?: ZiplistEncoding;
  /** The bytes of `prevlen`. Given if it has five where one would do. */
  prevlenSize?: 1 | 5;
  /** The six unused bits of a `str32`. */
  spareBits?: number;
}

/** What an entry is made from. Text follows the `$base64:` rule. */
export type ZiplistValue = string | Uint8Array | number | bigint;

export function valueBytes(value: unknown): Buffer {
  if (typeof value === "string") return toBuffer(value);
  if (value instanceof Uint8Array) return asBuffer(value);
  if (typeof value === "bigint" || Number.isSafeInteger(value)) return Buffer.from(String(value));
  throw invalid("a value is a string, bytes, a safe integer or a bigint; write other numbers as strings");
}

export class ZiplistBuilder {
  private readonly out = new ByteWriter();
  private tail = ZIPLIST_HEADER_SIZE;
  count = 0;

  begin(): this {
    this.tail = this.out.clear().length = ZIPLIST_HEADER_SIZE;
    this.count = 0;
    return this;
  }

  get size(): number {
    return this.out.length + 1;
  }

  addInteger(value: Integer, form?: EntryForm): void {
    this.openEntry(form);
    writeInt(this.out, value, form?.encoding);
  }

  addInt64(source: DataView, at: number): void {
    this.openEntry(undefined);
    this.out.byte(ZIP_INT_64B);
    this.out.copyWords(source, at, at + 8);
  }

  addString(bytes: Uint8Array, start: number, end: number, form?: EntryForm): void {
    this.openEntry(form);
    writeStringHead(this.out, end - start, form?.encoding, form?.spareBits);
    this.out.copy(bytes, start, end);
  }

  addShortString(source: DataView, start: number, end: number): void {
    this.openEntry(undefined);
    this.out.byte(end - start);
    this.out.copyWords(source, start, end);
  }

  private openEntry(form: EntryForm | undefined): void {
    const prevlen = this.out.length - this.tail;
    this.tail = this.out.length;
    this.count++;
    if (prevlenSize(prevlen) === 1 && form?.prevlenSize !== 5) this.out.byte(prevlen);
    else writePrevlen(this.out, prevlen, 5);
  }

  finish(): Buffer {
    const { out } = this;
    out.byte(ZIP_END);
    putHeader(out.bytes, out.length, this.tail, Math.min(this.count, ZLLEN_UNKNOWN));
    return out.contents();
  }
}

export function putHeader(bytes: Buffer, zlbytes: number, zltail: number, zllen: number): void {
  bytes.writeUInt32LE(zlbytes, 0);
  bytes.writeUInt32LE(zltail, 4);
  bytes.writeUInt16LE(zllen, 8);
}

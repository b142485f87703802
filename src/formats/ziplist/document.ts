/**
 * A ziplist as JSON, with all that is needed to get the same bytes back:
 *
 *   {"zlbytes":22,"zltail":13,"zllen":2,"entries":["a",{"value":"5","encoding":"int16","prevlenSize":5}]}
 */
import { parseInteger } from "../../core/bytes/decimal.js";
import { BYTES, Entries } from "../../core/bytes/entries.js";
import { asBuffer, toBuffer } from "../../core/bytes/text.js";
import { invalid, quote, RdbError, UsageError } from "../../core/faults/fault.js";
import { readZiplist, ZIPLIST_HEADER_SIZE, ZLLEN_UNKNOWN } from "./decode.js";
import { type EntryForm, ZiplistBuilder } from "./encode.js";
import {
  encodingName,
  INT_ENCODINGS,
  narrowestIntEncoding,
  narrowestStringEncoding,
  prevlenSize,
  STRING_ENCODINGS,
  type ZiplistEncoding,
  ZlEntry,
} from "./entry.js";

/** Text follows the `$base64:` rule. */
export type ZiplistValue = string | Uint8Array | number | bigint;

export interface ZiplistDocument {
  zlbytes: number;
  zltail: number;
  zllen: number;
  entries: (string | ({ value: string } & EntryForm))[];
}

type EntryInput = ZiplistValue | ({ value: ZiplistValue } & EntryForm);
export type ZiplistInput =
  readonly EntryInput[] | (Partial<Omit<ZiplistDocument, "entries">> & { entries: readonly EntryInput[] });

export function valueBytes(value: unknown): Buffer {
  if (typeof value === "string") return toBuffer(value);
  if (value instanceof Uint8Array) return asBuffer(value);
  if (typeof value === "bigint" || Number.isSafeInteger(value)) return Buffer.from(String(value));
  throw invalid("a ziplist value is a string, bytes, a safe integer or a bigint; write other numbers as strings");
}

/** The entries of a sound ziplist. Throws `RdbError` with the first fault of any other. */
export function soundEntries(bytes: Uint8Array): Entries {
  if (!(bytes instanceof Uint8Array)) throw new UsageError("a ziplist is a Uint8Array");
  const entries = new Entries().over(asBuffer(bytes));
  const faults = readZiplist(entries.bytes, 0, bytes.length, entries);
  if (faults) throw new RdbError(faults[0]);
  return entries;
}

/** The JSON form of a ziplist. Throws `RdbError` if it is not sound. */
export function decodeZiplist(bytes: Uint8Array): ZiplistDocument {
  const table = soundEntries(bytes);
  const entries: ZiplistDocument["entries"] = [];
  const entry = new ZlEntry();
  for (let i = 0, at = ZIPLIST_HEADER_SIZE; i < table.count; i++, at = entry.end) {
    entry.read(bytes, at, bytes.length - 1);
    const form = formOf(entry, table, i);
    entries.push(Object.keys(form).length > 0 ? { value: table.text(i), ...form } : table.text(i));
  }
  return { zlbytes: bytes.length, zltail: table.bytes.readUInt32LE(4), zllen: table.bytes.readUInt16LE(8), entries };
}

/** How `entry`, which is row `i` of `table`, departs from what Redis would write today. */
export function formOf(entry: ZlEntry, table: Entries, i: number): EntryForm {
  const form: EntryForm = {};
  const integer = table.integer(i);
  const usual =
    integer === undefined ? narrowestStringEncoding(entry.end - entry.content) : narrowestIntEncoding(integer);
  const encoding = encodingName(entry.encoding);
  const spareBits = table.kind[i] === BYTES && encoding === "str32" ? entry.encoding & 0x3f : 0;
  if (encoding !== usual || spareBits !== 0) form.encoding = encoding;
  if (entry.prevlenSize > prevlenSize(entry.prevlen)) form.prevlenSize = 5;
  if (spareBits !== 0) form.spareBits = spareBits;
  return form;
}

/** The ziplist for a document or a bare array. The header and every prevlen are worked out afresh. */
export function encodeZiplist(document: ZiplistInput): Uint8Array {
  const { entries, zllen, zltail } = (
    Array.isArray(document) ? { entries: document } : Object(document)
  ) as ZiplistDocument;
  if (!Array.isArray(entries)) throw invalid('a ziplist document is an array, or an object with an "entries" array');
  if (!Array.isArray(document)) refuseUnknown(document, ["zlbytes", "zltail", "zllen", "entries"]);
  const builder = new ZiplistBuilder().begin();
  for (const [i, entry] of entries.entries()) {
    try {
      addEntry(builder, entry);
    } catch (error) {
      throw error instanceof RdbError ? invalid(`entry ${i}: ${error.fault.message}`) : error;
    }
  }
  const bytes = builder.finish();
  if (zllen === ZLLEN_UNKNOWN) bytes.writeUInt16LE(zllen, 8);
  if (entries.length === 0 && Number.isInteger(zltail) && zltail >= 0 && zltail < ZIPLIST_HEADER_SIZE)
    bytes[4] = zltail;
  return new Uint8Array(bytes);
}

function refuseUnknown(object: object, known: string[]): void {
  const unknown = Object.keys(object).find((name) => !known.includes(name));
  if (unknown !== undefined) throw invalid(`unknown member ${quote(unknown)}; there are ${known.join(", ")}`);
}

function addEntry(builder: ZiplistBuilder, input: unknown): void {
  const described =
    typeof input === "object" && input !== null && !(input instanceof Uint8Array) && !Array.isArray(input);
  const { value, ...form } = (described ? input : { value: input }) as { value: unknown } & EntryForm;
  if (described) refuseUnknown(input, ["value", "encoding", "prevlenSize", "spareBits"]);
  const { encoding, spareBits = 0 } = form;
  if (![undefined, 1, 5].includes(form.prevlenSize)) throw invalid("prevlenSize is 1 or 5");
  if (spareBits !== 0 && (encoding !== "str32" || (spareBits & 0x3f) !== spareBits)) {
    throw invalid("spareBits is 0 to 63, and needs the encoding str32");
  }
  const bytes = valueBytes(value);
  const integer = STRING_ENCODINGS.includes(encoding as ZiplistEncoding)
    ? undefined
    : parseInteger(bytes, 0, bytes.length);
  const family = integer === undefined ? STRING_ENCODINGS : INT_ENCODINGS;
  const narrowest = integer === undefined ? narrowestStringEncoding(bytes.length) : narrowestIntEncoding(integer);
  if (encoding !== undefined && family.indexOf(encoding) < family.indexOf(narrowest)) {
    throw invalid(`the value does not fit the encoding ${quote(String(encoding))}; use ${narrowest}, or leave it out`);
  }
  if (integer === undefined) builder.addString(bytes, 0, bytes.length, form);
  else builder.addInteger(integer, form);
}

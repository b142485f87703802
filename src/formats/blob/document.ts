/**
 * A ziplist or a listpack as JSON, with all that is needed to get the same bytes back:
 *
 *   {"zlbytes":22,"zltail":13,"zllen":2,"entries":["a",{"value":"5","encoding":"int16","prevlenSize":5}]}
 *   {"totalBytes":14,"numElements":2,"entries":["a",{"value":"5","encoding":"int16"}]}
 */

import { parseInteger } from "../../core/bytes/decimal.js";
import { Entries } from "../../core/bytes/entries.js";
import { asBuffer } from "../../core/bytes/text.js";
import { type Fault, invalid, quote, RdbError, UsageError } from "../../core/faults/fault.js";
import { type EntryForm, valueBytes, type ZiplistValue } from "../ziplist/encode.js";
import {
  BLOB_KINDS,
  type BlobKind,
  type BlobLayout,
  COUNT_UNKNOWN,
  type EntryParts,
  entriesOf,
  type Form,
  type FormBuilder,
  LAYOUTS,
  type ListpackEncoding,
} from "./layouts.js";

type Entry<Value, Departures> =
  | Value
  | ({
      /** The entry's text. */
      value: Value;
    } & Departures);

export interface BlobDocument {
  entries: Entry<string, Form>[];
}

/** The JSON form of a ziplist. */
export interface ZiplistDocument {
  /** The size of the blob. */
  zlbytes: number;
  /** The offset of the last entry. */
  zltail: number;
  /** The number of entries, or 65535 if there are that many or more. */
  zllen: number;
  /** The entries. One that departs from the usual form is an object. */
  entries: Entry<string, EntryForm>[];
}

/** How an entry of a listpack departs from the usual form. */
interface ListpackForm {
  /** Given if a server would choose another. */
  encoding?: ListpackEncoding;
  /** Given for the short back-length, at the three sizes of entry that have two forms. */
  backlenSize?: number;
}

/** The JSON form of a listpack. */
export interface ListpackDocument {
  /** The size of the blob. */
  totalBytes: number;
  /** The number of entries, or 65535 if there are that many or more. */
  numElements: number;
  /** The entries. One that departs from the usual form is an object. */
  entries: Entry<string, ListpackForm>[];
}

type Input<Document, Departures> =
  | readonly Entry<ZiplistValue, Departures>[]
  | (Partial<Omit<Document, "entries">> & {
      /** The entries. The rest of a document is worked out afresh. */
      entries: readonly Entry<ZiplistValue, Departures>[];
    });

/** The JSON form of a ziplist. Throws `RdbError` if it is not sound. */
export const decodeZiplist = (bytes: Uint8Array): ZiplistDocument => decodeBlob("ziplist", bytes) as ZiplistDocument;

/** The JSON form of a listpack. Throws `RdbError` if it is not sound. */
export const decodeListpack = (bytes: Uint8Array): ListpackDocument =>
  decodeBlob("listpack", bytes) as ListpackDocument;

/** The ziplist for a document or a bare array. The header and every prevlen are worked out afresh. */
export const encodeZiplist = (document: Input<ZiplistDocument, EntryForm>): Uint8Array =>
  new Uint8Array(encodeBlob("ziplist", document));

/** The listpack for a document or a bare array. The header and every backlen are worked out afresh. */
export const encodeListpack = (document: Input<ListpackDocument, ListpackForm>): Uint8Array =>
  new Uint8Array(encodeBlob("listpack", document));

/** The faults of the blob's own structure, whatever it holds. */
export const blobFaults = (kind: BlobKind, bytes: Buffer): Fault[] =>
  LAYOUTS[kind].format.read(bytes, 0, bytes.length, new Entries()) ?? [];

export const isSoundBlob = (kind: BlobKind, bytes: Buffer): boolean => blobFaults(kind, bytes).length === 0;

/** The entries of a sound blob. Throws `RdbError` with the first fault of any other. */
export function soundEntries(kind: BlobKind, bytes: Uint8Array): Entries {
  if (!(bytes instanceof Uint8Array)) throw new UsageError(`a ${kind} is a Uint8Array`);
  const entries = new Entries().over(asBuffer(bytes));
  const faults = LAYOUTS[kind].format.read(entries.bytes, 0, bytes.length, entries);
  if (!faults) return entries;
  const actual = BLOB_KINDS.find((other) => isSoundBlob(other, entries.bytes));
  throw new RdbError(actual ? { ...faults[0], message: `this is a ${actual}, not a ${kind}` } : faults[0]);
}

export function decodeBlob(kind: BlobKind, bytes: Uint8Array): BlobDocument {
  const table = soundEntries(kind, bytes);
  const layout = LAYOUTS[kind];
  const entries: BlobDocument["entries"] = [];
  for (const parts of entriesOf(kind, table.bytes)) {
    const form = formOf(layout, parts, table, entries.length);
    const value = table.text(entries.length);
    entries.push(Object.keys(form).length > 0 ? { value, ...form } : value);
  }
  const header = layout.header.map(({ member, at, size }) => [member, table.bytes.readUIntLE(at, size)]);
  return { ...Object.fromEntries(header), entries };
}

/** How the entry with these `parts`, which is row `i` of `table`, departs from what a server would write. */
export function formOf(layout: BlobLayout, parts: EntryParts, table: Entries, i: number): Form {
  const { encoding, form, contentAt, contentEnd } = parts;
  const isUsual = encoding === layout.usualEncoding(table.integer(i), contentEnd - contentAt) && !form.spareBits;
  return isUsual ? form : { encoding, ...form };
}

export function encodeBlob(kind: BlobKind, document: unknown): Buffer {
  const layout = LAYOUTS[kind];
  const members = Array.isArray(document) ? { entries: document } : Object(document);
  const { entries, zltail } = members;
  if (!Array.isArray(entries)) throw invalid(`a ${kind} document is an array, or an object with an "entries" array`);
  const names = layout.header.map(({ member }) => member);
  const meant = kindOfDocument(members);
  if (meant && meant !== kind) {
    throw invalid(
      `this is the JSON of a ${meant}. Encode it as that; or, for a ${kind}, give only its "entries" array`,
    );
  }
  refuseUnknown(members, [...names, "entries"]);
  const builder = layout.builder();
  for (const [i, entry] of entries.entries()) {
    try {
      addEntry(layout, builder, entry);
    } catch (error) {
      throw error instanceof RdbError ? invalid(`entry ${i}: ${error.fault.message}`) : error;
    }
  }
  const bytes = builder.finish();
  if (members[names[names.length - 1]] === COUNT_UNKNOWN) bytes.writeUInt16LE(COUNT_UNKNOWN, layout.headerSize - 2);
  // A server takes any zltail inside the header, if the ziplist is empty.
  if (entries.length === 0 && Number.isInteger(zltail) && zltail >= 0 && zltail < layout.headerSize) bytes[4] = zltail;
  return bytes;
}

/** The kind of blob whose header a document has members of; undefined if it has none. */
export function kindOfDocument(document: unknown): BlobKind | undefined {
  return BLOB_KINDS.find((kind) => LAYOUTS[kind].header.some(({ member }) => member in Object(document)));
}

function refuseUnknown(object: object, known: string[]): void {
  const unknown = Object.keys(object).find((name) => !known.includes(name));
  if (unknown !== undefined) throw invalid(`unknown member ${quote(unknown)}; there are ${known.join(", ")}`);
}

function addEntry(layout: BlobLayout, builder: FormBuilder, input: unknown): void {
  const described =
    typeof input === "object" && input !== null && !(input instanceof Uint8Array) && !Array.isArray(input);
  const { value, ...form } = (described ? input : { value: input }) as { value: unknown } & Form;
  if (described) refuseUnknown(input, ["value", ...layout.formMembers]);
  const { encoding } = form;
  const bytes = valueBytes(value);
  const integer = layout.stringEncodings.includes(encoding as string)
    ? undefined
    : parseInteger(bytes, 0, bytes.length);
  const family = integer === undefined ? layout.stringEncodings : layout.intEncodings;
  const narrowest = layout.usualEncoding(integer, bytes.length);
  if (encoding !== undefined && family.indexOf(encoding) < family.indexOf(narrowest)) {
    throw invalid(`the value does not fit the encoding ${quote(String(encoding))}; use ${narrowest}, or leave it out`);
  }
  builder.add(bytes, integer, form);
}

/**
 * The ziplist and the listpack side by side. The tools for one blob (its JSON form, `inspect`, the page's editor) are
 * written once, over this table. `../ziplist/entry.ts` and `listpack.ts` give the bytes.
 */
import type { Integer } from "../../core/bytes/decimal.js";
import { invalid } from "../../core/faults/fault.js";
import { ZIPLIST_HEADER_SIZE } from "../ziplist/decode.js";
import { ZiplistBuilder, type EntryForm as ZiplistForm } from "../ziplist/encode.js";
import {
  encodingName,
  INT_ENCODINGS,
  narrowestIntEncoding,
  narrowestStringEncoding,
  prevlenSize,
  STRING_ENCODINGS,
  ZlEntry,
} from "../ziplist/entry.js";
import { type BlobFormat, LISTPACK, ZIPLIST } from "./blob-formats.js";
import {
  backlenSize,
  elementSize,
  LISTPACK_HEADER_SIZE,
  ListpackBuilder,
  lpIntegerSize,
  lpStringSize,
  skipBacklen,
} from "./listpack.js";

export const BLOB_KINDS = ["ziplist", "listpack"] as const;
export type BlobKind = (typeof BLOB_KINDS)[number];

/** The count in either header that means "walk to find out". */
export const COUNT_UNKNOWN = 0xffff;

/** A listpack's encodings from narrowest to widest, with the size of an integer's element or of a string's head. */
const LP_INT_SIZES = { uint7: 1, int13: 2, int16: 3, int24: 4, int32: 5, int64: 9 };
const LP_HEAD_SIZES = { str6: 1, str12: 2, str32: 5 };
export type ListpackEncoding = keyof typeof LP_INT_SIZES | keyof typeof LP_HEAD_SIZES;

/** How an entry departs from the form that a server would choose. */
export interface Form {
  encoding?: string;
  prevlenSize?: number;
  spareBits?: number;
  backlenSize?: number;
}

/** Where the fields of an entry start. A ziplist's entry opens with its prevlen; a listpack's ends in its backlen. */
export interface EntryParts {
  encodingAt: number;
  contentAt: number;
  contentEnd: number;
  end: number;
  /** Undefined if the byte at `encodingAt` is no encoding. The later positions then mean nothing. */
  encoding: string | undefined;
  /** All that is unusual about the entry, except its encoding. */
  form: Form;
}

export interface FormBuilder {
  /** `integer` is undefined for a string. The encoding is known to fit; other members of `form` are checked here. */
  add(bytes: Buffer, integer: Integer | undefined, form: Form): void;
  finish(): Buffer;
}

export interface BlobLayout {
  kind: BlobKind;
  format: BlobFormat;
  /** The header's fields, with their names in faults and in JSON. The first is the size, and the last the count. */
  header: readonly { field: string; member: string; at: number; size: number }[];
  headerSize: number;
  /** The names of the end marker, and of the field that links backwards. */
  endField: string;
  linkField: "prevlen" | "backlen";
  formMembers: readonly (keyof Form)[];
  /** Both from narrowest to widest. */
  stringEncodings: readonly string[];
  intEncodings: readonly string[];
  /** The encoding that a server chooses for an integer, or else for a string of this length. */
  usualEncoding(integer: Integer | undefined, length: number): string;
  /** Goes by the encoding alone, so the parts of a broken entry may lie past the blob's end. */
  partsAt(bytes: Buffer, at: number): EntryParts;
  builder(): FormBuilder;
}

const zlEntry = new ZlEntry();

const ZIPLIST_LAYOUT: BlobLayout = {
  kind: "ziplist",
  format: ZIPLIST,
  header: [
    { field: "zlbytes", member: "zlbytes", at: 0, size: 4 },
    { field: "zltail", member: "zltail", at: 4, size: 4 },
    { field: "zllen", member: "zllen", at: 8, size: 2 },
  ],
  headerSize: ZIPLIST_HEADER_SIZE,
  endField: "zlend",
  linkField: "prevlen",
  formMembers: ["encoding", "prevlenSize", "spareBits"],
  stringEncodings: STRING_ENCODINGS,
  intEncodings: INT_ENCODINGS,
  usualEncoding: (integer, length) =>
    integer === undefined ? narrowestStringEncoding(length) : narrowestIntEncoding(integer),
  partsAt(bytes, at) {
    const encoding = zlEntry.read(bytes, at, Infinity) ? encodingName(zlEntry.encoding) : undefined;
    const form: Form = {};
    if (zlEntry.prevlenSize > prevlenSize(zlEntry.prevlen)) form.prevlenSize = 5;
    if (encoding === "str32" && zlEntry.encoding & 0x3f) form.spareBits = zlEntry.encoding & 0x3f;
    const { content, end } = zlEntry;
    return { encodingAt: at + zlEntry.prevlenSize, contentAt: content, contentEnd: end, end, encoding, form };
  },
  builder() {
    const builder = new ZiplistBuilder().begin();
    return {
      add(bytes, integer, form) {
        const { encoding, spareBits = 0 } = form;
        if (![undefined, 1, 5].includes(form.prevlenSize)) throw invalid("prevlenSize is 1 or 5");
        if (spareBits !== 0 && (encoding !== "str32" || (spareBits & 0x3f) !== spareBits)) {
          throw invalid("spareBits is 0 to 63, and needs the encoding str32");
        }
        if (integer === undefined) builder.addString(bytes, 0, bytes.length, form as ZiplistForm);
        else builder.addInteger(integer, form as ZiplistForm);
      },
      finish: () => builder.finish(),
    };
  },
};

const namedBySize = (sizes: Record<string, number>, size: number): string =>
  Object.keys(sizes).find((name) => sizes[name] === size) as string;

/** The size of the encoding that opens with this byte, if it is that of a string; otherwise 0. */
const lpHeadSize = (first: number): number => (first >> 6 === 2 ? 1 : first >> 4 === 0xe ? 2 : first === 0xf0 ? 5 : 0);

const LISTPACK_LAYOUT: BlobLayout = {
  kind: "listpack",
  format: LISTPACK,
  header: [
    { field: "total-bytes", member: "totalBytes", at: 0, size: 4 },
    { field: "num-elements", member: "numElements", at: 4, size: 2 },
  ],
  headerSize: LISTPACK_HEADER_SIZE,
  endField: "end",
  linkField: "backlen",
  formMembers: ["encoding", "backlenSize"],
  stringEncodings: Object.keys(LP_HEAD_SIZES),
  intEncodings: Object.keys(LP_INT_SIZES),
  usualEncoding: (integer, length) =>
    integer === undefined
      ? namedBySize(LP_HEAD_SIZES, lpStringSize(length) - length)
      : namedBySize(LP_INT_SIZES, lpIntegerSize(integer)),
  partsAt(bytes, at) {
    const [size, head] = [elementSize(bytes, at), lpHeadSize(bytes[at])];
    const encoding = head > 0 ? namedBySize(LP_HEAD_SIZES, head) : namedBySize(LP_INT_SIZES, size);
    // The value of a uint7 or an int13 is part of its encoding.
    const contentAt = at + (head || (size === 2 ? 2 : 1));
    const contentEnd = at + size;
    const usualEnd = contentEnd + backlenSize(size);
    const isShort = skipBacklen(bytes, contentEnd, size, bytes.length) === usualEnd - 1;
    const form = isShort ? { backlenSize: backlenSize(size, "short") } : {};
    return { encodingAt: at, contentAt, contentEnd, end: usualEnd - Number(isShort), encoding, form };
  },
  builder() {
    const builder = new ListpackBuilder().begin();
    return {
      add(bytes, integer, { encoding = LISTPACK_LAYOUT.usualEncoding(integer, bytes.length), backlenSize: wanted }) {
        const stated = { ...LP_INT_SIZES, ...LP_HEAD_SIZES }[encoding as ListpackEncoding];
        const size = integer === undefined ? stated + bytes.length : stated;
        const sizes = [...new Set([backlenSize(size, "short"), backlenSize(size, "wide")])];
        if (wanted !== undefined && !sizes.includes(wanted)) {
          throw invalid(`backlenSize must be ${sizes.join(" or ")} for this value; or leave it out`);
        }
        builder.form = wanted === sizes[0] ? "short" : "wide";
        if (integer === undefined) builder.addString(bytes, 0, bytes.length, stated);
        else builder.addInteger(integer, stated);
      },
      finish: () => builder.finish(),
    };
  },
};

export const LAYOUTS: Record<BlobKind, BlobLayout> = { ziplist: ZIPLIST_LAYOUT, listpack: LISTPACK_LAYOUT };

export const isBlobKind = (name: unknown): name is BlobKind => BLOB_KINDS.includes(name as BlobKind);

/** The parts of each entry of a sound blob, and where the entry starts. */
export function* entriesOf(kind: BlobKind, bytes: Buffer): Generator<EntryParts & { start: number }> {
  const layout = LAYOUTS[kind];
  for (let start = layout.headerSize; start < bytes.length - 1; ) {
    const parts = layout.partsAt(bytes, start);
    yield { start, ...parts };
    start = parts.end;
  }
}

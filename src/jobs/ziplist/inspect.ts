/** A blob as rows of fields: each with its offset, bytes, name and meaning, and any fault beside it. */

import { Entries } from "../../core/bytes/entries.js";
import { uint32At } from "../../core/bytes/unsigned.js";
import { type Fault, quote } from "../../core/faults/fault.js";
import { exactCount } from "../../core/faults/numbers.js";
import type { Range } from "../../core/io/ranges.js";
import { formOf } from "../../formats/blob/document.js";
import { type BlobLayout, COUNT_UNKNOWN, type EntryParts, LAYOUTS } from "../../formats/blob/layouts.js";
import { ZIP_END } from "../../formats/ziplist/entry.js";
import { type BlobChain, endMarkerOf, findPieces, type Piece, soundEnd } from "../../recovery/blobs/chain.js";
import { chainOf } from "../../recovery/blobs/repair-blob.js";
import type { StoredBlob } from "./blob-value.js";

/** What a field is for. Both kinds of blob have the same roles, under their own names. */
export type FieldRole = "header" | "link" | "encoding" | "content" | "end" | "unreadable";

export interface FieldRow extends Range {
  /** The entry's index, on its first row. Negative where it is known only from the tail. */
  entry?: string;
  field: string;
  role: FieldRole;
  meaning: string;
  /** For `zltail`, a `prevlen` and a `backlen`: the offset at which it says that an entry starts. */
  refersTo?: number;
  faults: string[];
}

const SHOWN_CHARACTERS = 48;

const bytesText = (count: number): string => exactCount(count, "byte");

function faultText({ message, field, expected, actual }: Fault): string {
  return expected === undefined ? message : `${message}: ${field} should be ${expected}, but is ${actual}`;
}

function row(start: number, end: number, role: FieldRole, meaning: string, field: string = role): FieldRow {
  return { start, end, field, role, meaning, faults: [] };
}

function headerRows({ header }: BlobLayout, bytes: Buffer): FieldRow[] {
  return header
    .filter(({ at }) => at < bytes.length)
    .map(({ field, at, size }) => {
      if (at + size > bytes.length) return row(at, bytes.length, "header", "cut short", field);
      const value = bytes.readUIntLE(at, size);
      const own = (meaning: string): FieldRow => row(at, at + size, "header", meaning, field);
      if (at === 0) return own(`${value} bytes in all`);
      if (field === "zltail") return { ...own(`the last entry is at offset ${value}`), refersTo: value };
      return own(value === COUNT_UNKNOWN ? "65535: walk to count" : exactCount(value, "entry", "entries"));
    });
}

/** The entries of a torn blob up to the first that is not sound. What follows that one is noise, or is missing. */
function frontPieces(chain: BlobChain, bytes: Buffer): Piece[] {
  const pieces: Piece[] = [];
  for (let start = chain.headerSize; start < bytes.length; ) {
    const end = soundEnd(chain, bytes, start, bytes.length);
    if (end < 0) return [...pieces, { kind: "gap", start, end: bytes.length }];
    pieces.push({ kind: "entry", start, end });
    start = end;
  }
  return pieces;
}

export function inspectBlob(blob: StoredBlob): FieldRow[] {
  const { kind, bytes, faults, torn } = blob;
  const layout = LAYOUTS[kind];
  const chain = chainOf(layout.format);
  const rows = headerRows(layout, bytes);
  const last = torn ? bytes.length : Math.max(layout.headerSize, endMarkerOf(chain, bytes));
  const pieces = torn ? frontPieces(chain, bytes) : bytes.length > layout.headerSize ? findPieces(chain, bytes) : [];
  const firstGap = pieces.findIndex((piece) => piece.kind === "gap");
  const lastGap = pieces.findLastIndex((piece) => piece.kind === "gap");
  const table = new Entries().over(bytes);
  /** For each entry, the row that has its value: its content, or else its encoding. */
  const valueRows: FieldRow[] = [];
  for (const [i, piece] of pieces.entries()) {
    const index = firstGap < 0 || i <= firstGap ? i : i > lastGap ? i - pieces.length : "?";
    const own =
      piece.kind === "entry"
        ? entryRows(layout, table, piece)
        : torn
          ? [unreadableRow(bytes, piece.start, piece.end)]
          : brokenRows(layout, bytes, piece);
    own[0].entry = `#${index}`;
    rows.push(...own);
    valueRows.push(own.findLast(({ role }) => role !== "link") as FieldRow);
  }
  if (last < bytes.length)
    rows.push(row(last, last + 1, "end", bytes[last] === ZIP_END ? "the end" : "not the end marker", layout.endField));
  if (last + 1 < bytes.length)
    rows.push(row(last + 1, bytes.length, "unreadable", `${bytesText(bytes.length - last - 1)} after the end`));

  // After a broken entry the validator goes astray, so leave out its later faults. The entry's own rows say more.
  const astrayFrom = pieces.find((piece) => piece.kind !== "entry")?.start ?? last;
  let at = 0;
  for (const fault of faults.toSorted((a, b) => a.offset - b.offset)) {
    while (at < rows.length - 1 && rows[at].end <= fault.offset) at++;
    if (fault.entry !== undefined) valueRows[fault.entry].faults.push(faultText(fault));
    else if (fault.offset <= astrayFrom || fault.offset >= last) rows[at]?.faults.push(faultText(fault));
  }
  return rows;
}

function entryRows(layout: BlobLayout, table: Entries, { start, end }: Piece): FieldRow[] {
  const { bytes } = table;
  const parts = layout.partsAt(bytes, start);
  const { encodingAt, contentAt, contentEnd, encoding = "" } = parts;
  table.count = 0;
  chainOf(layout.format).add(bytes, start, table);
  const isString = layout.stringEncodings.includes(encoding);
  const size = contentEnd - contentAt;
  const value = isString ? quote(table.text(0), SHOWN_CHARACTERS) : table.text(0);
  let meaning = isString
    ? `a string of ${bytesText(size)}`
    : size > 0
      ? `an integer in ${bytesText(size)}`
      : `the integer ${value}`;
  if (formOf(layout, parts, table, 0).encoding) meaning += " (not the form that Redis would choose)";
  return [
    ...prevlenRows(bytes, start, parts),
    row(encodingAt, contentAt, "encoding", `${encoding}: ${meaning}`),
    ...(size > 0 ? [row(contentAt, contentEnd, "content", value)] : []),
    ...(contentEnd < end ? [backlenRow(bytes, contentEnd, end, parts)] : []),
  ];
}

/** The rows of a broken entry, as far as its fields can be made out. */
function brokenRows(layout: BlobLayout, bytes: Buffer, { kind, start, end }: Piece): FieldRow[] {
  const parts = layout.partsAt(bytes, start);
  const room =
    kind === "gap" ? `no sound entry starts before offset ${end}` : `the link back to it says ${end - start}`;
  if (parts.encodingAt >= end) return [{ ...row(start, end, "unreadable", bytesText(end - start)), faults: [room] }];
  const content = Math.min(end, parts.contentAt);
  const encoding = row(parts.encodingAt, content, "encoding", parts.encoding ?? "none of the nine");
  const claim = parts.encoding
    ? `this encoding gives the entry ${bytesText(parts.end - start)}`
    : "this byte is no encoding";
  encoding.faults.push(`${claim}; ${room}`);
  return [
    ...prevlenRows(bytes, start, parts),
    encoding,
    ...(content < end ? [unreadableRow(bytes, content, end)] : []),
  ];
}

function unreadableRow(bytes: Buffer, start: number, end: number): FieldRow {
  const text = bytes.toString("latin1", start, Math.min(end, start + SHOWN_CHARACTERS + 1)).replace(/[^ -~]/g, ".");
  return row(start, end, "unreadable", quote(text, SHOWN_CHARACTERS));
}

/** One row for an entry of a ziplist, and none for one of a listpack. */
function prevlenRows(bytes: Buffer, start: number, { encodingAt, form }: EntryParts): FieldRow[] {
  if (encodingAt === start) return [];
  const prevlen = encodingAt - start > 1 ? uint32At(bytes, start + 1) : bytes[start];
  const meaning = prevlen === 0 ? "0: no entry before" : `the entry before has ${bytesText(prevlen)}`;
  const note = form.prevlenSize ? " (in five bytes where one would do)" : "";
  const refersTo = prevlen === 0 ? undefined : start - prevlen;
  return [{ ...row(start, encodingAt, "link", meaning + note, "prevlen"), refersTo }];
}

function backlenRow(bytes: Buffer, start: number, end: number, { form }: EntryParts): FieldRow {
  const size = bytes.subarray(start, end).reduce((sum, byte) => sum * 128 + (byte & 0x7f), 0);
  const meaning = `the entry has ${bytesText(size)} before this${form.backlenSize ? " (in the short form)" : ""}`;
  return { ...row(start, end, "link", meaning, "backlen"), refersTo: start - size };
}

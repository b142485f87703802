/** A ziplist as rows of fields: each with its offset, bytes, name and meaning, and any fault beside it. */

import { Entries } from "../../core/bytes/entries.js";
import { uint16At, uint32At } from "../../core/bytes/unsigned.js";
import { type Fault, quote } from "../../core/faults/fault.js";
import { exactCount } from "../../core/faults/numbers.js";
import type { Range } from "../../core/io/ranges.js";
import { formOf } from "../../formats/blob/document.js";
import { LAYOUTS } from "../../formats/blob/layouts.js";
import { validateZiplist, ZIPLIST_HEADER_SIZE, ZLLEN_UNKNOWN } from "../../formats/ziplist/decode.js";
import { encodingName, ZIP_END, ZlEntry } from "../../formats/ziplist/entry.js";
import { endMarkerOf, findPieces, type Piece, ZIPLIST_CHAIN } from "../../recovery/blobs/chain.js";

export interface FieldRow extends Range {
  /** The entry's index, on its first row. Negative where it is known only from the tail. */
  entry?: string;
  field: "zlbytes" | "zltail" | "zllen" | "prevlen" | "encoding" | "content" | "zlend" | "unreadable";
  meaning: string;
  /** For `zltail` and a `prevlen`: the offset at which it says that an entry starts. */
  refersTo?: number;
  faults: string[];
}

const bytesText = (count: number): string => exactCount(count, "byte");

function faultText({ message, field, expected, actual }: Fault): string {
  return `${message}: ${field} should be ${expected}, but is ${actual}`;
}

export function inspectZiplist(bytes: Buffer): { rows: FieldRow[]; faults: Fault[] } {
  const faults = validateZiplist(bytes);
  const rows: FieldRow[] = [];
  const add = (start: number, end: number, field: FieldRow["field"], meaning: string): void => {
    if (start < bytes.length) rows.push({ start, end: Math.min(end, bytes.length), field, meaning, faults: [] });
  };
  const header = (start: number, end: number, field: FieldRow["field"], meaning: string): void =>
    add(start, end, field, end <= bytes.length ? meaning : "cut short");
  const zllen = uint16At(bytes, 8);
  header(0, 4, "zlbytes", `${uint32At(bytes, 0)} bytes in all`);
  header(4, 8, "zltail", `the last entry is at offset ${uint32At(bytes, 4)}`);
  header(8, 10, "zllen", zllen === ZLLEN_UNKNOWN ? "65535: walk to count" : exactCount(zllen, "entry", "entries"));
  if (bytes.length >= 8) rows[1].refersTo = uint32At(bytes, 4);

  const last = Math.max(ZIPLIST_HEADER_SIZE, endMarkerOf(ZIPLIST_CHAIN, bytes));
  const pieces = bytes.length > ZIPLIST_HEADER_SIZE ? findPieces(ZIPLIST_CHAIN, bytes) : [];
  const firstGap = pieces.findIndex((piece) => piece.kind === "gap");
  const lastGap = pieces.findLastIndex((piece) => piece.kind === "gap");
  for (const [i, piece] of pieces.entries()) {
    const index = firstGap < 0 || i <= firstGap ? i : i > lastGap ? i - pieces.length : "?";
    const own = piece.kind === "entry" ? entryRows(bytes, piece) : brokenRows(bytes, piece);
    own[0].entry = `#${index}`;
    rows.push(...own);
  }
  add(last, last + 1, "zlend", bytes[last] === ZIP_END ? "the end" : "not the end marker");
  add(last + 1, bytes.length, "unreadable", `${bytesText(bytes.length - last - 1)} after the end`);

  // After a broken entry the validator goes astray, so leave out its later faults. The entry's own rows say more.
  const astrayFrom = pieces.find((piece) => piece.kind !== "entry")?.start ?? last;
  let row = 0;
  for (const fault of faults) {
    while (row < rows.length - 1 && rows[row].end <= fault.offset) row++;
    if (fault.offset <= astrayFrom || fault.offset >= last) rows[row]?.faults.push(faultText(fault));
  }
  return { rows, faults };
}

function entryRows(bytes: Buffer, { start, end }: Piece): FieldRow[] {
  const entry = new ZlEntry();
  const table = new Entries().over(bytes);
  entry.read(bytes, start, end);
  entry.addTo(table, bytes);
  const form = formOf(LAYOUTS.ziplist, LAYOUTS.ziplist.partsAt(bytes, start), table, 0);
  const name = encodingName(entry.encoding) ?? "";
  const isString = name.startsWith("str");
  const size = end - entry.content;
  const value = isString ? quote(table.text(0), 48) : table.text(0);
  let encoding = isString
    ? `a string of ${bytesText(size)}`
    : size > 0
      ? `an integer in ${bytesText(size)}`
      : `the integer ${value}`;
  if (form.encoding) encoding += " (not the form that Redis would choose)";
  const rows = [
    prevlenRow(entry, start),
    row(start + entry.prevlenSize, entry.content, "encoding", `${name}: ${encoding}`),
  ];
  if (form.prevlenSize) rows[0].meaning += " (in five bytes where one would do)";
  return size > 0 ? [...rows, row(entry.content, end, "content", value)] : rows;
}

/** The rows of a broken entry, as far as its fields can be made out. */
function brokenRows(bytes: Buffer, { kind, start, end }: Piece): FieldRow[] {
  const entry = new ZlEntry();
  const known = entry.read(bytes, start, 2 ** 40);
  const at = start + entry.prevlenSize;
  const room =
    kind === "gap" ? `no sound entry starts before offset ${end}` : `the link back to it says ${end - start}`;
  if (at >= end) return [{ ...row(start, end, "unreadable", bytesText(end - start)), faults: [room] }];
  const content = Math.min(end, entry.content);
  const encoding = row(at, content, "encoding", encodingName(entry.encoding) ?? "none of the nine");
  const claim = known ? `this encoding gives the entry ${bytesText(entry.end - start)}` : "this byte is no encoding";
  encoding.faults.push(`${claim}; ${room}`);
  const text = quote(bytes.toString("latin1", content, Math.min(end, content + 49)).replace(/[^ -~]/g, "."), 48);
  return [prevlenRow(entry, start), encoding, ...(content < end ? [row(content, end, "unreadable", text)] : [])];
}

function prevlenRow(entry: ZlEntry, start: number): FieldRow {
  const meaning = entry.prevlen === 0 ? "0: no entry before" : `the entry before has ${bytesText(entry.prevlen)}`;
  const refersTo = entry.prevlen === 0 ? undefined : start - entry.prevlen;
  return { ...row(start, start + entry.prevlenSize, "prevlen", meaning), refersTo };
}

function row(start: number, end: number, field: FieldRow["field"], meaning: string): FieldRow {
  return { start, end, field, meaning, faults: [] };
}

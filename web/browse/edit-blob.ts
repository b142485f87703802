/** Edits a sound blob as a server would, and finds which bytes the edit changed. */
import { asBuffer } from "../../src/core/bytes/text.js";
import type { Range } from "../../src/core/io/ranges.js";
import { decodeBlob, encodeBlob } from "../../src/formats/blob/document.js";
import { type BlobKind, entriesOf, LAYOUTS } from "../../src/formats/blob/layouts.js";
import { ZIPLIST_HEADER_SIZE } from "../../src/formats/ziplist/decode.js";
import { Ziplist } from "../../src/formats/ziplist/ziplist.js";

/** An insert goes before `index`, or at the end if that is the length. Binary values are written as `$base64:…`. */
export type Edit = { kind: "insert" | "replace"; index: number; value: string } | { kind: "delete"; index: number };

interface Edited {
  bytes: Buffer;
  /** The offsets of the bytes that are new or different. The others have at most moved. */
  changed: Set<number>;
  /** How many later entries changed size because their prevlen did. More than one is a cascade. */
  resized: number;
}

/** The bytes of an entry. Its `body` starts after its prevlen, if it has one. */
type Extent = Range & { body: number };

const extentsOf = (kind: BlobKind, bytes: Buffer): Extent[] =>
  Array.from(entriesOf(kind, bytes), ({ start, encodingAt, end }) => ({ start, body: encodingAt, end }));

/** Redis 6.2 leaves some prevlens wider than they need to be, so a ziplist is not simply encoded again. */
function editZiplist(before: Buffer, extents: Extent[], edit: Edit): Buffer {
  if (edit.kind === "replace") {
    const body = encodeBlob("ziplist", [edit.value]).subarray(ZIPLIST_HEADER_SIZE + 1, -1);
    const old = extents[edit.index];
    if (body.length === old.end - old.body)
      return Buffer.concat([before.subarray(0, old.body), body, before.subarray(old.end)]);
  }
  const list = Ziplist.from(before);
  if (edit.kind !== "insert") list.deleteRange(edit.index, 1);
  if (edit.kind !== "delete") {
    const next = list.index(edit.index);
    if (next) list.insertBefore(next, edit.value);
    else list.push(edit.value);
  }
  return asBuffer(list.toBytes());
}

function editListpack(before: Buffer, edit: Edit): Buffer {
  const document = decodeBlob("listpack", before);
  document.entries.splice(edit.index, Number(edit.kind !== "insert"), ...(edit.kind === "delete" ? [] : [edit.value]));
  return encodeBlob("listpack", document);
}

export function editBlob(kind: BlobKind, before: Buffer, edit: Edit): Edited {
  const old = extentsOf(kind, before);
  const bytes = kind === "ziplist" ? editZiplist(before, old, edit) : editListpack(before, edit);
  const changed = new Set<number>();
  /** Marks the bytes of a field that differ. If the field's size has changed, marks all of them. */
  const compare = (start: number, end: number, wasAt: number, wasEnd: number): void => {
    for (let at = start; at < end; at++)
      if (end - start !== wasEnd - wasAt || bytes[at] !== before[wasAt + at - start]) changed.add(at);
  };
  const { headerSize } = LAYOUTS[kind];
  compare(0, headerSize, 0, headerSize);
  const added = { insert: 1, replace: 0, delete: -1 }[edit.kind];
  let resized = 0;
  for (const [i, { start, body, end }] of extentsOf(kind, bytes).entries()) {
    if (i < edit.index) continue;
    const own = i === edit.index && added >= 0;
    const was = own && added > 0 ? { start: 0, body: 0, end: 0 } : old[i - added];
    compare(start, body, was.start, was.body);
    if (own) compare(body, end, was.body, was.end);
    else if (body - start !== was.body - was.start) resized++;
  }
  return { bytes, changed, resized };
}

/** Mends one blob from its own redundancy. */

import type { Integer } from "../../core/bytes/decimal.js";
import { Entries } from "../../core/bytes/entries.js";
import { asBuffer } from "../../core/bytes/text.js";
import { uint32At } from "../../core/bytes/unsigned.js";
import { type Fault, hexByte, mismatch, UsageError, unplaced } from "../../core/faults/fault.js";
import { addToBlob } from "../../formats/blob/blob-builder.js";
import type { BlobFormat } from "../../formats/blob/blob-formats.js";
import { encodeIntset, INTSET_HEADER_SIZE, INTSET_WIDTHS } from "../../formats/blob/intset.js";
import { checkMembers, choice } from "../../run/options/values.js";
import { type BlobChain, endMarkerOf, findPieces, LISTPACK_CHAIN, type Piece, ZIPLIST_CHAIN } from "./chain.js";
import { type ByteFix, singleByteFixes } from "./single-byte.js";

export type Outcome = "intact" | "exact" | "likely" | "salvaged" | "failed";
export const WEAKEST_FIRST: Outcome[] = ["failed", "salvaged", "likely", "exact", "intact"];

export interface ZiplistRepair {
  outcome: Outcome;
  /** A sound ziplist; or the input, if the outcome is `failed`. */
  bytes: Uint8Array;
  /** What was done, in the shape of faults: `actual` is what was there, and `expected` what is there now. */
  changes: Fault[];
}

/**
 * Mends a ziplist, and leaves the input as it is. With a `type` of `hash` or `zset`, entries are kept and dropped
 * in pairs.
 */
export function repairZiplist(bytes: Uint8Array, options: { type?: "list" | "hash" | "zset" } = {}): ZiplistRepair {
  checkMembers("options", options, { type: choice(["list", "hash", "zset"]) });
  const { type = "list" } = options;
  if (!(bytes instanceof Uint8Array)) throw new UsageError("a ziplist is a Uint8Array");
  const result = repairChain(ZIPLIST_CHAIN, asBuffer(bytes), type === "list" ? 1 : 2);
  return { ...result, bytes: new Uint8Array(result.bytes) };
}

export function repairBlob(blob: Buffer, format: BlobFormat, width: number): ZiplistRepair {
  if (format.name === "intset") return repairIntset(blob);
  if (format.name === "zipmap") return repairZipmap(blob, format);
  return repairChain(format.name === "ziplist" ? ZIPLIST_CHAIN : LISTPACK_CHAIN, blob, width);
}

function withFix(blob: Buffer, { offset, byte }: ByteFix): Buffer {
  const bytes = Buffer.from(blob);
  bytes[offset] = byte;
  return bytes;
}

function contentOf(format: BlobFormat, blob: Buffer): string {
  const entries = new Entries().over(blob);
  format.read(blob, 0, blob.length, entries);
  return JSON.stringify(Array.from({ length: entries.count }, (_, i) => entries.text(i)));
}

function repairChain(chain: BlobChain, blob: Buffer, width: number): ZiplistRepair {
  const { format } = chain;
  const entries = new Entries();
  const faults = format.read(blob, 0, blob.length, entries);
  if (!faults && entries.count % width === 0) return { outcome: "intact", bytes: blob, changes: [] };

  const fixes = (faults && singleByteFixes(chain, blob, faults, width)) ?? [];
  // Fixes that all give the same entries differ only in form. If the entries differ, to choose would be to invent.
  const agreed = fixes.length === 1 || new Set(fixes.map((fix) => contentOf(format, withFix(blob, fix)))).size === 1;
  if (!faults || !agreed) return salvage(chain, blob, width, faults ?? []);
  const [{ offset, byte }] = fixes;
  const { field = "encoding" } = faults.find((fault) => offset >= fault.offset && offset < fault.offset + 4) ?? {};
  const message = `restored one byte of the ${format.name}`;
  const change = mismatch("restored", field, offset, message, hexByte(byte), hexByte(blob[offset]));
  return { outcome: fixes.length === 1 ? "likely" : "salvaged", bytes: withFix(blob, fixes[0]), changes: [change] };
}

function salvage(chain: BlobChain, blob: Buffer, width: number, faults: Fault[]): ZiplistRepair {
  const pieces = blob.length > chain.headerSize ? findPieces(chain, blob) : [];
  const kept = wholeElements(pieces, width, endMarkerOf(chain, blob) < blob.length);
  const wasEmpty = pieces.length === 0 && blob.length === chain.headerSize + 1;
  if (kept.size === 0 && !wasEmpty) return { outcome: "failed", bytes: blob, changes: [] };

  const builder = chain.builder().begin();
  const entries = new Entries().over(blob);
  const changes: Fault[] = [];
  let dropped: Piece | undefined;
  for (const piece of pieces) {
    if (kept.has(piece)) {
      entries.count = 0;
      chain.add(blob, piece.start, entries);
      addToBlob(builder, entries, 0);
      dropped = undefined;
      continue;
    }
    if (dropped) changes.pop();
    dropped = { ...piece, start: dropped?.start ?? piece.start };
    const what = width > 1 ? "entries that are unreadable or have lost their partner" : "unreadable entries";
    const message = `dropped ${dropped.end - dropped.start} bytes of ${what}`;
    changes.push({ code: "dropped", message, offset: dropped.start });
  }
  const message = `rebuilt the ${chain.format.name} around ${kept.size} sound entries`;
  changes.push({ code: "rebuilt", message, offset: 0, field: faults[0]?.field ?? "zllen" });
  return { outcome: "salvaged", bytes: builder.finish(), changes };
}

/**
 * The entries of the elements that are whole. Only counting tells whether an entry is a field or a value. So count from
 * the head up to the first gap and, if the blob has its tail, from there back to the last gap.
 */
function wholeElements(pieces: Piece[], width: number, hasTail: boolean): Set<Piece> {
  const firstGap = width === 1 ? -1 : pieces.findIndex((piece) => piece.kind === "gap");
  const front = firstGap < 0 ? pieces : pieces.slice(0, firstGap);
  const back = firstGap < 0 || !hasTail ? [] : pieces.slice(pieces.findLastIndex((piece) => piece.kind === "gap") + 1);
  const kept = new Set<Piece>();
  for (const run of [front, back.slice(back.length % width)]) {
    for (let i = 0; i + width <= run.length; i += width) {
      const element = run.slice(i, i + width);
      if (element.every((piece) => piece.kind === "entry")) for (const piece of element) kept.add(piece);
    }
  }
  return kept;
}

function repairIntset(blob: Buffer): ZiplistRepair {
  const room = blob.length - INTSET_HEADER_SIZE;
  const width = [room / uint32At(blob, 4), uint32At(blob, 0)].find((each) => INTSET_WIDTHS.includes(each));
  if (!width || room < width) return { outcome: "failed", bytes: blob, changes: [] };
  // The stated width and the width that the length implies may differ. The wrong one hardly leaves members in order.
  const widths = [uint32At(blob, 0), width].filter((each) => INTSET_WIDTHS.includes(each));
  const readings = widths.map((each) => {
    const entries = new Entries().over(blob);
    for (let at = INTSET_HEADER_SIZE; at + each <= blob.length; at += each) entries.addInt(blob, at, each);
    return Array.from({ length: entries.count }, (_, i) => entries.integer(i) as Integer);
  });
  const ordered = (members: Integer[]): boolean => members.every((each, i) => i === 0 || each > members[i - 1]);
  const members = [...new Set(readings.findLast(ordered) ?? readings[0])];
  if (members.length === 0) return { outcome: "failed", bytes: blob, changes: [] };
  const changes = [unplaced("rebuilt", `rebuilt the intset from its ${members.length} distinct members`)];
  return { outcome: "salvaged", bytes: encodeIntset(members), changes };
}

/** A zipmap has no backward links, so only the pairs before its fault can be kept. */
function repairZipmap(blob: Buffer, format: BlobFormat): ZiplistRepair {
  const entries = new Entries();
  format.read(blob, 0, blob.length, entries);
  const pairs = entries.count >> 1;
  if (pairs === 0) return { outcome: "failed", bytes: blob, changes: [] };
  const value = pairs * 2 - 1;
  const end = entries.end[value] + blob[entries.start[value] - 1];
  const changes = [unplaced("rebuilt", `rebuilt the zipmap around ${pairs} sound pairs`)];
  const bytes = Buffer.concat([Buffer.of(254), blob.subarray(1, end), Buffer.of(0xff)]);
  return { outcome: "salvaged", bytes, changes };
}

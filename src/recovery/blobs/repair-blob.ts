/**
 * Mends one blob from its own redundancy.
 *
 * If one change of one byte makes a ziplist or a listpack valid, that change is made, unless the entry beside the byte
 * looks overwritten too. If several changes would do, and give different entries, none is chosen. The blob is then
 * rebuilt from the sound entries on both sides of the damage. A pair is kept only if counting from the head or the tail
 * shows which entry is its field, and of an odd number of entries the last is dropped. An intset is sorted. A blob that
 * is cut short, or whose compression is broken, keeps the entries before the damage.
 */

import type { Integer } from "../../core/bytes/decimal.js";
import { Entries } from "../../core/bytes/entries.js";
import type { Front } from "../../core/bytes/lzf.js";
import { uint16At, uint32At } from "../../core/bytes/unsigned.js";
import { type Fault, hexByte, mismatch, unplaced } from "../../core/faults/fault.js";
import { grouped } from "../../core/faults/numbers.js";
import { addToBlob } from "../../formats/blob/blob-builder.js";
import type { BlobFormat } from "../../formats/blob/blob-formats.js";
import { encodeIntset, INTSET_HEADER_SIZE, INTSET_WIDTHS } from "../../formats/blob/intset.js";
import {
  type BlobChain,
  endMarkerOf,
  findPieces,
  LISTPACK_CHAIN,
  type Piece,
  soundEnd,
  ZIPLIST_CHAIN,
} from "./chain.js";
import { withoutOverwritten } from "./overwritten.js";
import { type ByteFix, singleByteFixes } from "./single-byte.js";

export type Outcome = "intact" | "exact" | "likely" | "salvaged" | "failed";
export const WEAKEST_FIRST: Outcome[] = ["failed", "salvaged", "likely", "exact", "intact"];

/** A repaired blob, and what was done to it. */
export interface ZiplistRepair {
  /** How far the result can be trusted. */
  outcome: Outcome;
  /** A sound blob; or the input, if the outcome is `failed`. */
  bytes: Uint8Array;
  /** What was done, in the shape of faults: `actual` is what was there, and `expected` what is there now. */
  changes: Fault[];
}

export interface BlobRepair extends ZiplistRepair {
  /** How many entries the blob states beyond those that were kept. Undefined if it lost some, and states no count. */
  missing: number | undefined;
}

const failed = (bytes: Buffer): BlobRepair => ({ outcome: "failed", bytes, changes: [], missing: undefined });

/** The count in the header of a ziplist or a listpack that stands for "too many to state". */
const UNSTATED = 0xffff;
const UNSURE_MEMBERS = 4;

export function repairBlob(blob: Buffer, format: BlobFormat, width: number): BlobRepair {
  if (format.name === "intset") return repairIntset(blob);
  if (format.name === "zipmap") return repairZipmap(blob, format);
  return repairChain(chainOf(format), blob, width);
}

export const chainOf = ({ name }: BlobFormat): BlobChain => (name === "ziplist" ? ZIPLIST_CHAIN : LISTPACK_CHAIN);

/** Makes a sound blob of the whole elements in the front of a blob, such as `expandLzfFront` gives. */
export function repairFront({ bytes, exact }: Front, format: BlobFormat, width: number): BlobRepair {
  if (format.name === "zipmap") return repairZipmap(bytes, format);
  if (format.name === "intset") return intsetOfFront({ bytes, exact });
  const chain = chainOf(format);
  const pieces: Piece[] = [];
  for (let start = chain.headerSize, end = 0; start < bytes.length; start = end) {
    end = soundEnd(chain, bytes, start, bytes.length);
    if (end < 0) break;
    pieces.push({ kind: "entry", start, end });
  }
  // Noise in compressed bytes repeats earlier entries, and now and then one of those fits.
  if (!exact) pieces.pop();
  return rebuild(chain, bytes, pieces, wholeElements(pieces, width, false), { width, isWhole: false });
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

function repairChain(chain: BlobChain, blob: Buffer, width: number): BlobRepair {
  const { format } = chain;
  const entries = new Entries();
  const faults = format.read(blob, 0, blob.length, entries);
  if (!faults && entries.count % width === 0) return { outcome: "intact", bytes: blob, changes: [], missing: 0 };

  const fixes = (faults && singleByteFixes(chain, blob, faults, width)) ?? [];
  // Fixes that all give the same entries differ only in form. If the entries differ, to choose would be to invent.
  const agreed = fixes.length === 1 || new Set(fixes.map((fix) => contentOf(format, withFix(blob, fix)))).size === 1;
  if (!faults || !agreed) return salvage(chain, blob, width, faults ?? []);
  const [{ offset, byte }] = fixes;
  const mended = withFix(blob, fixes[0]);
  // The link before a ziplist's entry, and the end marker, border on the entry before them.
  const isTouched = ({ start, end }: Piece): boolean => start <= offset && offset <= end;
  const pieces = withoutOverwritten(chain, { damaged: blob, mended }, findPieces(chain, mended), isTouched);
  if (pieces.some(({ kind }) => kind !== "entry"))
    return rebuild(chain, mended, pieces, wholeElements(pieces, width, true), { width, isWhole: false, faults });
  const { field = "encoding" } = faults.find((fault) => offset >= fault.offset && offset < fault.offset + 4) ?? {};
  const message = `restored one byte of the ${format.name}`;
  const change = mismatch("restored", field, offset, message, hexByte(byte), hexByte(blob[offset]));
  return { outcome: fixes.length === 1 ? "likely" : "salvaged", bytes: mended, changes: [change], missing: 0 };
}

function salvage(chain: BlobChain, blob: Buffer, width: number, faults: Fault[]): BlobRepair {
  const last = endMarkerOf(chain, blob);
  const found = blob.length > chain.headerSize ? findPieces(chain, blob) : [];
  const isTouched = ({ start, end }: Piece, i: number): boolean =>
    !chain.linksBack(blob, start, end, last) ||
    [found[i - 1], found[i + 1]].some((each) => each && each.kind !== "entry");
  const pieces = withoutOverwritten(chain, { damaged: blob, mended: blob }, found, isTouched);
  const hasTail = last < blob.length;
  // A blob that is cut after a byte of 0xFF seems to have its tail. Then both its size and its count are too large.
  const isShort = uint32At(blob, 0) > blob.length && uint16At(blob, chain.headerSize - 2) > pieces.length;
  const isWhole = hasTail && !isShort && pieces.every(({ kind }) => kind !== "gap");
  return rebuild(chain, blob, pieces, wholeElements(pieces, width, hasTail && !isShort), { width, isWhole, faults });
}

/** `isWhole` says that `pieces` has one piece for each entry that the blob had. */
function rebuild(
  chain: BlobChain,
  blob: Buffer,
  pieces: Piece[],
  kept: Set<Piece>,
  { width, isWhole, faults = [] }: { width: number; isWhole: boolean; faults?: Fault[] },
): BlobRepair {
  const wasEmpty = isWhole && pieces.length === 0 && blob.length === chain.headerSize + 1;
  if (kept.size === 0 && !wasEmpty) return failed(blob);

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
  const stated = uint16At(blob, chain.headerSize - 2);
  const isStated = stated < UNSTATED && stated > kept.size;
  const missing = isWhole ? pieces.length - kept.size : isStated ? stated - kept.size : undefined;
  const around = missing ? `${grouped(kept.size)} of ${grouped(kept.size + missing)}` : `${grouped(kept.size)} sound`;
  const message = `rebuilt the ${chain.format.name} around ${around} entries`;
  changes.push({ code: "rebuilt", message, offset: 0, field: faults[0]?.field ?? "zllen" });
  return { outcome: "salvaged", bytes: builder.finish(), changes, missing };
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

function repairIntset(blob: Buffer): BlobRepair {
  const room = blob.length - INTSET_HEADER_SIZE;
  const width = [room / uint32At(blob, 4), uint32At(blob, 0)].find((each) => INTSET_WIDTHS.includes(each));
  if (!width || room < width) return failed(blob);
  // The stated width and the width that the length implies may differ. The wrong one hardly leaves members in order.
  const widths = [uint32At(blob, 0), width].filter((each) => INTSET_WIDTHS.includes(each));
  const readings = widths.map((each) => {
    const entries = new Entries().over(blob);
    for (let at = INTSET_HEADER_SIZE; at + each <= blob.length; at += each) entries.addInt(blob, at, each);
    return Array.from({ length: entries.count }, (_, i) => entries.integer(i) as Integer);
  });
  const ordered = (members: Integer[]): boolean => members.every((each, i) => i === 0 || each > members[i - 1]);
  const members = [...new Set(readings.findLast(ordered) ?? readings[0])];
  if (members.length === 0) return failed(blob);
  const changes = [unplaced("rebuilt", `rebuilt the intset from its ${members.length} distinct members`)];
  // The stated length counts only if the blob is too short for it. Otherwise that length is the damage.
  const isCut = uint32At(blob, 4) * width > room && ordered(readings[0]);
  const stated = isCut ? uint32At(blob, 4) : Math.floor(room / width);
  return { outcome: "salvaged", bytes: encodeIntset(members), changes, missing: Math.max(0, stated - members.length) };
}

function intsetOfFront({ bytes, exact }: Front): BlobRepair {
  const width = uint32At(bytes, 0);
  if (!INTSET_WIDTHS.includes(width)) return failed(bytes);
  const entries = new Entries().over(bytes);
  const members: Integer[] = [];
  for (let at = INTSET_HEADER_SIZE; at + width <= bytes.length; at += width) {
    entries.count = 0;
    entries.addInt(bytes, at, width);
    const member = entries.integer(0) as Integer;
    if (member <= members[members.length - 1]) break;
    members.push(member);
  }
  // An intset has no links, and a member that is made of noise is in order half of the time.
  if (!exact) members.splice(-UNSURE_MEMBERS);
  if (members.length === 0) return failed(bytes);
  const stated = Math.max(members.length, uint32At(bytes, 4));
  const changes = [
    unplaced("rebuilt", `rebuilt the intset around ${grouped(members.length)} of ${grouped(stated)} entries`),
  ];
  return { outcome: "salvaged", bytes: encodeIntset(members), changes, missing: stated - members.length };
}

/** A zipmap has no backward links, so only the pairs before its fault can be kept. */
function repairZipmap(blob: Buffer, format: BlobFormat): BlobRepair {
  const entries = new Entries();
  format.read(blob, 0, blob.length, entries);
  const pairs = entries.count >> 1;
  if (pairs === 0) return failed(blob);
  const value = pairs * 2 - 1;
  const end = entries.end[value] + blob[entries.start[value] - 1];
  const changes = [unplaced("rebuilt", `rebuilt the zipmap around ${pairs} sound pairs`)];
  const bytes = Buffer.concat([Buffer.of(254), blob.subarray(1, end), Buffer.of(0xff)]);
  return { outcome: "salvaged", bytes, changes, missing: undefined };
}

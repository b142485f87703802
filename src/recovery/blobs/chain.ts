/**
 * Finds the sound entries of a broken ziplist or listpack. Both state each entry's size twice, once forwards in
 * its encoding and once backwards, in the next prevlen or its own backlen. An entry is sound when the two agree.
 */
import type { Entries } from "../../core/bytes/entries.js";
import { uint16At, uint32At } from "../../core/bytes/unsigned.js";
import type { Range } from "../../core/io/ranges.js";
import type { BlobBuilder } from "../../formats/blob/blob-builder.js";
import { type BlobFormat, LISTPACK, ZIPLIST } from "../../formats/blob/blob-formats.js";
import {
  addElement,
  backlenSize,
  elementSize,
  LISTPACK_HEADER_SIZE,
  ListpackBuilder,
  skipBacklen,
} from "../../formats/blob/listpack.js";
import { ZIPLIST_HEADER_SIZE } from "../../formats/ziplist/decode.js";
import { ZiplistBuilder } from "../../formats/ziplist/encode.js";
import { ZIP_END, ZlEntry } from "../../formats/ziplist/entry.js";

/** How the entries of a ziplist or a listpack are linked. In each method, `last` is the offset of the end marker. */
export interface BlobChain {
  format: BlobFormat;
  headerSize: number;
  builder(): BlobBuilder;
  /** Where the entry at `at` ends by its encoding; -1 if that is unknown or leads outside. */
  end(bytes: Buffer, at: number, last: number): number;
  /** Whether the backward link at `end` leads to `at`. */
  linksBack(bytes: Buffer, at: number, end: number, last: number): boolean;
  /** The offsets of the bytes that give the size of the entry at `at`, or link back. */
  linkBytes(bytes: Buffer, at: number, last: number): number[];
  add(bytes: Buffer, at: number, entries: Entries): void;
}

const entry = new ZlEntry();
const range = (from: number, to: number): number[] =>
  Array.from({ length: Math.max(0, to - from) }, (_, i) => from + i);

export const ZIPLIST_CHAIN: BlobChain = {
  format: ZIPLIST,
  headerSize: ZIPLIST_HEADER_SIZE,
  builder: () => new ZiplistBuilder(),
  end: (bytes, at, last) => (entry.read(bytes, at, last) ? entry.end : -1),
  linksBack(bytes, at, end, last) {
    if (end < last) {
      entry.read(bytes, end, last);
      return entry.prevlen === end - at && bytes[end] !== ZIP_END;
    }
    // A zltail that leads nowhere says nothing against the last entry.
    const zltail = uint32At(bytes, 4);
    return zltail === at || zltail < ZIPLIST_HEADER_SIZE || zltail >= last || this.end(bytes, zltail, last) !== last;
  },
  linkBytes: (bytes, at, last) => range(at, entry.read(bytes, at, last) ? entry.content : Math.min(last, at + 10)),
  add(bytes, at, entries) {
    entry.read(bytes, at, bytes.length);
    entry.addTo(entries, bytes);
  },
};

export const LISTPACK_CHAIN: BlobChain = {
  format: LISTPACK,
  headerSize: LISTPACK_HEADER_SIZE,
  builder: () => new ListpackBuilder(),
  end(bytes, at, last) {
    const size = elementSize(bytes, at);
    if (size < 0 || size >= last - at) return -1;
    const end = skipBacklen(bytes, at + size, size, last);
    return end >= 0 ? end : at + size + backlenSize(size) <= last ? at + size + backlenSize(size) : -1;
  },
  linksBack: (bytes, at, end) =>
    [1, 2, 3, 4, 5].some((width) => end - width > at && skipBacklen(bytes, end - width, end - width - at, end) === end),
  linkBytes(bytes, at, last) {
    const end = this.end(bytes, at, last);
    const head = bytes[at] === 0xf0 ? 5 : bytes[at] >> 4 === 0xe ? 2 : 1;
    return [...range(at, Math.min(last, at + head)), ...(end < 0 ? [] : range(at + elementSize(bytes, at), end))];
  },
  add: (bytes, at, entries) => addElement(bytes, at, elementSize(bytes, at), entries),
};

/** A range of a blob: a sound entry, exactly one unreadable entry, or a gap with an unknown number of entries. */
export interface Piece extends Range {
  kind: "entry" | "lost entry" | "gap";
}

/** In noise an entry looks sound about once in 256 tries, so a run is trusted only from this length on. */
const TRUSTED_RUN = 3;

export function soundEnd(chain: BlobChain, bytes: Buffer, at: number, last: number): number {
  const end = chain.end(bytes, at, last);
  return end >= 0 && chain.linksBack(bytes, at, end, last) ? end : -1;
}

/** The end marker's offset: the last byte, or else where the header says. In a cut blob it is the blob's length. */
export function endMarkerOf(chain: BlobChain, bytes: Buffer): number {
  const stated = uint32At(bytes, 0);
  if (stated === bytes.length || bytes.at(-1) === ZIP_END) return bytes.length - 1;
  return stated > chain.headerSize && stated < bytes.length && bytes[stated - 1] === ZIP_END
    ? stated - 1
    : bytes.length;
}

/** Divides the bytes between the header and the end marker into pieces. */
export function findPieces(chain: BlobChain, bytes: Buffer): Piece[] {
  const last = endMarkerOf(chain, bytes);
  const stated = uint16At(bytes, chain.headerSize - 2);
  const forwards = walkForwards(chain, bytes, last);
  // If the lengths alone lead to the end in the stated number of steps, it is the backward links that are wrong.
  if (forwards && (stated < 0xffff ? forwards.length === stated : forwards.length >= stated && !strays(forwards)))
    return forwards;

  const runsOn = (at: number, entries: number): boolean => {
    for (; entries > 0 && at >= 0 && at < last; entries--) at = soundEnd(chain, bytes, at, last);
    return at >= 0;
  };
  const isTail = (at: number): boolean => chain !== ZIPLIST_CHAIN || uint32At(bytes, 4) === at;
  const pieces: Piece[] = [];
  for (let start = chain.headerSize; start < last; ) {
    let end = soundEnd(chain, bytes, start, last);
    let kind: Piece["kind"] = "entry";
    if (end < 0) {
      const single = (at: number): boolean => chain.linksBack(bytes, start, at, last) && runsOn(at, TRUSTED_RUN - 1);
      const resumes = (at: number): boolean =>
        runsOn(at, TRUSTED_RUN) && (chain.end(bytes, at, last) < last || isTail(at));
      for (end = start + 2; end < last && !single(end) && !resumes(end); ) end++;
      end = Math.min(end, last);
      kind = single(end) ? "lost entry" : "gap";
    }
    pieces.push({ kind, start, end });
    start = end;
  }
  // Only the stated count can confirm that each lost piece is exactly one entry.
  const counted = pieces.length === stated && pieces.every((piece) => piece.kind !== "gap");
  return counted ? pieces : pieces.map((piece) => (piece.kind === "entry" ? piece : { ...piece, kind: "gap" }));

  /** Whether a walk has left the real entries. One wrong link is just damage, but two in a row show a stray walk. */
  function strays(walk: Piece[]): boolean {
    const links = walk.map(({ start, end }) => chain.linksBack(bytes, start, end, last));
    return links.some((link, i) => !link && links[i + 1] === false);
  }
}

function walkForwards(chain: BlobChain, bytes: Buffer, last: number): Piece[] | undefined {
  const pieces: Piece[] = [];
  for (let start = chain.headerSize; start < last; ) {
    const end = chain.end(bytes, start, last);
    if (end < 0) return undefined;
    pieces.push({ kind: "entry", start, end });
    start = end;
  }
  return pieces;
}

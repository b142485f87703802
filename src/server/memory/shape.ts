import { digitCount, lengthWith17Digits, MAX_DIGITS, putDouble } from "../../core/bytes/decimal.js";
import { BYTES, DOUBLE, type Entries, INT64, NONE } from "../../core/bytes/entries.js";
import type { Key } from "../../core/model/key.js";
import {
  HASH_MAX_ENTRIES,
  MAX_BLOB_VALUE,
  QUICKLIST_NODE_BYTES,
  SET_MAX_INTSET_ENTRIES,
  ZSET_MAX_ENTRIES,
} from "../../core/model/limits.js";
import type { KeyType } from "../../core/model/types.js";
import { backlenSize, LISTPACK_HEADER_SIZE, lpIntegerSize, lpStringSize } from "../../formats/blob/listpack.js";
import { ZIPLIST_HEADER_SIZE } from "../../formats/ziplist/decode.js";
import { prevlenSize, zipIntegerSize, zipStringSize } from "../../formats/ziplist/entry.js";
import { ExpiryIndex } from "./expiry-index.js";
import { memberSize, pairSize } from "./objects.js";
import type { Server } from "./server.js";

/** If an entry of 250 to 253 bytes gets a five-byte prevlen, the next entry needs one too: that is a cascade. */
const LARGEST_SMALL_ENTRY = 253;
const MAY_CASCADE = 240;
const SHORTEST_CASCADE = 3;
const KEPT_ELEMENTS: Partial<Record<KeyType, number>> = {
  list: Infinity,
  hash: HASH_MAX_ENTRIES,
  zset: ZSET_MAX_ENTRIES,
};
const DIGITS = new Uint8Array(MAX_DIGITS);
const CACHED_LENGTHS = 1024;

/** What the memory of a collection depends on, summed up as its elements go by. */
export class Shape {
  count = 0;
  /** Bytes of the longest field, value or member. Without `wantsLongest`, blobs that load unchanged are left out. */
  longest = 0;
  /** The memory of the elements as separate allocations, with their skiplist nodes if they have any. */
  strings = 0;
  /** Only Valkey counts its index of expiring fields. */
  readonly expiryIndex: ExpiryIndex | undefined;
  /** The collection's size as one blob in the server's format. For a list, the size of the node being filled. */
  blobSize = 0;
  /** The number of elements before the first non-integer, and before the first element too long for a blob. */
  leadingIntegers = 0;
  leadingShort = 0;
  largestInteger = 0;
  /** The number of a list's finished nodes, and the memory of their blobs. */
  nodes = 0;
  nodeMemory = 0;
  largestBlob = 0;
  /** The bytes of ziplist entries in runs that an insert would have to rewrite one after another. */
  cascadeBytes = 0;
  private fromBlob = false;
  private previous = 0;
  private run = 0;
  private readonly emptyBlob: number;
  private readonly memberSizes = new Float64Array(CACHED_LENGTHS);

  constructor(
    private readonly server: Server,
    private readonly wantsLongest: boolean,
  ) {
    this.expiryIndex = server.has.hashtables ? new ExpiryIndex(server) : undefined;
    this.emptyBlob = 1 + (server.has.listpacks ? LISTPACK_HEADER_SIZE : ZIPLIST_HEADER_SIZE);
  }

  begin(): void {
    this.count = this.longest = this.strings = this.leadingIntegers = this.leadingShort = this.largestInteger = 0;
    this.nodes = this.nodeMemory = this.largestBlob = this.cascadeBytes = this.previous = this.run = 0;
    this.expiryIndex?.clear();
    this.blobSize = this.emptyBlob;
  }

  /** `nativeSize` is the size of the blob that the entries came in, if the server keeps that blob unchanged; or 0. */
  add(key: Key, entries: Entries, fromBlob: boolean, nativeSize: number): void {
    this.fromBlob = fromBlob;
    const { server } = this;
    const { type, width, expiring } = key;
    const strings = key.traits.valueAt + 1;
    const splits = type === "list" && key.encoding !== "quicklist";
    if (key.encoding === "intset" && entries.count <= SET_MAX_INTSET_ENTRIES) {
      this.addIntset(entries);
      return;
    }
    if (nativeSize > 0 && !splits && !expiring && this.addKept(type, entries, nativeSize)) return;
    for (let i = 0; i < entries.count; i += width) {
      const expires = expiring && entries.kind[i + width - 1] !== NONE;
      if (expires) this.expiryIndex?.add(entries.number[i + width - 1]);
      for (let j = i, field = 0; j < i + width; j++) {
        const length = lengthOf(entries, j);
        if (j < i + strings) {
          if (length > this.longest) this.longest = length;
          if (type === "zset") this.strings += this.memberSize(length);
          else if (type !== "hash") this.strings += type === "list" ? 0 : server.sds(length);
          else if (j === i) field = length;
          else this.strings += pairSize(server, field, length, expires);
        } else if (j > i + 1 && !server.has.expiringFields) continue;
        if (splits && this.blobSize + length + 8 > QUICKLIST_NODE_BYTES) this.closeNode();
        if (nativeSize === 0 || length > MAY_CASCADE || this.run > 0) this.addToBlobSize(entries, j, length);
        else this.previous = 0;
      }
      if (type === "set" && this.leadingIntegers === this.count) this.addInteger(entries.roundedInteger(i));
      if (this.longest <= MAX_BLOB_VALUE) this.leadingShort++;
      this.count++;
    }
    if (nativeSize > 0) this.blobSize = nativeSize;
    if (type === "list" && !splits) this.closeNode();
  }

  /** Counts a blob that loads unchanged and cannot cascade by its size alone. Returns false for any other blob. */
  private addKept(type: KeyType, entries: Entries, size: number): boolean {
    const count = type === "list" ? entries.count : entries.count / 2;
    if (count > (KEPT_ELEMENTS[type] ?? 0)) return false;
    if (!this.server.has.listpacks && mayCascade(entries)) return false;
    if (this.wantsLongest) this.longest = Math.max(this.longest, longestOf(entries));
    this.count += count;
    this.blobSize = size;
    if (type === "list") this.closeNode();
    return true;
  }

  /** Counts an intset that stays one. It is sorted, so its widest member is at one of its ends. */
  private addIntset({ count, number }: Entries): void {
    this.addInteger(number[0]);
    this.addInteger(number[count - 1]);
    this.longest = Math.max(digitsOf(number[0]), digitsOf(number[count - 1]));
    this.count = this.leadingIntegers = this.leadingShort = count;
  }

  private memberSize(length: number): number {
    if (length >= CACHED_LENGTHS) return memberSize(this.server, length);
    this.memberSizes[length] ||= memberSize(this.server, length);
    return this.memberSizes[length];
  }

  private addInteger(value: number | bigint | undefined): void {
    if (value === undefined) return;
    this.leadingIntegers++;
    this.largestInteger = Math.max(this.largestInteger, value < 0 ? -Number(value) - 1 : Number(value));
  }

  private addToBlobSize(entries: Entries, i: number, length: number): void {
    const kind = entries.kind[i];
    const number = entries.number[i];
    if (kind === DOUBLE) length = this.fromBlob ? entries.end[i] - entries.start[i] : this.scoreLength(number);
    const integer =
      kind === NONE ? 0 : kind === DOUBLE ? (length === 0 ? number : undefined) : entries.roundedInteger(i);
    if (this.server.has.listpacks) {
      const size = integer === undefined ? lpStringSize(length) : lpIntegerSize(integer);
      this.blobSize += size + backlenSize(size);
      return;
    }
    const body = integer === undefined ? zipStringSize(length) : zipIntegerSize(integer);
    const size = body + prevlenSize(this.previous);
    this.run = size === body + 1 && size <= LARGEST_SMALL_ENTRY && size + 4 > LARGEST_SMALL_ENTRY ? this.run + 1 : 0;
    if (this.run >= SHORTEST_CASCADE) this.cascadeBytes += this.run === SHORTEST_CASCADE ? size * this.run : size;
    this.previous = size;
    this.blobSize += size;
  }

  /** The length of a score's text, or 0 if it is stored as an integer. Before 7.2 the text has 17 digits. */
  private scoreLength(score: number): number {
    if (Number.isSafeInteger(score)) return 0;
    if (!Number.isFinite(score)) return score > 0 ? 3 : 4;
    return this.server.has.smallCollections ? putDouble(DIGITS, 0, score) : lengthWith17Digits(score);
  }

  closeNode(): void {
    if (this.blobSize === this.emptyBlob) return;
    this.nodes++;
    this.nodeMemory += this.server.blob(this.blobSize);
    this.largestBlob = Math.max(this.largestBlob, this.blobSize);
    this.blobSize = this.emptyBlob;
    this.previous = this.run = 0;
  }
}

/** An int64 that was rounded to a double may reach 2^63, but never has more than 19 digits. */
const digitsOf = (value: number): number => Number(value < 0) + Math.min(19, digitCount(Math.abs(value)));

export function lengthOf(entries: Entries, i: number): number {
  const kind = entries.kind[i];
  if (kind === BYTES) return entries.end[i] - entries.start[i];
  return kind === DOUBLE || kind === NONE ? 0 : digitsOf(entries.number[i]);
}

/** A cascade takes at least three long entries in a row, so it is enough to look at every third entry. */
function mayCascade({ count, kind, start, end }: Entries): boolean {
  for (let i = SHORTEST_CASCADE - 1; i < count; i += SHORTEST_CASCADE)
    if (end[i] - start[i] > MAY_CASCADE && kind[i] === BYTES) return true;
  return false;
}

/** The largest `lengthOf`. For speed, only the lowest and the highest integer have their digits counted. */
function longestOf({ count, kind, start, end, number }: Entries): number {
  let [longest, least, most] = [0, Infinity, -Infinity];
  for (let i = 0; i < count; i++) {
    if (kind[i] === BYTES) longest = Math.max(longest, end[i] - start[i]);
    else if (kind[i] <= INT64) {
      if (number[i] < least) least = number[i];
      if (number[i] > most) most = number[i];
    }
  }
  return least > most ? longest : Math.max(longest, digitsOf(least), digitsOf(most));
}

/** Redis 6.2's operations on a ziplist. They work in place, and leave the same bytes as Redis would. */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { parseInteger } from "../../core/bytes/decimal.js";
import { BYTES, Entries } from "../../core/bytes/entries.js";
import { asBuffer } from "../../core/bytes/text.js";
import { RdbError, UsageError } from "../../core/faults/fault.js";
import { readZiplist, ZIPLIST_HEADER_SIZE, ZLLEN_UNKNOWN } from "./decode.js";
import { putHeader, valueBytes, ZiplistBuilder, type ZiplistValue } from "./encode.js";
import { prevlenSize, putPrevlen, writeInt, writePrevlen, writeStringHead, ZlEntry } from "./entry.js";

/** A place in a `Ziplist`. It is good until the list changes. */
export interface ZiplistEntry {
  /** Where the entry starts in the blob. */
  readonly offset: number;
}

/** The limit that Redis sets, under this name. */
const ZIPLIST_MAX_SAFETY_SIZE = 1 << 30;
const EMPTY = new ZiplistBuilder().begin().finish();

// Scratch space, which no operation keeps.
const parts = new ZlEntry();
const row = new Entries();

class Handle implements ZiplistEntry {
  readonly #list: Ziplist;
  readonly #revision: number;

  constructor(
    readonly offset: number,
    list: Ziplist,
    revision: number,
  ) {
    this.#list = list;
    this.#revision = revision;
    Object.freeze(this);
  }

  static offsetOf(entry: unknown, list: Ziplist, revision: number): number {
    if (!(entry instanceof Handle) || entry.#list !== list) throw new UsageError("this is no entry of this ziplist");
    if (entry.#revision !== revision) throw new UsageError("the ziplist has changed since this entry was found");
    return entry.offset;
  }
}

/** Values go in as text, bytes or integers, and come out as text, by the `$base64:` rule. */
export class Ziplist implements Iterable<string> {
  readonly #blob = new ByteWriter(64);
  #length = 0;
  #revision = 0;

  /** An empty list. */
  constructor() {
    this.#blob.copy(EMPTY);
  }

  /** A list on a copy of `bytes`. Throws `RdbError` if they are no sound ziplist. */
  static from(bytes: Uint8Array): Ziplist {
    if (!(bytes instanceof Uint8Array)) throw new UsageError("a ziplist is a Uint8Array");
    const entries = new Entries();
    const faults = readZiplist(asBuffer(bytes), 0, bytes.length, entries);
    if (faults) throw new RdbError(faults[0]);
    const list = new Ziplist();
    list.#length = entries.count;
    list.#blob.clear().copy(bytes);
    return list;
  }

  /** The number of entries. */
  get length(): number {
    return this.#length;
  }

  /** The size of the blob, in bytes. */
  get blobLength(): number {
    return this.#blob.length;
  }

  /** A copy of the blob. */
  toBytes(): Uint8Array {
    return new Uint8Array(this.#blob.contents());
  }

  /** Adds an entry at either end. */
  push(value: ZiplistValue, where: "head" | "tail" = "tail"): void {
    if (where !== "head" && where !== "tail") throw new UsageError('push goes to "head" or "tail"');
    this.#insert(where === "head" ? ZIPLIST_HEADER_SIZE : this.#zlend, value);
  }

  /** The entry at `index`; a negative one counts from the tail. */
  index(index: number): ZiplistEntry | undefined {
    const position = index < 0 ? index + this.#length : index;
    if (!Number.isInteger(position) || position < 0 || position >= this.#length) return undefined;
    const forwards = position < this.#length / 2;
    let at = forwards ? ZIPLIST_HEADER_SIZE : this.#zltail;
    for (let steps = forwards ? position : this.#length - 1 - position; steps > 0; steps--) {
      at = forwards ? this.#read(at).end : at - this.#read(at).prevlen;
    }
    return this.#handle(at);
  }

  /** The first entry equal to `value`, from the head or `from`, leaving out `skip` entries after each one tried. */
  find(
    value: ZiplistValue,
    options: {
      /** For a hash, 1 looks at the fields only. */
      skip?: number;
      /** The first entry to try. */
      from?: ZiplistEntry;
    } = {},
  ): ZiplistEntry | undefined {
    if (options === null) throw new UsageError("options must be an object");
    const { skip = 0, from } = options;
    if (!Number.isInteger(skip) || skip < 0) throw new UsageError("skip is a whole number");
    const bytes = valueBytes(value);
    const integer = parseInteger(bytes, 0, bytes.length);
    for (let at = from ? this.#offsetOf(from) : ZIPLIST_HEADER_SIZE, i = 0; at < this.#zlend; at = parts.end, i++) {
      this.#load(at);
      if (i % (skip + 1) !== 0) continue;
      const equal =
        row.kind[0] === BYTES
          ? row.byteLength(0) === bytes.length && bytes.equals(row.buffer(0))
          : row.integer(0) === integer;
      if (equal) return this.#handle(at);
    }
    return undefined;
  }

  /** The entry after this one; undefined at the tail. */
  next(entry: ZiplistEntry): ZiplistEntry | undefined {
    const { end } = this.#read(this.#offsetOf(entry));
    return end < this.#zlend ? this.#handle(end) : undefined;
  }

  /** The entry before this one; undefined at the head. */
  prev(entry: ZiplistEntry): ZiplistEntry | undefined {
    const at = this.#offsetOf(entry);
    return at > ZIPLIST_HEADER_SIZE ? this.#handle(at - this.#read(at).prevlen) : undefined;
  }

  /** The value of an entry. */
  get(entry: ZiplistEntry): string {
    this.#load(this.#offsetOf(entry));
    return row.text(0);
  }

  /** Adds a value before an entry. */
  insertBefore(entry: ZiplistEntry, value: ZiplistValue): void {
    this.#insert(this.#offsetOf(entry), value);
  }

  /** Adds a value after an entry. */
  insertAfter(entry: ZiplistEntry, value: ZiplistValue): void {
    this.#insert(this.#read(this.#offsetOf(entry)).end, value);
  }

  /** Removes an entry. */
  delete(entry: ZiplistEntry): void {
    this.#delete(this.#offsetOf(entry), 1);
  }

  /** Deletes up to `count` entries from `index` on. */
  deleteRange(index: number, count: number): void {
    if (!(count >= 0)) throw new UsageError("count is a whole number");
    const first = this.index(index);
    if (first && count >= 1) this.#delete(first.offset, Math.floor(count));
  }

  *[Symbol.iterator](): Iterator<string> {
    for (let entry = this.index(0); entry; entry = this.next(entry)) yield this.get(entry);
  }

  get #zlend(): number {
    return this.#blob.length - 1;
  }

  get #zltail(): number {
    return this.#length > 0 ? this.#blob.view.getUint32(4, true) : ZIPLIST_HEADER_SIZE;
  }

  #handle(offset: number): ZiplistEntry {
    return new Handle(offset, this, this.#revision);
  }

  #offsetOf(entry: ZiplistEntry): number {
    return Handle.offsetOf(entry, this, this.#revision);
  }

  #read(at: number): ZlEntry {
    parts.read(this.#blob.bytes, at, this.#zlend);
    return parts;
  }

  #load(at: number): void {
    row.over(this.#blob.bytes, this.#blob.view).count = 0;
    this.#read(at).addTo(row, this.#blob.bytes);
  }

  #insert(at: number, value: ZiplistValue): void {
    const bytes = valueBytes(value);
    if (this.blobLength + bytes.length > ZIPLIST_MAX_SAFETY_SIZE) throw new UsageError("a ziplist holds at most 1 GiB");
    const integer = parseInteger(bytes, 0, bytes.length);
    const patch = emptyPatch();
    writePrevlen(patch, at < this.#zlend ? this.#read(at).prevlen : at - this.#zltail);
    if (integer !== undefined) writeInt(patch, integer);
    else {
      writeStringHead(patch, bytes.length);
      patch.copy(bytes);
    }
    // Redis does not narrow the next prevlen if the list would then shrink.
    this.#replace(at, at, patch, patch.length, patch.length >= 4, 1);
  }

  #delete(from: number, count: number): void {
    const { prevlen } = this.#read(from);
    let to = from;
    let deleted = 0;
    for (; deleted < count && to < this.#zlend; deleted++) to = this.#read(to).end;
    this.#replace(from, to, emptyPatch(), prevlen, true, -deleted);
  }

  /**
   * Puts `patch` in place of `from`..`to`, and gives the next entry `prevlen`. If that changes the entry's size, the
   * change may cascade. Such entries are added to the patch first, so that the rest of the list moves only once.
   */
  #replace(from: number, to: number, patch: ByteWriter, prevlen: number, mayNarrow: boolean, added: number): void {
    const blob = this.#blob;
    for (; to < this.#zlend; mayNarrow = false) {
      const next = this.#read(to);
      const size = mayNarrow ? prevlenSize(prevlen) : Math.max(prevlenSize(prevlen), next.prevlenSize);
      if (size === next.prevlenSize) {
        putPrevlen(blob.bytes, to, prevlen, size);
        break;
      }
      const start = patch.length;
      writePrevlen(patch, prevlen, size);
      patch.copy(blob.bytes, to + next.prevlenSize, next.end);
      prevlen = patch.length - start;
      to = next.end;
    }
    const growth = patch.length - (to - from);
    const zltail = to < this.#zlend ? this.#zltail + growth : from + patch.length - prevlen;
    blob.reserve(growth);
    blob.bytes.copyWithin(to + growth, to, blob.length);
    patch.bytes.copy(blob.bytes, from, 0, patch.length);
    blob.length += growth;
    this.#length += added;
    this.#revision++;
    const saturated = blob.view.getUint16(8, true) === ZLLEN_UNKNOWN;
    putHeader(blob.bytes, blob.length, zltail, saturated ? ZLLEN_UNKNOWN : this.#length);
  }
}

let sharedPatch = new ByteWriter();

function emptyPatch(): ByteWriter {
  if (sharedPatch.capacity > 1 << 16) sharedPatch = new ByteWriter();
  return sharedPatch.clear();
}

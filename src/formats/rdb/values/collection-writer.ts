/** Writes lists, sets, sorted sets and hashes. `collections.ts` and `expiring.ts` give the layouts. */
import type { ByteWriter } from "../../../core/bytes/byte-writer.js";
import { doubleText, type Integer } from "../../../core/bytes/decimal.js";
import { BYTES, type Entries, NONE } from "../../../core/bytes/entries.js";
import { EntrySpool } from "../../../core/io/entry-spool.js";
import type { Encoding, Key } from "../../../core/model/key.js";
import * as limits from "../../../core/model/limits.js";
import type { KeyType } from "../../../core/model/types.js";
import { addToBlob, type BlobBuilder, compareZsetElements } from "../../blob/blob-builder.js";
import { encodeIntset } from "../../blob/intset.js";
import { isBoundaryLength, ListpackBuilder } from "../../blob/listpack.js";
import { ZiplistBuilder } from "../../ziplist/encode.js";
import { TYPE } from "../codes.js";
import { MAX_STRING } from "../cursor.js";
import type { Losses } from "../losses.js";
import type { Target } from "../target.js";
import { NodeList, writeLength, writeString } from "../write-primitives.js";
import { QUICKLIST_NODE_CONTAINER_PACKED, QUICKLIST_NODE_CONTAINER_PLAIN } from "./collections.js";

/** For each type and encoding of a key, the RDB types that keep that encoding, newest first. */
const HONOURING: Partial<Record<KeyType, Partial<Record<Encoding, number[]>>>> = {
  list: { linkedlist: [TYPE.list], ziplist: [TYPE.listZiplist] },
  set: { hashtable: [TYPE.set], intset: [TYPE.setIntset], listpack: [TYPE.setListpack] },
  zset: { skiplist: [TYPE.zset2, TYPE.zset], ziplist: [TYPE.zsetZiplist], listpack: [TYPE.zsetListpack] },
  hash: {
    hashtable: [TYPE.hash],
    zipmap: [TYPE.hashZiplist],
    ziplist: [TYPE.hashZiplist],
    listpack: [TYPE.hashListpack],
    listpackex: [TYPE.hashListpackEx],
  },
};

/** For each type of key, the RDB types in the order that a server prefers them. A blob holds `most` short elements. */
const USUAL: Partial<Record<KeyType, { type: number; most?: number }[]>> = {
  list: [
    { type: TYPE.listQuicklist2 },
    { type: TYPE.listQuicklist },
    { type: TYPE.listZiplist, most: limits.LIST_MAX_ZIPLIST_ENTRIES },
    { type: TYPE.list },
  ],
  set: [
    { type: TYPE.setIntset, most: limits.SET_MAX_INTSET_ENTRIES },
    { type: TYPE.setListpack, most: limits.SET_MAX_LISTPACK_ENTRIES },
    { type: TYPE.set },
  ],
  zset: [
    { type: TYPE.zsetListpack, most: limits.ZSET_MAX_ENTRIES },
    { type: TYPE.zsetZiplist, most: limits.ZSET_MAX_ENTRIES },
    { type: TYPE.zset2 },
    { type: TYPE.zset },
  ],
  hash: [
    { type: TYPE.hashListpack, most: limits.HASH_MAX_ENTRIES },
    { type: TYPE.hashZiplist, most: limits.HASH_MAX_ENTRIES },
    { type: TYPE.hash },
  ],
};

const ZIPLISTS: number[] = [TYPE.listZiplist, TYPE.zsetZiplist, TYPE.hashZiplist, TYPE.listQuicklist];
const LISTPACKS: number[] = [TYPE.hashListpack, TYPE.zsetListpack, TYPE.setListpack, TYPE.hashListpackEx];
const BLOBS: number[] = [TYPE.listZiplist, TYPE.zsetZiplist, TYPE.hashZiplist, TYPE.setIntset, ...LISTPACKS];

/** The most that an entry adds to a blob beside its bytes. */
const ENTRY_OVERHEAD = 11;

/** Keeps a collection until its end, as its type and its count come before its elements. */
export class CollectionWriter {
  count = 0;
  private readonly spool = new EntrySpool();
  private readonly ziplist = new ZiplistBuilder();
  private readonly listpack = new ListpackBuilder();
  private readonly nodes = new NodeList();
  private key!: Key;
  private longest = 0;
  private blobSize = 0;
  private allIntegers = true;
  /** Whether an entry's back-length would have two forms. It is kept out of listpacks, so that all servers read it. */
  private hasBoundaryEntry = false;
  private earliest: Integer = Infinity;
  private latest: Integer = -Infinity;
  private keepsExpiries = false;

  constructor(
    private readonly target: Target,
    private readonly losses: Losses,
  ) {}

  begin(key: Key): void {
    this.key = key;
    this.spool.clear();
    this.count = this.longest = this.blobSize = 0;
    this.allIntegers = key.type === "set";
    this.hasBoundaryEntry = false;
    this.earliest = Infinity;
    this.latest = -Infinity;
  }

  add(entries: Entries): void {
    const { width, expiring } = this.key;
    for (let i = 0; i < entries.count; i += width) {
      for (let j = i; j < i + width; j++) {
        const size = entries.kind[j] === BYTES ? entries.end[j] - entries.start[j] : 20;
        if (size > this.longest) this.longest = size;
        if (isBoundaryLength(size)) this.hasBoundaryEntry = true;
        this.blobSize += size + ENTRY_OVERHEAD;
        this.spool.add(entries, j);
      }
      this.allIntegers &&= entries.roundedInteger(i) !== undefined;
      const expireAt = expiring ? entries.integer(i + width - 1) : undefined;
      if (expireAt !== undefined && expireAt < this.earliest) this.earliest = expireAt;
      if (expireAt !== undefined && expireAt > this.latest) this.latest = expireAt;
      this.count++;
      this.spool.checkpoint();
    }
  }

  /** The type to write: the key's own encoding if the target has it, else what a server would choose. */
  chooseType(): number {
    const { target, key } = this;
    this.keepsExpiries =
      this.earliest < Infinity && this.losses.admitsFieldExpiry(key, target, this.earliest, this.latest);
    const honouring = (key.encoding && HONOURING[key.type]?.[key.encoding]) ?? [];
    const type = honouring.find(this.isUsable) ?? this.usualType();
    if (!this.keepsExpiries) return type;
    if (target.holds(TYPE.valkeyHash2)) return TYPE.valkeyHash2;
    return type === TYPE.hash ? TYPE.hashMetadata : TYPE.hashListpackEx;
  }

  private readonly isUsable = (type: number): boolean =>
    this.target.holds(type) &&
    (type !== TYPE.setIntset || this.allIntegers) &&
    !(this.hasBoundaryEntry && LISTPACKS.includes(type)) &&
    (this.blobSize < MAX_STRING || !BLOBS.includes(type));

  private usualType(): number {
    for (const { type, most } of USUAL[this.key.type] ?? []) {
      const fits = most === undefined || (this.count <= most && this.longest <= limits.MAX_BLOB_VALUE);
      if (fits && this.isUsable(type)) return type;
    }
    throw new Error(`no RDB type holds a ${this.key.type}`);
  }

  write(out: ByteWriter, type: number): void {
    const builder = ZIPLISTS.includes(type) ? this.ziplist : this.listpack;
    if (type === TYPE.hashMetadata || type === TYPE.hashListpackEx) out.int(this.keepsExpiries ? this.earliest : 0, 8);
    if (type === TYPE.listQuicklist || type === TYPE.listQuicklist2) this.writeQuicklist(out, builder);
    else if (type === TYPE.setIntset) writeString(out, this.intset());
    else if (BLOBS.includes(type)) writeString(out, this.blob(builder, type));
    else this.writePlain(out, type);
    this.spool.clear();
  }

  private intset(): Buffer {
    const members: Integer[] = [];
    for (const entries of this.spool.batches()) {
      for (let i = 0; i < entries.count; i += this.key.width) members.push(entries.integer(i) as Integer);
    }
    return encodeIntset(members);
  }

  private blob(builder: BlobBuilder, type: number): Buffer {
    const { width, expiring } = this.key;
    const entries = this.wholeTable();
    const order = this.orderOf(entries);
    builder.begin();
    for (let at = 0; at < entries.count; at += width) {
      const i = order ? order[at / width] : at;
      for (let j = i; j < i + width - Number(expiring); j++) addToBlob(builder, entries, j);
      if (type === TYPE.hashListpackEx) builder.addInteger(this.expiryAt(entries, i));
    }
    return builder.finish();
  }

  /** The expiry of the field in row `i`, as a blob stores it: 0 if it has none. */
  private expiryAt(entries: Entries, i: number): number {
    return this.keepsExpiries && entries.kind[i + 2] !== NONE ? Number(entries.integer(i + 2)) : 0;
  }

  /** The rows of the elements in the order that a blob must have; undefined if they are in that order already. */
  private orderOf(entries: Entries): number[] | undefined {
    const { width, type } = this.key;
    let isSorted = !this.keepsExpiries;
    if (type === "zset")
      for (let i = width + 1; i < entries.count; i += width) isSorted &&= entries.number[i - width] < entries.number[i];
    if (isSorted) return undefined;
    const rows = Array.from({ length: entries.count / width }, (_, i) => i * width);
    if (type === "zset") return rows.sort((a, b) => compareZsetElements(entries, a, b));
    // A server expects the fields that expire first at the front, and those that never do at the back.
    return rows.sort((a, b) => (this.expiryAt(entries, a) || 2 ** 53) - (this.expiryAt(entries, b) || 2 ** 53));
  }

  private wholeTable(): Entries {
    if (this.spool.inMemory) return this.spool.table;
    const whole = new EntrySpool();
    for (const entries of this.spool.batches()) for (let i = 0; i < entries.count; i++) whole.add(entries, i);
    return whole.table;
  }

  private writeQuicklist(out: ByteWriter, builder: BlobBuilder): void {
    const closeNode = (): void => {
      const node = this.nodes.add();
      if (builder === this.listpack) writeLength(node, QUICKLIST_NODE_CONTAINER_PACKED);
      writeString(node, builder.finish());
      builder.begin();
    };
    builder.begin();
    for (const entries of this.spool.batches()) {
      for (let i = 0; i < entries.count; i++) {
        const size = ENTRY_OVERHEAD + (entries.kind[i] === BYTES ? entries.end[i] - entries.start[i] : 0);
        if (builder.count > 0 && builder.size + size > limits.QUICKLIST_NODE_BYTES) closeNode();
        if (builder === this.listpack && isBoundaryLength(size - ENTRY_OVERHEAD)) {
          const node = this.nodes.add();
          writeLength(node, QUICKLIST_NODE_CONTAINER_PLAIN);
          writeEntry(node, entries, i);
        } else addToBlob(builder, entries, i);
      }
    }
    if (builder.count > 0) closeNode();
    this.nodes.moveTo(out);
  }

  private writePlain(out: ByteWriter, type: number): void {
    const { width, type: keyType } = this.key;
    writeLength(out, this.count);
    for (const entries of this.spool.batches()) {
      for (let i = 0; i < entries.count; i += width) {
        const expireAt = this.keepsExpiries ? entries.integer(i + 2) : undefined;
        if (type === TYPE.hashMetadata) writeLength(out, expireAt ? Number(expireAt) - Number(this.earliest) + 1 : 0);
        writeEntry(out, entries, i);
        if (keyType === "hash") writeEntry(out, entries, i + 1);
        if (type === TYPE.zset2) out.double(entries.number[i + 1]);
        else if (type === TYPE.zset) writeScoreText(out, entries.number[i + 1]);
        else if (type === TYPE.valkeyHash2) out.int(expireAt ?? -1, 8);
      }
    }
  }
}

function writeEntry(out: ByteWriter, entries: Entries, i: number): void {
  if (entries.kind[i] === BYTES) writeString(out, entries.bytes, entries.start[i], entries.end[i]);
  else writeString(out, entries.buffer(i));
}

function writeScoreText(out: ByteWriter, score: number): void {
  const text = Number.isFinite(score) ? doubleText(score) : "";
  out.byte(text.length || (score > 0 ? 254 : 255));
  out.ascii(text);
}

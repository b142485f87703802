/**
 * What `MEMORY USAGE key SAMPLES 0` answers on a server with the default limits that has just loaded the dump.
 * It follows `rdbLoadObject` for the encoding that a key ends up in, and `objectComputeSize` for what that costs.
 */

import type { Entries } from "../../core/bytes/entries.js";
import type { Header } from "../../core/model/header.js";
import type { Key } from "../../core/model/key.js";
import * as limits from "../../core/model/limits.js";
import { Relay } from "../../core/model/relay.js";
import type { StreamId, StreamState } from "../../core/model/stream.js";
import type { StreamBatch } from "../../core/model/stream-batch.js";
import { DECODE, NOBODY, Visitor } from "../../core/model/visitor.js";
import { INTSET_HEADER_SIZE, intsetWidth } from "../../formats/blob/intset.js";
import { TYPE } from "../../formats/rdb/codes.js";
import type { ModelOptions } from "../../run/options/types.js";
import { ArrayModel } from "./array-size.js";
import { DictModel, emptyTable, HashtableModel } from "./dict.js";
import { DICT_ENTRY, objectSize } from "./objects.js";
import { RaxModel } from "./rax.js";
import { type Server, serverFor } from "./server.js";
import { lengthOf, Shape } from "./shape.js";
import { streamOverhead } from "./stream-size.js";

const QUICKLIST = 40;
const [ZSET, SKIPLIST] = [16, 32];
const LISTPACK_EX = 32;
/** What a hash adds to one of Valkey's tables. */
const HASH_METADATA = 8;
/** The member that a struct gains for its running total. */
const TOTAL = 8;

/**
 * A table has a whole number of chained buckets, but the likeliest number, summed over many like keys, gives a wrong
 * total. So a key leans towards the mean, by at most this share: its likeliest size then stays within 2%.
 */
const MAX_LEAN = 0.019;

const ZIPLIST_TYPES: number[] = [TYPE.zsetZiplist, TYPE.hashZiplist, TYPE.listQuicklist];
const LISTPACK_TYPES: number[] = [TYPE.zsetListpack, TYPE.hashListpack, TYPE.setListpack, TYPE.listQuicklist2];

export interface KeyMemory {
  memory: number;
  elements: number;
  /** Bytes of the longest element. For a packed key or a stream this needs `wantsLongest`, as it slows `stats` by a tenth. */
  longest: number;
  /** Bytes of the key's largest ziplist or listpack; 0 if the server holds the key in a table. */
  largestBlob: number;
  /** For a key that the server holds in a table: its memory if it were packed instead. */
  asBlob: number | undefined;
  /** Whether the key is a set of integers only, which would be packed as an intset. */
  integers: boolean;
  cascadeBytes: number;
}

/** A visitor that measures one key at a time. */
export class MemoryModel extends Visitor {
  private readonly shape: Shape;
  private key!: Key;
  private rax!: RaxModel;
  private array!: ArrayModel;
  /** The value's memory, for the types that have no `Shape`. */
  private size = 0;
  /** For a string that is not an integer: its length in bytes. */
  private length: number | undefined;
  private fromBlob = false;

  constructor(
    private readonly server: Server,
    private readonly wantsLongest = false,
  ) {
    super();
    this.shape = new Shape(server, wantsLongest);
  }

  override beginKey(key: Key): number {
    this.key = key;
    this.size = 0;
    this.length = undefined;
    this.shape.begin();
    if (key.type === "stream") this.rax = new RaxModel(this.server);
    else if (key.type === "array") this.array = new ArrayModel(this.server);
    return DECODE;
  }

  override elements(entries: Entries, blobSize: number): void {
    const { key, server, shape } = this;
    if (key.type !== "string") {
      const native = (server.has.listpacks ? LISTPACK_TYPES : ZIPLIST_TYPES).includes(key.rdbType);
      this.fromBlob = blobSize > 0;
      if (key.type === "array") this.array.add(entries);
      // A quicklist keeps a very large item in a plain node, which holds just the item's bytes.
      const plainNode = key.rdbType === TYPE.listQuicklist2 && blobSize === 0;
      shape.add(key, entries, this.fromBlob, native ? (plainNode ? lengthOf(entries, 0) : blobSize) : 0);
      return;
    }
    const length = lengthOf(entries, 0);
    shape.count = 1;
    shape.longest = length;
    if (entries.roundedInteger(0) === undefined) this.length = length;
  }

  override streamNode(masterId: StreamId, blobSize: number): void {
    const { server } = this;
    this.rax.addId(masterId);
    // Redis 6 counts a stream's listpack for its size class, though not yet a ziplist.
    this.size +=
      server.has.roundedStrings && !server.has.listpacks ? server.allocation(blobSize) : server.blob(blobSize);
  }

  override streamEntries(batch: StreamBatch): void {
    if (this.wantsLongest) super.streamEntries(batch);
    else this.shape.count += batch.count;
  }

  override streamEntry(_id: StreamId, fields: Entries): void {
    this.shape.count++;
    for (let i = 0; i < fields.count; i++) this.shape.longest = Math.max(this.shape.longest, lengthOf(fields, i));
  }

  override streamState(state: StreamState): void {
    this.size += this.rax.size + streamOverhead(this.server, state);
  }

  /** Only the module knows a value's memory, so the value's size in the dump is used instead. */
  override moduleValue(body: Buffer): void {
    this.size = body.length;
    this.shape.count = 1;
  }

  /** The result for the key that has just ended. */
  measure(): KeyMemory {
    const { key, server, shape } = this;
    const base = objectSize(server, key, this.length);
    const integers = key.type === "set" && shape.leadingIntegers === shape.count;
    let size = this.size;
    let asBlob: number | undefined;
    if (key.type === "list") size = this.listSize();
    else if (key.type === "array") size = this.array.size;
    else if (key.type !== "string" && key.type !== "stream" && key.type !== "module") {
      key.type satisfies "set" | "hash" | "zset";
      const intset = integers && key.encoding !== "listpack";
      const largest = shape.largestInteger;
      const blob = intset ? INTSET_HEADER_SIZE + shape.count * intsetWidth(-largest, largest) : shape.blobSize;
      // A listpack with field expiries has a wrapper. From 8.2 on, the wrapper has no pointer to the key's name.
      const wrapper = key.expiring && server.has.expiringFields ? LISTPACK_EX - (server.has.embeddedKeys ? 8 : 0) : 0;
      const blobMemory = server.blob(blob) + (wrapper && server.blob(wrapper));
      const dict = this.dictOf(intset);
      size = dict ? this.tableSize(dict) : blobMemory;
      if (dict) size += Math.max(-MAX_LEAN * size, Math.min(MAX_LEAN * size, dict.bias));
      if (!dict) shape.largestBlob = blob;
      else if (key.type === "set" ? intset || server.has.smallCollections : !(server.has.hashtables && key.expiring))
        asBlob = base + blobMemory;
    }
    const { count: elements, longest, largestBlob } = shape;
    const cascadeBytes = largestBlob > 0 ? shape.cascadeBytes : 0;
    return { memory: Math.round(base + size), elements, longest, largestBlob, asBlob, integers, cascadeBytes };
  }

  private listSize(): number {
    const { shape, server } = this;
    shape.closeNode();
    const bare = server.has.smallCollections && shape.nodes === 1 && shape.largestBlob <= limits.QUICKLIST_NODE_BYTES;
    if (bare) return shape.nodeMemory;
    const node = server.has.listpacks ? 40 : 32;
    if (!server.has.runningTotals) return shape.nodeMemory + QUICKLIST + shape.nodes * node;
    return shape.nodeMemory + server.allocation(QUICKLIST + TOTAL) + shape.nodes * server.allocation(node);
  }

  /** The dict that a load builds; undefined if the key stays packed. */
  private dictOf(intset: boolean): DictModel | undefined {
    const { key, shape, server, fromBlob } = this;
    const { count, leadingIntegers, leadingShort } = shape;
    // A server that loads a blob does not check the lengths of its elements, unless the blob is a zipmap.
    const short = leadingShort === count || (fromBlob && key.encoding !== "zipmap");
    if (key.type === "zset") {
      if (count <= limits.ZSET_MAX_ENTRIES && short) return undefined;
      return fromBlob && !server.has.smallCollections ? newDict(server).add(count) : presizedDict(server, count);
    }
    if (key.type === "hash") {
      if (server.has.hashtables && key.expiring) return presizedDict(server, count);
      if (count <= limits.HASH_MAX_ENTRIES && short) return undefined;
      const grows = fromBlob ? !server.has.listpacks : key.expiring && count > limits.HASH_MAX_ENTRIES;
      if (grows) return newDict(server).add(count);
      if (fromBlob || count > limits.HASH_MAX_ENTRIES) return presizedDict(server, count);
      // The hash is loaded packed up to its first long element. Then it becomes a dict, expanded for the rest.
      const dict = server.has.listpacks ? newDict(server).expand(leadingShort) : newDict(server);
      const room = server.has.expandsForWholeHash ? count : count - leadingShort - 1;
      // With field expiries, the long element is added only after the expansion.
      const before = key.expiring ? leadingShort : leadingShort + 1;
      dict.add(before);
      return (room > 4 ? dict.expand(room) : dict).add(count - before);
    }
    const fitsListpack = server.has.smallCollections && count <= limits.SET_MAX_LISTPACK_ENTRIES && short;
    if (intset ? count <= limits.SET_MAX_INTSET_ENTRIES : fitsListpack) return undefined;
    if (fromBlob || count > limits.SET_MAX_INTSET_ENTRIES || server.has.smallCollections)
      return presizedDict(server, count);
    return presizedDict(server, leadingIntegers)
      .expand(count)
      .add(count - leadingIntegers);
  }

  private tableSize(dict: DictModel): number {
    const { server, shape } = this;
    const { type } = this.key;
    const { hashtables, embeddedKeys, runningTotals } = server.has;
    const table = emptyTable(server) + dict.bytes + shape.strings + (type === "zset" ? this.skiplistSize() : 0);
    if (hashtables) return table + (type === "hash" ? HASH_METADATA + (shape.expiryIndex?.size ?? 0) : 0);
    // Redis 8.2 counts a sorted set's entries as if they had no value.
    return table + shape.count * (type === "zset" && embeddedKeys && !runningTotals ? DICT_ENTRY - 8 : DICT_ENTRY);
  }

  /** A sorted set's structs, and the head of its skiplist, which has every level. */
  private skiplistSize(): number {
    const { server } = this;
    const { hashtables, embeddedMembers, runningTotals, roundedStrings } = server.has;
    const head = (embeddedMembers ? 16 : 24) + 16 * (roundedStrings ? 32 : 64);
    // Valkey 9.1 keeps the skiplist's own members in its head.
    if (hashtables && embeddedMembers) return ZSET + head;
    return ZSET + server.allocation(SKIPLIST + (runningTotals ? TOTAL : 0)) + server.allocation(head);
  }
}

const newDict = (server: Server): DictModel => (server.has.hashtables ? new HashtableModel() : new DictModel());

export const presizedDict = (server: Server, count: number): DictModel => newDict(server).expand(count).add(count);

/** Measures each key of a dump, for the server that wrote the dump or for the server that the options name. */
export class Weigher extends Relay {
  server: Server;
  private model!: MemoryModel;

  constructor(
    private readonly choice: ModelOptions & { wantsLongest?: boolean },
    private readonly onKey: (key: Key, measured: KeyMemory) => void,
    private readonly onHeader?: (header: Header, server: Server) => void,
  ) {
    super(NOBODY);
    this.server = serverFor(undefined, choice);
  }

  override header(header: Header): void {
    this.server = serverFor(header, this.choice);
    this.next = this.model = new MemoryModel(this.server, this.choice.wantsLongest);
    this.onHeader?.(header, this.server);
  }

  override endKey(key: Key): void {
    this.onKey(key, this.model.measure());
  }
}

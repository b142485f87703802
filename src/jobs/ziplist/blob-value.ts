/**
 * A key's value, seen as the ziplists or listpacks that it is stored in. The value is read by the reader and the rules
 * that `check` uses, so a blob has the same faults in a dump, in a payload and bare.
 */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Entries } from "../../core/bytes/entries.js";
import { expandLzfFront, type Front } from "../../core/bytes/lzf.js";
import { type Fault, UsageError } from "../../core/faults/fault.js";
import { chunksOf, inMemory, type RandomAccess } from "../../core/io/random-access.js";
import type { Header } from "../../core/model/header.js";
import { type Encoding, Key } from "../../core/model/key.js";
import { DECODE, Visitor } from "../../core/model/visitor.js";
import { blobFaults } from "../../formats/blob/document.js";
import { type BlobKind, entriesOf, isBlobKind, LAYOUTS } from "../../formats/blob/layouts.js";
import { TYPE } from "../../formats/rdb/codes.js";
import { type Cursor, Damage, RDB_ENC_LZF, SHORT } from "../../formats/rdb/cursor.js";
import { ValueReader } from "../../formats/rdb/read-value.js";
import type { ReaderState } from "../../formats/rdb/reader.js";
import { firstVersionWith } from "../../formats/rdb/releases.js";
import { QUICKLIST_NODE_CONTAINER_PACKED } from "../../formats/rdb/values/collections.js";
import { writeLength, writeRawString, writeString } from "../../formats/rdb/write-primitives.js";
import { readAt } from "../../recovery/read-at.js";
import { ElementRules } from "../../recovery/rules.js";

/** The types that a bare blob can be said to hold. */
const BLOB_TYPES = ["list", "set", "hash", "zset"] as const;
export type BlobType = (typeof BLOB_TYPES)[number];

const BLOB_ENCODINGS: (Encoding | undefined)[] = ["ziplist", "listpack", "listpackex", "quicklist", "stream"];
export const isStoredInBlobs = (encoding: Encoding | undefined): boolean => BLOB_ENCODINGS.includes(encoding);

/** What the reading of a value needs from its dump. */
export type DumpState = Pick<ReaderState, "header"> & Partial<Pick<ReaderState, "templates">>;

/** One blob of a value. */
export interface BlobNode {
  kind: BlobKind;
  /** Where its string starts in the value. */
  start: number;
  /** The reader's faults, with offsets in the value. */
  flaws: Fault[];
}

export interface StoredBlob {
  kind: BlobKind;
  bytes: Buffer;
  /** Where its string ends in the value. */
  end: number;
  /** The size that its string states, once expanded. */
  statedSize?: number;
  /** With offsets in the blob. */
  faults: Fault[];
  /** Set if its string is cut short or does not expand. `bytes` are then the part before the damage. */
  torn?: Front;
}

/** Further faults in one blob would say nothing new. */
const MAX_FLAWS = 100;

export class BlobValue extends Visitor {
  /** The key's type and encoding; and where the value proper starts, after the type byte. */
  readonly key = new Key();
  readonly nodes: BlobNode[] = [];
  /** The items that a quicklist holds outside its listpacks, each with the number of nodes before it. */
  readonly plainItems: { after: number; bytes: Buffer }[] = [];
  /** The faults that lie in no blob, with offsets in the value. */
  readonly faults: Fault[] = [];
  /** The size of the value with its type byte. Undefined if a fault stopped the reading. */
  readonly size: number | undefined;
  private readonly rules = new ElementRules();
  private readonly values = new ValueReader(this, {
    onBlob: ({ name }, start) => {
      if (isBlobKind(name) && this.nodes.at(-1)?.start !== start) this.nodes.push({ kind: name, start, flaws: [] });
    },
    onFlaw: (fault) => this.book(fault),
    onWarning: (warning) => warning.code === "empty" && this.isSound && this.book(warning),
  });

  /** `data` starts with the type byte, and may go on after the value. */
  constructor(
    readonly data: RandomAccess,
    readonly state: DumpState,
  ) {
    super();
    const { reader } = this.values;
    function* untilEnded(): Generator<Buffer> {
      for (const chunk of chunksOf(data)) {
        yield chunk;
        if (reader.ended) return;
      }
    }
    const stop = this.values.readValue(untilEnded(), new Key(), state.header, state.templates);
    this.size = reader.endOffset;
    if (stop && this.size === undefined)
      this.book(stop.code === "truncated" ? { ...stop, message: "the value is cut short" } : stop);
  }

  get isSound(): boolean {
    return this.faults.length === 0 && this.nodes.every(({ flaws }) => flaws.length === 0);
  }

  firstFault(): Fault | undefined {
    const broken = this.nodes.find(({ flaws }) => flaws.length > 0);
    return broken ? this.blobOf(broken).faults[0] : this.faults[0];
  }

  override beginKey(key: Key): number {
    this.key.copyFrom(key);
    return DECODE;
  }

  override elements(entries: Entries, blobSize: number): void {
    const { context } = this.values.reader;
    this.rules.check(context, entries, blobSize > 0, (fault) => this.book(fault));
    if (blobSize === 0 && this.key.encoding === "quicklist")
      this.plainItems.push({ after: this.nodes.length, bytes: Buffer.from(entries.buffer(0)) });
  }

  private book({ db: _db, key: _key, ...fault }: Fault): void {
    const node = this.nodes.at(-1);
    const isInBlob =
      node && (fault.offset === node.start || [node.kind, "entry-count"].includes(fault.code) || fault.field === "lzf");
    const list = isInBlob ? node.flaws : this.faults;
    if (list.length < MAX_FLAWS && list.at(-1)?.message !== fault.message) list.push(fault);
  }

  /** Reads a node's blob again. Blobs are not kept, since a list may have gigabytes of them. */
  blobOf({ kind, start, flaws }: BlobNode): StoredBlob {
    const stored = { kind, ...stringAt(this.data, start, flaws) };
    const { bytes, torn } = stored;
    if (torn) return { ...stored, faults: flaws.map((flaw) => afterFront(flaw, torn)) };
    const broken = flaws.some(({ code }) => code === kind) ? blobFaults(kind, bytes) : [];
    if (broken.length > 0 || flaws.length === 0) return { ...stored, faults: broken };
    const starts = Array.from(entriesOf(kind, bytes), (entry) => entry.start);
    const { header } = LAYOUTS[kind];
    const counter = header[header.length - 1];
    const place = ({ message, ...flaw }: Fault): Fault =>
      flaw.code === "entry-count"
        ? { ...flaw, message: message.replace(/, at byte 0 .*/, ""), offset: counter.at, field: counter.field }
        : { ...flaw, message, offset: starts[flaw.entry ?? -1] ?? 0 };
    return { ...stored, faults: flaws.map(place).sort((a, b) => a.offset - b.offset) };
  }

  /** The value's bytes, with other blobs in place of some nodes. */
  bytesWith(blobs: Map<BlobNode, Buffer>): Buffer {
    const out = new ByteWriter();
    let copied = 0;
    const copyUpTo = (end: number): void => {
      for (const chunk of chunksOf(this.data, copied, end)) out.copy(chunk);
    };
    for (const node of this.nodes) {
      const blob = blobs.get(node);
      if (!blob) continue;
      copyUpTo(node.start);
      // Left uncompressed, since no server minds, and a changed byte then changes one byte of the value.
      writeRawString(out, blob);
      copied = this.blobOf(node).end;
    }
    copyUpTo(this.size ?? this.data.size);
    return out.contents();
  }
}

function afterFront({ code, message }: Fault, { bytes, exact }: Front): Fault {
  const known = `only the blob's first ${bytes.length} bytes are known${exact ? "" : ", and the last of those may be wrong"}`;
  return { code, message: `${message}, so ${known}`, offset: bytes.length };
}

/** As much of a string as there is. */
function stringAt(data: RandomAccess, start: number, flaws: Fault[]): Omit<StoredBlob, "kind" | "faults"> {
  const head = (cursor: Cursor): { stored: number; size?: number; from: number } => {
    const isCompressed = cursor.peek() === RDB_ENC_LZF;
    if (isCompressed) cursor.take(1);
    return { stored: cursor.length(), size: isCompressed ? cursor.length() : undefined, from: cursor.offset };
  };
  try {
    const { stored, size, from } = readAt(data, start, head);
    const end = Math.min(from + stored, data.size);
    const statedSize = size ?? stored;
    const isCut = end < from + stored;
    if (!isCut && !flaws.some(({ field }) => field === "lzf"))
      return { bytes: readAt(data, start, (cursor) => Buffer.from(cursor.buffer())), end, statedSize };
    const rest = data.read(from, Buffer.allocUnsafe(end - from));
    const torn = size === undefined ? { bytes: rest, exact: true } : expandLzfFront(rest, size, isCut);
    return { bytes: torn.bytes, end, statedSize, torn };
  } catch (error) {
    if (error !== SHORT && !(error instanceof Damage)) throw error;
    const bytes = Buffer.alloc(0);
    return { bytes, end: data.size, torn: { bytes, exact: false } };
  }
}

const RDB_TYPES: Record<BlobKind, Partial<Record<BlobType, number>>> = {
  ziplist: { list: TYPE.listZiplist, hash: TYPE.hashZiplist, zset: TYPE.zsetZiplist },
  listpack: { list: TYPE.listQuicklist2, set: TYPE.setListpack, hash: TYPE.hashListpack, zset: TYPE.zsetListpack },
};

export const typesOfKind = (kind: BlobKind): BlobType[] => BLOB_TYPES.filter((type) => type in RDB_TYPES[kind]);

/** The oldest RDB version that RESTORE takes. */
const FIRST_PAYLOAD_VERSION = 6;

export function oldestHeaderFor(rdbType: number): Header {
  const version = Math.max(FIRST_PAYLOAD_VERSION, firstVersionWith(rdbType));
  return { format: "redis", version, aux: new Map() };
}

/** The value that a server would store these blobs in. Only a list has more than one. */
export function wrapBlobs(kind: BlobKind, blobs: Buffer[], type: BlobType, compress = false): BlobValue {
  const rdbType = kind === "ziplist" && blobs.length > 1 ? TYPE.listQuicklist : RDB_TYPES[kind][type];
  if (rdbType === undefined) throw new UsageError(`no ${type} is stored as a ${kind}`);
  const out = new ByteWriter();
  out.byte(rdbType);
  if (rdbType === TYPE.listQuicklist || rdbType === TYPE.listQuicklist2) writeLength(out, blobs.length);
  for (const blob of blobs) {
    if (rdbType === TYPE.listQuicklist2) writeLength(out, QUICKLIST_NODE_CONTAINER_PACKED);
    if (compress) writeString(out, blob);
    else writeRawString(out, blob);
  }
  return new BlobValue(inMemory(out.contents()), { header: oldestHeaderFor(rdbType) });
}

/** A bare blob with its faults, which include those of its type's rules if the type is given. */
export function bareBlob(kind: BlobKind, bytes: Buffer, type: BlobType | undefined): StoredBlob {
  if (type === undefined) return { kind, bytes, end: bytes.length, faults: blobFaults(kind, bytes) };
  const value = wrapBlobs(kind, [bytes], type);
  const blob = value.blobOf(value.nodes[0]);
  return { ...blob, faults: [...blob.faults, ...value.faults.map((fault) => ({ ...fault, offset: 0 }))] };
}

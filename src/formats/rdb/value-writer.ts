import type { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Integer } from "../../core/bytes/decimal.js";
import type { Entries } from "../../core/bytes/entries.js";
import { EntrySpool } from "../../core/io/entry-spool.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import type { StreamId, StreamState } from "../../core/model/stream.js";
import type { StreamBatch } from "../../core/model/stream-batch.js";
import { DECODE, SKIP, Visitor } from "../../core/model/visitor.js";
import { OPCODE, TYPE } from "./codes.js";
import type { Losses } from "./losses.js";
import type { Target } from "./target.js";
import { ArrayWriter } from "./values/array.js";
import { CollectionWriter } from "./values/collection-writer.js";
import { packMetadataClass, packModuleId } from "./values/module.js";
import { StreamWriter } from "./values/stream-writer.js";
import { writeLength, writeRawString, writeString } from "./write-primitives.js";

/** Takes one key at a time as a visitor, and encodes it for a target: `chooseType`, then `writeValue`. */
export class ValueWriter extends Visitor {
  private readonly collection: CollectionWriter;
  private readonly stream: StreamWriter;
  private readonly array = new ArrayWriter();
  private readonly string = new EntrySpool();
  private moduleBody: Buffer = Buffer.alloc(0);
  private key!: Key;

  constructor(
    private readonly target: Target,
    private readonly losses: Losses,
  ) {
    super();
    this.collection = new CollectionWriter(target, losses);
    this.stream = new StreamWriter(target, losses);
  }

  /** If the target lacks the key's type, adds a loss and returns SKIP. */
  override beginKey(key: Key): number {
    this.key = key;
    if (!this.losses.admitsType(key, this.target)) return SKIP;
    if (key.type === "stream") this.stream.begin();
    else if (key.type === "array") this.array.begin();
    else this.collection.begin(key);
    return DECODE;
  }

  override elements(entries: Entries): void {
    if (this.key.type === "string") this.string.clear().add(entries, 0);
    else (this.key.type === "array" ? this.array : this.collection).add(entries);
  }

  override arrayInsertIndex(index: Integer): void {
    this.array.insertIndex = index;
  }

  override streamEntry(id: StreamId, fields: Entries): void {
    this.stream.add(id, fields);
  }

  override streamEntries(batch: StreamBatch): void {
    this.stream.addAll(batch);
  }

  override streamState(state: StreamState): void {
    this.stream.setState(state, this.key);
  }

  override moduleValue(body: Buffer): void {
    this.moduleBody = body;
  }

  /** Whether the value can be read only by servers with the target's form of back-length. */
  get dependsOnRelease(): boolean {
    return this.key.type === "stream" && this.stream.hasBoundaryEntry;
  }

  /** Undefined for a collection with no elements, which is no key to a server. */
  chooseType(): number | undefined {
    const { type } = this.key;
    switch (type) {
      case "string":
        return TYPE.string;
      case "module":
        return TYPE.module2;
      case "stream":
        return this.stream.type;
      case "array":
        return this.array.count > 0 ? TYPE.array : undefined;
      case "list":
      case "set":
      case "zset":
      case "hash":
        return this.collection.count > 0 ? this.collection.chooseType() : undefined;
      default:
        return type satisfies never;
    }
  }

  writeValue(out: ByteWriter, rdbType: number): void {
    const { type, encoding, module } = this.key;
    if (type === "string") {
      const bytes = this.string.table.buffer(0);
      if (encoding === "raw") writeRawString(out, bytes);
      else writeString(out, bytes, 0, bytes.length, encoding === "lzf");
    } else if (type === "module") {
      writeLength(out, packModuleId(module as ModuleId));
      out.copy(this.moduleBody);
    } else if (type === "stream") this.stream.write(out);
    else if (type === "array") this.array.write(out);
    else this.collection.write(out, rdbType);
  }

  /** Writes the key metadata, which stands right before the type byte in a dump and in a DUMP payload alike. */
  writeMetadata(out: ByteWriter, key: Key): void {
    if (key.metadata === undefined && key.memcachedFlags === undefined) return;
    const holdsMetadata = this.target.has("keyMetadata");
    this.losses.addAttributes(key, this.target.name, holdsMetadata);
    if (!key.metadata?.length || !holdsMetadata) return;
    out.byte(OPCODE.keyMeta);
    writeLength(out, key.metadata.length);
    for (const block of key.metadata) {
      out.uint32(packMetadataClass(block));
      out.copy(block.body);
    }
  }

  /** Writes a key's record up to its value: the attributes, the type byte and the name. */
  writeHead(out: ByteWriter, key: Key, rdbType: number): void {
    if (key.expireAt !== undefined) {
      out.byte(OPCODE.expireTimeMs);
      out.int(key.expireAt, 8);
    }
    if (key.idle !== undefined && this.target.has("idleAndFreq")) {
      out.byte(OPCODE.idle);
      writeLength(out, key.idle);
    }
    if (key.freq !== undefined && this.target.has("idleAndFreq")) {
      out.byte(OPCODE.freq);
      out.byte(key.freq);
    }
    this.writeMetadata(out, key);
    out.byte(rdbType);
    writeString(out, key.name.bytes, 0, key.name.length);
  }
}

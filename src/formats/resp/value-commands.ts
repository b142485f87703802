import { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Integer } from "../../core/bytes/decimal.js";
import { BYTES, type Entries } from "../../core/bytes/entries.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import type { StreamId, StreamState } from "../../core/model/stream.js";
import { type KeyType, TRAITS } from "../../core/model/types.js";
import { DECODE, SKIP, Visitor } from "../../core/model/visitor.js";
import { showRedisJson } from "../modules/redis-json.js";
import { TYPE } from "../rdb/codes.js";
import type { Losses } from "../rdb/losses.js";
import { writePayloadFooter } from "../rdb/payload.js";
import { firstVersionWith } from "../rdb/releases.js";
import type { Target } from "../rdb/target.js";
import { packModuleId } from "../rdb/values/module.js";
import { writeLength } from "../rdb/write-primitives.js";
import { writeArgument, writeArgumentCount, writeBulk, writeCommand, writeEntryBulk } from "./resp.js";
import { StreamCommands } from "./stream-commands.js";

/** A command blocks the server while it runs, so a collection is sent in batches. */
export const BATCH_ELEMENTS = 512;
export const BATCH_BYTES = 1 << 20;

const PLAIN = "plain commands";

export interface CommandOptions {
  /** A command takes no more elements once it has this many bytes. */
  batchBytes?: number;
  /** A longer string is built with APPEND. */
  stringBytes?: number;
  /** Takes the commands that set the expiries of fields, which otherwise follow each batch. */
  expiries?: ByteWriter;
  /** Sets a stream's settings for producers even if they are Redis's defaults, as the server's may be others. */
  setsDefaults?: boolean;
  /** The path of a whole JSON document. RedisJSON 1 knows only ".", and Kvrocks only "$". */
  jsonRoot?: string;
}

export function addingCommand(type: KeyType, target: Target): string | undefined {
  const { add } = TRAITS[type].commands;
  return add === "HSET" && !target.has("hsetOfMany") ? "HMSET" : add;
}

/** Writes the commands that create a key's value under `name`, which must not exist. */
export class ValueCommands extends Visitor {
  readonly name = new ByteWriter();
  /** The elements or stream entries so far; for a string that is built in pieces, its bytes. */
  count = 0;
  /** The bytes of the longest string, element or module value so far. */
  longest = 0;
  private readonly stream: StreamCommands;
  private key!: Key;
  private lostExpiries = false;
  /** An array's insert index, until the array exists and can be given it. */
  private insertIndex: Integer | undefined;

  constructor(
    private readonly out: ByteWriter,
    private readonly target: Target,
    private readonly losses: Losses,
    private readonly options: CommandOptions = {},
  ) {
    super();
    this.stream = new StreamCommands(out, target, options.setsDefaults);
  }

  override beginKey(key: Key): number {
    this.key = key;
    this.count = this.longest = 0;
    this.lostExpiries = false;
    this.insertIndex = undefined;
    if (!this.losses.admitsType(key, this.target)) return SKIP;
    this.losses.addAttributes(key, PLAIN, false);
    return DECODE;
  }

  override elements(entries: Entries): void {
    const { out, name, target } = this;
    const { traits, width, expiring } = this.key;
    const { type, single, fieldAt, valueAt, scoreAt } = traits;
    const strings = traits.roles.length;
    const { batchBytes = BATCH_BYTES, stringBytes = Infinity } = this.options;
    const command = addingCommand(type, target) as string;
    if (single && entries.kind[0] === BYTES && entries.end[0] - entries.start[0] > stringBytes) {
      this.writeInPieces(entries.buffer(0), batchBytes);
      return;
    }
    for (let start = 0, end = 0; start < entries.count; start = end) {
      const limit = Math.min(entries.count, start + BATCH_ELEMENTS * width);
      for (let size = 0; end < limit && (size < batchBytes || end % width !== 0); end++) {
        size += this.measure(entries, end);
      }
      writeArgumentCount(out, 2 + ((end - start) / width) * strings);
      writeArgument(out, command);
      writeBulk(out, name.view, 0, name.length);
      for (let i = start; i < end; i += width) {
        if (strings > 1) writeEntryBulk(out, entries, i + Math.max(fieldAt, scoreAt));
        writeEntryBulk(out, entries, i + valueAt);
      }
    }
    if (!single) this.count += entries.count / width;
    if (expiring) this.writeExpiries(entries);
    // ARSEEK takes the index of the next insert, and a dump has that of the last.
    if (this.insertIndex !== undefined) writeCommand(out, "ARSEEK", name.contents(), BigInt(this.insertIndex) + 1n);
    this.insertIndex = undefined;
  }

  override arrayInsertIndex(index: Integer): void {
    this.insertIndex = index;
  }

  private measure(entries: Entries, i: number): number {
    const length = entries.kind[i] === BYTES ? entries.end[i] - entries.start[i] : 0;
    if (length > this.longest) this.longest = length;
    return length;
  }

  private writeInPieces(string: Buffer, size: number): void {
    this.count = this.longest = string.length;
    for (let at = 0; at < string.length; at += size)
      writeCommand(this.out, at === 0 ? "SET" : "APPEND", this.name.contents(), string.subarray(at, at + size));
  }

  private writeExpiries(entries: Entries): void {
    const { key, target } = this;
    const out = this.options.expiries ?? this.out;
    for (let i = 0; i < entries.count && !this.lostExpiries; i += key.width) {
      const expireAt = entries.integer(i + key.width - 1);
      if (expireAt === undefined) continue;
      this.lostExpiries = !this.losses.admitsFieldExpiry(key, target, expireAt, expireAt);
      if (!this.lostExpiries)
        writeCommand(out, "HPEXPIREAT", this.name.contents(), expireAt, "FIELDS", 1, entries.buffer(i));
    }
  }

  override streamEntry(id: StreamId, fields: Entries): void {
    this.count++;
    for (let i = 0; i < fields.count; i++) this.measure(fields, i);
    this.stream.add(id, fields);
  }

  override streamState(state: StreamState): void {
    this.stream.write(this.name.contents(), this.losses.heldOfStream(this.key, state, this.target));
  }

  override moduleValue(body: Buffer): void {
    const module = this.key.module as ModuleId;
    const document = showRedisJson(module, body);
    if (document) {
      const json = Buffer.from(document.json);
      this.longest = json.length;
      writeCommand(this.out, "JSON.SET", this.name.contents(), this.options.jsonRoot ?? ".", json);
      return;
    }
    const payload = new ByteWriter();
    payload.byte(TYPE.module2);
    writeLength(payload, packModuleId(module));
    payload.copy(body);
    writePayloadFooter(payload, 0, firstVersionWith(TYPE.module2));
    this.longest = payload.length;
    writeCommand(this.out, "RESTORE", this.name.contents(), 0, payload.contents());
  }
}

/** Turns each key into what will be sent for it: a RESTORE payload, or plain commands on a staging key. */

import { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Integer } from "../../core/bytes/decimal.js";
import type { Entries } from "../../core/bytes/entries.js";
import { unplaced } from "../../core/faults/fault.js";
import { Spool } from "../../core/io/spool.js";
import type { Header } from "../../core/model/header.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import type { StreamState } from "../../core/model/stream.js";
import type { KeyType } from "../../core/model/types.js";
import { DECODE, NOBODY, RAW, SKIP } from "../../core/model/visitor.js";
import { TYPE } from "../../formats/rdb/codes.js";
import type { Losses } from "../../formats/rdb/losses.js";
import { PAYLOAD_FOOTER_SIZE, writePayloadFooter } from "../../formats/rdb/payload.js";
import { ValueWriter } from "../../formats/rdb/value-writer.js";
import { ValueCommands } from "../../formats/resp/value-commands.js";
import { isHyperLogLog } from "../../formats/values/forms/hyperloglog.js";
import { admits, type Capabilities, hasExpired } from "./capabilities.js";
import { Lifetime } from "./content.js";
import type { SizeLimits } from "./size-limits.js";

export interface EncodedKey {
  /** The key's offset in the dump, which identifies the key in every pass. */
  offset: number;
  db: number;
  name: Buffer;
  type: KeyType;
  expireAt: Integer | undefined;
  idle: Integer | undefined;
  freq: number | undefined;
  /** A payload, or commands that build the value under its staging name. */
  content: Buffer | Spool;
  /** Commands that set the expiries of the key's fields, once the key is built. */
  fieldExpiries: Spool | undefined;
  /** If `content` is commands for a collection: the number of elements that the key must have after them. */
  length: number | undefined;
  /** The time from which the key may have expired, in Unix milliseconds. */
  lastsUntil: number;
}

/** The bytes of an encoded key: in all, and in its longest argument. */
export interface KeySize {
  bytes: number;
  longest: number;
}

export interface EncoderOptions {
  limits: SizeLimits;
  /** Whether a key goes by commands although RESTORE is allowed. */
  byCommands(offset: number): boolean;
  /** The offsets of the keys with a `Quirk`, which must be encoded again, not copied. Measuring fills this set. */
  unportable: Set<number>;
  /** If this is given, each key is only measured, and its encoded bytes are not kept. */
  onMeasured?(key: Key, size: KeySize): void;
}

export class Encoder extends Relay {
  readonly ready: EncodedKey[] = [];
  readonly libraries: string[] = [];
  expired = 0;
  private readonly values: ValueWriter;
  private readonly commands: ValueCommands;
  private readonly payload: ByteWriter;
  private readonly commandBytes: ByteWriter;
  private readonly expiryBytes: ByteWriter;
  private readonly lifetime: Lifetime;
  private commandSpool = new Spool();
  private expirySpool = new Spool();
  private measured = 0;
  private key!: Key;
  private hasWarned = false;
  private source!: Header;

  constructor(
    private readonly server: Capabilities,
    private readonly losses: Losses,
    private readonly options: EncoderOptions,
  ) {
    super(NOBODY);
    const { limits, onMeasured } = options;
    const measure =
      onMeasured &&
      ((bytes: Buffer): void => {
        this.measured += bytes.length;
      });
    this.payload = new ByteWriter(1 << 16, measure);
    this.commandBytes = new ByteWriter(1 << 16, measure ?? ((bytes) => this.commandSpool.append(bytes)));
    this.expiryBytes = new ByteWriter(1 << 16, measure ?? ((bytes) => this.expirySpool.append(bytes)));
    this.values = new ValueWriter(server.target, losses);
    this.commands = new ValueCommands(this.commandBytes, server.target, losses, {
      batchBytes: limits.batch,
      stringBytes: limits.queryBuffer / 4,
      expiries: this.expiryBytes,
      setsDefaults: true,
      jsonRoot: server.isForeign ? "$" : ".",
    });
    this.lifetime = new Lifetime(server.target);
  }

  override header(header: Header): void {
    this.source = header;
  }

  override aux(name: string, value: string): void {
    this.losses.addAux(name, value, this.server.release);
  }

  override functionLibrary(code: string): void {
    if (this.losses.admitsFunction(code, this.server.target)) this.libraries.push(code);
  }

  override moduleAux(module: ModuleId): void {
    this.losses.add(`the metadata of the module ${module.name}`, "a load by commands");
  }

  override beginKey(key: Key): number {
    const { server, losses, values, commands, payload } = this;
    const { unportable, onMeasured } = this.options;
    if (hasExpired(key, server)) {
      this.expired++;
      return SKIP;
    }
    if (!admits(key, server, losses)) return SKIP;
    payload.clear();
    this.key = key;
    this.measured = 0;
    this.lifetime.begin(key);
    if (!server.restores || this.options.byCommands(key.offset)) {
      commands.name.clear().copy(server.stagingName(key.name.contents()));
      this.next = commands;
      return commands.beginKey(key);
    }
    values.writeMetadata(payload, key);
    this.next = server.target.takesBytesOf(key, this.source) && !unportable.has(key.offset) ? NOBODY : values;
    if (this.next === values) return values.beginKey(key);
    payload.byte(key.rdbType);

    // Types from `streamListpacks` on may hold listpacks, so measuring also decodes them, to find any quirk.
    return onMeasured && key.rdbType >= TYPE.streamListpacks ? RAW | DECODE : RAW;
  }

  override quirk(): void {
    if (this.next === NOBODY) this.options.unportable.add(this.key.offset);
  }

  override elements(entries: Entries, blobSize: number): void {
    this.lifetime.add(entries);
    if (this.server.isForeign && this.key.type === "string") this.noteString(entries.buffer(0));
    this.drop(this.server.valueLimits?.inElements(this.key, entries));
    super.elements(entries, blobSize);
  }

  override streamState(state: StreamState): void {
    this.drop(this.server.valueLimits?.inStream(state));
    super.streamState(state);
  }

  /** Gives up the current key, if the server would refuse `what` it holds. */
  private drop(what: string | undefined): void {
    const { key, server } = this;
    if (what === undefined || server.valueLimits?.unheld.has(key.offset)) return;
    server.valueLimits?.unheld.add(key.offset);
    this.losses.add(what, server.target.name, key);
  }

  /** To Redis a HyperLogLog is a string. Other servers have a type of their own, which a string does not become. */
  private noteString(string: Buffer): void {
    if (this.hasWarned || !isHyperLogLog(string)) return;
    this.hasWarned = true;
    const message = `HyperLogLogs arrive as plain strings, which PFCOUNT and PFADD on ${this.server.release} may refuse`;
    this.losses.warn(this.key.blame(unplaced("portability", message)));
  }

  override raw(bytes: Buffer, start: number, end: number): void {
    if (this.options.onMeasured) this.measured += end - start;
    else this.payload.copy(bytes, start, end);
  }

  override endKey(key: Key): void {
    const { payload, values, commands, lifetime } = this;
    const byCommands = this.next === commands;
    if (this.next === values) {
      // Only an empty collection has no type, and the check of the dump has refused those.
      const type = values.chooseType() as number;
      payload.byte(type);
      values.writeValue(payload, type);
    }
    if (byCommands) this.commandBytes.flush();
    if (byCommands && lifetime.ofFields) this.expiryBytes.flush();
    if (this.server.valueLimits?.unheld.has(key.offset)) return;
    if (this.options.onMeasured) {
      const bytes = this.measured + payload.length + (byCommands ? 0 : PAYLOAD_FOOTER_SIZE);
      const longest = Math.max(key.name.length, byCommands ? commands.longest : bytes);
      this.options.onMeasured(key, { bytes: Math.max(bytes, longest), longest });
      return;
    }
    const { offset, db, type, expireAt, idle, freq } = key;
    const hasLength = byCommands && (commands.count > 0 || type === "stream") && type !== "module";
    this.ready.push({
      offset,
      db,
      name: Buffer.from(key.name.contents()),
      type,
      expireAt,
      idle,
      freq,
      content: byCommands ? this.commandSpool : this.takePayload(),
      fieldExpiries: byCommands && lifetime.ofFields ? this.expirySpool : undefined,
      length: hasLength ? commands.count : undefined,
      lastsUntil: lifetime.end,
    });
    if (byCommands) this.commandSpool = new Spool();
    if (byCommands && lifetime.ofFields) this.expirySpool = new Spool();
  }

  private takePayload(): Buffer {
    writePayloadFooter(this.payload, 0, this.server.target.version);
    return Buffer.from(this.payload.contents());
  }
}

export function discard({ content, fieldExpiries }: EncodedKey): void {
  if (!Buffer.isBuffer(content)) content.close();
  fieldExpiries?.close();
}

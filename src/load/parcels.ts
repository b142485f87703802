/** Turns each key into what will be sent for it: a RESTORE payload, or plain commands on a staging key. */
import { ByteWriter } from "../bytes/byte-writer.js";
import type { Integer } from "../bytes/decimal.js";
import { fitsCluster } from "../migrate/split.js";
import type { Key, KeyType, ModuleId } from "../model/key.js";
import { Relay } from "../model/relay.js";
import { type Header, NOBODY, RAW, SKIP } from "../model/visitor.js";
import { Spool } from "../node/spool.js";
import { writePayloadFooter } from "../rdb/payload.js";
import { ValueCommands } from "../resp/value-commands.js";
import type { Losses } from "../write/losses.js";
import type { Target } from "../write/target.js";
import { ValueWriter } from "../write/value-writer.js";
import { stagingName } from "./staging.js";

export interface Parcel {
  /** The offset of the key in the dump, which names it from pass to pass. */
  offset: number;
  db: number;
  name: Buffer;
  type: KeyType;
  expireAt: Integer | undefined;
  idle: Integer | undefined;
  freq: number | undefined;
  /** A payload, or commands that build the value under its staging name. */
  content: Buffer | Spool;
  /** The number of elements that the commands must leave, if that is certain. */
  count: number | undefined;
}

export interface Capabilities {
  target: Target;
  release: string;
  isCluster: boolean;
  restores: boolean;
  hasModules: boolean;
  /** Keys that expire before this are not sent. */
  now: number;
}

/** A larger payload would hold up the server, and sit whole in its input buffer. */
const HUGE_PAYLOAD = 1 << 23;

export class Packer extends Relay {
  parcels: Parcel[] = [];
  readonly functions: string[] = [];
  readonly databases = new Set<number>();
  keys = 0;
  expired = 0;
  private readonly values: ValueWriter;
  private readonly commands: ValueCommands;
  private readonly commandBytes: ByteWriter;
  private spool = new Spool();
  private readonly payload: ByteWriter;
  private rehearsedSize = 0;
  private source!: Header;

  /** A `rehearsal` keeps nothing, and fills `huge` with the keys that are too large for RESTORE. */
  constructor(
    private readonly server: Capabilities,
    private readonly losses: Losses,
    private readonly huge: Set<number>,
    private readonly rehearsal: boolean,
  ) {
    super(NOBODY);
    const count = (bytes: Buffer): void => {
      this.rehearsedSize += bytes.length;
    };
    this.payload = new ByteWriter(1 << 16, rehearsal ? count : undefined);
    this.commandBytes = new ByteWriter(1 << 16, rehearsal ? count : (bytes) => this.spool.append(bytes));
    this.values = new ValueWriter(server.target, losses);
    this.commands = new ValueCommands(this.commandBytes, server.target, losses);
  }

  override header(header: Header): void {
    this.source = header;
  }

  override aux(name: string, value: string): void {
    this.losses.addAux(name, value, this.server.release);
  }

  override functionLibrary(code: string): void {
    if (this.losses.admitsFunction(code, this.server.target)) this.functions.push(code);
  }

  override moduleAux(module: ModuleId): void {
    this.losses.add(`the metadata of the module ${module.name}`, "a load by commands");
  }

  override beginKey(key: Key): number {
    const { server, losses, values, commands, payload } = this;
    if (key.expireAt !== undefined && key.expireAt < server.now) {
      this.expired++;
      return SKIP;
    }
    if (!admits(key, server, losses)) return SKIP;
    payload.clear();
    this.rehearsedSize = 0;
    if (!server.restores || (this.huge.has(key.offset) && key.type !== "module")) {
      commands.name.clear().copy(stagingName(key.name.contents(), server.isCluster));
      this.next = commands;
      return commands.beginKey(key);
    }
    values.writeMetadata(payload, key);
    this.next = server.target.takesBytesOf(key, this.source) ? NOBODY : values;
    if (this.next === values) return values.beginKey(key);
    payload.byte(key.rdbType);
    return RAW;
  }

  override raw(bytes: Buffer, start: number, end: number): void {
    if (this.rehearsal) this.rehearsedSize += end - start;
    else this.payload.copy(bytes, start, end);
  }

  override endKey(key: Key): void {
    const { payload, values, commands } = this;
    if (this.next === values) {
      // The check before has refused any empty collection.
      const type = values.chooseType() as number;
      payload.byte(type);
      values.writeValue(payload, type);
    }
    this.keys++;
    this.databases.add(key.db);
    if (this.rehearsal) {
      if (this.rehearsedSize > HUGE_PAYLOAD) this.huge.add(key.offset);
      return;
    }
    let content: Parcel["content"] = this.spool;
    if (this.next === commands) {
      this.commandBytes.flush();
      this.spool = new Spool();
    } else {
      writePayloadFooter(payload, 0, this.server.target.version);
      content = Buffer.from(payload.contents());
    }
    const { offset, db, type, expireAt, idle, freq } = key;
    const count = this.next === commands && !key.expiring ? commands.count : undefined;
    this.parcels.push({
      offset,
      db,
      name: Buffer.from(key.name.contents()),
      type,
      expireAt,
      idle,
      freq,
      content,
      count,
    });
  }
}

/** False, with a loss, for a key that this server cannot take at all. */
export function admits(key: Key, server: Capabilities, losses: Losses): boolean {
  if (server.isCluster && !fitsCluster(key, losses)) return false;
  if (key.type !== "module" || server.hasModules) return losses.admitsType(key, server.target);
  losses.add(`a value of the module ${key.module?.name}`, "a server without modules", key);
  return false;
}

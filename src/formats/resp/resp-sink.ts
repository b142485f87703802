import type { ByteWriter } from "../../core/bytes/byte-writer.js";
import { toBuffer } from "../../core/bytes/text.js";
import type { Header } from "../../core/model/header.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import { NOBODY, SKIP } from "../../core/model/visitor.js";
import type { Losses } from "../rdb/losses.js";
import { namedTarget, type Target, targetFor } from "../rdb/target.js";
import { writeArgument, writeArgumentCount, writeBulk, writeCommand } from "./resp.js";
import { ValueCommands } from "./value-commands.js";

/** Commands for `redis-cli --pipe`. Each key replaces any other of its name, so a second run doubles nothing. */
export class RespSink extends Relay {
  keys = 0;
  private values!: ValueCommands;
  private db = 0;
  private target: Target | undefined;

  constructor(
    private readonly out: ByteWriter,
    target: string | undefined,
    private readonly losses: Losses,
  ) {
    super(NOBODY);
    this.target = namedTarget(target);
  }

  override header(header: Header): void {
    this.target ??= targetFor(header);
    this.next = this.values = new ValueCommands(this.out, this.target, this.losses);
  }

  override aux(name: string, value: string): void {
    this.losses.addAux(name, value, "plain commands");
  }

  override functionLibrary(code: string): void {
    if (this.losses.admitsFunction(code, this.target as Target))
      writeCommand(this.out, "FUNCTION", "LOAD", "REPLACE", toBuffer(code));
  }

  override moduleAux(module: ModuleId): void {
    this.losses.add(`the metadata of the module ${module.name}`, "plain commands");
  }

  override beginKey(key: Key): number {
    const { out, values } = this;
    const wants = values.beginKey(key);
    if (wants === SKIP) return SKIP;
    this.losses.noteModule(key, this.target as Target);
    if (key.db !== this.db) writeCommand(out, "SELECT", key.db);
    this.db = key.db;
    values.name.clear().copyWords(key.name.view, 0, key.name.length);
    if (key.type !== "string") this.writeKeyCommand("DEL", 2);
    return wants;
  }

  private writeKeyCommand(command: string, count: number): void {
    writeArgumentCount(this.out, count);
    writeArgument(this.out, command);
    writeBulk(this.out, this.values.name.view, 0, this.values.name.length);
  }

  override endKey({ expireAt }: Key): void {
    if (expireAt !== undefined) {
      this.writeKeyCommand("PEXPIREAT", 3);
      writeArgument(this.out, expireAt);
    }
    this.out.seal();
    this.keys++;
  }
}

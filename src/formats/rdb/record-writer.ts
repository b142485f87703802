import type { ByteWriter } from "../../core/bytes/byte-writer.js";
import { unplaced } from "../../core/faults/fault.js";
import { WaitingBytes } from "../../core/io/spool.js";
import { type Header, isSubexpireAux } from "../../core/model/header.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import { DECODE, NOBODY, RAW } from "../../core/model/visitor.js";
import { OPCODE, TYPE } from "./codes.js";
import type { Losses } from "./losses.js";
import { TARGET_AUX } from "./producer.js";
import { ValueReader } from "./read-value.js";
import { releaseName } from "./releases.js";
import type { Target } from "./target.js";
import { ValueWriter } from "./value-writer.js";
import { MODULE_OPCODE, packModuleId } from "./values/module.js";
import { writeLength, writeText } from "./write-primitives.js";

/**
 * Aux fields that would be untrue of a rewritten dump. With `repl-*`, a replica started on it would resume
 * replication and serve the changed data as its master's. `df-ver` would give its type numbers other meanings.
 */
const STALE_AUX = /^(repl-|df-ver$|slot-info$|bigdb-)/;

export function writeSelectDb(out: ByteWriter, db: number): void {
  out.byte(OPCODE.selectDb);
  writeLength(out, db);
}

export function writeAux(out: ByteWriter, name: string, value: string): void {
  out.byte(OPCODE.aux);
  writeText(out, name);
  writeText(out, value);
}

/** Writes single records for a target, with no header, database selectors or footer. */
export class RecordWriter extends Relay {
  keys = 0;
  /** The header of the dump that the keys come from, if values may be copied from it as bytes. */
  source: Header | undefined;
  private readonly values: ValueWriter;
  /** A value that is copied as bytes waits here until its end. If it turns out to have a quirk, it is encoded anew. */
  private readonly held = new WaitingBytes();
  private holding = false;
  private hasQuirk = false;

  constructor(
    private readonly out: ByteWriter,
    private readonly target: Target,
    private readonly losses: Losses,
  ) {
    super(NOBODY);
    this.values = new ValueWriter(target, losses);
  }

  override aux(name: string, value: string): void {
    const { out, target } = this;
    if (isSubexpireAux(name) && (target.exact || !target.has("auxFields"))) {
      this.losses.addAux(name, value, target.name);
      return;
    }
    if (target.has("auxFields") && !STALE_AUX.test(name) && name !== TARGET_AUX) writeAux(out, name, value);
  }

  override functionLibrary(code: string): void {
    if (!this.losses.admitsFunction(code, this.target)) return;
    this.out.byte(OPCODE.function2);
    writeText(this.out, code);
  }

  override moduleAux(module: ModuleId, when: number, body: Buffer): void {
    const { out, target } = this;
    if (!target.has("moduleAux")) {
      this.losses.add(`the metadata of the module ${module.name}`, target.name);
      return;
    }
    out.byte(OPCODE.moduleAux);
    for (const value of [packModuleId(module), MODULE_OPCODE.uint, when]) writeLength(out, value);
    out.copy(body);
  }

  override beginKey(key: Key): number {
    if (key.module) this.losses.noteModule(key, this.target);
    const copies = this.source !== undefined && this.target.takesBytesOf(key, this.source);
    this.next = copies ? NOBODY : this.values;
    if (!copies) return this.values.beginKey(key);
    // Only listpacks and streams have quirks, and no type below the first stream type holds either.
    this.holding = key.rdbType >= TYPE.streamListpacks;
    this.hasQuirk = false;
    if (!this.holding) this.values.writeHead(this.out, key, key.rdbType);
    // The value is decoded all the same, so that no broken blob gets a fresh checksum.
    return DECODE | RAW;
  }

  override raw(bytes: Buffer, start: number, end: number): void {
    (this.holding ? this.held.writer : this.out).copy(bytes, start, end);
  }

  override quirk(): void {
    this.hasQuirk = true;
  }

  override endKey(key: Key): void {
    const { out, values, held } = this;
    if (this.next === values) this.writeEncoded(key);
    else if (this.hasQuirk) {
      const chunks = function* (): Generator<Buffer> {
        yield Buffer.of(key.rdbType);
        yield* held.chunks();
      };
      new ValueReader(values).readValue(chunks(), key, this.source as Header);
      held.clear();
      this.writeEncoded(key);
    } else {
      if (this.holding) {
        values.writeHead(out, key, key.rdbType);
        held.moveTo(out);
      }
      this.keys++;
    }
  }

  private writeEncoded(key: Key): void {
    const { out, values } = this;
    const type = values.chooseType();
    if (type === undefined) return;
    if (values.dependsOnRelease) {
      const message = `the stream has a string of a size that releases store in two ways, each refusing the other. It is written for ${releaseName(this.target.release)}; for Valkey or Redis 8.8, name the exact release with --target`;
      this.losses.warn(key.blame(unplaced("portability", message)));
    }
    values.writeHead(out, key, type);
    values.writeValue(out, type);
    this.keys++;
  }
}

import type { ByteWriter } from "../bytes/byte-writer.js";
import { isSubexpireAux } from "../model/aux-fields.js";
import type { Key, ModuleId } from "../model/key.js";
import { Relay } from "../model/relay.js";
import { DECODE, type Header, NOBODY, RAW } from "../model/visitor.js";
import { OPCODE } from "../rdb/codes.js";
import { MODULE_OPCODE, packModuleId } from "../rdb/values/module.js";
import { writeLength, writeText } from "../rdb/write-primitives.js";
import type { Losses } from "./losses.js";
import type { Target } from "./target.js";
import { ValueWriter } from "./value-writer.js";

/**
 * Aux fields that would be untrue of a rewritten dump. With `repl-*`, a replica started on it would resume
 * replication and serve the changed data as its master's. `df-ver` would give its type numbers other meanings.
 */
const STALE_AUX = /^(repl-|df-ver$|slot-info$|bigdb-)/;

export function writeSelectDb(out: ByteWriter, db: number): void {
  out.byte(OPCODE.selectDb);
  writeLength(out, db);
}

/** Writes single records for a target, with no header, database selectors or footer. */
export class RecordWriter extends Relay {
  keys = 0;
  /** The header of the dump that the keys come from, if values may be copied from it as bytes. */
  source: Header | undefined;
  private readonly values: ValueWriter;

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
    if (isSubexpireAux(name) && (target.exact || target.level < 7)) {
      this.losses.addAux(name, value, target.name);
      return;
    }
    if (target.level < 7 || STALE_AUX.test(name)) return;
    out.byte(OPCODE.aux);
    writeText(out, name);
    writeText(out, value);
  }

  override functionLibrary(code: string): void {
    if (!this.losses.admitsFunction(code, this.target)) return;
    this.out.byte(OPCODE.function2);
    writeText(this.out, code);
  }

  override moduleAux(module: ModuleId, when: number, body: Buffer): void {
    const { out, target } = this;
    if (target.level < 9) {
      this.losses.add(`the metadata of the module ${module.name}`, target.name);
      return;
    }
    out.byte(OPCODE.moduleAux);
    for (const value of [packModuleId(module), MODULE_OPCODE.uint, when]) writeLength(out, value);
    out.copy(body);
  }

  override beginKey(key: Key): number {
    const copies = this.source !== undefined && this.target.takesBytesOf(key, this.source);
    this.next = copies ? NOBODY : this.values;
    if (!copies) return this.values.beginKey(key);
    this.values.writeHead(this.out, key, key.rdbType);
    // The value is decoded all the same, so that no broken blob gets a fresh checksum.
    return DECODE | RAW;
  }

  override raw(bytes: Buffer, start: number, end: number): void {
    this.out.copy(bytes, start, end);
  }

  override endKey(key: Key): void {
    if (this.next === this.values) {
      const type = this.values.chooseType();
      if (type === undefined) return;
      this.values.writeHead(this.out, key, type);
      this.values.writeValue(this.out, type);
    }
    this.keys++;
  }
}

/** Makes one dump of the dumps of a cluster's shards, or of one database of a server's. */
import { Hash } from "../../core/bytes/hash.js";
import { SeenTable } from "../../core/bytes/seen-table.js";
import { quote, unplaced } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { Spool } from "../../core/io/spool.js";
import type { Header } from "../../core/model/header.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { libraryName } from "../../core/model/records.js";
import { Relay } from "../../core/model/relay.js";
import { SKIP, type Visitor } from "../../core/model/visitor.js";
import { keySlot } from "../../core/names/slots.js";
import { Losses } from "../../formats/rdb/losses.js";
import { targetFor } from "../../formats/rdb/target.js";
import { RdbWriter } from "../../formats/rdb/writer.js";
import { headerOf } from "../../run/header.js";
import { DataSource } from "../../run/sources/input.js";
import { visit } from "../../run/walk.js";
import type { SnapshotOptions } from "./taker.js";

export interface ShardDump {
  data: RandomAccess;
  /** Of a shard: the slots that are its own, and those that were on the move anywhere in the cluster. */
  owns?: (slot: number) => boolean;
  moving?: Set<number>;
  /** A second dump of a shard, which only adds keys of moving slots. */
  isRepeat?: boolean;
}

class Joiner extends Relay {
  part!: ShardDump;
  /** Keys on a node that does not serve their slot. */
  strays = 0;
  /** What the shards should have in common, and do not. */
  readonly differing = new Set<string>();
  private readonly seen = new SeenTable();
  private readonly hash = new Hash();
  private readonly common = new Map<string, string>();

  constructor(
    next: Visitor,
    private readonly db: number | undefined,
    private readonly asDb: number | undefined,
    private readonly usedMemory: number,
  ) {
    super(next);
  }

  override header(header: Header): void {
    const aux = new Map(header.aux);
    if (this.usedMemory > 0) aux.set("used-mem", String(this.usedMemory));
    else aux.delete("used-mem");
    super.header({ ...header, aux });
  }

  private isNew(name: string, content: string): boolean {
    const first = this.common.get(name);
    if (first === undefined) this.common.set(name, content);
    else if (first !== content) this.differing.add(name);
    return first === undefined;
  }

  override functionLibrary(code: string): void {
    if (this.isNew(`the function library ${quote(libraryName(code) ?? "")}`, code)) super.functionLibrary(code);
  }

  override moduleAux(module: ModuleId, when: number, body: Buffer): void {
    if (this.isNew(`metadata block ${when} of the module ${module.name}`, body.toString("latin1")))
      super.moduleAux(module, when, body);
  }

  private admits(key: Key): boolean {
    const { owns, moving, isRepeat } = this.part;
    if (this.db !== undefined && key.db !== this.db) return false;
    if (!moving) return true;
    const slot = keySlot(key.name.bytes, key.name.length);
    if (moving.has(slot)) return this.seen.add(key.hashInto(this.hash), 0) < 0;
    if (owns?.(slot)) return true;
    if (!isRepeat) this.strays++;
    return false;
  }

  override beginKey(key: Key): number {
    if (!this.admits(key)) return SKIP;
    // The reader keeps its place in the key's own number.
    const { db } = key;
    key.db = this.asDb ?? db;
    const wanted = super.beginKey(key);
    key.db = db;
    return wanted;
  }
}

/** `db` is the only database to keep. */
export async function join(
  parts: ShardDump[],
  db: number | undefined,
  options: SnapshotOptions,
): Promise<RandomAccess> {
  const { signal, onProgress, onWarning, asDb } = options;
  const headers: Header[] = [];
  for (const { data, isRepeat } of parts) if (!isRepeat) headers.push(await headerOf(new DataSource(data), { signal }));
  // In a rolling upgrade the shards differ.
  const target = targetFor(headers.reduce((newest, each) => (each.version > newest.version ? each : newest)));
  const usedMemory = db === undefined ? headers.reduce((sum, { aux }) => sum + Number(aux.get("used-mem")), 0) : 0;
  const joined = new Spool();
  try {
    const writer = new RdbWriter(joined.append, target, new Losses({}));
    const joiner = new Joiner(writer, db, asDb, usedMemory);
    for (const part of parts) {
      joiner.part = part;
      await visit(new DataSource(part.data), joiner, { signal, onProgress });
      part.data.close();
    }
    writer.finish();
    const warn = (message: string): void => onWarning?.(unplaced("cluster", message));
    if (db !== undefined && writer.keys === 0 && options.match === undefined)
      onWarning?.(unplaced("no-match", `the URL names db ${db}, which has no key`));
    for (const name of joiner.differing) warn(`the shards differ in ${name}; that of the first to have it is taken`);
    if (joiner.strays > 0)
      warn(
        `left out ${count(joiner.strays, "key")} on nodes that do not serve their slots, where no client finds them`,
      );
    return joined;
  } catch (error) {
    joined.close();
    throw error;
  }
}

import { type Header, isSubexpireAux } from "../../core/model/header.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import { NOBODY, SKIP, type Visitor } from "../../core/model/visitor.js";
import { keySlot } from "../../core/names/slots.js";
import type { Losses } from "../../formats/rdb/losses.js";
import { type Target, targetFor } from "../../formats/rdb/target.js";
import type { Shards } from "./shards.js";

/** For a key of a database that the cluster does not have. */
export function addDatabaseLoss(key: Key, losses: Losses, holder = "a cluster"): void {
  losses.add(`a key of db ${key.db} (--db 0 leaves it out, --map-db ${key.db}:0 moves it)`, holder, key);
}

/** Sends each key to the shard of its slot, and all else to every shard. */
export class Split extends Relay {
  /** The highest database of any key that was passed on. */
  lastDb = 0;

  constructor(
    private readonly outputs: Visitor[],
    private readonly shards: Shards,
    private readonly losses: Losses,
    private target: Target | undefined,
  ) {
    super(outputs[0]);
  }

  override header(header: Header): void {
    this.target ??= targetFor(header);
    for (const output of this.outputs) output.header(header);
  }

  override aux(name: string, value: string): void {
    for (const output of isSubexpireAux(name) ? [this.next] : this.outputs) output.aux(name, value);
  }

  override functionLibrary(code: string): void {
    for (const output of this.outputs) output.functionLibrary(code);
  }

  override moduleAux(module: ModuleId, when: number, body: Buffer): void {
    for (const output of this.outputs) output.moduleAux(module, when, body);
  }

  override beginKey(key: Key): number {
    const slot = keySlot(key.name.bytes, key.name.length);
    const output: Visitor | undefined = this.outputs[this.shards.owners[slot]];
    if (!output) this.losses.add(`a key of slot ${slot}`, "the shards named", key);

    const fits = key.db === 0 || this.target?.has("clusterDatabases");
    if (output && !fits) addDatabaseLoss(key, this.losses);
    this.next = output && fits ? output : NOBODY;
    if (this.next === NOBODY) return SKIP;
    this.lastDb = Math.max(this.lastDb, key.db);
    return this.next.beginKey(key);
  }
}

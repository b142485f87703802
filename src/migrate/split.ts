import { isSubexpireAux } from "../model/aux-fields.js";
import type { Key, ModuleId } from "../model/key.js";
import { Relay } from "../model/relay.js";
import { type Header, NOBODY, SKIP, type Visitor } from "../model/visitor.js";
import { keySlot } from "../select/slots.js";
import type { Losses } from "../write/losses.js";
import type { Shards } from "./shards.js";

/** False, with a loss, for a key that no cluster can hold. */
export function fitsCluster(key: Key, losses: Losses): boolean {
  if (key.db !== 0)
    losses.add(`a key of db ${key.db} (--db 0 leaves it out, --map-db ${key.db}:0 moves it)`, "a cluster", key);
  return key.db === 0;
}

/** Sends each key to the shard of its slot, and all else to every shard. */
export class Split extends Relay {
  constructor(
    private readonly outputs: Visitor[],
    private readonly shards: Shards,
    private readonly losses: Losses,
  ) {
    super(outputs[0]);
  }

  override header(header: Header): void {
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
    this.next = output && fitsCluster(key, this.losses) ? output : NOBODY;
    return this.next === NOBODY ? SKIP : this.next.beginKey(key);
  }
}

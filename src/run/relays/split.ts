/** Divides the keys among the shards of a cluster. */

import { UsageError } from "../../core/faults/fault.js";
import { type Header, isSubexpireAux } from "../../core/model/header.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import { NOBODY, SKIP, type Visitor } from "../../core/model/visitor.js";
import { keySlot, parseSlots, SLOT_COUNT } from "../../core/names/slots.js";
import type { Losses } from "../../formats/rdb/losses.js";
import { type Target, targetFor } from "../../formats/rdb/target.js";

export interface Shards {
  /** One for each output, fit for a file name. */
  names: string[];
  /** The shard of each slot, or -1. */
  owners: Int16Array;
}

/** Each shard needs an open file. */
const MAX_SHARDS = 1000;

function assign(shards: { name: string; ranges: string }[]): Shards {
  if (shards.length > MAX_SHARDS) throw new UsageError(`a split has at most ${MAX_SHARDS} shards`);
  const owners = new Int16Array(SLOT_COUNT).fill(-1);
  for (const [shard, { ranges }] of shards.entries()) {
    parseSlots(ranges).forEach((chosen, slot) => {
      if (chosen && owners[slot] >= 0) throw new UsageError(`slot ${slot} is in two shards`);
      if (chosen) owners[slot] = shard;
    });
  }
  const names = shards.map(({ name }) => name.replace(/[^\w.+-]/g, "-"));
  if (new Set(names).size < names.length) throw new UsageError("two shards have the same address");
  return { names, owners };
}

/** From a number of equal shards, or ranges such as `0-5460,5461-10922+16000-16383`. */
export function shardsOfRanges(text: string): Shards {
  const count = /^\d+$/.test(text) ? Math.min(Number(text), MAX_SHARDS + 1) : undefined;
  if (count === 0) throw new UsageError("a split needs at least one shard");
  // As redis-cli --cluster create divides them.
  const bound = (i: number): number => Math.round((i * SLOT_COUNT) / (count ?? 1));
  const parts = count ? Array.from({ length: count }, (_, i) => `${bound(i)}-${bound(i + 1) - 1}`) : text.split(",");
  return assign(parts.map((part) => ({ name: part.trim(), ranges: part.replaceAll("+", ",") })));
}

/** From what CLUSTER NODES prints, or a nodes.conf: id, address, flags, master, ping, pong, epoch, link, slots. */
export function shardsOfNodes(listing: string): Shards {
  const shards = listing.split(/\r?\n/).flatMap((line) => {
    const [, address = "", flags = "", ...rest] = line.trim().split(/\s+/);
    // A slot in brackets is being migrated. Its owner's line lists it without brackets too.
    const ranges = rest.slice(5).filter((word) => !word.startsWith("["));
    return flags.split(",").includes("master") && ranges.length > 0
      ? { name: address.replace(/[@,].*/, ""), ranges: ranges.join(",") }
      : [];
  });
  if (shards.length === 0)
    throw new UsageError("the listing has no master with slots. Make it with `redis-cli cluster nodes`");
  return assign(shards);
}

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

/** How a split divides the 16,384 slots. */
import { UsageError } from "../../core/faults/fault.js";
import { parseSlots, SLOT_COUNT } from "../../core/names/slots.js";

export interface Shards {
  /** One for each output, fit for a file name. */
  names: string[];
  /** The shard of each slot, or -1. */
  owners: Int16Array;
}

/** Each has an open file. */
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
    // A slot in brackets is on the move, and still listed with its owner.
    const ranges = rest.slice(5).filter((word) => !word.startsWith("["));
    return flags.split(",").includes("master") && ranges.length > 0
      ? { name: address.replace(/[@,].*/, ""), ranges: ranges.join(",") }
      : [];
  });
  if (shards.length === 0)
    throw new UsageError("the listing has no master with slots. Make it with `redis-cli cluster nodes`");
  return assign(shards);
}

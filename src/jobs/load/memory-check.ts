/** Compares the memory that the keys will need with what each master has left under its maxmemory. */

import { byteSize } from "../../core/faults/numbers.js";
import { infoFields } from "../../server/client/replies.js";
import type { ServerNode } from "../../server/client/server-node.js";
import { MemoryModel } from "../../server/memory/memory-model.js";
import { asAllocated, serverFor } from "../../server/memory/server.js";
import { type Preparation, pass } from "./passes.js";

export interface Shortage {
  message: string;
  /** What the load is certain to end in. Undefined if the shortage is within the model's error. */
  ends: "full" | "evicting" | undefined;
}

interface Room {
  free: number;
  /** The free bytes if the server evicted every key that its policy allows. */
  most: number;
  policy: string;
  evicts: boolean;
}

/** What MEMORY USAGE leaves out: a key's bucket, and its entry in the table of expiries. */
const BUCKET = 8;
const EXPIRY = 32;
/** One byte of a dump, even a compressed one, takes at most this many bytes of memory. */
const MAX_EXPANSION = 200;
/** The estimate may be too high by this factor, for example on a server that is newer than the model. */
const MODEL_ERROR = 1.3;

function roomOf(info: Map<string, string>): Room | undefined {
  const amount = (name: string): number => Number(info.get(name) ?? 0);
  const limit = amount("maxmemory");
  if (!limit) return undefined;
  const policy = info.get("maxmemory_policy") ?? "noeviction";
  const free = Math.max(0, limit - amount("used_memory") + amount("mem_not_counted_for_evict"));
  const hasVolatile = [...info.values()].some((value) => /,expires=[1-9]/.test(value));
  const evicts = policy !== "noeviction";
  const makesRoom = policy.startsWith("allkeys") || (evicts && hasVolatile);
  return { free, most: makesRoom ? limit - amount("used_memory_startup") : free, policy, evicts };
}

/** The masters that lack room for the keys that `chooses` accepts. No command may be in flight. */
export async function findShortages(
  preparation: Preparation,
  chooses: (offset: number) => boolean,
  onHidden?: () => void,
): Promise<Shortage[]> {
  const { router, server, data } = preparation;
  const tight = new Map<ServerNode, Room & { needed: number; permanent: number }>();
  for (const master of router.masters) {
    const info = infoFields(await master.probe("INFO"));
    if (!info.has("used_memory")) onHidden?.();
    const room = roomOf(info);
    if (room && room.free < data.size * MAX_EXPANSION) tight.set(master, { ...room, needed: 0, permanent: 0 });
  }
  if (tight.size === 0) return [];
  const { format, version, release } = server.target;
  const aux = new Map([[`${release.vendor}-ver`, `${release.major}.${release.minor}.0`]]);
  const model = new MemoryModel(asAllocated(serverFor({ format, version, aux }, {})));
  model.endKey = ({ name, expireAt }): void => {
    const node = tight.get(router.masterOf(name.contents()));
    if (!node) return;
    const memory = model.measure().memory + BUCKET;
    node.needed += memory + (expireAt === undefined ? 0 : EXPIRY);
    if (expireAt === undefined) node.permanent += memory;
  };
  await pass(preparation, model, chooses);
  return [...tight].flatMap(([{ name }, { needed, permanent, free, most, policy, evicts }]) => {
    if (needed <= free) return [];
    const unevictable = policy.startsWith("allkeys") ? 0 : evicts ? permanent : needed;
    const ends = unevictable > most * MODEL_ERROR ? "full" : needed > most * MODEL_ERROR ? "evicting" : undefined;
    const effect = evicts ? `Under ${policy} it evicts keys to make room, its own too` : "It refuses what does not fit";
    const message = `the keys need about ${byteSize(needed)} of memory, and ${name} has ${byteSize(free)} left under its maxmemory. ${effect}`;
    return { message, ends };
  });
}

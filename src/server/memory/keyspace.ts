/** The memory beside the keys, which `used_memory` includes and `MEMORY USAGE` does not. */
import { presizedDict } from "./memory-model.js";
import { DICT_ENTRY } from "./objects.js";
import type { Server } from "./server.js";

/** With no keys and one client, the measured servers use from 0.8 to 1.1 MB. */
export const EMPTY_SERVER = 950_000;
/** Redis 8.2 allocates an entry only for a key that shares its bucket. Such an entry has no pointer to a value. */
const KEY_ONLY_ENTRY = 16;

function tableSize(server: Server, keys: number, entry: number): number {
  if (keys === 0) return 0;
  const { bytes } = presizedDict(server, keys);
  if (server.has.hashtables || !server.has.embeddedKeys) return bytes + (server.has.hashtables ? 0 : keys * entry);
  const buckets = bytes / 8;
  return bytes + KEY_ONLY_ENTRY * (keys - buckets * (1 - Math.exp(-keys / buckets)));
}

/** A database's table of keys and its table of expiries. */
export function keyspaceSize(server: Server, keys: number, expiring: number): number {
  const entry = server.allocation(DICT_ENTRY);
  // MEMORY USAGE already counts a key's entry in the table of keys, so only the allocator's rounding is added.
  return Math.round(tableSize(server, keys, entry - DICT_ENTRY) + tableSize(server, expiring, entry));
}

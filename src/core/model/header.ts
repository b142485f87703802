/** The header of a dump, and the aux fields that are more than a note about it. */

export interface Header {
  format: "redis" | "valkey";
  version: number;
  /** The aux fields that open the file, as record text. */
  aux: Map<string, string>;
}

/** The time at which a dump was saved, in Unix milliseconds. */
export function savedAt(header: Header): number | undefined {
  const seconds = Number(header.aux.get("ctime"));
  return Number.isSafeInteger(seconds * 1000) && Math.abs(seconds) < 8e12 ? seconds * 1000 : undefined;
}

export function isReplicationAux(name: string): boolean {
  return name.startsWith("repl-");
}

/** The aux field that names a member. The next one has that member's expiry. */
export const SUBEXPIRE_MEMBER = "keydb-subexpire-key";

/** KeyDB keeps the expiries of a key's members in aux fields that follow the key. */
export function isSubexpireAux(name: string): boolean {
  return name.startsWith("keydb-subexpire-");
}

/** What Dragonfly wrote as `redis-ver`, under RDB 9, before v1.26 added `df-ver`. Only its types then give it away. */
const OLD_DRAGONFLY_VERSIONS = ["6.2.11", "999.999.999"];

export function mayBeDragonfly({ aux, version }: Header): boolean {
  return aux.has("df-ver") || (version === 9 && OLD_DRAGONFLY_VERSIONS.includes(aux.get("redis-ver") ?? ""));
}

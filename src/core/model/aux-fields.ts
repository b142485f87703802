/** The aux fields that are more than a note about the dump. */

export function isReplicationAux(name: string): boolean {
  return name.startsWith("repl-");
}

/** KeyDB keeps the expiries of a key's members in aux fields after it. */
export function isSubexpireAux(name: string): boolean {
  return name.startsWith("keydb-subexpire-");
}

/** The warning that data needs more databases than a server has by default. */
import type { Fault } from "../faults/fault.js";

const DEFAULT_DATABASES = 16;

/** `uses` starts the message, as in "the dump uses". Undefined if the default is enough. */
export function databasesWarning(uses: string, highest: number, isOfCluster = false): Fault | undefined {
  if (highest < (isOfCluster ? 1 : DEFAULT_DATABASES)) return undefined;
  const message = isOfCluster
    ? `${uses} db ${highest}, and is a cluster node's. In a cluster only Valkey 9 starts on it, with \`cluster-databases ${highest + 1}\``
    : `${uses} db ${highest}, so the server needs \`databases ${highest + 1}\` instead of its default of ${DEFAULT_DATABASES}`;
  return { code: "database", message, offset: 0, actual: highest + 1 };
}

/** The number of databases that a `databasesWarning` asks for; 0 for any other warning. */
export function databasesAskedFor({ code, actual }: Fault): number {
  return code === "database" ? Number(actual ?? 0) : 0;
}

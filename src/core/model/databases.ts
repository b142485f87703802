/** The warning that data needs more databases than a server has by default. */
import type { Fault } from "../faults/fault.js";

const DEFAULT_DATABASES = 16;

/** `uses` starts the message, as in "the dump uses". Undefined if the default is enough. */
export function databasesWarning(uses: string, highest: number): Fault | undefined {
  if (highest < DEFAULT_DATABASES) return undefined;
  const message = `${uses} db ${highest}, so the server needs \`databases ${highest + 1}\` instead of its default of ${DEFAULT_DATABASES}`;
  return { code: "database", message, offset: 0, actual: highest + 1 };
}

/** The number of databases that a `databasesWarning` asks for; 0 for any other warning. */
export function databasesAskedFor({ code, actual }: Fault): number {
  return code === "database" ? Number(actual ?? 0) : 0;
}

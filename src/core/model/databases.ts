/** The warning that data uses more databases than a server has unless its configuration says otherwise. */
import type { Fault } from "../faults/fault.js";

const DEFAULT_DATABASES = 16;

/** `uses` is its subject and verb, such as "the dump uses". Undefined if the default is enough. */
export function databasesWarning(uses: string, highest: number): Fault | undefined {
  if (highest < DEFAULT_DATABASES) return undefined;
  const message = `${uses} db ${highest}, so the server needs \`databases ${highest + 1}\` instead of its default of ${DEFAULT_DATABASES}`;
  return { code: "database", message, offset: 0 };
}

/** The number that such a warning asks for; 0 for any other. */
export function databasesAskedFor({ message }: Fault): number {
  return Number(/`databases (\d+)`/.exec(message)?.[1] ?? 0);
}

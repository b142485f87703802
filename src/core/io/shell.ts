import { printable } from "../faults/fault.js";
import { isServerText, serverName } from "./servers.js";

/** A name as one word of a command that is suggested. */
export function shellWord(given: string): string {
  const file = isServerText(given) ? serverName(given) : given;
  return /^[\w./@:+=,-]+$/.test(file) ? file : `'${printable(file).replaceAll("'", "'\\''")}'`;
}

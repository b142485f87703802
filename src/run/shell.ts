/** Writes the commands that messages suggest. */
import { printable } from "../core/faults/fault.js";
import { isServerText, serverName } from "./server-url.js";

/** Quotes a name as one word for a shell. A server's URL loses its password. */
export function shellWord(given: string): string {
  const file = isServerText(given) ? serverName(given) : given;
  return /^[\w./@:+=,-]+$/.test(file) ? file : `'${printable(file).replaceAll("'", "'\\''")}'`;
}

/** Standard input cannot be read again, so a suggested command says FILE in place of `-`. */
export const fileWord = (file: string): string => (file === "-" ? "FILE" : shellWord(file));

export const repairCommand = (file: string, flags: string): string => `rdbkit repair ${fileWord(file)} ${flags}`;

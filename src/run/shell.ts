import { printable } from "../core/faults/fault.js";
import { isServerText, serverName } from "./server-url.js";

/** A name as one word of a command that is suggested. */
export function shellWord(given: string): string {
  const file = isServerText(given) ? serverName(given) : given;
  return /^[\w./@:+=,-]+$/.test(file) ? file : `'${printable(file).replaceAll("'", "'\\''")}'`;
}

/** Standard input cannot be read again, so a command for it names a file. */
export const fileWord = (file: string): string => (file === "-" ? "FILE" : shellWord(file));

export const repairCommand = (file: string, flags: string): string => `rdbkit repair ${fileWord(file)} ${flags}`;

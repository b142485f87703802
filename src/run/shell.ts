/** Writes the commands that messages suggest. */

import { printable } from "../core/faults/fault.js";
import { shownName } from "../core/names/names.js";
import { isServerText, serverName } from "./server-url.js";

/** Quotes a name as one word for a shell. A server's URL loses its password. */
export function shellWord(given: string): string {
  return quoted(isServerText(given) ? serverName(given) : given);
}

function quoted(word: string): string {
  return /^[\w./@:+=,-]+$/.test(word) ? word : `'${printable(word).replaceAll("'", "'\\''")}'`;
}

/** A key's name, given as a record has it, as the word that commands take for it. */
export const nameWord = (key: string): string => quoted(shownName(key));

/** Standard input cannot be read again, so a suggested command says FILE in place of `-`. */
export const fileWord = (file: string): string => (file === "-" ? "FILE" : shellWord(file));

export const repairCommand = (file: string, flags: string): string => `rdbkit repair ${fileWord(file)} ${flags}`;

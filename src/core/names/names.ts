/**
 * A key's name as one line of text, which `keys` prints and `--keys-from` reads. Plain text stands for itself. Any
 * other name is quoted as redis-cli does it:
 *
 *   user:1          "user:\xff\x01"          "two\nlines"          ""
 */
import { BASE64_MARKER, toBuffer, unescapeQuoted } from "../bytes/text.js";
import { printable } from "../faults/fault.js";
import { platform } from "../platform.js";

const ESCAPES: Record<string, string> = {
  "\n": "n",
  "\r": "r",
  "\t": "t",
  "\x07": "a",
  "\b": "b",
  '"': '"',
  "\\": "\\",
};
/** A quoted name, with or without the `1) ` that redis-cli puts before it. */
const QUOTED = /^(?:\d+\) )?"((?:[^"\\]|\\.)*)"$/s;
/** Names that need quotes although they are plain text, as `parseName` or the trimming of a line would change them. */
const MISREAD = /^$|^\s|\s$|^"|^\d+\) "|^\$base64:/;

const escaped = (latin1: string): string =>
  latin1.replace(
    /[^ -~]|["\\]/g,
    (byte) => `\\${ESCAPES[byte] ?? `x${byte.charCodeAt(0).toString(16).padStart(2, "0")}`}`,
  );

/** The text, if the bytes are UTF-8 that a terminal just shows. */
function plainText(bytes: Buffer): string | undefined {
  const text = platform.isUtf8(bytes) ? bytes.toString() : undefined;
  return text !== undefined && printable(text) === text ? text : undefined;
}

/** Adds redis-cli's escapes unless the bytes are plain text. Input and result have a character for each byte. */
export function escapeBytes(latin1: string): string {
  return plainText(Buffer.from(latin1, "latin1")) === undefined ? escaped(latin1) : latin1;
}

export const quoteBytes = (bytes: Buffer): string => `"${escaped(bytes.toString("latin1"))}"`;

export function nameLine(bytes: Buffer): string {
  const text = plainText(bytes);
  return text === undefined || MISREAD.test(text) ? quoteBytes(bytes) : text;
}

/** `nameLine` for a name as a record has it. */
export const shownName = (text: string): string => nameLine(toBuffer(text));

/** Both readings of a typed name: as the quoted form that `keys` prints, and literally, with any quotes in it. */
export function readingsOfName(typed: string): string[] {
  const line = Buffer.from(typed).toString("latin1");
  return [parseName(line), line];
}

/** Reads a plain, quoted or `$base64:` name. The line and the result have a character for each byte. */
export function parseName(line: string): string {
  const quoted = line.endsWith('"') ? QUOTED.exec(line)?.[1] : undefined;
  // JSON's \u escapes come from lists that jq has made.
  const inner = quoted?.replace(/\\\\|(?:\\u[0-9a-fA-F]{4})+/g, (found) =>
    found.length > 2 ? escaped(Buffer.from(JSON.parse(`"${found}"`)).toString("latin1")) : found,
  );
  if (inner !== undefined) return unescapeQuoted(inner).toString("latin1");
  const digits = line.startsWith(BASE64_MARKER) ? line.slice(BASE64_MARKER.length) : undefined;
  const bytes = digits === undefined ? undefined : Buffer.from(digits, "base64");
  return bytes && bytes.toString("base64") === digits ? bytes.toString("latin1") : line;
}

/**
 * The manifest of an appendonlydir (Redis 7). It has a line of name and value pairs for each file, which a server
 * loads in this order: the base, then each incremental file. Type h is history, which waits to be deleted.
 *
 *   file appendonly.aof.1.base.rdb seq 1 type b
 *   file "my file.aof.1.incr.aof" seq 1 type i
 */
import { unescapeQuoted } from "../../core/bytes/text.js";
import { type Fault, quote } from "../../core/faults/fault.js";

export interface ManifestEntry {
  name: string;
  seq: number;
  type: "b" | "i" | "h";
}

export const MANIFEST_SUFFIX = ".manifest";
const MAX_LINE = 1024;

/** A quote may open anywhere in a word, and must close at the word's end. */
const WORD = /(?=[^ \t\r\n])([^ \t\r\n"']*)(?:"((?:\\.|[^"\\])*)"|'((?:\\'|[^'])*)')?(?:[ \t\r\n]+|$)/gy;

/** The words of a line, as a server splits them. There are none if a quote is left open. */
function wordsOf(line: string): string[] {
  const text = line.replace(/^[ \t\r]+/, "");
  const matches = [...text.matchAll(WORD)];
  if (matches.reduce((length, [whole]) => length + whole.length, 0) < text.length) return [];
  return matches.map(([, bare, inDouble = "", inSingle = ""]) =>
    Buffer.concat([Buffer.from(bare + inSingle.replaceAll("\\'", "'"), "latin1"), unescapeQuoted(inDouble)]).toString(),
  );
}

function entryOf(line: string): ManifestEntry | undefined {
  const words = wordsOf(line);
  const pairs = new Map<string, string>();
  for (let i = 0; i + 1 < words.length; i += 2) pairs.set(words[i].toLowerCase(), words[i + 1]);
  const [name, seq, type] = [pairs.get("file"), Number.parseInt(pairs.get("seq") ?? "", 10), pairs.get("type")?.[0]];
  const valid = words.length % 2 === 0 && name && !/[/\\]/.test(name) && seq > 0 && /^[bih]$/.test(type ?? "");
  const entry = valid ? { name, seq, type: type as ManifestEntry["type"] } : undefined;
  // Escapes make a name longer. An entry is refused if its line would be too long when it is written again.
  return entry && Number.isSafeInteger(seq) && manifestText([entry]).length <= MAX_LINE ? entry : undefined;
}

/** The entries that can be read, and a fault for each thing that a server would refuse. */
export function parseManifest(bytes: Buffer): { entries: ManifestEntry[]; faults: Fault[] } {
  const entries: ManifestEntry[] = [];
  const faults: Fault[] = [];
  let offset = 0;
  const refuse = (message: string): void => void faults.push({ code: "manifest", message, offset, field: "line" });
  if (bytes.length === 0) refuse("the manifest is empty");
  for (const line of bytes.toString("latin1").match(/[^\n]*\n|[^\n]+/g) ?? []) {
    // A server takes the rest of a longer line for a new line, and reads a line only up to a zero byte.
    if (line.length > MAX_LINE) refuse(`a line is longer than ${MAX_LINE} bytes`);
    else if (!line.startsWith("#")) {
      const hasZero = line.includes("\0");
      const entry = hasZero ? undefined : entryOf(line);
      const earlier = entries.findLast(({ type }) => type === entry?.type);
      if (hasZero) refuse(`the line ${quote(line.trimEnd(), 60)} holds a zero byte`);
      else if (!entry) refuse(`the line ${quote(line.trimEnd(), 60)} is not of the form "file NAME seq N type b|i|h"`);
      else if (entry.type === "b" && earlier) refuse("the manifest names a second base file");
      else if (entry.type === "i" && earlier && earlier.seq >= entry.seq)
        refuse("the incremental files are out of order");
      else entries.push(entry);
      if (entry && !line.endsWith("\n")) refuse("the manifest's last line has no line feed");
    }
    offset += line.length;
  }
  return { entries, faults: faults.slice(0, 20) };
}

export function manifestText(entries: ManifestEntry[]): string {
  const escaped = (name: string): string =>
    Buffer.from(name)
      .toString("latin1")
      .replace(/[^ -~]|["\\]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, "0")}`);
  const word = (name: string): string => (/^[!#-&(-[\]-~]+$/.test(name) ? name : `"${escaped(name)}"`);
  return entries.map(({ name, seq, type }) => `file ${word(name)} seq ${seq} type ${type}\n`).join("");
}

/** Reads a name such as `appendonly.aof.1.incr.aof`. `stem` is the `appendfilename` that it starts with. */
export function entryOfName(name: string): (ManifestEntry & { stem: string }) | undefined {
  const [, stem, seq, kind] = /^(?!temp-)(.+)\.([1-9]\d*)\.(base\.rdb|base\.aof|incr\.aof)$/s.exec(name) ?? [];
  return stem === undefined ? undefined : { name, seq: Number(seq), type: kind === "incr.aof" ? "i" : "b", stem };
}

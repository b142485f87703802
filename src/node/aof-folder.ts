/**
 * Redis 7's appendonlydir. Its manifest has a line of name and value pairs for each file:
 *
 *   file appendonly.aof.1.base.rdb seq 1 type b      the snapshot
 *   file appendonly.aof.1.incr.aof seq 1 type i      commands since
 */
import { readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { unescapeQuoted } from "../core/bytes/quoted.js";
import { type Fault, printable, quote, UsageError } from "../core/faults/fault.js";
import { explain } from "./system-error.js";

const MAX_MANIFEST_SIZE = 1 << 20;

/** `path` itself, or the snapshot in it if it is an appendonlydir. */
export function snapshotPath(path: string, onWarning?: (warning: Fault) => void): string {
  try {
    return statSync(path).isDirectory() ? baseFile(path, onWarning) : path;
  } catch (error) {
    throw explain(error, `read ${path}`);
  }
}

function baseFile(folder: string, onWarning?: (warning: Fault) => void): string {
  const manifests = readdirSync(folder).filter((name) => name.endsWith(".manifest") && !name.startsWith("temp-"));
  if (manifests.length !== 1 || statSync(join(folder, manifests[0])).size > MAX_MANIFEST_SIZE) {
    throw new UsageError(
      `${printable(folder)} is a folder, and no appendonlydir with one manifest. Name the dump in it`,
    );
  }
  const files = readFileSync(join(folder, manifests[0]), "latin1").split("\n").map(parseLine);
  const ofType = (type: string): string[] =>
    files.filter((file) => file.get("type") === type).map((file) => join(folder, basename(file.get("file") ?? "")));
  const [base] = ofType("b");
  if (!base)
    throw new UsageError(`${printable(folder)} has no snapshot, only commands. Replay it with a server, then SAVE`);
  const later = ofType("i").reduce((sum, file) => sum + (statSync(file, { throwIfNoEntry: false })?.size ?? 0), 0);
  const message = `only the snapshot ${quote(basename(base))} of this AOF was read; the ${later} bytes of later commands were not applied`;
  onWarning?.({ code: "aof-tail", message, offset: 0 });
  return base;
}

function parseLine(line: string): Map<string, string> {
  const words = line.startsWith("#") ? [] : (line.match(/"(\\.|[^"\\])*"|\S+/g) ?? []);
  const text = (word: string): string =>
    (word[0] === '"' ? unescapeQuoted(word.slice(1, -1)) : Buffer.from(word, "latin1")).toString();
  const pairs = new Map<string, string>();
  for (let i = 0; i + 1 < words.length; i += 2) pairs.set(words[i], text(words[i + 1]));
  return pairs;
}

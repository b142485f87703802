/**
 * Reads what `--patterns` names, which is one of:
 *
 *   {"prefixes": [{"name": "user:*"}, …], …}     a report of `stats --json`
 *   ["user:*", …]                                globs in JSON
 *   user:*                                       a glob on each line; a line that starts with # is a comment
 */
import { toBuffer, unescapeQuoted } from "../../../core/bytes/text.js";
import { printable, UsageError } from "../../../core/faults/fault.js";
import { grouped } from "../../../core/faults/numbers.js";
import type { Source } from "../../../core/io/source.js";
import { compileGlob } from "../../../core/names/glob.js";
import { escapeBytes, parseName } from "../../../core/names/names.js";
import type { Job } from "../../../run/job.js";
import { sourceName } from "../../../run/sources/input.js";
import { listText, trimLine } from "../../../run/sources/name-lists.js";
import type { GivenPattern } from "./given.js";

/** A report has at most 1,000 patterns, of about 2,000 bytes at most. */
const [MAX_PATTERNS, MAX_BYTES] = [5000, 4096];
/** `{tag}:*` and `[ab]*` are globs, so JSON is known by the quote or the bracket that comes next. */
const OPENS_AS_JSON = /^\s*(\{\s*["}]|\[\s*["{\]]|[{[]\s*$)/;
const MAKE_ONE = "Give a list of globs, or what `rdbkit stats --json` prints";

export interface PatternList {
  /** In the order in which they are tried. */
  patterns: GivenPattern[];
  /** Whether a person wrote them, so that one without keys may be a slip. */
  areGlobs: boolean;
}

type Refuse = (why: string) => never;

function checkSizes(sizes: number[], refuse: Refuse): void {
  if (sizes.length === 0) refuse(`it has no patterns. ${MAKE_ONE}`);
  if (sizes.length > MAX_PATTERNS)
    refuse(`it has over ${grouped(MAX_PATTERNS)} patterns. To select keys by name, use --keys-from`);
  const long = sizes.findIndex((size) => size > MAX_BYTES);
  if (long >= 0) refuse(`pattern ${long + 1} is longer than ${grouped(MAX_BYTES)} bytes`);
}

/** The globs keep their order, except that one goes before a wider one: `user:*` would leave `user:*:cart` no keys. */
function fromGlobs(globs: Iterable<Buffer>, refuse: Refuse): PatternList {
  const nameOf = (glob: Buffer): string => Buffer.from(escapeBytes(glob.toString("latin1")), "latin1").toString();
  const distinct = new Map<string, Buffer>();
  for (const glob of globs) if (distinct.set(nameOf(glob), glob).size > MAX_PATTERNS) break;
  checkSizes(
    [...distinct.values()].map(({ length }) => length),
    refuse,
  );
  const ordered: (GivenPattern & { covers: (glob: Buffer) => boolean })[] = [];
  for (const [name, glob] of distinct) {
    const matches = compileGlob(glob);
    const covers = (other: Buffer): boolean => matches(other, other.length);
    // One glob is wider than another if it matches the other's text, and not the reverse, as with `a?` and `a*`.
    const wider = ordered.findIndex((earlier) => earlier.covers(glob) && !covers(earlier.globs[0]));
    ordered.splice(wider < 0 ? ordered.length : wider, 0, { name, globs: [glob], covers });
  }
  return { patterns: ordered, areGlobs: true };
}

/** In a report only `*` is special. A backslash may be a key's own, or may open an escape such as `\xff`. */
function spellingsOf(name: string): Buffer[] {
  const bytes = Buffer.from(name);
  const literal = (text: Buffer): Buffer => Buffer.from(text.toString("latin1").replace(/[?[\\]/g, "\\$&"), "latin1");
  if (!/[?[\\]/.test(name)) return [bytes];
  // The name itself is the last spelling, as the report may have been made with a list of globs.
  return [literal(bytes), literal(unescapeQuoted(bytes.toString("latin1"))), bytes];
}

/** A report's order is that of memory, which says nothing here. The pattern with the most fixed text goes first. */
function fromReport(prefixes: unknown, refuse: Refuse): PatternList {
  const all: unknown[] = Array.isArray(prefixes) ? prefixes.map((prefix) => prefix?.name) : [undefined];
  if (!all.every((name) => typeof name === "string"))
    refuse(`this JSON has no "prefixes" with a "name" each. ${MAKE_ONE}`);
  const names = [...new Set(all)];
  checkSizes(
    names.map((name) => Buffer.byteLength(name)),
    refuse,
  );
  const fixed = (name: string): number => name.replaceAll("*", "").length;
  names.sort((a, b) => fixed(b) - fixed(a) || a.length - b.length || (a < b ? -1 : 1));
  return { patterns: names.map((name) => ({ name, globs: spellingsOf(name) })), areGlobs: false };
}

function fromValue(value: unknown, refuse: Refuse): PatternList {
  if (!Array.isArray(value)) return fromReport(Object(value).prefixes, refuse);
  // `jq .prefixes` makes such an array.
  if (typeof value[0]?.name === "string") return fromReport(value, refuse);
  if (!value.every((glob) => typeof glob === "string")) refuse("each glob must be a string");
  const bytesOf = (glob: string): Buffer => {
    try {
      return toBuffer(glob);
    } catch (error) {
      // Bad base64 here is a slip in the call, and must not look like damage in a dump.
      return refuse((error as Error).message);
    }
  };
  return fromGlobs(value.map(bytesOf), refuse);
}

function* globsIn(text: string): Generator<Buffer> {
  for (const [line] of text.matchAll(/[^\r\n]+/g)) {
    // A spreadsheet ends each row with the separators of its empty columns.
    const trimmed = trimLine(line.replace(/(?<![,;\\])[,;]+$/, ""));
    if (trimmed === "" || trimmed.startsWith("#")) continue;
    // A glob that was copied from a shell command has single quotes.
    yield Buffer.from(/^'(.*)'$/s.exec(trimmed)?.[1] ?? parseName(trimmed), "latin1");
  }
}

export async function readPatterns(job: Job, given: Source | readonly string[]): Promise<PatternList> {
  const isList = Array.isArray(given) || given instanceof Set;
  const refuse: Refuse = (why) => {
    throw new UsageError(`${isList ? "patterns" : `--patterns ${printable(sourceName(given as Source))}`}: ${why}`);
  };
  if (isList) return fromValue([...given], refuse);
  const text = await listText(job, given as Source, "--patterns", `this is a dump. ${MAKE_ONE}`);
  if (OPENS_AS_JSON.test(text) || text.includes('"prefixes":')) return fromValue(parseJson(text, refuse), refuse);
  if (text.includes("\0")) refuse(`this is not text. ${MAKE_ONE}`);
  return fromGlobs(globsIn(text), refuse);
}

function parseJson(latin1: string, refuse: Refuse): unknown {
  try {
    return JSON.parse(Buffer.from(latin1, "latin1").toString());
  } catch (error) {
    return refuse(`it looks like JSON, but is not valid JSON: ${printable((error as Error).message)}`);
  }
}

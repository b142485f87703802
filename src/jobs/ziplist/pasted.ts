/** Bytes as people paste them: hex in any common notation, or redis-cli's quoted form. */
import { unescapeQuoted } from "../../core/bytes/text.js";
import { invalid, quote } from "../../core/faults/fault.js";
import { decodeText } from "../../formats/json/text-chunks.js";

/** A line of `xxd`, or of `hexdump -C`: an offset, hex, and the same bytes as text. */
const XXD_LINE = /^([0-9a-f]{7,8}): ((?:[0-9a-f]{2})+(?: (?:[0-9a-f]{2})+)*)(?: {2}.*)?$/i;
const HEXDUMP_LINE = /^([0-9a-f]{7,8})(?: {2}((?:[0-9a-f]{2} {0,2})+) *\|.*)?$/i;

/** What is copied along from a terminal: redis-cli's prompt, and the command after it. */
const PROMPT_LINE = /^(?:[\w.:-]+:\d+|redis \/\S+)(?:\[\d+\])?>(?: dump .*| *)$/gim;

/** Drops a bare quote at either end. redis-cli escapes quotes in the data, so it is half of the enclosing pair. */
const withoutLoneQuote = (text: string): string => text.replace(/^"|\\.|"$/gs, (found) => (found === '"' ? "" : found));

/** The bytes that `input` spells, or `input` itself if it is not text. A raw ziplist has zeros, so is never text. */
export function unpaste(input: Buffer): Buffer {
  const text = decodeText(input).replaceAll("\u00a0", " ").replace(PROMPT_LINE, "").trim();
  if (text === "" || /[^\t\n\r -~]/.test(text)) return input;
  // The last quote closes nothing if a backslash escapes it.
  const quoted = /^(?:\d+\) |b)?(["'])(.*)\1$(?<!(?<!\\)(?:\\\\)*\\.)/s.exec(text)?.[2];
  const inner = quoted ?? text;
  if (inner.includes("\\x")) return unescapeQuoted((quoted ?? withoutLoneQuote(text)).replace(/\r?\n/g, ""));
  const lines = inner.split(/\r\n?|\n/).flatMap((line) => line.trim() || []);
  const listing = XXD_LINE.test(lines[0]) ? XXD_LINE : HEXDUMP_LINE.exec(lines[0])?.[2] ? HEXDUMP_LINE : undefined;
  return listing ? fromListing(lines, listing) : fromHex(inner);
}

function fromListing(lines: string[], pattern: RegExp): Buffer {
  const parts: Buffer[] = [];
  let first: number | undefined;
  let size = 0;
  for (const line of lines) {
    const match = pattern.exec(line);
    if (line === "*") throw invalid("the listing leaves out repeated lines. Make it with xxd, or hexdump -v -C", "hex");
    if (!match) throw invalid(`${quote(line)} is no line of a hex listing`, "hex");
    const offset = Number.parseInt(match[1], 16);
    first ??= offset;
    if (offset !== first + size) throw invalid(`bytes are missing before the line ${quote(line)}`, "hex");
    parts.push(fromHex(match[2] ?? ""));
    size += parts[parts.length - 1].length;
  }
  return Buffer.concat(parts);
}

function fromHex(text: string): Buffer {
  const words = text
    .split(/[\s,;:|[\]{}-]+/)
    .map((word) => (/^0x.$/i.test(word) ? `0${word[2]}` : word.replace(/0x/gi, "")));
  const bad = words.find((word) => /[^0-9a-f]/i.test(word));
  if (bad !== undefined) throw invalid(`the input is text, but ${quote(bad, 40)} is not hex`, "hex");
  const digits = words.join("");
  if (digits.length % 2 === 1) throw invalid(`the hex has ${digits.length} digits; a byte needs two`, "hex");
  return Buffer.from(digits, "hex");
}

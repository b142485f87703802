/**
 * Bytes as people paste them: hex, a listing, a quoted string, or what gdb or a server's log prints. Text in any other
 * form is refused. If it were read as far as it goes, the result would look like a damaged blob.
 */
import { unescapeQuoted } from "../../core/bytes/text.js";
import { invalid, quote } from "../../core/faults/fault.js";
import { platform } from "../../core/platform.js";
import { decodeText, sniff } from "../../formats/json/text-chunks.js";
import { fromGdbValue, fromListing } from "./listings.js";

export interface Pasted {
  bytes: Buffer;
  /** What the blob holds, if the text says so. */
  type?: "hash";
  /** Whether the bytes are a stretch of memory, which may go on after the blob. */
  isMemory?: boolean;
}

const FORMS = "Give raw bytes, hex, a quoted string, or the output of xxd, hexdump, od -t x1, gdb or a server's log";
const notHex = (why: string): Error => invalid(`the input is text, but ${why}. ${FORMS}`, "hex");

/** What is copied along from a terminal: a prompt with the command after it, and the fence of a Markdown block. */
const PROMPT_LINE =
  /^ *(?:(?:[\w.:-]+:\d+|redis \/\S+)(?:\[\d+\])?>(?: dump .*| *)|\((?:gdb|lldb)\).*|\$ .*|```\w*)$/gim;
// biome-ignore lint/suspicious/noControlCharactersInRegex: a terminal's colours start with an escape
const COLOUR = /\x1b\[[\d;]*m/g;
// biome-ignore lint/suspicious/noControlCharactersInRegex: raw blobs and payloads always have some of these
const CONTROL = /[\0-\x08\x0b\x0c\x0e-\x1f]/;

const OPENING = 16;

export const unpaste = (input: Buffer): Buffer => readPasted(input).bytes;

/** The bytes that `input` spells, or `input` itself if it is not text. */
export function readPasted(input: Buffer): Pasted {
  const whole = textOf(input)?.replace(COLOUR, "");
  // A log may have a stray control character, but a raw blob or payload has one among its first bytes.
  if (whole === undefined || CONTROL.test(platform.isUtf8(input) ? whole.slice(0, OPENING) : whole))
    return { bytes: input };
  const text = whole.replaceAll("\u00a0", " ").replace(/\r\n?/g, "\n").replace(PROMPT_LINE, "").trim();
  if (text === "") return { bytes: Buffer.alloc(0) };
  if (/^\$\d+ = /.test(text)) return { bytes: fromGdbValue(text), isMemory: true };
  // The last quote closes nothing if a backslash escapes it.
  const [, mark, quoted] = /^(?:\d+\) |b)?(["'])(.*)\1$(?<!(?<!\\)(?:\\\\)*\\.)/s.exec(text) ?? [];
  const inner = quoted ?? text;
  if (/\(hexdump of \d+ bytes\)/.test(inner)) return fromLog(inner);
  const lines = inner.split("\n").flatMap((line) => line.trim() || []);
  const listed = fromListing(lines);
  if (listed) return listed;
  return { bytes: inner.includes("\\x") ? fromEscapes(quoted ?? withoutLoneQuote(text), mark) : fromHex(lines) };
}

function textOf(input: Buffer): string | undefined {
  if (sniff(input) === "utf8")
    return platform.isUtf8(input) ? decodeText(input) : input.includes(0xff) ? undefined : input.toString("latin1");
  // A raw blob may start as UTF-16 does. So without a byte-order mark only Western text counts as that.
  const text = decodeText(input);
  return input[0] + input[1] === 0xff + 0xfe || !/[^\0-\xff\u2000-\u206f]/.test(text) ? text : undefined;
}

/** Drops a bare quote at either end. redis-cli escapes quotes in the data, so it is half of the enclosing pair. */
const withoutLoneQuote = (text: string): string => text.replace(/^"|\\.|"$/gs, (found) => (found === '"' ? "" : found));

function fromEscapes(lines: string, mark = '"'): Buffer {
  const text = lines.replaceAll("\n", "");
  for (const { 0: found, index } of text.matchAll(/\\x[\da-fA-F]{2}|\\[abnrt\\"']|(\\|[^ -~]|["'])/g)) {
    const isStray = found.length === 1 && (found === mark || !`"'`.includes(found));
    if (isStray) throw notHex(`its escapes cannot be read at ${quote(text.slice(index), 20)}`);
  }
  // A tool that escapes a string again, as JSON does, doubles every backslash.
  if (!/(?<!\\)(?:\\\\)*\\x/.test(text)) throw notHex("its backslashes are doubled");
  return unescapeQuoted(text);
}

function fromHex(lines: string[]): Buffer {
  const words = lines.flatMap((line) => line.split(/[\s,;:|[\]{}-]+/)).filter(Boolean);
  const digits = words.map((word) => (/^0x.$/i.test(word) ? `0${word[2]}` : word.replace(/0x/gi, "")));
  const bad = digits.findIndex((word) => /[^0-9a-f]/i.test(word));
  if (bad >= 0 || words.length === 0) throw notHex(`${quote(words[bad] ?? lines[0] ?? "", 40)} is not hex`);
  // Only a line break may split a byte. Other words of odd length are decimal numbers, or offsets.
  const odd = words.length > lines.length ? digits.find((word) => word.length % 2 === 1) : undefined;
  if (odd !== undefined) throw notHex(`${quote(odd, 40)} is not whole bytes of hex, which have two digits each`);
  const wide = words.length > 1 ? words.find((word) => /^0x[\da-f]{4,16}$/i.test(word)) : undefined;
  if (wide) throw notHex(`${wide} is a number of several bytes, whose order is not known`);
  const hex = digits.join("");
  if (hex.length % 2 === 1) throw invalid(`the hex has ${hex.length} digits; a byte needs two`, "hex");
  return Buffer.from(hex, "hex");
}

/**
 * A server logs a blob as a heading with its size, and then hex on one or more lines. A collector of logs may put
 * something before each line. A crash report also has a hexdump of machine code, which is passed over.
 */
function fromLog(text: string): Pasted {
  const headings = [...text.matchAll(/(?:zip|list)(?:list|pack)([^\n(]*)\(hexdump of (\d+) bytes\):/gi)];
  const blobs = headings.map(({ 0: heading, 1: about, 2: size, index }) => {
    let hex = "";
    const rest = text.slice(index + heading.length).replace(/^.*[^\s\da-f].*/i, "");
    for (const [line] of rest.matchAll(/\S.*/g)) {
      const word = /(?:^|[\s|:])([\da-f]+)$/i.exec(line.trimEnd())?.[1];
      if (word === undefined) break;
      hex += word;
      if (hex.length >= 2 * Number(size)) break;
    }
    if (hex.length !== 2 * Number(size))
      throw invalid(`the log announces ${size} bytes, but ${hex.length / 2} follow. Copy the whole of its hex`, "hex");
    // Servers give this reason when they fail to turn a small hash into a table.
    return { hex, type: about.includes("dup elements") ? ("hash" as const) : undefined };
  });
  const distinct = new Set(blobs.map(({ hex }) => hex)).size;
  if (distinct === 0) throw invalid("the log has a hexdump, but not of a ziplist or a listpack", "hex");
  if (distinct > 1) throw invalid(`the log has ${distinct} different blobs. Give the two lines of one`, "hex");
  return { bytes: Buffer.from(blobs[0].hex, "hex"), type: blobs[0].type };
}

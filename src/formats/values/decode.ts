/** Finds out what a value is, and makes something of it that a person can read. Nothing in it is ever run. */
import { printable } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import { platform } from "../../core/platform.js";
import { countHyperLogLog, isHyperLogLog } from "./hyperloglog.js";
import { isJava, javaTexts } from "./java.js";
import { decodeMsgpack, isMsgpack } from "./msgpack.js";
import { decodePhp, isPhp } from "./php.js";
import { decodePickle, isPickle } from "./pickle.js";
import { indented, jsonOf } from "./plain-data.js";
import { unpack } from "./unpack.js";

export interface OpenedValue {
  /** From the outside in, such as `gzip` and `json`. */
  formats: string[];
  /** The value after it has been unpacked. */
  bytes: Buffer;
  /** The value as JSON, if its format has more structure than text or bytes. */
  json?: string;
  /** Why a value that looks like a known format was not unpacked or decoded. */
  note?: string;
}

/** A larger value is shown as text or as bytes. As objects it would take some tens of times its size. */
const MAX_DECODED = 1 << 24;
const HEX_ROW = 16;
const TEXT_PIECE = 1 << 16;

const isJson = (bytes: Buffer): boolean => /^\s*["[{]/.test(bytes.toString("latin1", 0, 64)) && platform.isUtf8(bytes);

function checkedJson(bytes: Buffer): string {
  const json = bytes.toString();
  JSON.parse(json);
  return json;
}

const asData =
  (decode: (bytes: Buffer) => unknown) =>
  (bytes: Buffer): string =>
    jsonOf(decode(bytes), bytes.length);

/** If a value starts like a `certain` form and does not decode, it gets a note. Other forms often fit by chance. */
const FORMS: { name: string; fits: (bytes: Buffer) => boolean; read: (bytes: Buffer) => string; certain?: true }[] = [
  { name: "json", fits: isJson, read: checkedJson },
  { name: "hyperloglog", fits: isHyperLogLog, read: asData(countHyperLogLog), certain: true },
  { name: "java", fits: isJava, read: asData(javaTexts), certain: true },
  { name: "pickle", fits: isPickle, read: asData(decodePickle), certain: true },
  { name: "php", fits: isPhp, read: asData(decodePhp), certain: true },
  { name: "msgpack", fits: isMsgpack, read: asData(decodeMsgpack) },
];

function isText(bytes: Buffer): boolean {
  for (let i = 0; i < bytes.length; i++) {
    const byte = bytes[i];
    if (byte < 0x20 && byte !== 0x09 && byte !== 0x0a && byte !== 0x0d && byte !== 0x1b) return false;
  }
  return platform.isUtf8(bytes);
}

export function openValue(value: Buffer, maxUnpacked: number): OpenedValue {
  const { layers, bytes, closed } = unpack(value, maxUnpacked);
  if (closed) return { formats: [...layers, closed.format], bytes, note: `not unpacked: ${closed.reason}` };
  let note: string | undefined;
  for (const { name, fits, read, certain } of FORMS) {
    if (!fits(bytes)) continue;
    try {
      if (bytes.length <= MAX_DECODED) return { formats: [...layers, name], bytes, json: read(bytes) };
      note ??= `may be ${name}, but is too large to decode`;
    } catch {
      // The libraries throw all kinds of errors for bad data, and the bytes are shown in any case.
      if (certain) note = `starts like ${name}, but could not be decoded`;
    }
  }
  return { formats: [...layers, isText(bytes) ? "text" : "binary"], bytes, note };
}

function* hexView(bytes: Buffer): Generator<string> {
  for (let at = 0; at < bytes.length; at += HEX_ROW) {
    const row = bytes.subarray(at, at + HEX_ROW);
    const hex = row.toString("hex").replace(/..(?!$)/g, "$& ");
    const text = row.toString("latin1").replace(/[^ -~]/g, ".");
    yield `${at > 0 ? "\n" : ""}${at.toString(16).padStart(8, "0")}  ${hex.padEnd(3 * HEX_ROW)} ${text}`;
  }
}

/** Escapes control characters, except for line breaks and tabs. */
const harmless = (text: string): string => text.replace(/\r\n/g, "\n").replace(/[^\t\n]+/g, printable);

function* textPieces(bytes: Buffer): Generator<string> {
  for (let at = 0, end = 0; at < bytes.length; at = end) {
    end = Math.min(bytes.length, at + TEXT_PIECE);
    while ((bytes[end] & 0xc0) === 0x80 || (bytes[end] === 0x0a && bytes[end - 1] === 0x0d)) end++;
    yield harmless(bytes.toString("utf8", at, end));
  }
}

function* joined(lines: Iterable<string>): Generator<string> {
  let separator = "";
  for (const line of lines) {
    yield separator + harmless(line);
    separator = "\n";
  }
}

/** The value for a person, in pieces, with nothing in it that a terminal would obey. It ends with no line break. */
export function viewOfValue({ formats, bytes, json }: OpenedValue): Iterable<string> {
  const format = formats.at(-1);
  if (json === undefined) return format === "text" ? textPieces(bytes) : hexView(bytes);
  if (format === "hyperloglog") return [`about ${count(Number(json), "distinct element")} (PFCOUNT ${json})`];
  return joined(format === "java" ? JSON.parse(json) : indented(json));
}

/** An opened value as text for a person. */
import { printable } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { Content } from "./open.js";

const HEX_ROW = 16;
const TEXT_PIECE = 1 << 16;

/** Valid JSON with a line for each member, and every string and number as it is written. */
function* indented(json: string): Generator<string> {
  let depth = 0;
  let line = "";
  const pad = (): string => "  ".repeat(Math.min(depth, 40));
  for (let at = 0; at < json.length; at++) {
    const character = json[at];
    if (character === '"') {
      const start = at++;
      while (json[at] !== '"') at += json[at] === "\\" ? 2 : 1;
      line += json.slice(start, at + 1);
    } else if (character === "{" || character === "[") {
      let next = at + 1;
      while (json[next] <= " ") next++;
      if (json[next] === "}" || json[next] === "]") {
        line += character + json[next];
        at = next;
        continue;
      }
      yield line + character;
      depth++;
      line = pad();
    } else if (character === "}" || character === "]") {
      yield line;
      depth--;
      line = pad() + character;
    } else if (character === ",") {
      yield `${line},`;
      line = pad();
    } else if (character > " ") line += character === ":" ? ": " : character;
  }
  yield line;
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
export function viewOfValue({ form, bytes, json }: Content): Iterable<string> {
  if (json === undefined) return form === "text" ? textPieces(bytes) : hexView(bytes);
  if (form === "hyperloglog") return [`about ${count(Number(json), "distinct element")} (PFCOUNT ${json})`];
  return joined(form === "java" ? JSON.parse(json) : indented(json));
}

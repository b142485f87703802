/** JSON as a flat run of tokens, from text or from objects, and trees made from such a run. */
import { toText } from "../../core/bytes/text.js";
import { invalid, quote } from "../../core/faults/fault.js";
import { JsonNumber, type JsonObject, type JsonTree, MAX_JSON_DEPTH } from "../modules/json-tree.js";

// Tokens are stored in the `kind` column of `Entries`. STRING equals BYTES, and the others avoid the entry kinds.
export const STRING = 0;
export const NUMBER = 10;
/** true, false or null. */
export const WORD = 11;
export const OPEN_ARRAY = 12;
export const OPEN_OBJECT = 13;
export const CLOSE = 14;

/** Within an object, names and values alternate, and a name is a STRING. */
export interface TokenSink {
  /** The line of the tokens that follow, if they come from text. */
  line: number | undefined;
  token(kind: number, text: string): void;
}

export class TreeBuilder {
  private readonly open: (JsonTree[] | JsonObject)[] = [];
  private name: string | undefined;

  /** Returns the tree that this token completes, if it does. */
  add(kind: number, text: string): JsonTree | undefined {
    const parent = this.open.at(-1);
    if (kind === CLOSE) {
      this.open.pop();
      return this.open.length === 0 ? parent : undefined;
    }
    if (parent instanceof Map && this.name === undefined) {
      if (parent.has(text)) throw invalid(`the member ${quote(text)} appears twice`, "duplicate");
      this.name = text;
      return undefined;
    }
    const container = kind === OPEN_ARRAY ? [] : kind === OPEN_OBJECT ? new Map() : undefined;
    const value = container ?? (kind === STRING ? text : kind === NUMBER ? new JsonNumber(text) : JSON.parse(text));
    if (parent instanceof Map) parent.set(this.name as string, value);
    else parent?.push(value);
    this.name = undefined;
    if (container) this.open.push(container);
    return this.open.length === 0 ? value : undefined;
  }
}

/** Sends the tokens of a value, much as `JSON.stringify` would write it; bytes, bigints and ±Infinity too. */
export function sendValue(value: unknown, sink: TokenSink, depth = 0): void {
  if (depth > MAX_JSON_DEPTH) throw invalid(`values are nested more than ${MAX_JSON_DEPTH} deep`, "limit");
  if (typeof value === "string") sink.token(STRING, value);
  else if (value instanceof Uint8Array) sink.token(STRING, toText(value));
  else if (value === Infinity || value === -Infinity) sink.token(STRING, value > 0 ? "inf" : "-inf");
  else if (Number.isNaN(value instanceof Date ? value.getTime() : value)) throw invalid("NaN is no number");
  else if (value instanceof Date) sink.token(NUMBER, String(value.getTime()));
  else if (typeof value === "number" || typeof value === "bigint")
    sink.token(NUMBER, Object.is(value, -0) ? "-0" : `${value}`);
  else if (value === null || typeof value === "boolean") sink.token(WORD, String(value));
  else if (typeof value !== "object") throw invalid(`${typeof value} is no JSON value`);
  else {
    const isList = Array.isArray(value) || value instanceof Set;
    sink.token(isList ? OPEN_ARRAY : OPEN_OBJECT, "");
    if (isList) for (const item of value) sendValue(item, sink, depth + 1);
    else {
      for (const [name, member] of value instanceof Map ? value : Object.entries(value)) {
        if (member === undefined) continue;
        sink.token(STRING, name instanceof Uint8Array ? toText(name) : String(name));
        sendValue(member, sink, depth + 1);
      }
    }
    sink.token(CLOSE, "");
  }
}

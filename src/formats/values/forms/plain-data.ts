/**
 * What the decoders return, and its JSON. Data is null, a boolean, a number, a bigint, a string, bytes, an array of
 * data, or a `Composite`. It may share parts, and may hold itself.
 */
import { toText } from "../../../core/bytes/text.js";
import { MAX_JSON_DEPTH } from "../../modules/json-tree.js";
import { type FormReader, TOO_DEEP, TOO_LARGE } from "./form-reader.js";

/** A map, or an object of a class that exists only in the program that stored it. */
export class Composite {
  /** Keys and values in turn. Unlike an object, this keeps every key, and their order. */
  constructor(readonly pairs: unknown[] = []) {}

  members(): unknown[] {
    return this.pairs;
  }
}

/** Every string and all bytes in the data, keys too. */
export function* stringsOf(root: unknown): Generator<string | Buffer> {
  const seen = new Set<unknown>();
  const pending = [[root]];
  for (let items = pending.pop(); items; items = pending.pop()) {
    for (const item of items) {
      if ((typeof item !== "string" && typeof item !== "object") || item === null || seen.has(item)) continue;
      seen.add(item);
      if (item instanceof Composite) pending.push(item.members());
      else if (Array.isArray(item)) pending.push(item);
      else yield item as string | Buffer;
    }
  }
}

/** Shared references let a few bytes stand for a vast tree, so the text is limited to this many times the source. */
const EXPANSION = 64;
/** A character may take two bytes, and is held twice while the text is put together. */
const CHARACTER_COST = 3;
const PIECES = 1 << 12;

/** JavaScript puts such names first in an object, in the order of their numbers. */
const isIndex = (name: string): boolean => /^(0|[1-9]\d{0,9})$/.test(name) && Number(name) < 2 ** 32 - 1;

/** `reordered` says that `JSON.parse` will not keep the order of some map. */
export function jsonOf(root: unknown, reader: FormReader): { json: string; reordered: boolean } {
  let room = EXPANSION * reader.bytes.length + (1 << 16);
  let reordered = false;
  let chunks: string[] = [];
  let pieces: string[] = [];
  const open = new Set<unknown>();

  function put(text: string): void {
    room -= text.length;
    if (room < 0) throw TOO_LARGE;
    reader.spend(CHARACTER_COST * text.length);
    if (pieces.push(text) === PIECES) chunks.push(pieces.splice(0).join(""));
  }

  function textOf(value: unknown): string {
    const outer = [chunks, pieces];
    [chunks, pieces] = [[], []];
    show(value);
    const text = [...chunks, ...pieces].join("");
    [chunks, pieces] = outer;
    return text;
  }

  /** Keys such as 1 and "1" would be one name. A string keeps its name, and the others get a number. */
  function namesOf(keys: unknown[]): string[] {
    const names = keys.map((key) => {
      if (typeof key === "string") return key;
      const json = textOf(key);
      return json.startsWith('"') ? (JSON.parse(json) as string) : json;
    });
    if (new Set(names).size === names.length) return names;
    reader.notes.add("keys that would have the same name in JSON are numbered");
    const uses = new Map<string, number>();
    for (const strings of [true, false]) {
      keys.forEach((key, i) => {
        if ((typeof key === "string") !== strings) return;
        const use = (uses.get(names[i]) ?? 0) + 1;
        uses.set(names[i], use);
        if (use > 1) names[i] += ` (${use})`;
      });
    }
    return names;
  }

  function showMembers(pairs: unknown[]): void {
    let last = -1;
    put("{");
    namesOf(pairs.filter((_, i) => i % 2 === 0)).forEach((name, i) => {
      const place = isIndex(name) ? Number(name) : Number.POSITIVE_INFINITY;
      reordered ||= place < last;
      last = place;
      put(`${i > 0 ? "," : ""}${JSON.stringify(name)}:`);
      show(pairs[2 * i + 1]);
    });
    put("}");
  }

  function scalarText(value: unknown): string {
    if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? `${value}` : `"${value}"`;
    if (typeof value === "number")
      return Object.is(value, -0) ? "-0.0" : Number.isFinite(value) ? `${value}` : `"${value}"`;
    const text = value instanceof Uint8Array ? toText(value) : value;
    // An escape has six characters, so a long string is paid for before it is escaped.
    if (typeof text === "string" && text.length > PIECES)
      for (let i = 0; i < text.length; i++) if (text.charCodeAt(i) < 0x20) reader.spend(6);
    return JSON.stringify(text ?? null);
  }

  function show(value: unknown): void {
    const nests = Array.isArray(value) || value instanceof Composite;
    if (!nests || open.has(value)) {
      put(scalarText(nests ? "(a reference to what contains it)" : value));
      return;
    }
    if (open.add(value).size > MAX_JSON_DEPTH) throw TOO_DEEP;
    // A shared part is an object of its own each time that the JSON is parsed.
    reader.spend(32);
    if (value instanceof Composite) showMembers(value.members());
    else {
      put("[");
      value.forEach((item, i) => {
        if (i > 0) put(",");
        show(item);
      });
      put("]");
    }
    open.delete(value);
  }

  return { json: textOf(root), reordered };
}

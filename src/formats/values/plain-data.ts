/** Turns what the pickle, PHP, Java and MessagePack decoders return into JSON. */
import { toText } from "../../core/bytes/text.js";
import { MAX_JSON_DEPTH } from "../modules/json-tree.js";

/** An object whose class exists only in the program that stored it. It is shown as its class name and members. */
export abstract class Foreign {
  abstract members(): [string, unknown][];
}

/** Shared references let a few bytes stand for a vast tree, so the text is limited to this many times the source. */
const EXPANSION = 64;

export function jsonOf(root: unknown, sourceSize: number): string {
  let room = EXPANSION * sourceSize + (1 << 16);
  const open = new Set<unknown>();
  const spent = (text: string): string => {
    room -= text.length + 1;
    if (room < 0 || open.size > MAX_JSON_DEPTH) throw new RangeError("the value is too large to show");
    return text;
  };
  const string = (text: string): string => spent(JSON.stringify(text));
  const nameOf = (key: unknown): string => {
    const json = show(key);
    return json.startsWith('"') ? json : string(json);
  };
  const object = (members: [unknown, unknown][]): string =>
    `{${members.map(([key, value]) => `${nameOf(key)}:${show(value)}`).join(",")}}`;

  function show(value: unknown): string {
    if (typeof value === "string") return string(value);
    if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? spent(`${value}`) : string(`${value}`);
    if (typeof value === "number") return Number.isFinite(value) ? spent(`${value}`) : string(`${value}`);
    if (typeof value === "function") return string(value.name);
    if (typeof value !== "object" || value === null) return spent(JSON.stringify(value ?? null));
    if (value instanceof Uint8Array) return string(toText(value));
    if (value instanceof Date) return spent(JSON.stringify(value));
    if (open.has(value)) return string("(a reference to what contains it)");
    open.add(value);
    spent("");
    // A member of the object itself may be called `members`.
    const foreign = value instanceof Foreign ? Object.getPrototypeOf(value).members.call(value) : undefined;
    const json = Array.isArray(value)
      ? `[${value.map(show).join(",")}]`
      : object(foreign ?? (value instanceof Map ? [...value] : Object.entries(value)));
    open.delete(value);
    return json;
  }
  return show(root);
}

/** Valid JSON with a line for each member, and every string and number as it is written. */
export function* indented(json: string): Generator<string> {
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

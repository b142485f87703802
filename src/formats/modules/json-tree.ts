/** JSON values that keep what `JSON.parse` loses: the digits of numbers and the order of members. */

export class JsonNumber {
  constructor(readonly literal: string) {}
}

export type JsonObject = Map<string, JsonTree>;
export type JsonTree = null | boolean | string | JsonNumber | JsonTree[] | JsonObject;

/** Twice the depth that RedisJSON allows, and far from the limit of the stack. */
export const MAX_JSON_DEPTH = 256;

export function treeText(tree: JsonTree): string {
  if (tree instanceof JsonNumber) return tree.literal;
  if (Array.isArray(tree)) return `[${tree.map(treeText).join(",")}]`;
  if (!(tree instanceof Map)) return JSON.stringify(tree);
  return `{${[...tree].map(([name, value]) => `${JSON.stringify(name)}:${treeText(value)}`).join(",")}}`;
}

/** A double as a literal that RedisJSON reads as a float again: 2 is `2.0`. */
export function floatLiteral(value: number): JsonNumber {
  if (!Number.isFinite(value)) throw new RangeError("JSON has no such number");
  const text = Object.is(value, -0) ? "-0" : String(value);
  return new JsonNumber(/[.e]/.test(text) ? text : `${text}.0`);
}

/** A string's opening quote with the rest of it, or a number. */
const SCALAR = /"([^"\\]*(?:\\.[^"\\]*)*")|-?\d[\d.eE+-]*/g;

/**
 * One text for all the spellings of a valid document: members are sorted, and `1e2`, `100.0` and `100` are alike.
 * An integer keeps all its digits.
 */
export function normalizedJson(json: string): string {
  // `JSON.parse` rounds integers, so a number goes through it as a string. A first letter tells the two apart.
  const marked = json.replace(SCALAR, (literal, rest) => (rest ? `"s${rest}` : `"n${literal}"`));
  const treeOf = (value: unknown): JsonTree => {
    if (Array.isArray(value)) return value.map(treeOf);
    if (typeof value === "string") {
      const text = value.slice(1);
      if (value[0] === "s") return text;
      return new JsonNumber(/^-?[1-9]\d*$/.test(text) ? text : String(Number(text)));
    }
    if (typeof value !== "object" || value === null) return value as boolean | null;
    const members = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
    return new Map(members.map(([name, each]) => [name.slice(1), treeOf(each)]));
  };
  return treeText(treeOf(JSON.parse(marked)));
}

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

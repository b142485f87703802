/** Reads the members of JSON records, with an error that names the member if its type is wrong. */
import { type Integer, narrow } from "../../core/bytes/decimal.js";
import { toBuffer, toText } from "../../core/bytes/text.js";
import { invalid, quote } from "../../core/faults/fault.js";
import { JsonNumber, type JsonObject, type JsonTree, treeText } from "../modules/json-tree.js";

export type Bounds = readonly [least: bigint, most: bigint];
export const INT64: Bounds = [-(2n ** 63n), 2n ** 63n - 1n];
export const UINT64: Bounds = [0n, 2n ** 64n - 1n];
export const upTo = (most: number): Bounds => [0n, BigInt(most)];

function shown(tree: JsonTree | undefined): string {
  if (tree === undefined) return "nothing";
  return typeof tree === "string"
    ? quote(tree)
    : quote(treeText(tree), 40)
        .slice(1)
        .replace(/"(…?)$/, "$1");
}

/** A string, or a number's literal. */
export function textOf(tree: JsonTree | undefined, what: string): string {
  if (typeof tree === "string") return tree;
  if (tree instanceof JsonNumber) return tree.literal;
  throw invalid(`${what} must be a string, not ${shown(tree)}`);
}

/** Reads a name and normalises its record text, so that two spellings of the same bytes are equal. */
export function nameOf(tree: JsonTree | undefined, what: string): string {
  return toText(toBuffer(textOf(tree, what)));
}

export function integerOf(tree: JsonTree | undefined, what: string, [least, most]: Bounds): Integer {
  const text = tree instanceof JsonNumber ? tree.literal : typeof tree === "string" ? tree : "";
  // jq writes a large round number as 1.6e+15.
  const rounded = tree instanceof JsonNumber && Number.isSafeInteger(Number(text));
  const value = rounded ? Number(text) + 0 : /^-?\d{1,20}$/.test(text) ? narrow(BigInt(text)) : undefined;
  if (value !== undefined && value >= least && value <= most) return value;
  throw invalid(`${what} must be a whole number from ${least} to ${most}, not ${shown(tree)}`);
}

export function arrayOf(tree: JsonTree | undefined, what: string): JsonTree[] {
  if (Array.isArray(tree)) return tree;
  throw invalid(`${what} must be an array, not ${shown(tree)}`);
}

export function objectOf(tree: JsonTree | undefined, what: string): JsonObject {
  if (tree instanceof Map) return tree;
  throw invalid(`${what} must be an object, not ${shown(tree)}`);
}

/** The members of an object. An unknown member is an error, and an optional one that is null counts as absent. */
export class Members {
  private readonly object: JsonObject;

  constructor(tree: JsonTree | undefined, what: string, known: readonly string[]) {
    this.object = objectOf(tree, what);
    for (const name of this.object.keys()) {
      if (!known.includes(name)) throw invalid(`unknown member ${quote(name)}; ${what} has ${known.join(", ")}`);
    }
  }

  get(name: string): JsonTree | undefined {
    return this.object.get(name) ?? undefined;
  }

  text(name: string): string {
    return textOf(this.get(name), name);
  }

  name(name: string): string {
    return nameOf(this.get(name), name);
  }

  integer(name: string, range: Bounds): Integer | undefined {
    return this.get(name) === undefined ? undefined : integerOf(this.get(name), name, range);
  }

  /** An integer from 0 to `most`. If the member is absent, returns `otherwise`, or throws if there is none. */
  small(name: string, most: number, otherwise?: number): number {
    return this.get(name) === undefined && otherwise !== undefined
      ? otherwise
      : Number(integerOf(this.get(name), name, upTo(most)));
  }

  /** A counter, for which null means that the server did not know. */
  counter(name: string): Integer | null | undefined {
    return this.object.get(name) === null ? null : this.integer(name, UINT64);
  }

  list(name: string): JsonTree[] {
    return arrayOf(this.get(name) ?? [], name);
  }
}

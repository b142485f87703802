/** The rewrites as a caller gives them: in the words of their flags, or as data. */
import { UsageError } from "../../core/faults/fault.js";
import type { Rewrites } from "../relays/rewrite.js";
import { BOOLEAN, type Shape } from "./arguments.js";

type Pairs<From, To> = string | readonly string[] | Iterable<readonly [From, To]> | Record<string, To>;

export interface RewriteOptions {
  /** `"3:0"`, `{ 3: 0 }` or `[[3, 0]]`. `*` stands for every database that no other pair names. */
  mapDb?: Pairs<number | "*", number>;
  /** `"old=new"`, `{ old: "new" }` or `[["old", "new"]]`. The first prefix that fits is replaced. */
  renamePrefix?: Pairs<string, string>;
  dropExpiry?: boolean;
  /** Milliseconds or a duration such as `"12h"` to add; or `"now"` or a date, to which the moment of saving is moved. */
  shiftExpiry?: number | string | Date;
}

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const isPairs = (value: unknown): boolean => typeof value === "string" || (typeof value === "object" && value !== null);

export const REWRITE_OPTIONS: Shape = {
  mapDb: ['pairs such as "3:0" or { 3: 0 }', isPairs],
  renamePrefix: ['pairs such as "old=new" or { old: "new" }', isPairs],
  dropExpiry: BOOLEAN,
  shiftExpiry: [
    'milliseconds, a duration such as "12h", "now" or a Date',
    (value) => typeof value === "string" || Number.isSafeInteger(value instanceof Date ? value.getTime() : value),
  ],
};

export function parseShift(text: string): number | Date {
  const [, amount, unit] = /^([+-]?\d{1,12})(ms|s|m|h|d)$/.exec(text) ?? [];
  if (text !== "now" && !unit) throw new UsageError('Use a duration such as 90m, 12h or -7d, or "now".');
  return text === "now" ? new Date() : Number(amount) * UNITS[unit];
}

export function parseDbPairs(text: string): [number | "*", number][] {
  return text.split(",").map((pair) => {
    const [, from, to] = /^(\d{1,9}|\*)[:=](\d{1,9})$/.exec(pair.trim()) ?? [];
    if (!to) throw new UsageError("Use FROM:TO, such as 3:0 or '*:0'.");
    return [from === "*" ? from : Number(from), Number(to)];
  });
}

export function parsePrefixPair(text: string): [string, string] {
  // Base64 ends in = itself.
  const [, from, to] = /^(\$base64:(?:[\w+/]{4})*(?:[\w+/]{2}==|[\w+/]{3}=)?|[^=]*)=(.*)$/s.exec(text) ?? [];
  if (to === undefined) throw new UsageError("Use OLD=NEW; either may be empty.");
  return [from, to];
}

function itemsOf(pairs: Pairs<unknown, unknown>): unknown[] {
  if (typeof pairs === "string") return [pairs];
  return Symbol.iterator in pairs ? [...(pairs as Iterable<unknown>)] : Object.entries(pairs);
}

function prefixPairOf(item: unknown): [string, string] {
  const isPair = Array.isArray(item) && item.length === 2 && item.every((part) => typeof part === "string");
  return isPair ? (item as [string, string]) : parsePrefixPair(typeof item === "string" ? item : "");
}

function parsed<From, To>(name: string, value: From | undefined, parse: (value: From) => To): To | undefined {
  try {
    return value === undefined ? undefined : parse(value);
  } catch (error) {
    throw error instanceof UsageError ? new UsageError(`options.${name} is invalid. ${error.message}`) : error;
  }
}

export function withRewrites<O extends RewriteOptions>(options: O): Omit<O, keyof RewriteOptions> & Rewrites {
  const { mapDb, renamePrefix, dropExpiry, shiftExpiry } = options;
  if (dropExpiry && shiftExpiry !== undefined) throw new UsageError("dropExpiry and shiftExpiry exclude each other");
  return {
    ...options,
    mapDb: parsed("mapDb", mapDb, (pairs) => itemsOf(pairs).flatMap((item) => parseDbPairs([item].flat().join(":")))),
    renamePrefix: parsed("renamePrefix", renamePrefix, (pairs) => itemsOf(pairs).map(prefixPairOf)),
    dropExpiry: dropExpiry ? true : undefined,
    shiftExpiry: parsed("shiftExpiry", shiftExpiry, (shift) => (typeof shift === "string" ? parseShift(shift) : shift)),
  };
}

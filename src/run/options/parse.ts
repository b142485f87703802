/** Reads the values of flags, which the library also takes as text. */
import { type Fault, UsageError, unplaced } from "../../core/faults/fault.js";
import type { Pairs, RewriteOptions } from "./types.js";

export function parseWholeNumber(text: string, least = 0, most = Infinity): number {
  if (!/^\d{1,15}$/.test(text)) throw new UsageError("It must be a whole number.");
  if (Number(text) < least) throw new UsageError(`It must be at least ${least}.`);
  if (Number(text) > most) throw new UsageError(`It must be at most ${most}.`);
  return Number(text);
}

/** Bytes, from a number or from text such as `512`, `10k` or `1.5MB`. The units are binary, as they are in reports. */
export function parseSize(size: string | number): number {
  const [, digits, unit = ""] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])i?)?b?$/i.exec(String(size).trim()) ?? [];
  if (digits === undefined) throw new UsageError(`${JSON.stringify(size)} is no size; write it as 500, 10KB or 1.5MB`);
  return Math.round(Number(digits) * 1024 ** (unit ? "kmgt".indexOf(unit.toLowerCase()) + 1 : 0));
}

export function parseSample(sample: string | number): number {
  const [, digits, unit] = /^(\d*\.?\d+(?:e-\d+)?) ?(%?)$/.exec(String(sample).trim()) ?? [];
  const share = Number(digits) / (unit ? 100 : 1);
  // A bare 1 that someone has typed could mean all, or one in a hundred.
  if (share > 0 && (share < 1 || (share === 1 && (unit || typeof sample === "number")))) return share;
  throw new UsageError(`${JSON.stringify(sample)} is no sample; write it as 1% or 0.01, above 0 and up to 100%`);
}

/** Unix milliseconds; NaN for other text, and for a day that its month does not have, which `Date` would roll over. */
export function parseIsoTime(text: string): number {
  const [, year, month, day] = /^(\d{4})-(\d\d)-(\d\d)/.exec(text)?.map(Number) ?? [];
  return new Date(Date.UTC(year, month - 1, day)).getUTCDate() === day ? Date.parse(text) : Number.NaN;
}

/** Warns that a time with no zone was read as local time, unless local time is UTC. */
export function zoneWarning(text: string): Fault | undefined {
  const time = new Date(parseIsoTime(text));
  if (!text.includes(":") || /(Z|GMT|UTC|[+-]\d\d:?\d\d)$/i.test(text) || !time.getTimezoneOffset()) return undefined;
  const message = `${text} names no zone, so it is local time: ${time.toISOString()}. Add a Z for UTC`;
  return unplaced("time-zone", message);
}

/** The text of `--now`. Ten digits are Unix seconds. */
export function parseTime(text: string, warn: (warning: Fault) => void): number {
  if (/^\d+$/.test(text)) return Number(text) * (text.length === 10 ? 1000 : 1);
  const time = text === "now" ? Date.now() : parseIsoTime(text);
  if (Number.isNaN(time)) throw new UsageError('Use Unix milliseconds, a date such as 2026-01-31T12:00:00Z, or "now".');
  const zone = zoneWarning(text);
  if (zone) warn(zone);
  return time;
}

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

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
  // OLD may be base64, whose padding is = too.
  const [, from, to] = /^(\$base64:(?:[\w+/]{4})*(?:[\w+/]{2}==|[\w+/]{3}=)?|[^=]*)=(.*)$/s.exec(text) ?? [];
  if (to === undefined) throw new UsageError("Use OLD=NEW; either may be empty.");
  return [from, to];
}

/** The rewrites as plain data, which a thread can be sent. */
export interface Rewrites {
  /** From and to; `*` stands for every database that no other pair names. */
  mapDb?: [from: number | "*", to: number][];
  renamePrefix?: [from: string, to: string][];
  dropExpiry?: boolean;
  /** Milliseconds to add. With a `Date`, each key has as long left at that date as when the dump was saved. */
  shiftExpiry?: number | Date;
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

export function parseRewrites({ mapDb, renamePrefix, dropExpiry, shiftExpiry }: RewriteOptions): Rewrites {
  return {
    mapDb: parsed("mapDb", mapDb, (pairs) => itemsOf(pairs).flatMap((item) => parseDbPairs([item].flat().join(":")))),
    renamePrefix: parsed("renamePrefix", renamePrefix, (pairs) => itemsOf(pairs).map(prefixPairOf)),
    dropExpiry: dropExpiry ? true : undefined,
    shiftExpiry: parsed("shiftExpiry", shiftExpiry, (shift) => (typeof shift === "string" ? parseShift(shift) : shift)),
  };
}

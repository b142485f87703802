/** The kinds of value that options and arguments take: what a program may pass, and how a flag's text is read. */
import { type Fault, UsageError } from "../../core/faults/fault.js";
import { isBlob, NameFiles, type Source } from "../../core/io/source.js";
import {
  parseDbPairs,
  parsePrefixPair,
  parseSample,
  parseShift,
  parseSize,
  parseTime,
  parseWholeNumber,
} from "./parse.js";

export interface ValueKind {
  /** Completes the error "the option must be …". */
  is: string;
  accepts(value: unknown): boolean;
  /** Reads a flag's text. `earlier` is the value so far of a repeated flag. By default the last text is the value. */
  parse?(text: string, earlier: never, warn: (warning: Fault) => void): unknown;
  choices?: readonly string[];
  /** Set if the job reads or writes the value. A `dump` may also be a server. With `several`, it may be an array. */
  opens?: "dump" | "file" | "output";
  several?: true;
}

const isString = (value: unknown): boolean => typeof value === "string";
const isNumber = (value: unknown): boolean => typeof value === "number";
const isScalar = (value: unknown): boolean => isString(value) || isNumber(value);
const isStringOrObject = (value: unknown): boolean => isString(value) || (typeof value === "object" && value !== null);
const oneOrMore =
  (test: (value: unknown) => boolean) =>
  (value: unknown): boolean =>
    Array.isArray(value) ? Array.from(value).every(test) : test(value);

/** For a flag that may be repeated: `parse` gives the items of one text. */
const adding =
  (parse: (text: string) => unknown[] = (text) => [text]) =>
  (text: string, earlier: unknown[] = []): unknown[] => [...earlier, ...parse(text)];
const splitAtCommas = (text: string): string[] => text.split(",").map((part) => part.trim());

const kind = (is: string, accepts: ValueKind["accepts"], parse?: ValueKind["parse"]): ValueKind => ({
  is,
  accepts,
  parse,
});

export const BOOLEAN = kind(
  "true or false",
  (value) => value === null || typeof value === "boolean" || isNumber(value),
);
export const FUNCTION = kind("a function", (value) => value === null || typeof value === "function");
export const SIGNAL = kind(
  "an AbortSignal",
  (value) => value === null || FUNCTION.accepts(Object(value).throwIfAborted),
);
export const STRING = kind("a string", isString);
export const STRING_OR_NUMBER = kind("a string", isScalar);
export const BYTES = kind("a Uint8Array", (value) => value instanceof Uint8Array);
export const PATH = kind("a path", isString);
export const PATHS = kind("a path, or an array of them", oneOrMore(isString), adding());
export const WORDS = kind("a string or an array of strings", oneOrMore(isString), adding(splitAtCommas));
export const COMMAND_NAMES = kind(
  'a string such as "NAME" or "NAME=REAL", or an array of them',
  WORDS.accepts,
  adding(),
);
export const GLOBS = kind("a glob as a string, or an array of them (a RegExp goes in regex)", WORDS.accepts, adding());
export const PATTERN = kind("a RegExp or a string", (value) => isString(value) || value instanceof RegExp);
export const SLOTS = kind('a string such as "0-5460,9000"', oneOrMore(isScalar));
export const SHARE = kind('a share such as "1%" or 0.01', isScalar, parseSample);
export const SIZE = kind('a number of bytes, or a string such as "1MB"', isScalar, parseSize);
export const UNTIL = kind(
  'a number of commands, a time, or "flush"',
  (value) => isScalar(value) || value instanceof Date,
);
export const DATABASES = kind(
  "a whole number or an array of them",
  oneOrMore(isNumber),
  adding((text) => splitAtCommas(text).map((part) => parseWholeNumber(part))),
);
export const SECONDS = kind(
  "a number of seconds",
  (value) => isNumber(value) && Number(value) > 0,
  (text) => parseWholeNumber(text, 1),
);
export const TIME = kind(
  "a Date or Unix milliseconds",
  (value) => value === null || value instanceof Date || isScalar(value) || typeof value === "bigint",
  (text, _, warn) => parseTime(text, warn),
);
export const DB_PAIRS = kind('pairs such as "3:0" or { 3: 0 }', isStringOrObject, adding(parseDbPairs));
export const PREFIX_PAIRS = kind(
  'pairs such as "old=new" or { old: "new" }',
  isStringOrObject,
  adding((text) => [parsePrefixPair(text)]),
);
export const SHIFT = kind(
  'milliseconds, a duration such as "12h", "now" or a Date',
  (value) => isString(value) || Number.isSafeInteger(value instanceof Date ? value.getTime() : value),
  parseShift,
);

export const choice = (choices: readonly string[]): ValueKind => ({
  ...kind(`one of ${choices.join(", ")}`, (value) => choices.includes(value as string)),
  choices,
});

export const wholeNumber = (least: number, most = Infinity): ValueKind =>
  kind(
    `a whole number from ${least}${most < Infinity ? ` to ${most}` : ""}`,
    (value) => Number.isInteger(value) && Number(value) >= least && Number(value) <= most,
    (text) => parseWholeNumber(text, least, most),
  );

export const isIterable = (value: unknown): boolean =>
  Symbol.iterator in Object(value) || Symbol.asyncIterator in Object(value);

export const SOURCE: ValueKind = {
  is: "a path, a Uint8Array, a Blob, or an iterable of Uint8Array",
  accepts: (value) => value instanceof URL || isBlob(value) || isIterable(value),
  opens: "file",
};
export const DUMP: ValueKind = { ...SOURCE, opens: "dump" };
export const DUMPS: ValueKind = { ...DUMP, several: true };
export const FILES: ValueKind = { ...SOURCE, several: true, parse: adding() };
export const NAME_LIST: ValueKind = {
  ...SOURCE,
  is: "a source with a name on each line, or an array of names",
  parse: (text, earlier: string[] = []) => NameFiles.of(...earlier, text),
};
export const PATTERNS: ValueKind = { ...SOURCE, is: "a source, an array of globs, or an earlier report" };
export const DESTINATION: ValueKind = { is: "a path or a writable stream", accepts: isStringOrObject, opens: "output" };

function typeName(value: unknown): string {
  return value === null ? "null" : typeof value === "object" ? (value.constructor?.name ?? "object") : typeof value;
}

/** Throws for a wrong type at the call, where the message can name the argument. */
export function checkArgument(name: string, value: unknown, { is, accepts }: ValueKind): void {
  if (!accepts(value)) throw new UsageError(`${name} must be ${is}; found ${typeName(value)}`);
}

const OBJECT = kind(
  "an object",
  (value) => typeof value === "object" && value !== null && !(Symbol.iterator in value) && !(value instanceof RegExp),
);

/** Checks the members that `kinds` names, each of which may be absent. */
export function checkMembers(name: string, object: unknown, kinds: Record<string, ValueKind>): void {
  checkArgument(name, object, OBJECT);
  for (const [member, expected] of Object.entries(kinds)) {
    const value = (object as Record<string, unknown>)[member];
    if (value !== undefined) checkArgument(`${name}.${member}`, value, expected);
  }
}

export const sourceList = (sources: Source | readonly Source[] | undefined): Source[] =>
  sources === undefined ? [] : Array.isArray(sources) ? [...sources] : [sources as Source];

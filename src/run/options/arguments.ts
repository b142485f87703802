/** Checks what a program passes to the library, so that a wrong type is named here and not met deep inside. */

import { type Fault, noEffect, quote, UsageError } from "../../core/faults/fault.js";
import { isBlob } from "../sources/blob.js";
import type { Source } from "../sources/input.js";

type Test = (value: unknown) => boolean;
export type Expected = [description: string, test: Test];
export type Shape = Record<string, Expected>;

const isString: Test = (value) => typeof value === "string";
const isNumber: Test = (value) => typeof value === "number";
const oneOrMore =
  (test: Test): Test =>
  (value) =>
    Array.isArray(value) ? Array.from(value).every(test) : test(value);

export const BOOLEAN: Expected = [
  "true or false",
  (value) => value === null || ["boolean", "number"].includes(typeof value),
];
export const FUNCTION: Expected = ["a function", (value) => value === null || typeof value === "function"];
export const STRING: Expected = ["a string", isString];
export const BYTES: Expected = ["a Uint8Array", (value) => value instanceof Uint8Array];
export const STRING_OR_NUMBER: Expected = ["a string", (value) => isString(value) || isNumber(value)];
export const SOURCE: Expected = [
  "a path, a Uint8Array, a Blob, or an iterable of Uint8Array",
  (value) =>
    value instanceof URL || isBlob(value) || Symbol.iterator in Object(value) || Symbol.asyncIterator in Object(value),
];
export const DESTINATION: Expected = [
  "a path or a writable stream",
  (value) => isString(value) || (typeof value === "object" && value !== null),
];
const STRINGS: Expected = ["a string or an array of strings", oneOrMore(isString)];
const NAME_LIST: Expected = ["a source with a name on each line, or an array of names", SOURCE[1]];
const OBJECT: Expected = [
  "an object",
  (value) => typeof value === "object" && value !== null && !(Symbol.iterator in value) && !(value instanceof RegExp),
];

export const choice = (choices: readonly string[]): Expected => [
  `one of ${choices.join(", ")}`,
  (value) => choices.includes(value as string),
];

export const wholeNumber = (least: number, most = Infinity): Expected => [
  `a whole number from ${least}${most < Infinity ? ` to ${most}` : ""}`,
  (value) => Number.isInteger(value) && Number(value) >= least && Number(value) <= most,
];

export const UNTIL: Expected = [
  'a number of commands, a time, or "flush"',
  (value) => isString(value) || isNumber(value) || value instanceof Date,
];

const PATH: Expected = ["a path", isString];
const SECONDS: Expected = ["a number of seconds", (value) => typeof value === "number" && value > 0];

/** How a source is read. */
const SOURCE_OPTIONS: Shape = {
  scan: BOOLEAN,
  rate: wholeNumber(1),
  password: STRING,
  ...{ cacert: PATH, cert: PATH, key: PATH, insecure: BOOLEAN, timeout: SECONDS },
  replay: BOOLEAN,
  replayServer: PATH,
  replayModule: ["a path, or an array of them", oneOrMore(isString)],
  replayTimeout: SECONDS,
  until: UNTIL,
};

export interface TargetOptions {
  /** A server version (`6.2`, `valkey-9`) or an RDB version (`rdb9`). By default the source's, or the server's. */
  target?: string;
  /** Drops what the target cannot hold, with a `loss` warning for each, instead of refusing. */
  allowLoss?: boolean;
}

export const TARGET_OPTIONS: Shape = { target: STRING_OR_NUMBER, allowLoss: BOOLEAN };

export const RUN_OPTIONS: Shape = {
  signal: ["an AbortSignal", (value) => value === null || typeof Object(value).throwIfAborted === "function"],
  onProgress: FUNCTION,
  onWarning: FUNCTION,
};

export const VISIT_OPTIONS: Shape = {
  ...RUN_OPTIONS,
  ...SOURCE_OPTIONS,
  db: ["a whole number or an array of them", oneOrMore(isNumber)],
  match: ["a glob as a string, or an array of them (a RegExp goes in regex)", oneOrMore(isString)],
  regex: ["a RegExp or a string", (value) => isString(value) || value instanceof RegExp],
  type: STRINGS,
  encoding: STRINGS,
  expiry: STRINGS,
  now: [
    "a Date or Unix milliseconds",
    (value) => value === null || value instanceof Date || ["number", "bigint", "string"].includes(typeof value),
  ],
  slots: ['a string such as "0-5460,9000"', oneOrMore(STRING_OR_NUMBER[1])],
  excludeModule: STRINGS,
  excludeFunction: STRINGS,
  exclude: STRINGS,
  keysFrom: NAME_LIST,
  excludeFrom: NAME_LIST,
  sample: ['a share such as "1%" or 0.01', STRING_OR_NUMBER[1]],
};

function typeName(value: unknown): string {
  return value === null ? "null" : typeof value === "object" ? (value.constructor?.name ?? "object") : typeof value;
}

export function checkArgument(name: string, value: unknown, [description, test]: Expected): void {
  if (!test(value)) throw new UsageError(`${name} must be ${description}; found ${typeName(value)}`);
}

/** One source, or an array of at least one. */
export function sourceList(sources: Source | readonly Source[]): Source[] {
  const list: Source[] = Array.isArray(sources) ? [...sources] : [sources];
  if (list.length === 0) throw new UsageError("sources must name at least one dump");
  for (const source of list) checkArgument("a source", source, SOURCE);
  return list;
}

/** Checks the members that `shape` names, each of which may be absent. */
export function checkMembers(name: string, object: unknown, shape: Shape): void {
  checkArgument(name, object, OBJECT);
  for (const [member, expected] of Object.entries(shape)) {
    const value = (object as Record<string, unknown>)[member];
    if (value !== undefined) checkArgument(`${name}.${member}`, value, expected);
  }
}

/** Also warns of an option that `job` does not have. */
export function checkOptions(job: string, options: { onWarning?: (warning: Fault) => void }, shape: Shape): void {
  checkMembers("options", options, shape);
  for (const [name, value] of Object.entries(options)) {
    if (value !== undefined && !Object.hasOwn(shape, name))
      options.onWarning?.(noEffect(`the option ${quote(name)}`, `in ${job}`));
  }
}

/** The options that say how a source is read. */
import type { Expected, Shape } from "./arguments.js";

const isString = (value: unknown): boolean => typeof value === "string";

export const UNTIL: Expected = [
  'a number of commands, a time, or "flush"',
  (value) => isString(value) || typeof value === "number" || value instanceof Date,
];

const SWITCH: Expected = ["true or false", (value) => typeof value === "boolean"];
const PATH: Expected = ["a path", isString];
const SECONDS: Expected = ["a number of seconds", (value) => typeof value === "number" && value > 0];

export const SOURCE_OPTIONS: Shape = {
  scan: SWITCH,
  rate: ["a whole number from 1", (value) => Number.isInteger(value) && Number(value) >= 1],
  password: ["a string", isString],
  ...{ cacert: PATH, cert: PATH, key: PATH, insecure: SWITCH, timeout: SECONDS },
  replay: SWITCH,
  replayServer: PATH,
  replayModule: ["a path, or an array of them", (value) => [value].flat().every(isString)],
  replayTimeout: SECONDS,
  until: UNTIL,
};

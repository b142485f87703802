/** The options that say how a source is read. */
import type { Expected, Shape } from "./arguments.js";

const isString = (value: unknown): boolean => typeof value === "string";

export const UNTIL: Expected = [
  'a number of commands, a time, or "flush"',
  (value) => isString(value) || typeof value === "number" || value instanceof Date,
];

export const SOURCE_OPTIONS: Shape = {
  replay: ["true or false", (value) => typeof value === "boolean"],
  replayServer: ["a path", isString],
  replayModule: ["a path, or an array of them", (value) => [value].flat().every(isString)],
  replayTimeout: ["a number of seconds", (value) => typeof value === "number" && value > 0],
  until: UNTIL,
};

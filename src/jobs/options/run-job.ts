import { Matches, type Noted } from "../../core/filter/matches.js";
import type { RunOptions } from "../../core/io/input.js";
import { optionsWithoutEffect } from "./no-effect.js";

/** Runs a job that takes filters, and warns of the options that do nothing: before it, or after it if they met no key. */
export async function runJob<O extends RunOptions, T>(
  name: string,
  options: O,
  job: (options: O & Noted) => Promise<T>,
): Promise<T> {
  for (const warning of optionsWithoutEffect(name, options)) options.onWarning?.(warning);
  const matches = new Matches();
  const result = await job({ ...options, matches });
  matches.warn(options);
  return result;
}

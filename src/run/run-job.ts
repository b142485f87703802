import type { Fault } from "../core/faults/fault.js";
import { noEffect } from "../core/faults/fault.js";
import type { AofTally } from "../formats/aof/unapplied.js";
import { AOF_TAIL } from "../formats/aof/unapplied.js";
import { optionsWithoutEffect } from "./options/no-effect.js";
import type { ReadLists, Started } from "./relays/filter.js";
import { Matches, type Noted } from "./relays/matches.js";
import type { AofOptions, RunOptions } from "./sources/input.js";
import { withNameLists } from "./sources/name-lists.js";

/** What one job keeps count of, over all its sources and passes. */
export interface Tallies extends Noted, ReadLists, Started {
  aof: AofTally;
}

export function withTallies<O extends RunOptions>(options: O): O & Tallies & Required<Noted> {
  const aof: AofTally = { unappliedCommands: undefined, replayed: false };
  const onWarning = (warning: Fault): void => {
    if (warning.code === AOF_TAIL) aof.unappliedCommands = (aof.unappliedCommands ?? 0) + Number(warning.actual ?? 0);
    options.onWarning?.(warning);
  };
  return { ...options, onWarning, aof, matches: new Matches(), startedAt: Date.now() };
}

/** To be called once every source has been read to its end. */
export function warnOfMisses(options: RunOptions & AofOptions & Tallies & Required<Noted>): void {
  const { replay, until, aof, matches, onWarning } = options;
  matches.warn(options);
  if ((replay || until !== undefined) && !aof.replayed)
    onWarning?.(noEffect(replay ? "--replay" : "--until", "on a snapshot with no commands"));
}

/** The member of a report that counts the commands left out, if a source was an AOF. */
export function unapplied({ aof }: Partial<Tallies>): { unappliedCommands?: number } {
  return aof?.unappliedCommands === undefined ? {} : { unappliedCommands: aof.unappliedCommands };
}

/** Runs a job that takes filters, and warns of the options that do nothing: before it, or after it if they met no key. */
export async function runJob<O extends RunOptions, T>(
  name: string,
  options: O,
  job: (options: O & Tallies) => Promise<T>,
): Promise<T> {
  for (const warning of optionsWithoutEffect(name, options)) options.onWarning?.(warning);
  const tallied = withTallies(await withNameLists(options));
  const result = await job(tallied);
  warnOfMisses(tallied);
  return result;
}

/** Checks the options of a call against the table of options. */
import { type Fault, noEffect, quote, UsageError } from "../../core/faults/fault.js";
import type { OptionRow } from "./table.js";
import { FILTERS, flagOf, type Given, type JobName, OPTIONS, rowsOf } from "./table.js";
import { BOOLEAN, checkMembers } from "./values.js";

/** A switch is off as any false value. Another option may well be 0. */
const isGiven = (value: unknown, row?: OptionRow): boolean =>
  row?.takes ? (value ?? false) !== false : Boolean(value);

/** If one of these options were misspelt and ignored, the job would write what the caller meant to hold back. */
const GUARDS = ["dryRun", ...Object.keys(FILTERS.rows)];

/** Whether at most `edits` letters added, dropped, changed or swapped turn one word into the other. */
function isWithin(edits: number, a: string, b: string): boolean {
  if (a === b || edits === 0) return a === b;
  if (a[0] === b[0]) return isWithin(edits, a.slice(1), b.slice(1));
  const swapped = a.slice(1, 2) + a.slice(0, 1) + a.slice(2);
  const steps = [
    [a.slice(1), b],
    [a, b.slice(1)],
    [a.slice(1), b.slice(1)],
    [swapped, b],
  ];
  return steps.some(([x, y]) => isWithin(edits - 1, x, y));
}

/** The guard that an unknown option is a misspelling of, such as `dry_run` or `excludes`. */
function guardMeantBy(name: string): string | undefined {
  if (OPTIONS.some(({ rows }) => Object.hasOwn(rows, name))) return undefined;
  const typed = name.toLowerCase().replace(/[-_ ]/g, "");
  return GUARDS.find((guard) => {
    const word = guard.toLowerCase();
    const edits = word.length > 8 ? 2 : word.length > 3 ? 1 : 0;
    return typed[0] === word[0] && [typed, typed.replace(/e?s$|ed$/, "")].some((each) => isWithin(edits, each, word));
  });
}

/** Throws for a wrong type, a conflict or a misspelt guard. Returns a warning for each other unknown option. */
export function checkTypes(job: JobName, functionName: string, options: object, writes: boolean): Fault[] {
  const rows = rowsOf(job).filter(([, { flagOnly }]) => !flagOnly);
  const kinds = Object.fromEntries(rows.map(([name, { takes = BOOLEAN }]) => [name, takes]));
  checkMembers("options", options, kinds);
  const given = rows.filter(([name, row]) => isGiven(Reflect.get(options, name), row));
  for (const [name, { conflicts }] of given) {
    const [other] = given.find(([each]) => conflicts?.includes(each)) ?? [];
    if (other) throw new UsageError(`${name} and ${other} exclude each other`);
  }
  return Object.entries(options).flatMap(([name, value]) => {
    if (value === undefined || Object.hasOwn(kinds, name)) return [];
    const guard = writes && guardMeantBy(name);
    const hint = guard && guard in kinds ? `Is ${guard} meant?` : guard === "dryRun" && "It has no dry run";
    if (hint) throw new UsageError(`${functionName} has no option ${quote(name)}, so nothing was done. ${hint}`);
    return noEffect(`the option ${quote(name)}`, `in ${functionName}`);
  });
}

/** Applies the table's rules: throws for a `refused` option, and returns a warning for each `idle` option. */
export function checkRules(job: JobName, call: Omit<Given, "job">): Fault[] {
  const given = { ...call, job };
  return rowsOf(job).flatMap(([name, row, group]) => {
    if (!isGiven(given.options[name], row)) return [];
    const refusal = group.refused?.(given, name) || row.refused?.(given, name);
    if (refusal) throw new UsageError(refusal);
    const idle = group.idle?.(given, name) || row.idle?.(given, name);
    return idle ? noEffect(flagOf(name), idle) : [];
  });
}

/** Whether a call could also be given this switch. */
export function accepts(job: JobName, given: Omit<Given, "job">, option: string): boolean {
  const withIt = { ...given, job, options: { ...given.options, [option]: true } };
  return rowsOf(job).some(([name, row, group]) => name === option && !(row.refused ?? group.refused)?.(withIt, name));
}

/** Finds the filters and rewrites that met nothing, which is mostly a slip in typing them. */

import { quote } from "../../core/faults/fault.js";
import { count, grouped } from "../../core/faults/numbers.js";
import { missingNames, type NameSet } from "../../core/names/name-set.js";
import { nameLine } from "../../core/names/names.js";
import type { Rewrites } from "../options/parse.js";
import type { FilterOptions } from "../options/types.js";

/** The filters as plain data, which a thread can be sent. */
export interface Filters extends Omit<FilterOptions, "keysFrom" | "excludeFrom"> {
  keysFrom?: NameSet;
  excludeFrom?: NameSet;
  /** When the job started. All its passes and threads use this as `now` for a dump that has no time of its own. */
  startedAt?: number;
}

export const isFiltering = ({ now, startedAt, ...filters }: Filters): boolean =>
  Object.values(filters).some((value) => value !== undefined);

/** What a filter or a rewrite looks for. `key` is any key that passes all the filters. */
export type Sought =
  "key" | "db" | "match" | "exclude" | "excludeModule" | "excludeFunction" | "mapDb" | "renamePrefix" | "expiry";

const each = (values: unknown): string[] => (values === undefined ? [] : [values].flat().map(String));

const EXAMPLES = 3;

function notFound(flag: string, set: NameSet | undefined): string[] {
  const missing = set?.found.reduce((sum, found) => sum + 1 - found, 0);
  if (!set || !missing) return set?.found.length === 0 ? [`the list of ${flag} is empty`] : [];
  const examples: string[] = [];
  for (const name of missingNames(set)) if (examples.push(nameLine(name.subarray(0, 120))) === EXAMPLES) break;
  const some = `${grouped(missing)} of ${count(set.found.length, "name")} in ${flag} ${missing === 1 ? "was" : "were"}`;
  const hint = examples.some((name) => /^".*\\x[89a-f]/.test(name))
    ? ". If that is meant as text, save the list as UTF-8"
    : "";
  return [`${some} not found: ${examples.join(", ")}${missing > EXAMPLES ? " and more" : ""}${hint}`];
}

/** What the filters and rewrites have met. A job has one, however many inputs, passes and threads it has. */
export class Matches {
  /** Plain data, so that a thread can send it. */
  readonly found = new Set<string>();

  note(sought: Sought, value: string | number = ""): void {
    this.found.add(`${sought} ${value}`);
  }

  private lacks(sought: Sought, value = ""): boolean {
    return !this.found.has(`${sought} ${value}`);
  }

  /** A message for each filter or rewrite that met nothing. Call this once every input has been read to its end. */
  misses(filters: Filters, rewrites: Rewrites): string[] {
    const lists = [...notFound("--keys-from", filters.keysFrom), ...notFound("--exclude-from", filters.excludeFrom)];
    return [...lists, ...this.unmet({ ...filters, ...rewrites }, isFiltering(filters))];
  }

  private unmet(options: Filters & Rewrites, filtering: boolean): string[] {
    const patterns = each(options.match);
    if (filtering && this.lacks("key")) {
      const negated = patterns.some((pattern) => pattern.startsWith("!"));
      const hint = negated ? ". A ! does not negate a pattern; --exclude leaves keys out" : "";
      return [`no key matches the filters${hint}`];
    }
    const missing = (sought: Sought, values: string[], describe: (value: string) => string): string[] =>
      values.filter((value) => this.lacks(sought, value)).map(describe);
    const sources = (pairs: [unknown, unknown][] = []): string[] => pairs.map(([from]) => String(from));
    const expiryFlag = options.dropExpiry ? "--drop-expiry" : options.shiftExpiry !== undefined && "--shift-expiry";
    return [
      ...missing("db", each(options.db), (db) => `--db ${db} selects no key`),
      ...missing("match", patterns, (glob) => `--match ${quote(glob)} selects no key`),
      ...missing("exclude", each(options.exclude), (glob) => `--exclude ${quote(glob)} matches no key`),
      ...missing(
        "excludeModule",
        each(options.excludeModule),
        (glob) => `--exclude-module ${quote(glob)} matches no module`,
      ),
      ...missing(
        "excludeFunction",
        each(options.excludeFunction).filter((glob) => glob !== "*"),
        (glob) => `--exclude-function ${quote(glob)} matches no function library`,
      ),
      ...missing("mapDb", sources(options.mapDb), (db) => `--map-db matches no key in db ${db}`),
      ...missing(
        "renamePrefix",
        sources(options.renamePrefix),
        (prefix) => `--rename-prefix matches no key with ${quote(prefix)}`,
      ),
      ...(expiryFlag && this.lacks("expiry") ? [`${expiryFlag} has no effect: no key has an expiry`] : []),
    ];
  }
}

/** Finds the filters and rewrites that met nothing, which is mostly a slip in typing them. */

import { quote, unplaced } from "../../core/faults/fault.js";
import { count, grouped } from "../../core/faults/numbers.js";
import { missingNames, type NameSet } from "../../core/names/name-set.js";
import { nameLine } from "../../core/names/names.js";
import type { RunOptions } from "../sources/input.js";

/** What a filter or a rewrite looks for. `key` is any key that passes all the filters. */
export type Sought =
  "key" | "db" | "match" | "exclude" | "excludeModule" | "excludeFunction" | "mapDb" | "renamePrefix" | "expiry";

/** The options of a job whose matches are noted. */
export interface Noted {
  matches?: Matches;
}

interface Requests {
  db?: unknown;
  match?: unknown;
  exclude?: unknown;
  excludeModule?: unknown;
  excludeFunction?: unknown;
  listed?: NameSet;
  unlisted?: NameSet;
  mapDb?: [from: number | "*", to: number][];
  renamePrefix?: [from: string, to: string][];
  dropExpiry?: boolean;
  shiftExpiry?: unknown;
}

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

/** One for a whole job, however many inputs, passes and threads it has. */
export class Matches {
  /** Plain data, so that a thread can send it. */
  readonly found = new Set<string>();
  /** Whether any filter was at work. */
  filtering = false;

  note(sought: Sought, value: string | number = ""): void {
    this.found.add(`${sought} ${value}`);
  }

  private lacks(sought: Sought, value = ""): boolean {
    return !this.found.has(`${sought} ${value}`);
  }

  /** To be called once every input has been read to its end. */
  warn(options: Requests & RunOptions): void {
    const lists = [...notFound("--keys-from", options.listed), ...notFound("--exclude-from", options.unlisted)];
    for (const message of [...lists, ...this.misses(options)]) options.onWarning?.(unplaced("no-match", message));
  }

  private misses(options: Requests): string[] {
    const patterns = each(options.match);
    if (this.filtering && this.lacks("key")) {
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

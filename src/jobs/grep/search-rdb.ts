import { count, grouped } from "../../core/faults/numbers.js";
import type { Source } from "../../core/io/source.js";
import { shownName } from "../../core/names/names.js";
import { MAX_UNPACKED } from "../../formats/values/allowance.js";
import type { Job } from "../../run/job.js";
import { parseSize } from "../../run/options/parse.js";
import type { VisitOptions } from "../../run/options/types.js";
import { checkArgument, PATTERN, sourceList } from "../../run/options/values.js";
import { iterateJob } from "../../run/run-job.js";
import { stepsOfAll } from "../../run/walk.js";
import { RANDOM } from "./search-value.js";
import { type Query, Searcher, type SearchMatch, screenOf, type Unopened } from "./searcher.js";

/** The options of `searchRdb`. */
export interface SearchOptions extends VisitOptions {
  /** Matches upper and lower case alike. */
  ignoreCase?: boolean;
  /** The pattern is text, not a regular expression. */
  fixedStrings?: boolean;
  /** Gives only the first match of each key. */
  list?: boolean;
  /** The most that a compressed value may expand to: 64 MiB by default. */
  maxUnpacked?: number | string;
}

/** Throws if the pattern is no regular expression. */
export function queryOf(pattern: string | RegExp, options: SearchOptions): Query {
  const { fixedStrings, ignoreCase, list, maxUnpacked = MAX_UNPACKED } = options;
  const flags = { fixed: Boolean(fixedStrings), ignoreCase: Boolean(ignoreCase), firstOnly: Boolean(list) };
  const query = { pattern, ...flags, maxUnpacked: parseSize(maxUnpacked) };
  screenOf(query);
  return query;
}

export function warnOfUnopened(job: Job, { reasons, firstKey, passedLimit }: Unopened): void {
  if (firstKey === undefined) return;
  const actual = [...reasons.values()].reduce((sum, each) => sum + each);
  const byReason = [...reasons].map(([reason, values]) => `${grouped(values)} ${reason}`).join("; ");
  const advice = passedLimit ? ". --max-unpacked raises the limit" : "";
  const kind = reasons.has(RANDOM) ? "compressed or encrypted value" : "compressed value";
  const message = `${count(actual, kind)} could not be opened, and may hold a match (${byReason}). The first is in ${shownName(firstKey).slice(0, 120)}${advice}`;
  job.warn({ code: "unopened", message, offset: 0, actual });
}

/** Yields after each stretch of the sources. Warns at the end, once, of all the values that could not be opened. */
async function* search(
  job: Job<SearchOptions>,
  sources: Source[],
  pattern: string | RegExp,
  onMatch: (match: SearchMatch) => void,
): AsyncGenerator<void> {
  const query = queryOf(pattern, job.options);
  const unopened: Unopened = { reasons: new Map() };
  yield* stepsOfAll(job, sources, (file) => new Searcher(query, file, unopened, onMatch));
  warnOfUnopened(job, unopened);
}

/** A row for each name or element that matches, also inside a compressed or encoded value. */
export function searchRdb(
  sources: Source | readonly Source[],
  pattern: string | RegExp,
  options: SearchOptions = {},
): AsyncGenerator<SearchMatch> {
  const inputs = sourceList(sources);
  const check = (): void => checkArgument("pattern", pattern, PATTERN);
  return iterateJob({ job: "grep", as: "searchRdb", sources: inputs, options, check }, (job) => {
    const rows: SearchMatch[] = [];
    return { steps: search(job, inputs, pattern, (match) => rows.push(match)), take: () => rows.splice(0) };
  });
}

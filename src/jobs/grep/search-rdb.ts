import { BYTES, type Entries } from "../../core/bytes/entries.js";
import { toBuffer } from "../../core/bytes/text.js";
import { count, grouped } from "../../core/faults/numbers.js";
import type { Source } from "../../core/io/source.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { type FoundKey, foundKey } from "../../core/model/records.js";
import type { StreamState } from "../../core/model/stream.js";
import { SKIP } from "../../core/model/visitor.js";
import { shownName } from "../../core/names/names.js";
import { showRedisJson } from "../../formats/modules/redis-json.js";
import { cursorOver } from "../../formats/rdb/cursor.js";
import { MODULE_OPCODE, skipModuleItem } from "../../formats/rdb/values/module.js";
import { type Row, RowSink } from "../../formats/tables/rows.js";
import { MAX_UNPACKED } from "../../formats/values/allowance.js";
import type { Job } from "../../run/job.js";
import { parseSize } from "../../run/options/parse.js";
import type { VisitOptions } from "../../run/options/types.js";
import { checkArgument, PATTERN, sourceList } from "../../run/options/values.js";
import { iterateJob } from "../../run/run-job.js";
import { stepsOfAll } from "../../run/walk.js";
import { type Excerpt, type Matcher, matcherOf } from "./matcher.js";
import { Screen } from "./screen.js";
import { RANDOM, searchValue } from "./search-value.js";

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

type MatchedPart = "name" | "field" | "value" | "group";

/** A row of `rdbkit grep --json`. */
export interface SearchMatch extends FoundKey, Excerpt {
  /** The part of the key that matched. A member counts as `value`, and a consumer's name as `group`. */
  in: MatchedPart;
  /** In a hash or a stream: the field that the match is in. */
  field?: string;
  /** In a list: the index of the item. */
  index?: number;
  /** In a stream: the ID of the entry. */
  id?: string;
  /** If the match is inside a compressed or encoded value: the wrappers from the outside in, such as `["gzip"]`. */
  inside?: string[];
}

/** What one search keeps over all its sources. */
interface Search {
  matcher: Matcher;
  screen: Screen;
  firstOnly: boolean;
  limit: number;
  /** The number of values that could not be unpacked, by reason; and the key of the first such value. */
  closed: Map<string, number>;
  firstClosed?: string;
  passedLimit?: boolean;
  onMatch: (match: SearchMatch) => void;
}

class Searcher extends RowSink {
  private finished = false;

  constructor(
    private readonly search: Search,
    private readonly file: string | undefined,
  ) {
    super();
  }

  override beginKey(key: Key): number {
    const wants = super.beginKey(key);
    this.finished = false;
    const { bytes, length } = key.name;
    const found = this.search.matcher.find(bytes, 0, length);
    if (found) this.report("name", found);
    return this.finished ? SKIP : wants;
  }

  private report(place: MatchedPart, found: Excerpt, row?: Row, inside: string[] = []): void {
    const match: SearchMatch = { ...foundKey(this.key, this.file), in: place, ...found };
    if (row && row.field >= 0) match.field = row.entries.text(row.field);
    if (row && row.index >= 0) match.index = row.index;
    if (row?.id !== undefined) match.id = row.id;
    if (inside.length > 0) match.inside = inside;
    this.finished = this.search.firstOnly;
    this.search.onMatch(match);
  }

  private look(place: MatchedPart, bytes: Buffer, row?: Row): boolean {
    if (this.finished) return false;
    const { search } = this;
    const result = searchValue(bytes, search.screen, search.limit);
    if (result === undefined) return false;
    if ("found" in result) {
      this.report(place, result.found, row, result.inside);
      return true;
    }
    search.closed.set(result.reason, (search.closed.get(result.reason) ?? 0) + 1);
    search.firstClosed ??= this.key.text;
    search.passedLimit ||= result.passedLimit;
    return false;
  }

  private lookAt(place: MatchedPart, entries: Entries, i: number, row: Row): boolean {
    return (entries.kind[i] === BYTES || this.search.matcher.numeric) && this.look(place, entries.buffer(i), row);
  }

  /** Nearly all batches of text hold nothing to look at, and one tight loop finds that out. */
  override elements(entries: Entries): void {
    if (this.finished || this.search.screen.isClear(entries)) this.passOver(entries);
    else super.elements(entries);
  }

  protected row(row: Row): void {
    const { entries, field, value } = row;
    if (value < 0 || this.lookAt("value", entries, value, row)) return;
    if (field >= 0 && this.key.traits.roles[0] !== "index") this.lookAt("field", entries, field, row);
  }

  override streamState({ groups }: StreamState): void {
    for (const group of groups) for (const { name } of [group, ...group.consumers]) this.look("group", toBuffer(name));
  }

  /** A module's strings may be compressed in the dump, so they are taken one by one. */
  override moduleValue(body: Buffer): void {
    const document = showRedisJson(this.key.module as ModuleId, body);
    if (document) {
      this.look("value", Buffer.from(document.json));
      return;
    }
    const cursor = cursorOver(body);
    for (let opcode = cursor.peek(); skipModuleItem(cursor, true); opcode = cursor.peek()) {
      if (opcode === MODULE_OPCODE.string) this.look("value", cursor.bytes.subarray(cursor.from, cursor.to));
      cursor.commit();
    }
  }
}

/** Yields after each stretch of the sources. Warns at the end, once, of all the values that could not be opened. */
export async function* search(
  job: Job<SearchOptions>,
  sources: Source[],
  pattern: string | RegExp,
  onMatch: Search["onMatch"],
): AsyncGenerator<void> {
  const { fixedStrings, ignoreCase, list, maxUnpacked = MAX_UNPACKED } = job.options;
  const matcher = matcherOf(pattern, Boolean(fixedStrings), Boolean(ignoreCase));
  const state: Search = {
    matcher,
    screen: new Screen(matcher),
    firstOnly: Boolean(list),
    limit: parseSize(maxUnpacked),
    closed: new Map(),
    onMatch,
  };
  yield* stepsOfAll(job, sources, (file) => new Searcher(state, file));
  if (state.firstClosed === undefined) return;
  const actual = [...state.closed.values()].reduce((sum, each) => sum + each);
  const reasons = [...state.closed].map(([reason, values]) => `${grouped(values)} ${reason}`).join("; ");
  const advice = state.passedLimit ? ". --max-unpacked raises the limit" : "";
  const kind = state.closed.has(RANDOM) ? "compressed or encrypted value" : "compressed value";
  const message = `${count(actual, kind)} could not be opened, and may hold a match (${reasons}). The first is in ${shownName(state.firstClosed).slice(0, 120)}${advice}`;
  job.warn({ code: "unopened", message, offset: 0, actual });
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

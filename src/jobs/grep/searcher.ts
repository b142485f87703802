/** The visitor of a search: it hands each name and element that the screen cannot rule out to `searchValue`. */
import { type Entries, NONE, STRING_KEY_WIDTH } from "../../core/bytes/entries.js";
import { toBuffer } from "../../core/bytes/text.js";
import { ENCODINGS, Key, type ModuleId } from "../../core/model/key.js";
import { type FoundKey, foundKey } from "../../core/model/records.js";
import type { StreamId, StreamState } from "../../core/model/stream.js";
import { DECODE, SKIP } from "../../core/model/visitor.js";
import { showRedisJson } from "../../formats/modules/redis-json.js";
import { cursorOver } from "../../formats/rdb/cursor.js";
import { MODULE_OPCODE, skipModuleItem } from "../../formats/rdb/values/module.js";
import { type Row, RowSink } from "../../formats/tables/rows.js";
import { type Excerpt, matcherOf } from "./matcher.js";
import { Screen } from "./screen.js";
import { searchValue } from "./search-value.js";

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

/** What to search for. This is plain data, so that it can be sent to a thread. */
export interface Query {
  pattern: string | RegExp;
  fixed: boolean;
  ignoreCase: boolean;
  firstOnly: boolean;
  maxUnpacked: number;
}

/** The values that had no match, and could not be searched in full. */
export interface Unopened {
  /** Their number, by reason. */
  reasons: Map<string, number>;
  firstKey?: string;
  passedLimit?: boolean;
}

export const screenOf = ({ pattern, fixed, ignoreCase }: Query): Screen =>
  new Screen(matcherOf(pattern, fixed, ignoreCase));

export class Searcher extends RowSink {
  override wantsOfStringKeys = DECODE;
  private readonly screen: Screen;
  private readonly stringKey = new Key();
  /** Set once the current key needs no further match. */
  private finished = false;

  /** `file` names the source, if there are several. */
  constructor(
    private readonly query: Query,
    private readonly file: string | undefined,
    public unopened: Unopened,
    private readonly onMatch: (match: SearchMatch) => void,
  ) {
    super();
    this.screen = screenOf(query);
  }

  override beginKey(key: Key): number {
    const wants = super.beginKey(key);
    this.finished = false;
    const { bytes, length } = key.name;
    const found = this.screen.matcher.find(bytes, 0, length);
    if (found) this.report("name", found);
    return this.finished ? SKIP : wants;
  }

  private report(place: MatchedPart, found: Excerpt, row?: Row, inside: string[] = []): void {
    const match: SearchMatch = { ...foundKey(this.key, this.file), in: place, ...found };
    if (row && row.field >= 0) match.field = row.entries.text(row.field);
    if (row && row.index >= 0) match.index = row.index;
    if (row?.id !== undefined) match.id = row.id;
    if (inside.length > 0) match.inside = inside;
    this.finished = this.query.firstOnly;
    this.onMatch(match);
  }

  /** Searches one string, and returns whether it has a match. */
  protected look(place: MatchedPart, bytes: Buffer, row?: Row): boolean {
    if (this.finished) return false;
    const result = searchValue(bytes, this.screen, this.query.maxUnpacked);
    if (result === undefined) return false;
    if ("found" in result) {
      this.report(place, result.found, row, result.inside);
      return true;
    }
    const { unopened } = this;
    unopened.reasons.set(result.reason, (unopened.reasons.get(result.reason) ?? 0) + 1);
    unopened.firstKey ??= this.key.text;
    unopened.passedLimit ||= result.passedLimit;
    return false;
  }

  private lookAt(place: MatchedPart, entries: Entries, i: number, row?: Row): boolean {
    return !this.screen.isClear(entries, i) && this.look(place, entries.buffer(i), row);
  }

  /** Nearly all batches of text hold nothing to look at, and one tight loop finds that out. */
  private canPassOver(entries: Entries): boolean {
    return this.finished || this.screen.nextUnclear(entries, 0) === entries.count;
  }

  override elements(entries: Entries): void {
    if (this.canPassOver(entries)) this.passOver(entries);
    else super.elements(entries);
  }

  override streamEntry(id: StreamId, fields: Entries): void {
    if (!this.canPassOver(fields)) super.streamEntry(id, fields);
  }

  override stringKeys(db: number, keys: Entries): void {
    const { screen, stringKey: key } = this;
    for (let i = screen.nextUnclear(keys, 0); i < keys.count; i = screen.nextUnclear(keys, i + STRING_KEY_WIDTH)) {
      i -= i % STRING_KEY_WIDTH;
      key.db = db;
      key.name.clear().copyWords(keys.view, keys.start[i], keys.end[i]);
      key.encoding = ENCODINGS[keys.number[i]];
      key.expireAt = keys.kind[i + 2] === NONE ? undefined : keys.number[i + 2];
      if (this.beginKey(key) !== SKIP) this.lookAt("value", keys, i + 1);
    }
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

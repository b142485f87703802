/** The keys of some patterns or of a search, a page at a time. */
import { toBuffer, toText } from "../../src/core/bytes/text.js";
import type { Key } from "../../src/core/model/key.js";
import { Relay } from "../../src/core/model/relay.js";
import { HeadsOnly, SKIP } from "../../src/core/model/visitor.js";
import { compileGlob } from "../../src/core/names/glob.js";
import { nameLine, parseName } from "../../src/core/names/names.js";
import { matcherOf } from "../../src/jobs/grep/matcher.js";
import { type ListedKey, listedKey } from "../../src/jobs/keys/list-rdb.js";
import type { RunOptions } from "../../src/run/options/types.js";
import { Weigher } from "../../src/server/memory/memory-model.js";
import { BrowsedDump, type KeyExtent, type KeyPosition, type OpenedDump, type Pass } from "./browsed-dump.js";

export interface Bookmark extends KeyPosition {
  /** The number of keys before this one in the dump. */
  ordinal: number;
}

export interface KeyQuery {
  patterns?: string[];
  /** Text to find in the name, ignoring case. With a `*` or a `?`, it is also tried as a glob on the whole name. */
  search?: string;
  /** One key, by its name as a record has it. */
  exactly?: { db: number; key: string };
  from?: Bookmark;
}

export interface KeyRow extends ListedKey, KeyExtent {
  /** The name as `rdbkit keys` prints it, shortened. */
  shown: string;
}

export interface KeyPage {
  rows: KeyRow[];
  /** The first matching key of the next page, if there is one. */
  next: Bookmark | undefined;
}

const PAGE_ROWS = 100;
const LONGEST_SHOWN = 300;

type Test = (key: Key, ordinal: number) => boolean;

const isNamed = ({ name }: Key, bytes: Buffer): boolean =>
  name.length === bytes.length && bytes.equals(name.contents());

function searchFor(text: string): Test {
  const typed = Buffer.from(text);
  // A name, or a part with escapes, may be typed as it is shown.
  const unquoted = Buffer.from(parseName(typed.toString("latin1")), "latin1");
  const part = matcherOf(toText(typed), true, true);
  const glob = /[*?]/.test(text) ? compileGlob(typed) : undefined;
  const escaped = text.includes("\\");
  return (key) => {
    const { bytes, length } = key.name;
    if (escaped && nameLine(key.name.contents()).includes(text)) return true;
    return part.find(bytes, 0, length) !== undefined || glob?.(bytes, length) || isNamed(key, unquoted);
  };
}

/** Only a dump that was measured has patterns. */
export function matcherFor(dump: OpenedDump, { patterns, search, exactly }: KeyQuery): Test {
  const tests: Test[] = [];
  if (patterns && dump instanceof BrowsedDump) {
    const has = dump.patterns.having(patterns);
    tests.push((_, ordinal) => has(ordinal));
  }
  if (search) tests.push(searchFor(search));
  if (exactly) {
    const name = toBuffer(exactly.key);
    tests.push((key) => key.db === exactly.db && isNamed(key, name));
  }
  return (key, ordinal) => tests.every((test) => test(key, ordinal));
}

class KeyPass extends Relay implements Pass {
  done = false;
  readonly page: KeyPage = { rows: [], next: undefined };

  constructor(
    private readonly matches: Test,
    private ordinal: number,
    only: boolean,
  ) {
    super(
      new Weigher({}, (key, measured) => {
        const name = key.name.contents();
        const shown = nameLine(name.subarray(0, LONGEST_SHOWN)) + (name.length > LONGEST_SHOWN ? "…" : "");
        this.page.rows.push({ ...listedKey(key, undefined, measured), offset: key.offset, end: key.endOffset, shown });
        this.done = only;
      }),
    );
  }

  override beginKey(key: Key): number {
    const ordinal = this.ordinal++;
    if (this.done || !this.matches(key, ordinal)) return SKIP;
    if (this.page.rows.length < PAGE_ROWS) return this.next.beginKey(key);
    this.page.next = { offset: key.offset, db: key.db, ordinal };
    this.done = true;
    return SKIP;
  }
}

export async function keyPage(dump: OpenedDump, query: KeyQuery, options: RunOptions): Promise<KeyPage> {
  const { from, exactly } = query;
  const pass = new KeyPass(matcherFor(dump, query), from?.ordinal ?? 0, exactly !== undefined);
  return (await dump.read(from, pass, options)).page;
}

/** The row of an edited key. It keeps the place of the file's record. */
export async function rowOfRecord(dump: OpenedDump, place: KeyExtent, options: RunOptions): Promise<KeyRow> {
  const { page } = await dump.read(place, new KeyPass(() => true, 0, true), options);
  const { offset, end, record } = place;
  return { ...page.rows[0], offset, end, record };
}

export async function countKeys(dump: BrowsedDump, query: KeyQuery, options: RunOptions): Promise<number> {
  if (!query.patterns && !query.search && !query.exactly) return dump.report.keys;
  const matches = matcherFor(dump, query);
  let [ordinal, found] = [0, 0];
  const counter = new HeadsOnly((key) => {
    if (matches(key, ordinal++)) found++;
  });
  await dump.read(undefined, Object.assign(counter, { done: false }), options);
  return found;
}

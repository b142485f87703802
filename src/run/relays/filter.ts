/** Applies a job's filters, and notes which of their values met a key. */
import { toBuffer } from "../../core/bytes/text.js";
import { UsageError } from "../../core/faults/fault.js";
import { type Header, savedAt } from "../../core/model/header.js";
import { ENCODINGS, type Key, type ModuleId, oneOf } from "../../core/model/key.js";
import { libraryName } from "../../core/model/records.js";
import { Sieve } from "../../core/model/relay.js";
import { KEY_TYPES } from "../../core/model/types.js";
import type { Visitor } from "../../core/model/visitor.js";
import { compileGlob, type Glob, regexOf } from "../../core/names/glob.js";
import { isListed, nameHash } from "../../core/names/name-set.js";
import { keySlot, parseSlots } from "../../core/names/slots.js";
import { platform } from "../../core/platform.js";
import { parseSample } from "../options/parse.js";
import { EXPIRY_STATES, type FilterOptions, type OneOrMore } from "../options/types.js";
import { type Filters, Matches } from "./matches.js";

const GLOB_OPTIONS = ["match", "exclude", "excludeModule", "excludeFunction"] as const;
type GlobOption = (typeof GLOB_OPTIONS)[number];
type KeyTest = (key: Key) => boolean;

function list<T>(values: OneOrMore<T>): readonly T[] {
  return Array.isArray(values) ? values : [values as T];
}

function compiled(patterns: OneOrMore<string> = []): Map<string, Glob> {
  return new Map(list(patterns).map((pattern) => [pattern, compileGlob(toBuffer(pattern))]));
}

function globs(patterns: OneOrMore<string>): Glob {
  const all = [...compiled(patterns).values()];
  return all.length === 1 ? all[0] : (bytes, length) => all.some((glob) => glob(bytes, length));
}

function regexTest(source: string | RegExp): KeyTest {
  let regex: RegExp;
  try {
    regex = regexOf(source);
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
  return ({ name }) => regex.test(name.contents().toString(platform.isUtf8(name.contents()) ? "utf8" : "latin1"));
}

/**
 * The test of a key for each filter. The `THOROUGH` tests see every key, so that a listed name counts as found even if
 * another filter leaves its key out. The others follow, cheapest first, and stop at the first that fails.
 */
const TESTS: {
  [Name in keyof FilterOptions]-?: (value: NonNullable<Filters[Name]>, filter: Filter) => KeyTest | undefined;
} = {
  keysFrom:
    (set) =>
    ({ name }) =>
      isListed(set, name.bytes, name.length),
  excludeFrom:
    (set) =>
    ({ name }) =>
      !isListed(set, name.bytes, name.length),
  exclude(patterns, filter) {
    const glob = globs(patterns);
    return ({ name: { bytes, length } }) => !(glob(bytes, length) && filter.noteGlobs("exclude", bytes, length));
  },
  sample(share) {
    const below = parseSample(share) * 2 ** 32;
    return ({ name }) => nameHash(name.bytes, 0, name.length, 0) < below;
  },
  now(time) {
    if (!Number.isFinite(Number(time))) throw new UsageError("now must be a time");
    return undefined;
  },
  db(given) {
    const dbs = list(given);
    if (!dbs.every((each) => Number.isInteger(each) && each >= 0)) throw new UsageError("db must be a whole number");
    return (key) => dbs.includes(key.db);
  },
  type(given) {
    const types = list(given).map((each) => oneOf(KEY_TYPES, each, "type"));
    return (key) => types.includes(key.type);
  },
  encoding(given) {
    const encodings: unknown[] = list(given).map((each) => oneOf(ENCODINGS, each, "encoding"));
    return (key) => encodings.includes(key.encoding);
  },
  expiry(given, filter) {
    const states = list(given).map((each) => oneOf(EXPIRY_STATES, each, "expiry"));
    return ({ expireAt }) =>
      states.includes(expireAt === undefined ? "none" : expireAt < filter.now ? "expired" : "live");
  },
  match(patterns) {
    const glob = globs(patterns);
    return ({ name }) => glob(name.bytes, name.length);
  },
  slots(ranges) {
    const chosen = parseSlots(String(ranges));
    return ({ name }) => chosen[keySlot(name.bytes, name.length)] === 1;
  },
  regex: regexTest,
  excludeModule: (_, filter) => (key) => !(key.module && filter.excludes(key.module)),
  excludeFunction: () => undefined,
};

/** The filters that test every key, also one that another filter has left out. */
const THOROUGH = ["keysFrom", "excludeFrom", "exclude"];

export class Filter extends Sieve {
  now: number;
  readonly excludes: (module: ModuleId) => boolean;
  private readonly thorough: KeyTest[] = [];
  private readonly tests: KeyTest[] = [];
  private readonly excludesFunction: Glob;
  /** The values that have yet to meet a key or a module. */
  private readonly unmet: { key: boolean; db: Set<number> } & Record<GlobOption, Map<string, Glob>>;

  constructor(
    next: Visitor,
    private readonly filters: Filters,
    private readonly matches = new Matches(),
  ) {
    super(next);
    this.now = filters.startedAt ?? Date.now();
    for (const [name, testOf] of Object.entries(TESTS)) {
      const value = Reflect.get(filters, name);
      const test = value === undefined ? undefined : testOf(value as never, this);
      if (test) (THOROUGH.includes(name) ? this.thorough : this.tests).push(test);
    }
    // A user who leaves out module keys wants a dump that loads without modules, so module metadata goes too.
    const excluded = globs(list(filters.type ?? "module").includes("module") ? (filters.excludeModule ?? []) : "*");
    this.excludes = ({ name }) => excluded(Buffer.from(name), name.length);
    this.excludesFunction = globs(filters.excludeFunction ?? []);

    const unmetGlobs = Object.fromEntries(GLOB_OPTIONS.map((option) => [option, compiled(filters[option])]));
    this.unmet = {
      key: true,
      db: new Set(list(filters.db ?? [])),
      ...(unmetGlobs as Record<GlobOption, Map<string, Glob>>),
    };
  }

  noteGlobs(option: GlobOption, bytes: Buffer, length: number): true {
    if (this.unmet[option].size === 0) return true;
    for (const [pattern, glob] of this.unmet[option]) {
      if (!glob(bytes, length)) continue;
      this.unmet[option].delete(pattern);
      this.matches.note(option, pattern);
    }
    return true;
  }

  private noteModule({ name }: ModuleId): void {
    this.noteGlobs("excludeModule", Buffer.from(name), name.length);
  }

  private noteKept({ db, name }: Key): void {
    const { unmet, matches } = this;
    if (unmet.key) matches.note("key");
    unmet.key = false;
    if (unmet.db.size > 0 && unmet.db.delete(db)) matches.note("db", db);
    this.noteGlobs("match", name.bytes, name.length);
  }

  /** Sets `now` from the header. Call it for a reader that starts in mid-file, as that makes no `header` call. */
  setClock(header: Header): void {
    this.now = Number(this.filters.now ?? savedAt(header) ?? this.now);
  }

  override header(header: Header): void {
    this.setClock(header);
    this.next.header(header);
  }

  override functionLibrary(code: string): void {
    const name = toBuffer(libraryName(code) ?? "");
    this.noteGlobs("excludeFunction", name, name.length);
    if (!this.excludesFunction(name, name.length)) this.next.functionLibrary(code);
  }

  override moduleAux(module: ModuleId, when: number, body: Buffer): void {
    this.noteModule(module);
    if (!this.excludes(module)) this.next.moduleAux(module, when, body);
  }

  protected admits(key: Key): boolean {
    if (key.module) this.noteModule(key.module);
    if (key.metadata) for (const block of key.metadata) this.noteModule(block);
    let passes = true;
    for (const test of this.thorough) passes = test(key) && passes;
    for (const test of this.tests) passes &&= test(key);
    if (!passes) return false;
    this.noteKept(key);
    const metadata = key.metadata?.filter((block) => !this.excludes(block));
    key.metadata = metadata?.length ? metadata : undefined;
    return true;
  }
}

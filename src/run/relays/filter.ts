import { toBuffer } from "../../core/bytes/text.js";
import { UsageError } from "../../core/faults/fault.js";
import type { Header } from "../../core/model/header.js";
import { isSubexpireAux, savedAt } from "../../core/model/header.js";
import { ENCODINGS, type Encoding, type Key, type ModuleId, oneOf } from "../../core/model/key.js";
import { libraryName } from "../../core/model/records.js";
import { Relay } from "../../core/model/relay.js";
import type { KeyType } from "../../core/model/types.js";
import { KEY_TYPES } from "../../core/model/types.js";
import { SKIP, type Visitor } from "../../core/model/visitor.js";
import { compileGlob, type Glob, regexOf } from "../../core/names/glob.js";
import { isListed, type NameSet, nameHash } from "../../core/names/name-set.js";
import { keySlot, parseSlots } from "../../core/names/slots.js";
import { platform } from "../../core/platform.js";
import type { Source } from "../sources/input.js";
import { Matches, type Noted } from "./matches.js";

const EXPIRY_STATES = ["none", "live", "expired"] as const;
type ExpiryState = (typeof EXPIRY_STATES)[number];
type OneOrMore<T> = T | readonly T[];
/** A file with a name on each line, or the names themselves: as a record has them, or as bytes. */
export type NameList = Source | readonly (string | Uint8Array)[] | ReadonlySet<string | Uint8Array>;

/** Several such files, as one list. */
export class NameFiles extends Array<Source> {}

/** A key is kept if it passes every filter that is given. A filter with several values needs one to fit. */
export interface FilterOptions {
  db?: OneOrMore<number>;
  /** Redis's glob rules, on the key's bytes. */
  match?: OneOrMore<string>;
  /** Tested on the key as UTF-8, or on one character per byte if it is not UTF-8. */
  regex?: string | RegExp;
  type?: OneOrMore<KeyType>;
  encoding?: OneOrMore<Encoding>;
  /** `none` has no expiry; `live` has one that is still to come. */
  expiry?: OneOrMore<ExpiryState>;
  /** The time for `expiry`, in Unix milliseconds. By default the dump's own, or else the present. */
  now?: number | Date;
  /** Cluster slots, as in `0-5460,9000`. */
  slots?: string;
  /** Globs for the modules whose keys and metadata are left out. */
  excludeModule?: OneOrMore<string>;
  /** Globs for the function libraries that are left out. No other filter touches those. */
  excludeFunction?: OneOrMore<string>;
  /** Globs for the names that are left out. */
  exclude?: OneOrMore<string>;
  keysFrom?: NameList;
  excludeFrom?: NameList;
  /** A share of the keys, as `"1%"` or `0.01`. A hash of the name chooses them, so it is the same in every dump. */
  sample?: string | number;
}

/** What a job has made of `keysFrom` and `excludeFrom`. */
export interface ReadLists {
  listed?: NameSet;
  unlisted?: NameSet;
}

/** The present, for a dump that has no time of its own. It is the same in all the passes and threads of a job. */
export interface Started {
  startedAt?: number;
}

type Filters = FilterOptions & ReadLists & Started;

type GlobOption = "match" | "exclude" | "excludeModule" | "excludeFunction";
type Test = (key: Key) => boolean;

/** The filter options among `options`, as plain data that a thread can be sent. */
export function filtersOf(options: Filters): Filters {
  const { db, match, regex, type, encoding, expiry, now, slots, excludeModule, exclude, sample } = options;
  const { excludeFunction, listed, unlisted, startedAt } = options;
  const excluded = { excludeModule, excludeFunction, exclude, unlisted };
  return { db, match, regex, type, encoding, expiry, now, slots, sample, listed, startedAt, ...excluded };
}

export function parseSample(sample: string | number): number {
  const [, digits, unit] = /^(\d*\.?\d+(?:e-\d+)?) ?(%?)$/.exec(String(sample).trim()) ?? [];
  const share = Number(digits) / (unit ? 100 : 1);
  // A bare 1 that someone has typed could mean all, or one in a hundred.
  if (share > 0 && (share < 1 || (share === 1 && (unit || typeof sample === "number")))) return share;
  throw new UsageError(`${JSON.stringify(sample)} is no sample; write it as 1% or 0.01, above 0 and up to 100%`);
}

export function isFiltering(options: Filters): boolean {
  return Object.values({ ...filtersOf(options), now: undefined, startedAt: undefined }).some(
    (value) => value !== undefined,
  );
}

export function filtered(visitor: Visitor, options: Filters & Noted): Visitor {
  return isFiltering(options) ? new Filter(visitor, options) : visitor;
}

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

function regexTest(source: string | RegExp): Test {
  let regex: RegExp;
  try {
    regex = regexOf(source);
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
  return ({ name }) => regex.test(name.contents().toString(platform.isUtf8(name.contents()) ? "utf8" : "latin1"));
}

export class Filter extends Relay {
  private readonly tests: Test[] = [];
  private readonly excludes: (module: ModuleId) => boolean;
  private readonly excludesFunction: Glob;
  private readonly matches: Matches;
  /** The values that have yet to meet a key or a module. */
  private readonly unmet: { key: boolean; db: Set<number> } & Record<GlobOption, Map<string, Glob>>;
  private now: number;
  private skipped = false;

  constructor(
    next: Visitor,
    private readonly options: Filters & Noted,
  ) {
    super(next);
    const { db, match, regex, type, encoding, expiry, now, slots, excludeModule } = options;
    const { exclude, sample, listed, unlisted } = options;
    const { tests } = this;
    this.now = options.startedAt ?? Date.now();
    // These come first, and all look at every key: a name is found even if another filter leaves its key out.
    if (listed || unlisted || exclude !== undefined) {
      const excluded = globs(exclude ?? []);
      tests.push(({ name: { bytes, length } }) => {
        const wanted = !listed || isListed(listed, bytes, length);
        const unwanted = unlisted !== undefined && isListed(unlisted, bytes, length);
        if (exclude === undefined || !excluded(bytes, length)) return wanted && !unwanted;
        if (this.unmet.exclude.size > 0) this.noteGlobs("exclude", bytes, length);
        return false;
      });
    }
    if (sample !== undefined) {
      const below = parseSample(sample) * 2 ** 32;
      tests.push(({ name }) => nameHash(name.bytes, 0, name.length, 0) < below);
    }
    if (now !== undefined && !Number.isFinite(Number(now))) throw new UsageError("now must be a time");
    if (db !== undefined) {
      const dbs = list(db);
      if (!dbs.every((each) => Number.isInteger(each) && each >= 0)) throw new UsageError("db must be a whole number");
      tests.push((key) => dbs.includes(key.db));
    }
    const types = type === undefined ? KEY_TYPES : list(type).map((each) => oneOf(KEY_TYPES, each, "type"));
    if (type !== undefined) tests.push((key) => types.includes(key.type));
    if (encoding !== undefined) {
      const encodings: unknown[] = list(encoding).map((each) => oneOf(ENCODINGS, each, "encoding"));
      tests.push((key) => encodings.includes(key.encoding));
    }
    if (expiry !== undefined) {
      const states = list(expiry).map((each) => oneOf(EXPIRY_STATES, each, "expiry"));
      tests.push(({ expireAt }) =>
        states.includes(expireAt === undefined ? "none" : expireAt < this.now ? "expired" : "live"),
      );
    }
    if (match !== undefined) {
      const glob = globs(match);
      tests.push(({ name }) => glob(name.bytes, name.length));
    }
    if (slots !== undefined) {
      const chosen = parseSlots(String(slots));
      tests.push(({ name }) => chosen[keySlot(name.bytes, name.length)] === 1);
    }
    if (regex !== undefined) tests.push(regexTest(regex));
    // Whoever leaves out module keys wants a dump that loads without modules, so their metadata goes too.
    const excluded = globs(types.includes("module") ? (excludeModule ?? []) : "*");
    this.excludes = ({ name }) => excluded(Buffer.from(name), name.length);
    this.excludesFunction = globs(options.excludeFunction ?? []);
    this.matches = options.matches ?? new Matches();
    this.matches.filtering = true;
    this.unmet = {
      key: true,
      db: new Set(list(db ?? [])),
      match: compiled(match),
      exclude: compiled(exclude),
      excludeModule: compiled(excludeModule),
      excludeFunction: compiled(options.excludeFunction),
    };
  }

  private noteGlobs(option: GlobOption, bytes: Buffer, length: number): void {
    for (const [pattern, glob] of this.unmet[option]) {
      if (!glob(bytes, length)) continue;
      this.unmet[option].delete(pattern);
      this.matches.note(option, pattern);
    }
  }

  private noteModule({ name }: ModuleId): void {
    this.noteGlobs("excludeModule", Buffer.from(name), name.length);
  }

  private noteKept({ db, name }: Key): void {
    const { unmet, matches } = this;
    if (unmet.key) matches.note("key");
    unmet.key = false;
    if (unmet.db.size > 0 && unmet.db.delete(db)) matches.note("db", db);
    if (unmet.match.size > 0) this.noteGlobs("match", name.bytes, name.length);
  }

  /** What `header` does for the filter, for a reader that starts in the middle of a file. */
  setClock(header: Header): void {
    this.now = Number(this.options.now ?? savedAt(header) ?? this.now);
  }

  override header(header: Header): void {
    this.setClock(header);
    this.next.header(header);
  }

  override aux(name: string, value: string): void {
    // KeyDB puts the expiries of a key's members after it. Without the key they would fall to the one before.
    if (!(this.skipped && isSubexpireAux(name))) this.next.aux(name, value);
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

  override beginKey(key: Key): number {
    this.skipped = true;
    if (key.module) this.noteModule(key.module);
    if (key.metadata) for (const block of key.metadata) this.noteModule(block);
    for (const test of this.tests) if (!test(key)) return SKIP;
    if (key.module && this.excludes(key.module)) return SKIP;
    this.skipped = false;
    this.noteKept(key);
    const metadata = key.metadata?.filter((block) => !this.excludes(block));
    key.metadata = metadata?.length ? metadata : undefined;
    return this.next.beginKey(key);
  }
}

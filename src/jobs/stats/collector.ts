import { count } from "../../core/faults/numbers.js";
import { type Header, savedAt } from "../../core/model/header.js";
import type { Key } from "../../core/model/key.js";
import { describeModules } from "../../core/model/modules.js";
import type { Visitor } from "../../core/model/visitor.js";
import { producerOf } from "../../formats/rdb/dialects.js";
import type { ModelOptions } from "../../run/options/types.js";
import { EMPTY_SERVER, keyspaceSize } from "../../server/memory/keyspace.js";
import { type KeyMemory, Weigher } from "../../server/memory/memory-model.js";
import type { Server } from "../../server/memory/server.js";
import { Adviser } from "./advice.js";
import { Overlaps, Slots } from "./cluster.js";
import { describeLeftLow } from "./describe.js";
import type { KeyGrowth } from "./growth.js";
import { type Family, withPattern } from "./patterns/family.js";
import { Patterns, type Sorter } from "./patterns/patterns.js";
import { treeOf } from "./patterns/tree.js";
import {
  addTo,
  byMemory,
  type FileEntry,
  type Group,
  group,
  growthOf,
  type KeyEntry,
  noTotals,
  type Pattern,
  type StatsReport,
  type Totals,
} from "./report.js";
import { Top } from "./top.js";

class Files {
  private readonly dumps: { entry: FileEntry; server: Server; databases: Map<number, Group> }[] = [];
  private db = -1;
  private database = group("");

  begin(file: string, header: Header, server: Server): void {
    this.db = -1;
    const { model, jemalloc, checked } = server;
    const used = Number(header.aux.get("used-mem"));
    const usedMemory = Number.isSafeInteger(used) && used > 0 ? used : undefined;
    const facts = { file, producer: producerOf(header), savedAt: savedAt(header), server: model, jemalloc, checked };
    this.dumps.push({ entry: { ...facts, ...noTotals(), usedMemory }, server, databases: new Map() });
  }

  add({ db }: Key, totals: Totals): void {
    if (db !== this.db) {
      const { databases } = this.dumps[this.dumps.length - 1];
      this.db = db;
      this.database = databases.get(db) ?? group(String(db));
      databases.set(db, this.database);
    }
    addTo(this.database, totals);
  }

  finish(): Totals & Pick<StatsReport, "files" | "databases"> {
    const total = noTotals();
    const databases = new Map<string, Group>();
    for (const { entry, databases: own } of this.dumps) {
      for (const database of own.values()) {
        if (!databases.has(database.name)) databases.set(database.name, group(database.name));
        for (const sum of [databases.get(database.name) as Group, entry, total]) addTo(sum, database);
      }
    }
    const sorted = [...databases.values()].sort((a, b) => Number(a.name) - Number(b.name));
    return { ...total, files: this.dumps.map(({ entry }) => entry), databases: sorted };
  }

  /** To be called after `finish`. `overhead` is given only if the totals are `whole`, with no key filtered out. */
  usedMemory(whole: boolean): Pick<StatsReport, "usedMemory" | "overhead"> {
    let [usedMemory, memory, tables] = [0, 0, 0];
    for (const { entry, server, databases } of this.dumps) {
      if (entry.usedMemory === undefined) return {};
      usedMemory += entry.usedMemory;
      memory += entry.memory;
      for (const { keys, keysWithoutExpiry } of databases.values())
        tables += keyspaceSize(server, keys, keys - keysWithoutExpiry);
    }
    const gap = usedMemory - memory - tables;
    const server = Math.max(0, Math.min(gap, EMPTY_SERVER * this.dumps.length));
    return whole ? { usedMemory, overhead: { tables, server, other: gap - server } } : { usedMemory };
  }
}

export interface CollectorOptions extends ModelOptions {
  /** How many keys, slots and tags to keep in each list. */
  top: number;
  now?: number | Date;
  /** Whether there are several dumps, which might overlap; and whether filters leave keys out. */
  several: boolean;
  filtered: boolean;
  growth?: KeyGrowth;
  /** Without it, the patterns are learned from the names. */
  patterns?: Sorter;
  /** Gets each key as it is measured. The report then has no lists of keys, prefixes, slots or advice. */
  onKey?: (key: Key, measured: KeyMemory) => void;
  onFamily?: (family: Family) => void;
}

const SPANS: [name: string, seconds: number][] = [
  ["under a minute", 60],
  ["under an hour", 3600],
  ["under a day", 86_400],
  ["under a week", 7 * 86_400],
  ["under 30 days", 30 * 86_400],
  ["longer", Infinity],
];

const SPAN_ENDS = Float64Array.from(SPANS, ([, seconds]) => seconds);

function spanOf(seconds: number): number {
  let span = 0;
  while (seconds >= SPAN_ENDS[span]) span++;
  return span;
}

type Ranked = Omit<KeyEntry, "pattern"> & { family: Family };

function offer(top: Top<Ranked>, rank: number, key: Key, { memory, elements }: KeyMemory, family: Family): void {
  if (!top.wants(rank)) return;
  const { db, type, encoding = "raw", freq } = key;
  top.add(rank, { db, key: key.text, type, encoding, memory, elements, freq, family });
}

/** Adds up the keys of one dump after another. */
export class StatsCollector {
  /** Filled in by `finish`. */
  warnings: string[] = [];
  leftLow: string | undefined;
  private readonly files = new Files();
  private readonly earlier = new Files();
  private readonly keyTotals: Totals = { keys: 1, memory: 0, keysWithoutExpiry: 0 };
  private readonly kinds: ({ sum: Group } & Pick<Key, "type" | "encoding">)[] = [];
  private readonly expiry = ["no expiry", "already expired", ...SPANS.map(([name]) => name)].map(group);
  private readonly idle = SPANS.map(([name]) => group(name));
  private readonly patterns: Sorter;
  private readonly slots = new Slots();
  private readonly overlaps = new Overlaps();
  private readonly adviser = new Adviser();
  private readonly modules = new Set<string>();
  /** Those of `modules` that have values, and not only metadata. */
  private readonly moduleTypes = new Set<string>();
  private readonly biggest: Top<Ranked>;
  private readonly hottest: Top<Ranked>;
  private server!: Server;
  private now = 0;

  constructor(private readonly options: CollectorOptions) {
    this.patterns = options.patterns ?? new Patterns();
    this.biggest = new Top(options.top);
    this.hottest = new Top(options.top);
  }

  visitorFor(file: string): Visitor {
    const begin = (header: Header, server: Server): void => {
      this.server = server;
      this.now = Number(this.options.now ?? savedAt(header) ?? Date.now());
      this.files.begin(file, header, server);
      this.overlaps.beginDump(file, header.aux.get("repl-id"));
    };
    const choice = { ...this.options, wantsLongest: this.options.onKey !== undefined };
    const weigher = new Weigher(choice, (key, measured) => this.add(key, measured), begin);
    weigher.moduleAux = ({ name }): void => void this.modules.add(name);
    return weigher;
  }

  /** For a dump of `--since`, which must be read after all the later dumps. */
  earlierVisitorFor(file: string): Visitor {
    const add = (key: Key, { memory }: KeyMemory): void => {
      const totals = this.totalsOf(key, memory);
      const family = this.patterns.familyOf(key);
      addTo(family.before, totals);
      this.earlier.add(key, totals);
      this.options.growth?.addEarlier(key, family, memory);
    };
    return new Weigher(this.options, add, (header, server) => this.earlier.begin(file, header, server));
  }

  private totalsOf({ expireAt }: Key, memory: number): Totals {
    this.keyTotals.memory = memory;
    this.keyTotals.keysWithoutExpiry = Number(expireAt === undefined);
    return this.keyTotals;
  }

  private add(key: Key, measured: KeyMemory): void {
    const { expireAt, idle, freq } = key;
    const { onKey, onFamily, several, growth } = this.options;
    const totals = this.totalsOf(key, measured.memory);
    const { modules } = key;
    if (modules) for (const name of modules) this.modules.add(name);
    if (key.module) this.moduleTypes.add(key.module.name);
    this.files.add(key, totals);
    addTo(this.kindOf(key), totals);
    addTo(this.expiry[expireAt === undefined ? 0 : this.expiryGroupOf(Number(expireAt))], totals);
    if (idle !== undefined) addTo(this.idle[spanOf(Number(idle))], totals);
    if (several) this.overlaps.add(key);
    if (onKey) {
      onKey(key, measured);
      return;
    }
    const family = this.patterns.familyOf(key);
    family.count(key, totals);
    onFamily?.(family);
    if (freq !== undefined) offer(this.hottest, freq, key, measured, family);
    offer(this.biggest, measured.memory, key, measured, family);
    growth?.addLater(key, family, measured.memory);
    this.slots.add(key, totals);
    this.adviser.add(key, measured, this.server);
  }

  private expiryGroupOf(expireAt: number): number {
    return expireAt < this.now ? 1 : 2 + spanOf((expireAt - this.now) / 1000);
  }

  private kindOf({ type, encoding }: Key): Group {
    for (const kind of this.kinds) if (kind.encoding === encoding && kind.type === type) return kind.sum;
    const sum = group(`${type} ${encoding}`);
    this.kinds.push({ type, encoding, sum });
    return sum;
  }

  private prefixes(): Pattern[] {
    const patterns = this.patterns.finish().map(({ pattern: name, now, before, examples }) => ({
      ...{ name, ...now },
      ...(this.options.growth && { keysBefore: before.keys, memoryBefore: before.memory }),
      examples,
    }));
    return patterns.sort((a, b) => growthOf(b) - growthOf(a) || byMemory(a, b));
  }

  finish(): StatsReport {
    const { kinds, patterns } = this;
    const { top, filtered, growth } = this.options;
    const totals = this.files.finish();
    const { databases: _, ...earlier } = this.earlier.finish();
    const prefixes = this.prefixes();
    const types = new Map(kinds.map(({ type }) => [type, group(type)]));
    for (const { type, sum } of kinds) addTo(types.get(type) as Group, sum);
    this.leftLow = describeLeftLow(types.get("module")?.keys ?? 0, [...this.moduleTypes].sort());
    const modules = [...this.modules].sort();
    this.warnings = this.overlaps.finish();
    const notes = [
      ...this.warnings.map((warning) => `${warning}.`),
      modules.length > 0 && `A server needs ${describeModules(modules)}.`,
      totals.files.some(({ checked }) => !checked) &&
        "Memory is approximate: the model is that of the nearest server that was measured.",
      this.leftLow !== undefined && `The ${this.leftLow}.`,
      patterns.approximate &&
        "Prefix counts are approximate: there were too many names, and a rare one may be counted under a *.",
      this.expiry[1].keys > 0 &&
        `${count(this.expiry[1].keys, "key")} had already expired. They are counted, though a server drops them as it loads.`,
    ];
    return {
      ...totals,
      ...this.files.usedMemory(!filtered),
      ...(growth && { since: { ...earlier, ...growth.finish() } }),
      types: [...types.values()].sort(byMemory),
      encodings: kinds.map(({ sum }) => sum).sort(byMemory),
      biggest: this.biggest.finish().map(withPattern),
      hottest: this.hottest.finish().map(withPattern),
      prefixes,
      prefixTree: treeOf(prefixes),
      prefixesApproximate: patterns.approximate,
      ...this.slots.finish(top),
      expiry: this.expiry,
      idle: this.idle.some(({ keys }) => keys > 0) ? this.idle : [],
      advice: this.adviser.finish(),
      modules,
      notes: notes.filter((note) => note !== false),
    };
  }
}

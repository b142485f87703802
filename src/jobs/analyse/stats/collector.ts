import { count } from "../../../core/faults/numbers.js";
import { savedAt } from "../../../core/filter/filter.js";
import type { Key, ModuleId } from "../../../core/model/key.js";
import { Relay } from "../../../core/model/relay.js";
import { type Header, NOBODY } from "../../../core/model/visitor.js";
import { describeModules } from "../../../formats/modules/names.js";
import { producerOf } from "../../../formats/rdb/dialects.js";
import { type KeyMemory, MemoryModel } from "../memory/memory-model.js";
import { type Server, type ServerOptions, serverFor } from "../memory/server.js";
import { Adviser } from "./advice.js";
import { Prefixes } from "./prefixes.js";
import { addTo, byMemory, emptyTally, type Group, type KeyEntry, type StatsReport, type Tally } from "./report.js";

export interface CollectorOptions extends ServerOptions {
  /** How many of the biggest and of the hottest keys to keep. */
  top: number;
  now?: number | Date;
  /** Takes each key as it is measured, in place of the lists of keys and prefixes. */
  onKey?: (key: Key, measured: KeyMemory) => void;
}

const SPANS: [name: string, seconds: number][] = [
  ["under a minute", 60],
  ["under an hour", 3600],
  ["under a day", 86_400],
  ["under a week", 7 * 86_400],
  ["under 30 days", 30 * 86_400],
  ["longer", Infinity],
];
const MAX_PATTERNS = 1000;

const group = (name: string): Group => ({ name, ...emptyTally() });

function spanOf(seconds: number): number {
  let span = 0;
  while (seconds >= SPANS[span][1]) span++;
  return span;
}

/** The highest of what it is offered. */
class Top {
  private entries: (KeyEntry & { rank: number })[] = [];
  private threshold = -1;

  constructor(private readonly size: number) {}

  offer(rank: number, key: Key, { memory, elements }: KeyMemory): void {
    if (rank <= this.threshold) return;
    const { db, type, encoding = "raw", freq } = key;
    this.entries.push({ rank, db, key: key.text, type, encoding, memory, elements, freq });
    if (this.entries.length > 2 * this.size) this.threshold = this.trim().at(-1)?.rank ?? Infinity;
  }

  private trim(): (KeyEntry & { rank: number })[] {
    this.entries = this.entries.sort((a, b) => b.rank - a.rank).slice(0, this.size);
    return this.entries;
  }

  finish(): KeyEntry[] {
    return this.trim().map(({ rank, ...entry }) => entry);
  }
}

/** Adds up the keys of one dump after another. */
export class StatsCollector extends Relay {
  /** The name of the dump that is about to be read. */
  file = "";
  private readonly files: StatsReport["files"] = [];
  private readonly total = emptyTally();
  private readonly one: Tally = { keys: 1, memory: 0, keysWithoutExpiry: 0 };
  private readonly databases = new Map<number, Group>();
  private readonly kinds: (Group & Pick<Key, "type" | "encoding">)[] = [];
  private readonly expiry = ["no expiry", "already expired", ...SPANS.map(([name]) => name)].map(group);
  private readonly idle = SPANS.map(([name]) => group(name));
  private readonly prefixes = new Prefixes();
  private readonly adviser = new Adviser();
  private readonly modules = new Set<string>();
  private readonly biggest: Top;
  private readonly hottest: Top;
  private server: Server;
  private model: MemoryModel;
  private now = 0;

  constructor(private readonly options: CollectorOptions) {
    super(NOBODY);
    this.biggest = new Top(options.top);
    this.hottest = new Top(options.top);
    this.server = serverFor(undefined, options);
    this.model = new MemoryModel(this.server);
  }

  override header(header: Header): void {
    this.server = serverFor(header, this.options);
    this.next = this.model = new MemoryModel(this.server);
    this.now = Number(this.options.now ?? savedAt(header) ?? Date.now());
    const { model: server, jemalloc, checked } = this.server;
    this.files.push({
      file: this.file,
      producer: producerOf(header),
      savedAt: savedAt(header),
      server,
      jemalloc,
      checked,
    });
  }

  override moduleAux({ name }: ModuleId): void {
    this.modules.add(name);
  }

  override endKey(key: Key): void {
    const { one } = this;
    const { db, expireAt, idle, freq } = key;
    const measured = this.model.measure();
    for (const name of key.modules ?? []) this.modules.add(name);
    one.memory = measured.memory;
    one.keysWithoutExpiry = Number(expireAt === undefined);
    if (!this.databases.has(db)) this.databases.set(db, group(String(db)));
    const left = (Number(expireAt) - this.now) / 1000;
    addTo(this.total, one);
    addTo(this.databases.get(db) as Group, one);
    addTo(this.kindOf(key), one);
    addTo(this.expiry[expireAt === undefined ? 0 : left < 0 ? 1 : 2 + spanOf(left)], one);
    if (idle !== undefined) addTo(this.idle[spanOf(Number(idle))], one);
    if (this.options.onKey) {
      this.options.onKey(key, measured);
      return;
    }
    if (freq !== undefined) this.hottest.offer(freq, key, measured);
    this.biggest.offer(measured.memory, key, measured);
    this.prefixes.add(key.name.bytes, key.name.length, one);
    this.adviser.add(key, measured, this.server);
  }

  private kindOf({ type, encoding }: Key): Group {
    for (const kind of this.kinds) if (kind.encoding === encoding && kind.type === type) return kind;
    const kind = { ...group(`${type} ${encoding}`), type, encoding };
    this.kinds.push(kind);
    return kind;
  }

  finish(): StatsReport {
    const { files, kinds } = this;
    const { tree, patterns } = this.prefixes.finish();
    const types = new Map(kinds.map(({ type }) => [type, group(type)]));
    for (const kind of kinds) addTo(types.get(kind.type) as Group, kind);
    const opaque = (types.get("module")?.keys ?? 0) + (types.get("array")?.keys ?? 0);
    const modules = [...this.modules].sort();
    const notes = [
      modules.length > 0 && `A server needs ${describeModules(modules)}.`,
      files.some(({ checked }) => !checked) &&
        "Memory is approximate: the model is that of the nearest server that was measured.",
      opaque > 0 &&
        `The memory of ${count(opaque, "module or array key")} is approximate: it is taken from their size in the dump.`,
      this.prefixes.approximate &&
        "Prefix counts are approximate: there were too many, and rare ones were merged into *.",
      this.expiry[1].keys > 0 &&
        `${count(this.expiry[1].keys, "key")} had already expired. They are counted, though a server drops them as it loads.`,
    ];
    return {
      ...this.total,
      files,
      databases: [...this.databases.values()].sort((a, b) => Number(a.name) - Number(b.name)),
      types: [...types.values()].sort(byMemory),
      encodings: kinds.map(({ type, encoding, ...rest }) => rest).sort(byMemory),
      biggest: this.biggest.finish(),
      hottest: this.hottest.finish(),
      prefixes: patterns.slice(0, MAX_PATTERNS),
      prefixTree: tree,
      prefixesApproximate: this.prefixes.approximate,
      expiry: this.expiry,
      idle: this.idle.some(({ keys }) => keys > 0) ? this.idle : [],
      advice: this.adviser.finish(),
      modules,
      notes: notes.filter((note) => note !== false),
    };
  }
}

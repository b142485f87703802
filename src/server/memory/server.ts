/** What differs between servers in how they count memory. The sizes are those of their structs on 64 bits. */
import { UsageError } from "../../core/faults/fault.js";
import type { Header } from "../../core/model/header.js";
import { type Release, releaseName, releaseOf } from "../../formats/rdb/releases.js";
import { parseTarget } from "../../formats/rdb/target.js";

export const JEMALLOCS = ["bundled", "system"] as const;
export type Jemalloc = (typeof JEMALLOCS)[number];

export interface ServerOptions {
  server?: string;
  jemalloc?: Jemalloc;
}

/** The releases whose model was compared with a running server, by the RDB version that they write. */
const MODELS: Record<number, string> = { 9: "6.2", 10: "7.0", 11: "7.2", 12: "7.4" };
/** The later ones, which that version does not tell apart. Each stands for its vendor's releases from `from` on. */
const LATER_MODELS: { model: string; vendor: Release["vendor"]; from: number; measured: string }[] = [
  { model: "8.0", vendor: "redis", from: 800, measured: "Redis 8.0" },
  { model: "8.2", vendor: "redis", from: 802, measured: "Redis 8.2" },
  { model: "valkey-9.1", vendor: "valkey", from: 801, measured: "Valkey 9.1" },
];
/** A dump does not tell its jemalloc. These are the releases that Debian packages, with its own. */
const PACKAGED = ["7.0", "8.0", "valkey-9.1"];

/** A string with its header and its closing zero. */
export function sdsSize(length: number): number {
  return length + 1 + (length === 0 ? 3 : length < 32 ? 1 : length < 256 ? 3 : length < 65536 ? 5 : 9);
}

export class Server {
  /** Redis builds its own jemalloc with size classes 8 bytes apart; a distribution's has 16. */
  private readonly quantum: number;
  /** Past 32 KiB jemalloc 5.3.1 gives whole pages. It is the distribution's for the servers from 8.0 on. */
  private readonly largestStep: number;
  private readonly classes = new Int32Array(1024);
  /** From 7.0: listpacks for ziplists, a smaller dict, and allocations counted at their real size. */
  readonly listpacks: boolean;
  /** From 7.2: small lists and sets are a bare listpack. */
  readonly smallCollections: boolean;
  readonly fieldExpiry: boolean;
  /** Up to 5.0 a string counts for what was asked of the allocator. */
  readonly roundsStrings: boolean;
  /** From Redis 8.2 and Valkey 8.1: the name and the expiry lie in the key's object. */
  readonly embedsKeys: boolean;
  /** Valkey's own tables and entries. */
  readonly valkey: boolean;

  /** `model` is the release that is imitated, and `checked` whether that is the one that was asked for. */
  constructor(
    readonly model: string,
    readonly jemalloc: Jemalloc,
    readonly checked: boolean,
  ) {
    this.quantum = jemalloc === "system" ? 16 : 8;
    this.valkey = model.startsWith("valkey");
    const release = this.valkey ? Infinity : Number(model);
    this.largestStep = jemalloc === "system" && release >= 8 ? 4096 : Infinity;
    this.roundsStrings = release >= 6;
    this.listpacks = release >= 7;
    this.smallCollections = release >= 7.2;
    this.fieldExpiry = release >= 7.4;
    this.embedsKeys = release >= 8.2;
  }

  /** The size class that jemalloc gives: four to each doubling. */
  allocation(size: number): number {
    if (size >= this.classes.length) return this.sizeClass(size);
    this.classes[size] ||= this.sizeClass(size);
    return this.classes[size];
  }

  private sizeClass(size: number): number {
    if (size <= 8) return 8;
    const doubling = size <= 2 ** 31 ? 31 - Math.clz32(size - 1) : Math.floor(Math.log2(size - 1));
    const quarter = doubling < 30 ? (1 << doubling) >> 2 : 2 ** (doubling - 2);
    const step = Math.max(this.quantum, Math.min(quarter, this.largestStep));
    return Math.ceil(size / step) * step;
  }

  sds(length: number): number {
    return this.roundsStrings ? this.allocation(sdsSize(length)) : sdsSize(length);
  }

  blob(size: number): number {
    return this.listpacks ? this.allocation(size) : size;
  }
}

/** The server that was asked for, or else the one that wrote the dump. */
export function serverFor(header: Header | undefined, options: ServerOptions): Server {
  const stated = header?.aux.get("redis-ver") ?? "";
  const release = options.server ?? (versionOf(stated) === header?.version ? stated : undefined);
  const version = options.server === undefined ? (header?.version ?? 9) : versionOf(options.server);
  if (version === undefined)
    throw new UsageError(`${JSON.stringify(options.server)} is no server version, such as 6.2, 8.2 or valkey-9.1`);
  const server = (model: string, checked: boolean): Server =>
    new Server(model, options.jemalloc ?? (PACKAGED.includes(model) ? "system" : "bundled"), checked);
  const named = options.server === undefined ? header && releaseOf(header) : parseTarget(options.server).release;
  const later = LATER_MODELS.findLast(
    ({ vendor, from }) => vendor === named?.vendor && from <= named.major * 100 + named.minor,
  );
  if (named && later) return server(later.model, releaseName(named) === later.measured);
  const isFive = version < 9 || (version === 9 && /^(redis-?)?5/.test(release ?? ""));
  const model = isFive ? "5.0" : (MODELS[Math.min(version, 12)] as string);
  const foreign = options.server === undefined && (header?.aux.has("valkey-ver") || header?.aux.has("df-ver"));
  const checked =
    !foreign && (release === undefined ? version in MODELS : `${release.replace(/^redis-?/, "")}.0`.startsWith(model));
  return server(model, checked);
}

function versionOf(release: string): number | undefined {
  try {
    return parseTarget(release).version;
  } catch {
    return undefined;
  }
}

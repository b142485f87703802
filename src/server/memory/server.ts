/** What differs between servers in how they count memory. The sizes are those of their structs on 64 bits. */
import { UsageError } from "../../core/faults/fault.js";
import type { Header } from "../../core/model/header.js";
import { releaseOf, statedRelease } from "../../formats/rdb/producer.js";
import {
  type MemoryModelName,
  memoryModelOf,
  parseRelease,
  type Release,
  releaseText,
  versionOfRelease,
} from "../../formats/rdb/releases.js";
import { parseTarget } from "../../formats/rdb/target.js";
import type { Jemalloc, ModelOptions } from "../../run/options/types.js";

/** A dump does not say which jemalloc its server had. Debian packages these releases, with the system's jemalloc. */
const PACKAGED = ["7.0", "8.0", "valkey-9.1"];

/** A string with its header and its closing zero. */
export function sdsSize(length: number): number {
  return length + 1 + (length === 0 ? 3 : length < 32 ? 1 : length < 256 ? 3 : length < 65536 ? 5 : 9);
}

export class Server {
  /** Redis builds its own jemalloc with size classes 8 bytes apart; a distribution's has 16. */
  private readonly quantum: number;
  /** Past 32 KiB jemalloc 5.3.1 rounds to whole pages. That is the system's jemalloc for servers from 8.0 on. */
  private readonly largestStep: number;
  private readonly classes = new Int32Array(1024);
  /** From 7.0: listpacks for ziplists, a smaller dict, and allocations counted at their real size. */
  readonly listpacks: boolean;
  /** From 7.2: small lists and sets are a bare listpack. */
  readonly smallCollections: boolean;
  readonly fieldExpiry: boolean;
  /** From 6.0: a string counts for the allocator's size class. Before, it counts for the bytes that were requested. */
  readonly roundsStrings: boolean;
  /** From Redis 8.2 and Valkey 8.1: the name and the expiry lie in the key's object. */
  readonly embedsKeys: boolean;
  /** Valkey's own tables and entries. */
  readonly valkey: boolean;

  /** `model` is the measured release that is imitated. `checked` is false if it only stands in for another release. */
  constructor(
    readonly model: MemoryModelName,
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

/** The server that the options name, or else the server that wrote the dump. */
export function serverFor(header: Header | undefined, options: ModelOptions): Server {
  const [server, jemalloc] = [options.server?.toString(), options.jemalloc];
  const nearest = server === undefined ? header && releaseOf(header) : releaseNamed(server);
  const stated = server === undefined ? header && statedRelease(header) : parseRelease(server);
  // Redis 5.0 to 6.2 all write RDB 9. If no release is stated, 6.2 is the likeliest.
  const isVague = !nearest || (versionOfRelease(nearest) === 9 && stated?.major !== nearest.major);
  const release: Release = isVague ? { vendor: "redis", major: 6, minor: 2 } : nearest;
  const model = memoryModelOf(release);
  const isDragonfly = server === undefined && header?.aux.has("df-ver");
  const checked = !isDragonfly && releaseText(release).replace("redis-", "") === model;
  return new Server(model, jemalloc ?? (PACKAGED.includes(model) ? "system" : "bundled"), checked);
}

function releaseNamed(server: string): Release {
  try {
    return parseTarget(server).release;
  } catch {
    throw new UsageError(`${JSON.stringify(server)} is no server version, such as 6.2, 8.2 or valkey-9.1`);
  }
}

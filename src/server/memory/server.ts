/** What differs between servers in how they count memory. The sizes are those of their structs on 64 bits. */
import { UsageError } from "../../core/faults/fault.js";
import type { Header } from "../../core/model/header.js";
import { releaseOf, statedRelease } from "../../formats/rdb/producer.js";
import {
  type MemoryFeature,
  memoryModelOf,
  parseRelease,
  type Release,
  releaseText,
  versionOfRelease,
} from "../../formats/rdb/releases.js";
import { parseTarget } from "../../formats/rdb/target.js";
import type { Jemalloc, ModelOptions } from "../../run/options/types.js";

/** A string with its header and its closing zero. */
export function sdsSize(length: number): number {
  return length + 1 + (length === 0 ? 3 : length < 32 ? 1 : length < 256 ? 3 : length < 65536 ? 5 : 9);
}

export class Server {
  /** Redis builds its own jemalloc with size classes 8 bytes apart; a distribution's has 16. */
  private readonly quantum: number;
  /** Past 32 KiB jemalloc 5.3.1 rounds to whole pages. */
  private readonly largestStep: number;
  private readonly classes = new Int32Array(1024);
  /** The measured release that is imitated. */
  readonly model: string;
  readonly jemalloc: Jemalloc;
  /** The model's features. They are members, and not a set, because they are read for every element. */
  readonly has: Readonly<Partial<Record<MemoryFeature, true>>>;

  /** `checked` is false if the model only stands in for the release's own. */
  constructor(
    { name, features }: ReturnType<typeof memoryModelOf>,
    jemalloc: Jemalloc | undefined,
    readonly checked: boolean,
  ) {
    this.model = name;
    this.has = Object.fromEntries([...features].map((feature) => [feature, true]));
    // A dump does not say which jemalloc its server had.
    this.jemalloc = jemalloc ?? (this.has.usuallyPackaged ? "system" : "bundled");
    this.quantum = this.jemalloc === "system" ? 16 : 8;
    this.largestStep = this.jemalloc === "system" && this.has.newSystemJemalloc ? 4096 : Infinity;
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
    // A running total takes a string's size from its header, and the one-byte header does not record the size class.
    const rounded = this.has.runningTotals ? length === 0 || length >= 32 : this.has.roundedStrings;
    return rounded ? this.allocation(sdsSize(length)) : sdsSize(length);
  }

  blob(size: number): number {
    return this.has.roundedBlobs ? this.allocation(size) : size;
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
  const checked = !isDragonfly && releaseText(release).replace("redis-", "") === model.name;
  return new Server(model, jemalloc, checked);
}

/**
 * The server as its `maxmemory` sees it. From Redis 8.6 on, MEMORY USAGE leaves out the allocator's rounding of
 * blobs, which is about a tenth of their size.
 */
export function asAllocated({ model, has, jemalloc, checked }: Server): Server {
  const features = new Set(Object.keys(has) as MemoryFeature[]);
  return new Server(
    { name: model, features: has.runningTotals ? features.add("roundedBlobs") : features },
    jemalloc,
    checked,
  );
}

function releaseNamed(server: string): Release {
  try {
    return parseTarget(server).release;
  } catch {
    throw new UsageError(`${JSON.stringify(server)} is no server version, such as 6.2, 8.2 or valkey-9.1`);
  }
}

/** What differs between servers in how they count memory. The sizes are those of their structs on 64 bits. */
import { UsageError } from "../../../core/faults/fault.js";
import type { Header } from "../../../core/model/visitor.js";
import { parseTarget } from "../../../formats/rdb/target.js";

export const JEMALLOCS = ["bundled", "system"] as const;
export type Jemalloc = (typeof JEMALLOCS)[number];

export interface ServerOptions {
  server?: string;
  jemalloc?: Jemalloc;
}

/** The releases whose model was compared with a running server, by the RDB version that they write. */
const MODELS: Record<number, string> = { 9: "6.2", 10: "7.0", 11: "7.2", 12: "7.4" };

export class Server {
  /** Redis builds its own jemalloc with size classes 8 bytes apart; a distribution's has 16. */
  private readonly quantum: number;
  /** From 7.0: listpacks for ziplists, a smaller dict, and allocations counted at their real size. */
  readonly listpacks: boolean;
  /** From 7.2: small lists and sets are a bare listpack. */
  readonly smallCollections: boolean;
  readonly fieldExpiry: boolean;
  /** Up to 5.0 a string counts for what was asked of the allocator. */
  readonly roundsStrings: boolean;

  /** `model` is the release that is imitated, and `checked` whether that is the one that was asked for. */
  constructor(
    readonly model: string,
    readonly jemalloc: Jemalloc,
    readonly checked: boolean,
  ) {
    this.quantum = jemalloc === "system" ? 16 : 8;
    this.roundsStrings = Number(model) >= 6;
    this.listpacks = Number(model) >= 7;
    this.smallCollections = Number(model) >= 7.2;
    this.fieldExpiry = Number(model) >= 7.4;
  }

  /** The size class that jemalloc gives: four to each doubling. */
  allocation(size: number): number {
    if (size <= 8) return 8;
    const doubling = size <= 2 ** 31 ? 31 - Math.clz32(size - 1) : Math.floor(Math.log2(size - 1));
    const step = Math.max(this.quantum, doubling < 30 ? (1 << doubling) >> 2 : 2 ** (doubling - 2));
    return Math.ceil(size / step) * step;
  }

  sds(length: number): number {
    const size = length + 1 + (length === 0 ? 3 : length < 32 ? 1 : length < 256 ? 3 : length < 65536 ? 5 : 9);
    return this.roundsStrings ? this.allocation(size) : size;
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
    throw new UsageError(`${JSON.stringify(options.server)} is no server version, such as 6.2 or 7.4`);
  const isFive = version < 9 || (version === 9 && /^(redis-?)?5/.test(release ?? ""));
  const model = isFive ? "5.0" : (MODELS[version >= 80 ? 11 : Math.min(version, 12)] as string);
  const foreign = options.server === undefined && (header?.aux.has("valkey-ver") || header?.aux.has("df-ver"));
  const checked =
    !foreign && (release === undefined ? version in MODELS : `${release.replace(/^redis-?/, "")}.0`.startsWith(model));
  // A dump does not tell. Redis 7.0 is the version that Debian 12 and Ubuntu 24.04 package, with their own jemalloc.
  return new Server(model, options.jemalloc ?? (model === "7.0" ? "system" : "bundled"), checked);
}

function versionOf(release: string): number | undefined {
  try {
    return parseTarget(release).version;
  } catch {
    return undefined;
  }
}

/** The table of releases: what each writes, loads and can be asked. A release has all that those before it have. */

import type { Header } from "../../core/model/header.js";
import type { BacklenForm } from "../../core/model/visitor.js";
import { OPCODE, TYPE } from "./codes.js";

export interface Release {
  vendor: Header["format"];
  major: number;
  minor: number;
}

export type Feature =
  // What the release's dumps can hold, besides types.
  | ("auxFields" | "moduleAux" | "idleAndFreq" | "functions" | "fieldExpiry" | "keyMetadata")
  // Redis 8's built-in module type, and a stream's idempotent producers and nacked entries.
  | ("vectorSets" | "idmp" | "nacks")
  // Field expiries beyond 48 bits, and databases other than 0 in a cluster.
  | ("wideFieldExpiry" | "clusterDatabases")
  // Commands, and forms of them.
  | ("existsOfMany" | "hsetOfMany" | "restoreAbsTtl" | "setPxat" | "pexpiretime" | "streamCounters" | "noTouch")
  // Reasons why the release refuses a dump that others load.
  | ("shortBacklen" | "countsStreamEntries" | "refusesPreGaFunctions" | "readsSlotInfo");

/** How a release lays out its keys in memory, and how MEMORY USAGE counts them. `server/memory` has the sizes. */
export type MemoryFeature =
  /** A string counts for the allocator's size class, and not for the bytes that were requested. */
  | "roundedStrings"
  /** So does a ziplist, a listpack or an intset. */
  | "roundedBlobs"
  /** Listpacks replace ziplists, and a dict is smaller. */
  | "listpacks"
  /** A small list or set is a bare listpack. */
  | "smallCollections"
  | "expiringFields"
  /** A key's name and expiry lie in its object. */
  | "embeddedKeys"
  /** A string value that lies in its key's object starts where the object's pointer to it would be. */
  | "valueOverPointer"
  /** A hash's field and its value share one allocation, if they are short. */
  | "embeddedFields"
  /** A sorted set's member lies in its skiplist node. */
  | "embeddedMembers"
  /** Valkey's tables of cache-line buckets replace dicts. */
  | "hashtables"
  /** A radix tree counts for the nodes that it allocated, and not for a guess at them. */
  | "exactRax"
  /** A stream links each pending entry to its groups, for XACKDEL. */
  | "linkedPending"
  /** A value keeps a running total of its allocations, which MEMORY USAGE only reads. */
  | "runningTotals"
  /** Whether a short string value lies in its key's object does not depend on the key's expiry. */
  | "embedsBeforeExpiry"
  /** A hash that outgrows its listpack during a load is expanded for all its fields, and not only for those left. */
  | "expandsForWholeHash"
  /** A stream's group has a pointer to its nacked entries. */
  | "nackLists"
  /** A stream's total has the tree of its idempotent producers. */
  | "countsProducerNames"
  /** One of Valkey's tables has a pointer to its iterators. */
  | "listedIterators"
  /** The system's jemalloc, where the release is packaged, is 5.3.1 or later. */
  | "newSystemJemalloc"
  /** Most servers of the release are Debian's build, which has the system's jemalloc. */
  | "usuallyPackaged";

interface MemoryRow {
  /** The release that the model was measured on. Reports call the model by this name. */
  measuredOn: string;
  gains?: MemoryFeature[];
  loses?: MemoryFeature[];
}

interface ReleaseRow {
  release: string;
  /** The RDB version that the release writes. */
  version: number;
  /** The types that this release is the first to write, and that rdbkit writes too. */
  writes?: number[];
  /** The other types and the opcodes that this release is the first to load. */
  loads?: number[];
  /** The types that this release still loads, but no longer writes. */
  retires?: number[];
  gains?: Feature[];
  loses?: Feature[];
  /** Absent if the release gets the memory model of the one before it. */
  memory?: MemoryRow;
}

/** The releases up to Redis 7.2, from which Valkey was forked. */
const SHARED: ReleaseRow[] = [
  {
    release: "2.6",
    version: 6,
    writes: [
      ...[TYPE.string, TYPE.list, TYPE.set, TYPE.zset, TYPE.hash],
      ...[TYPE.listZiplist, TYPE.setIntset, TYPE.zsetZiplist, TYPE.hashZiplist],
    ],
    memory: { measuredOn: "5.0" },
  },
  {
    release: "3.2",
    version: 7,
    writes: [TYPE.listQuicklist],
    loads: [OPCODE.resizeDb],
    retires: [TYPE.list, TYPE.listZiplist],
    gains: ["auxFields", "existsOfMany"],
  },
  { release: "4.0", version: 8, writes: [TYPE.zset2, TYPE.module2], retires: [TYPE.zset], gains: ["hsetOfMany"] },
  {
    release: "5.0",
    version: 9,
    writes: [TYPE.streamListpacks],
    loads: [OPCODE.moduleAux, OPCODE.idle, OPCODE.freq],
    gains: ["moduleAux", "idleAndFreq", "restoreAbsTtl"],
  },
  { release: "6.0", version: 9, memory: { measuredOn: "6.2", gains: ["roundedStrings"] } },
  {
    release: "7.0",
    version: 10,
    writes: [TYPE.hashListpack, TYPE.zsetListpack, TYPE.listQuicklist2, TYPE.streamListpacks2],
    loads: [OPCODE.function2, OPCODE.functionPreGa],
    retires: [TYPE.zsetZiplist, TYPE.hashZiplist, TYPE.listQuicklist, TYPE.streamListpacks],
    gains: ["functions", "setPxat", "pexpiretime", "streamCounters"],
    memory: { measuredOn: "7.0", gains: ["listpacks", "roundedBlobs", "usuallyPackaged"] },
  },
  {
    release: "7.2",
    version: 11,
    writes: [TYPE.setListpack, TYPE.streamListpacks3],
    retires: [TYPE.streamListpacks2],
    gains: ["noTouch", "refusesPreGaFunctions"],
    memory: { measuredOn: "7.2", gains: ["smallCollections"], loses: ["usuallyPackaged"] },
  },
];

/** From type 22 up and opcode 244 down, the vendors give the same numbers different meanings. */
const RELEASES: Record<Release["vendor"], ReleaseRow[]> = {
  redis: [
    ...SHARED,
    {
      release: "7.4",
      version: 12,
      writes: [TYPE.hashMetadata, TYPE.hashListpackEx],
      loads: [22, 23, OPCODE.slotInfo],
      gains: ["fieldExpiry"],
      memory: { measuredOn: "7.4", gains: ["expiringFields"] },
    },
    { release: "8.0", version: 12, gains: ["vectorSets"], memory: { measuredOn: "8.0", gains: ["newSystemJemalloc"] } },
    { release: "8.2", version: 12, memory: { measuredOn: "8.2", gains: ["embeddedKeys", "linkedPending"] } },
    {
      release: "8.6",
      version: 13,
      writes: [TYPE.streamListpacks4],
      loads: [OPCODE.keyMeta],
      retires: [TYPE.streamListpacks3],
      gains: ["keyMetadata", "idmp"],
      memory: {
        measuredOn: "8.6",
        gains: [
          "runningTotals",
          "embedsBeforeExpiry",
          "expandsForWholeHash",
          "exactRax",
          "embeddedFields",
          "embeddedMembers",
        ],
        loses: ["roundedBlobs"],
      },
    },
    {
      release: "8.8",
      version: 14,
      writes: [TYPE.streamListpacks5, TYPE.array],
      retires: [TYPE.streamListpacks4],
      gains: ["nacks", "shortBacklen", "countsStreamEntries"],
      memory: { measuredOn: "8.8", gains: ["nackLists", "countsProducerNames"] },
    },
    { release: "8.10", version: 15, loads: [29, 30, 31, 32, OPCODE.hashTemplate] },
    { release: "8.12", version: 17, loses: ["shortBacklen"] },
  ],
  valkey: [
    ...SHARED,
    { release: "8.0", version: 11, gains: ["readsSlotInfo"] },
    {
      release: "8.1",
      version: 11,
      memory: {
        measuredOn: "valkey-9.0",
        gains: ["hashtables", "embeddedKeys", "embeddedFields", "exactRax", "expiringFields", "newSystemJemalloc"],
      },
    },
    {
      release: "9.0",
      version: 80,
      writes: [TYPE.valkeyHash2],
      loads: [243, OPCODE.slotInfo],
      gains: ["fieldExpiry", "wideFieldExpiry", "clusterDatabases"],
    },
    {
      release: "9.1",
      version: 80,
      gains: ["shortBacklen", "countsStreamEntries"],
      memory: { measuredOn: "valkey-9.1", gains: ["valueOverPointer", "embeddedMembers", "listedIterators"] },
    },
    { release: "9.2", version: 81, loads: [23] },
    { release: "10.0", version: 82, loads: [24] },
  ],
};

/** The first RDB version of each type and opcode that is older than any release in the table. */
const EARLY_VERSIONS: Record<number, number> = {
  [TYPE.listZiplist]: 2,
  [TYPE.setIntset]: 2,
  [TYPE.zsetZiplist]: 2,
  [OPCODE.expireTimeMs]: 3,
  [TYPE.hashZiplist]: 4,
};

export const VALKEY_9_VERSION = 80;
/** The last version that Valkey shares with Redis. */
export const FORK_VERSION = 11;

function releaseIn(row: ReleaseRow, vendor: Release["vendor"]): Release {
  const [major, minor] = row.release.split(".").map(Number);
  return { vendor, major, minor };
}

const ordinal = ({ major, minor }: Release): number => major * 100 + minor;

const rowsUpTo = (release: Release): ReleaseRow[] =>
  RELEASES[release.vendor].filter((row) => ordinal(releaseIn(row, release.vendor)) <= ordinal(release));

function featuresAfter<F>(changes: { gains?: F[]; loses?: F[] }[]): Set<F> {
  const features = new Set<F>();
  for (const { gains = [], loses = [] } of changes) {
    for (const feature of gains) features.add(feature);
    for (const feature of loses) features.delete(feature);
  }
  return features;
}

export const featuresOf = (release: Release): Set<Feature> => featuresAfter(rowsUpTo(release));

/** The types that rdbkit may write for a release. With `exact`, only those that the release writes itself. */
export function typesOf(release: Release, exact: boolean): Set<number> {
  const rows = rowsUpTo(release);
  const retired = exact ? rows.flatMap(({ retires = [] }) => retires) : [];
  return new Set(rows.flatMap(({ writes = [] }) => writes).filter((type) => !retired.includes(type)));
}

/** The memory model of a release, or of the nearest release that was measured. */
export function memoryModelOf(release: Release): { name: string; features: Set<MemoryFeature> } {
  const rows = [SHARED[0], ...rowsUpTo(release)].flatMap(({ memory }) => memory ?? []);
  return { name: rows[rows.length - 1].measuredOn, features: featuresAfter(rows) };
}

export const backlenFormOf = (release: Release): BacklenForm =>
  featuresOf(release).has("shortBacklen") ? "short" : "wide";

/** The first RDB version that has a type or an opcode; Infinity if no release of the vendor has it. */
export function firstVersionWith(byte: number, vendor: Release["vendor"] = "redis"): number {
  const has = ({ writes = [], loads = [] }: ReleaseRow): boolean => writes.includes(byte) || loads.includes(byte);
  const isShared = byte <= TYPE.streamListpacks3 || byte >= OPCODE.function2;
  const row = RELEASES[vendor].find(has);
  return row && row !== SHARED[0] ? row.version : (EARLY_VERSIONS[byte] ?? (isShared ? 1 : Infinity));
}

/** The RDB version that a release writes, as far as is known; 0 before Redis 2.6. */
export const versionOfRelease = (release: Release): number =>
  release.vendor === "valkey" && ordinal(release) < 702 ? 0 : (rowsUpTo(release).at(-1)?.version ?? 0);

/** The first release to write an RDB version. For version 80 it is Valkey 9.1, which has replaced 9.0. */
export function releaseOfVersion(version: number, vendor: Release["vendor"]): Release {
  const rows = RELEASES[vendor].filter((row) => vendor === "redis" || row.version >= FORK_VERSION);
  const known = (rows.findLast((row) => row.version <= version) ?? rows[0]).version;
  return releaseIn(rows.filter((row) => row.version === known)[known === VALKEY_9_VERSION ? 1 : 0], vendor);
}

/** Whether the version is high enough for the magic word. VALKEY starts at version 80. */
export const fitsMagic = ({ format, version }: Header): boolean =>
  version >= (format === "valkey" ? VALKEY_9_VERSION : 1);

/** From `7.4`, `redis-7.4.1` or `valkey-9`. Builds of a development branch say 255.255.255, which is no release. */
export function parseRelease(text: string): Release | undefined {
  const [, name, major, minor] = /^(?:(redis|valkey)-?)?(\d\d?)(?:\.(\d\d?))?(?:\.\d+)?$/i.exec(text) ?? [];
  if (major === undefined) return undefined;
  const vendor = name?.toLowerCase() === "valkey" ? "valkey" : "redis";
  return { vendor, major: Number(major), minor: Number(minor ?? Number(vendor === "valkey" && major === "9")) };
}

/** A release in the form that `parseRelease` reads. */
export const releaseText = ({ vendor, major, minor }: Release): string => `${vendor}-${major}.${minor}`;

export function releaseName({ vendor, major, minor }: Release): string {
  return `${vendor === "valkey" ? "Valkey" : "Redis"} ${major}.${minor}`;
}

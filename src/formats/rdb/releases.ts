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

export type MemoryModelName = "5.0" | "6.2" | "7.0" | "7.2" | "7.4" | "8.0" | "8.2" | "valkey-9.1";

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
  /** The nearest of the memory models in `server/memory`. */
  memory?: MemoryModelName;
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
    memory: "5.0",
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
  { release: "6.0", version: 9, memory: "6.2" },
  {
    release: "7.0",
    version: 10,
    writes: [TYPE.hashListpack, TYPE.zsetListpack, TYPE.listQuicklist2, TYPE.streamListpacks2],
    loads: [OPCODE.function2, OPCODE.functionPreGa],
    retires: [TYPE.zsetZiplist, TYPE.hashZiplist, TYPE.listQuicklist, TYPE.streamListpacks],
    gains: ["functions", "setPxat", "pexpiretime", "streamCounters"],
    memory: "7.0",
  },
  {
    release: "7.2",
    version: 11,
    writes: [TYPE.setListpack, TYPE.streamListpacks3],
    retires: [TYPE.streamListpacks2],
    gains: ["noTouch", "refusesPreGaFunctions"],
    memory: "7.2",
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
      memory: "7.4",
    },
    { release: "8.0", version: 12, gains: ["vectorSets"], memory: "8.0" },
    { release: "8.2", version: 12, memory: "8.2" },
    {
      release: "8.6",
      version: 13,
      writes: [TYPE.streamListpacks4],
      loads: [OPCODE.keyMeta],
      retires: [TYPE.streamListpacks3],
      gains: ["keyMetadata", "idmp"],
    },
    {
      release: "8.8",
      version: 14,
      writes: [TYPE.streamListpacks5, TYPE.array],
      retires: [TYPE.streamListpacks4],
      gains: ["nacks", "shortBacklen", "countsStreamEntries"],
    },
    { release: "8.10", version: 15, loads: [29, 30, 31, 32, OPCODE.hashTemplate] },
    { release: "8.12", version: 17, loses: ["shortBacklen"] },
  ],
  valkey: [
    ...SHARED,
    { release: "8.0", version: 11, gains: ["readsSlotInfo"] },
    { release: "8.1", version: 11, memory: "valkey-9.1" },
    {
      release: "9.0",
      version: 80,
      writes: [TYPE.valkeyHash2],
      loads: [243, OPCODE.slotInfo],
      gains: ["fieldExpiry", "wideFieldExpiry", "clusterDatabases"],
    },
    { release: "9.1", version: 80, gains: ["shortBacklen", "countsStreamEntries"] },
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

export function featuresOf(release: Release): Set<Feature> {
  const features = new Set<Feature>();
  for (const { gains = [], loses = [] } of rowsUpTo(release)) {
    for (const feature of gains) features.add(feature);
    for (const feature of loses) features.delete(feature);
  }
  return features;
}

/** The types that rdbkit may write for a release. With `exact`, only those that the release writes itself. */
export function typesOf(release: Release, exact: boolean): Set<number> {
  const rows = rowsUpTo(release);
  const retired = exact ? rows.flatMap(({ retires = [] }) => retires) : [];
  return new Set(rows.flatMap(({ writes = [] }) => writes).filter((type) => !retired.includes(type)));
}

export const memoryModelOf = (release: Release): MemoryModelName =>
  rowsUpTo(release).findLast(({ memory }) => memory)?.memory ?? "5.0";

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

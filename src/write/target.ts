/** What each version of the format can hold. */
import { UsageError } from "../faults/fault.js";
import type { Key } from "../model/key.js";
import type { Header } from "../model/visitor.js";
import { OPCODE, TYPE } from "../rdb/codes.js";

const OLDEST = 6;
const NEWEST = 13;
const VALKEY_9 = 80;
const DEFAULT_VERSION = 9;

/** The first Redis release, as major × 100 + minor, to write each RDB version from 6 on. */
const FIRST_RELEASES = [206, 302, 400, 500, 700, 702, 704, 806];

/** For each type, the first RDB version that has it and the last whose servers still write it. */
const LIFETIMES: Record<number, [first: number, last?: number]> = {
  [TYPE.string]: [1],
  [TYPE.list]: [1, 6],
  [TYPE.set]: [1],
  [TYPE.zset]: [1, 7],
  [TYPE.hash]: [1],
  [TYPE.zset2]: [8],
  [TYPE.module2]: [8],
  [TYPE.listZiplist]: [2, 6],
  [TYPE.setIntset]: [2],
  [TYPE.zsetZiplist]: [2, 9],
  [TYPE.hashZiplist]: [4, 9],
  [TYPE.listQuicklist]: [7, 9],
  [TYPE.streamListpacks]: [9, 9],
  [TYPE.hashListpack]: [10],
  [TYPE.zsetListpack]: [10],
  [TYPE.listQuicklist2]: [10],
  [TYPE.streamListpacks2]: [10, 10],
  [TYPE.setListpack]: [11],
  [TYPE.streamListpacks3]: [11, 12],
  [TYPE.hashMetadata]: [12],
  [TYPE.hashListpackEx]: [12],
  [TYPE.streamListpacks4]: [13],
};

export class Target {
  readonly format: Header["format"];
  /** The Redis format whose features it has. Valkey set out from 11. */
  readonly level: number;
  readonly name: string;
  private readonly types = new Set<number>();

  /** An `exact` target gets only the encodings that its servers write, and not the older ones that they also load. */
  constructor(
    readonly version: number,
    readonly exact: boolean,
  ) {
    this.format = version >= VALKEY_9 ? "valkey" : "redis";
    this.level = this.format === "valkey" ? 11 : version;
    this.name = this.format === "valkey" ? "Valkey 9" : `RDB ${version}`;
    for (const [type, [first, last = Infinity]] of Object.entries(LIFETIMES)) {
      if (this.level >= first && (this.level <= last || !exact)) this.types.add(Number(type));
    }
    if (this.format === "valkey") this.types.add(TYPE.valkeyHash2);
  }

  get magic(): string {
    return this.format === "valkey" ? `VALKEY0${this.version}` : `REDIS${String(this.version).padStart(4, "0")}`;
  }

  get hasFieldExpiry(): boolean {
    return this.format === "valkey" || this.level >= 12;
  }

  holds(type: number): boolean {
    return this.types.has(type);
  }

  /** Whether the value of a key in a dump with this header can be copied as bytes. */
  takesBytesOf({ rdbType }: Key, source: Header): boolean {
    if (!this.holds(rdbType)) return false;
    if (rdbType < TYPE.streamListpacks) return true;
    // Newer producers may write listpack back-lengths in a form that older servers refuse, and from type 22 on
    // the vendors' numbers collide.
    if (source.format === "valkey") return this.format === "valkey" && source.version === this.version;
    return source.version <= NEWEST && rdbType !== TYPE.valkeyHash2;
  }
}

/** The RDB version that a server release writes, or the newest that rdbkit writes if that is older. */
export function versionOfRelease(vendor: Header["format"], major: number, minor: number): number {
  if (vendor === "valkey") return major >= 9 ? VALKEY_9 : 11;
  return OLDEST + FIRST_RELEASES.findLastIndex((release) => release <= major * 100 + minor);
}

/** The first RDB version that has a type or opcode. */
export function firstVersionWith(byte: number): number {
  return byte === OPCODE.function2 ? 10 : (LIFETIMES[byte]?.[0] ?? 1);
}

export function parseTarget(text: string): Target {
  const rdb = /^rdb-?(\d+)$/i.exec(text);
  const [, vendor, major, minor = "0"] = /^(?:(redis|valkey)-?)?(\d+)(?:\.(\d+))?(?:\.\d+)?$/i.exec(text) ?? [];
  const valkey = vendor?.toLowerCase() === "valkey";
  const released = valkey ? Number(major) >= 7 && Number(major) <= 10 : Number(major) <= 8;
  const ofRelease = released ? versionOfRelease(valkey ? "valkey" : "redis", Number(major), Number(minor)) : 0;
  const version = rdb ? Number(rdb[1]) : ofRelease;
  if ((version >= OLDEST && version <= NEWEST) || version === VALKEY_9) return new Target(version, true);
  throw new UsageError(
    `${JSON.stringify(text)} is no target. Name a Redis from 2.6 to 8.x (such as 6.2), valkey-8, valkey-9, or rdb${OLDEST} to rdb${NEWEST}`,
  );
}

/** The target when none is named: the source's own version, as far as that can be written. */
export function targetFor(header: Pick<Header, "format" | "version"> | undefined): Target {
  if (header?.format === "valkey") return new Target(VALKEY_9, false);
  return new Target(Math.min(NEWEST, Math.max(OLDEST, header?.version ?? DEFAULT_VERSION)), false);
}

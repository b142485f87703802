/** What each version of the format can hold. */
import { UsageError } from "../../core/faults/fault.js";
import type { Header } from "../../core/model/header.js";
import type { Key } from "../../core/model/key.js";
import type { BacklenForm } from "../../core/model/visitor.js";
import { TYPE } from "./codes.js";
import {
  backlenFormOf,
  FORK_VERSION,
  firstVersionWith,
  parseRelease,
  type Release,
  releaseOf,
  releaseOfVersion,
  VALKEY_9_VERSION,
  versionOfRelease,
} from "./releases.js";

const OLDEST = 6;
const NEWEST = 13;
const DEFAULT_VERSION = 9;

/** The types that are written, each with the last RDB version whose servers still write it. */
const LAST_VERSIONS: Record<number, number> = {
  [TYPE.string]: Infinity,
  [TYPE.list]: 6,
  [TYPE.set]: Infinity,
  [TYPE.zset]: 7,
  [TYPE.hash]: Infinity,
  [TYPE.zset2]: Infinity,
  [TYPE.module2]: Infinity,
  [TYPE.listZiplist]: 6,
  [TYPE.setIntset]: Infinity,
  [TYPE.zsetZiplist]: 9,
  [TYPE.hashZiplist]: 9,
  [TYPE.listQuicklist]: 9,
  [TYPE.streamListpacks]: 9,
  [TYPE.hashListpack]: Infinity,
  [TYPE.zsetListpack]: Infinity,
  [TYPE.listQuicklist2]: Infinity,
  [TYPE.streamListpacks2]: 10,
  [TYPE.setListpack]: Infinity,
  [TYPE.streamListpacks3]: 12,
  [TYPE.hashMetadata]: Infinity,
  [TYPE.hashListpackEx]: Infinity,
  [TYPE.streamListpacks4]: Infinity,
};

export class Target {
  readonly format: Header["format"];
  /** The Redis format whose features it has. Valkey set out from 11. */
  readonly level: number;
  readonly name: string;
  readonly release: Release;
  readonly backlen: BacklenForm;
  private readonly types = new Set<number>();

  /** An `exact` target gets only the encodings that its servers write, and not the older ones that they also load. */
  constructor(
    readonly version: number,
    readonly exact: boolean,
    release?: Release,
  ) {
    this.format = version >= VALKEY_9_VERSION ? "valkey" : "redis";
    this.level = this.format === "valkey" ? FORK_VERSION : version;
    this.name = this.format === "valkey" ? "Valkey 9" : `RDB ${version}`;
    this.release = release ?? releaseOfVersion(version, this.format);
    this.backlen = backlenFormOf(this.release);
    for (const [type, last] of Object.entries(LAST_VERSIONS)) {
      if (this.level >= firstVersionWith(Number(type)) && (this.level <= last || !exact)) this.types.add(Number(type));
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

  /** Whether the value of a key in a dump with this header can be copied as bytes, unless it has a quirk. */
  takesBytesOf({ rdbType }: Key, source: Header): boolean {
    // From type 22 on the vendors' numbers collide.
    return this.holds(rdbType) && (rdbType <= TYPE.streamListpacks3 || source.format === this.format);
  }
}

/** The version that is written in place of one that is too old or too new for that. */
function writable(version: number, format: Header["format"]): number {
  return format === "valkey" && version >= VALKEY_9_VERSION
    ? VALKEY_9_VERSION
    : Math.min(NEWEST, Math.max(OLDEST, version));
}

/** The target for a running server; undefined for one before Redis 2.6. */
export function targetOfRelease(
  vendor: Release["vendor"],
  major: number,
  minor: number,
  exact = false,
): Target | undefined {
  const release = { vendor, major, minor };
  const version = versionOfRelease(release);
  return version < OLDEST ? undefined : new Target(writable(version, vendor), exact, release);
}

export function parseTarget(name: string | number): Target {
  const text = String(name);
  const version = Number(/^rdb-?(\d+)$/i.exec(text)?.[1]);
  if ((version >= OLDEST && version <= NEWEST) || version === VALKEY_9_VERSION) return new Target(version, true);
  const release = parseRelease(text);
  const known = release && release.major <= (release.vendor === "valkey" ? 10 : 8);
  // Valkey set out from Redis 7.2, so `valkey-7` can mean nothing else.
  if (release?.vendor === "valkey" && release.major === 7) release.minor = 2;
  const target = known && targetOfRelease(release.vendor, release.major, release.minor, true);
  if (target) return target;
  throw new UsageError(
    `${JSON.stringify(text)} is no target. Name a Redis from 2.6 on (such as 6.2 or 8.2), valkey-8, valkey-9, or rdb${OLDEST} to rdb${NEWEST}`,
  );
}

/** The target when none is named: the source's own version and release, as far as that can be written. */
export function targetFor(header: Header | undefined): Target {
  if (!header) return new Target(DEFAULT_VERSION, false);
  const version = header.format === "valkey" ? VALKEY_9_VERSION : writable(header.version, "redis");
  return new Target(version, false, releaseOf(header));
}

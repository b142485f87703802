/** What each version of the format can hold. */
import { UsageError } from "../../core/faults/fault.js";
import type { Header } from "../../core/model/header.js";
import type { Key } from "../../core/model/key.js";
import type { BacklenForm } from "../../core/model/visitor.js";
import { TYPE } from "./codes.js";
import { releaseOf } from "./producer.js";
import {
  backlenFormOf,
  type Feature,
  featuresOf,
  parseRelease,
  type Release,
  releaseOfVersion,
  typesOf,
  VALKEY_9_VERSION,
  versionOfRelease,
} from "./releases.js";

const OLDEST = 6;
const NEWEST = 14;
/** With no named target a dump gets a later version only if it needs one, since few servers load those yet. */
const NEWEST_BY_DEFAULT = 13;
const DEFAULT_VERSION = 9;

export class Target {
  readonly format: Header["format"];
  readonly name: string;
  readonly release: Release;
  readonly backlen: BacklenForm;
  /** A flag for each type byte. */
  private readonly types = new Uint8Array(256);
  private readonly features: Set<Feature>;

  /** An `exact` target gets only the encodings that its servers write, and not the older ones that they still load. */
  constructor(
    readonly version: number,
    readonly exact: boolean,
    release?: Release,
    /** For a server that only speaks the protocol: its name, and the features of `version` that it lacks. */
    foreign?: { name: string; lacks: Feature[] },
  ) {
    this.format = version >= VALKEY_9_VERSION ? "valkey" : "redis";
    this.name = foreign?.name ?? (this.format === "valkey" ? "Valkey 9" : `RDB ${version}`);
    this.release = release ?? releaseOfVersion(version, this.format);
    this.backlen = backlenFormOf(this.release);
    // A server may be sent an older version than its own.
    const writer = versionOfRelease(this.release) === version ? this.release : releaseOfVersion(version, this.format);
    for (const type of typesOf(writer, exact)) this.types[type] = 1;
    this.features = featuresOf(writer);
    for (const feature of foreign?.lacks ?? []) this.features.delete(feature);
  }

  get magic(): string {
    return this.format === "valkey" ? `VALKEY0${this.version}` : `REDIS${String(this.version).padStart(4, "0")}`;
  }

  has(feature: Feature): boolean {
    return this.features.has(feature);
  }

  holds(type: number): boolean {
    return this.types[type] === 1;
  }

  /** Whether the value of a key in a dump with this header can be copied as bytes, unless it has a quirk. */
  takesBytesOf({ rdbType }: Key, source: Header): boolean {
    // From type 22 on the vendors' numbers collide.
    return this.holds(rdbType) && (rdbType <= TYPE.streamListpacks3 || source.format === this.format);
  }
}

/** The nearest version that rdbkit can write. */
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

/** The source's own version and release, as far as that can be written. It holds all that the source does. */
export function targetFor(header: Header | undefined): Target {
  if (!header) return new Target(DEFAULT_VERSION, false);
  const version = header.format === "valkey" ? VALKEY_9_VERSION : writable(header.version, "redis");
  return new Target(version, false, releaseOf(header));
}

/** The target of a dump that a user asks for without naming one. */
export function defaultTarget(header: Header | undefined): Target {
  const own = targetFor(header);
  return own.format === "redis" && own.version > NEWEST_BY_DEFAULT
    ? new Target(NEWEST_BY_DEFAULT, false, own.release)
    : own;
}

/** What a default target becomes if the data outgrows it. See `Losses.admitsNewest`. */
export const grownTarget = (): Target => new Target(NEWEST, false);

export const namedTarget = (name: string | undefined): Target | undefined =>
  name === undefined ? undefined : parseTarget(name);

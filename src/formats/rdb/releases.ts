/** What each release of a server writes and accepts, and which release a dump is for. */
import type { Header } from "../../core/model/header.js";
import type { BacklenForm } from "../../core/model/visitor.js";
import { OPCODE, TYPE } from "./codes.js";

export interface Release {
  vendor: Header["format"];
  major: number;
  minor: number;
}

export const VALKEY_9_VERSION = 80;
/** The last version that Valkey shares with Redis. */
export const FORK_VERSION = 11;
/** Names the release that a rewritten dump is for, where its other aux fields would mislead. Servers ignore it. */
export const TARGET_AUX = "rdbkit-target";

/** For each RDB version, the first release to write it, as major × 100 + minor. */
const FIRST_RELEASES: Record<Release["vendor"], Record<number, number>> = {
  redis: { 6: 206, 7: 302, 8: 400, 9: 500, 10: 700, 11: 702, 12: 704, 13: 806, 14: 808, 15: 810, 17: 812 },
  valkey: { 11: 702, 80: 900, 81: 902, 82: 1000 },
};

/** The first version to have each type and opcode that RDB 1 did not. */
const FIRST_VERSIONS: Record<number, number> = {
  [TYPE.zset2]: 8,
  [TYPE.module2]: 8,
  [TYPE.listZiplist]: 2,
  [TYPE.setIntset]: 2,
  [TYPE.zsetZiplist]: 2,
  [TYPE.hashZiplist]: 4,
  [TYPE.listQuicklist]: 7,
  [TYPE.streamListpacks]: 9,
  [TYPE.hashListpack]: 10,
  [TYPE.zsetListpack]: 10,
  [TYPE.listQuicklist2]: 10,
  [TYPE.streamListpacks2]: 10,
  [TYPE.setListpack]: 11,
  [TYPE.streamListpacks3]: 11,
  [OPCODE.function2]: 10,
  [OPCODE.functionPreGa]: 10,
  [OPCODE.moduleAux]: 9,
  [OPCODE.idle]: 9,
  [OPCODE.freq]: 9,
  [OPCODE.resizeDb]: 7,
  [OPCODE.expireTimeMs]: 3,
};

/** From type 22 and opcode 244 on the vendors count apart. What one of them lacks here, none of its servers load. */
const VENDOR_FIRST_VERSIONS: Record<Release["vendor"], Record<number, number>> = {
  redis: {
    22: 12,
    23: 12,
    24: 12,
    25: 12,
    26: 13,
    27: 14,
    28: 14,
    29: 15,
    30: 15,
    31: 15,
    32: 15,
    242: 15,
    243: 13,
    244: 12,
  },
  valkey: { 22: 80, 23: 81, 24: 82, 243: 80, 244: 80 },
};

const ordinal = ({ major, minor }: Release): number => major * 100 + minor;

/** The first RDB version that has a type or opcode; Infinity if the vendor has none that does. */
export function firstVersionWith(byte: number, vendor: Release["vendor"] = "redis"): number {
  const shared = byte <= TYPE.streamListpacks3 || byte >= OPCODE.function2;
  return shared ? (FIRST_VERSIONS[byte] ?? 1) : (VENDOR_FIRST_VERSIONS[vendor][byte] ?? Infinity);
}

/** Whether a server ever wrote this magic word with a version this low. */
export const fitsMagic = ({ format, version }: Header): boolean =>
  version >= (format === "valkey" ? VALKEY_9_VERSION : 1);

/** The RDB version that a release writes, as far as is known; 0 before Redis 2.6. */
export function versionOfRelease(release: Release): number {
  const versions = Object.entries(FIRST_RELEASES[release.vendor]);
  return Number(versions.findLast(([, first]) => first <= ordinal(release))?.[0] ?? 0);
}

/** The release that is meant by an RDB version alone. For `VALKEY080` that is 9.1, which has replaced 9.0. */
export function releaseOfVersion(version: number, vendor: Release["vendor"]): Release {
  const firsts = Object.entries(FIRST_RELEASES[vendor]);
  const first = (firsts.findLast(([each]) => Number(each) <= version) ?? firsts[0])[1];
  return { vendor, major: Math.floor(first / 100), minor: first === 900 ? 1 : first % 100 };
}

/** From `7.4`, `redis-7.4.1` or `valkey-9`. Builds of a development branch say 255.255.255, which is no release. */
export function parseRelease(text: string): Release | undefined {
  const [, name, major, minor] = /^(?:(redis|valkey)-?)?(\d\d?)(?:\.(\d\d?))?(?:\.\d+)?$/i.exec(text) ?? [];
  if (major === undefined) return undefined;
  const vendor = name?.toLowerCase() === "valkey" ? "valkey" : "redis";
  return { vendor, major: Number(major), minor: Number(minor ?? Number(vendor === "valkey" && major === "9")) };
}

/** As `parseRelease` reads it. */
export const releaseText = ({ vendor, major, minor }: Release): string => `${vendor}-${major}.${minor}`;

export function releaseName({ vendor, major, minor }: Release): string {
  return `${vendor === "valkey" ? "Valkey" : "Redis"} ${major}.${minor}`;
}

export function backlenFormOf(release: Release): BacklenForm {
  const at = ordinal(release);
  return (release.vendor === "valkey" ? at >= 901 : at >= 808 && at < 812) ? "short" : "wide";
}

/** Whether it refuses a stream whose stated length is not the number of its entries. */
export function countsStreamEntries(release: Release): boolean {
  return release.vendor === "valkey" && ordinal(release) >= 901;
}

/** The release that a dump's aux fields name, whether or not it could have written this header. */
export function statedRelease({ aux }: Header): Release | undefined {
  const valkey = aux.get("valkey-ver");
  return parseRelease(
    aux.get(TARGET_AUX) ?? (valkey === undefined ? (aux.get("redis-ver") ?? "") : `valkey-${valkey}`),
  );
}

/** The release that a dump is for: the one that it names, unless it was rewritten in a version that is not its own. */
export function releaseOf(header: Header): Release {
  const { format, version, aux } = header;
  const stated = statedRelease(header);
  const own = stated && (format === "valkey") === versionOfRelease(stated) >= VALKEY_9_VERSION;
  // Valkey sends RDB 11 to a replica, or to redis-cli, that does not say that it knows more.
  const shared = stated?.vendor === "valkey" && format === "redis" && version === FORK_VERSION;
  if (stated && (aux.has(TARGET_AUX) || shared || (own && versionOfRelease(stated) === version))) return stated;
  return releaseOfVersion(version, format);
}

/** For a dump that was rewritten in a version that the server which saved it may not load: the release that it is for. */
export function otherReleaseOf(header: Header): Release | undefined {
  const saver = statedRelease({ ...header, aux: new Map([...header.aux].filter(([name]) => name !== TARGET_AUX)) });
  const release = releaseOf(header);
  // A candidate such as 7.1.242 writes the next release's version, and a future release one that is not known.
  const isCandidate = /\.\d{3}$/.test(header.aux.get("redis-ver") ?? "");
  const isKnown = header.aux.has(TARGET_AUX) || versionOfRelease(release) === header.version;
  if (!saver || isCandidate || !isKnown || header.aux.has("df-ver")) return undefined;
  const newest = saver.vendor === "valkey" && header.format === "redis" ? FORK_VERSION : versionOfRelease(saver);
  return header.version > newest ? release : undefined;
}

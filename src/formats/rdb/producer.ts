/** Which release a dump is for. */
import type { Header } from "../../core/model/header.js";
import {
  FORK_VERSION,
  parseRelease,
  type Release,
  releaseOfVersion,
  VALKEY_9_VERSION,
  versionOfRelease,
} from "./releases.js";

/** The aux field that names the target of a rewritten dump, if `redis-ver` would mislead. Servers ignore it. */
export const TARGET_AUX = "rdbkit-target";

/** The release that a dump's aux fields name, whether or not it could have written this header. */
export function statedRelease({ aux }: Header): Release | undefined {
  const valkey = aux.get("valkey-ver");
  return parseRelease(
    aux.get(TARGET_AUX) ?? (valkey === undefined ? (aux.get("redis-ver") ?? "") : `valkey-${valkey}`),
  );
}

/** The release that the aux fields name; or, if the dump was rewritten in another RDB version, that version's. */
export function releaseOf(header: Header): Release {
  const { format, version, aux } = header;
  const stated = statedRelease(header);
  const own = stated && (format === "valkey") === versionOfRelease(stated) >= VALKEY_9_VERSION;
  // Valkey sends RDB 11 to a replica, or to redis-cli, that does not say that it knows more.
  const shared = stated?.vendor === "valkey" && format === "redis" && version === FORK_VERSION;
  if (stated && (aux.has(TARGET_AUX) || shared || (own && versionOfRelease(stated) === version))) return stated;
  return releaseOfVersion(version, format);
}

/** If a dump was rewritten in a version too new for the server that saved it, returns the release it is now for. */
export function otherReleaseOf(header: Header): Release | undefined {
  const saver = statedRelease({ ...header, aux: new Map([...header.aux].filter(([name]) => name !== TARGET_AUX)) });
  const release = releaseOf(header);
  // A release candidate such as 7.1.242 writes the next release's version. A future release writes an unknown one.
  const isCandidate = /\.\d{3}$/.test(header.aux.get("redis-ver") ?? "");
  const isKnown = header.aux.has(TARGET_AUX) || versionOfRelease(release) === header.version;
  if (!saver || isCandidate || !isKnown || header.aux.has("df-ver")) return undefined;
  const newest = saver.vendor === "valkey" && header.format === "redis" ? FORK_VERSION : versionOfRelease(saver);
  return header.version > newest ? release : undefined;
}

/** Finds out which commands and formats a server takes. No command here changes its data. */

import type { Key } from "../../core/model/key.js";
import { mayHoldType } from "../../core/model/modules.js";
import type { KeyType } from "../../core/model/types.js";
import type { Losses } from "../../formats/rdb/losses.js";
import { namedTarget, Target, targetOfRelease } from "../../formats/rdb/target.js";
import { REDIS_JSON } from "../../formats/rdb/values/module.js";
import type { Argument } from "../../formats/resp/resp.js";
import { addDatabaseLoss } from "../../run/relays/split.js";
import { clockLeadOf, type Identity, ignoresSelect, modulesOf, productName } from "../../server/client/identify.js";
import { isForbidden, isRefused, Refusal } from "../../server/client/refusals.js";
import { ServerFailure } from "../../server/client/replies.js";
import type { Router } from "../../server/client/router.js";
import type { ServerNode } from "../../server/client/server-node.js";
import { foreignModules, foreignTarget, ValueLimits } from "./foreign.js";
import type { LoadOptions } from "./sources.js";
import { stagingName, stagingSuffix } from "./staging.js";

export interface Capabilities {
  target: Target;
  /** Such as `Redis 7.0.15`. */
  release: string;
  isCluster: boolean;
  /** Whether the server states its version. If not, it may be a proxy, which takes fewer commands than a server. */
  identified: boolean;
  /** Whether the server only speaks the protocol. Its RESTORE and DUMP are then not trusted. */
  isForeign: boolean;
  /** Whether the server accepts any SELECT, and keeps every key in one database. */
  ignoresSelect: boolean;
  /** Set only for a foreign server. */
  valueLimits: ValueLimits | undefined;
  restores: boolean;
  transactions: boolean;
  /** Without RENAME, a key has to be built under its own name. */
  renames: boolean;
  /** Those of `RARE_COMMANDS` that the server does not know. */
  lacks: Set<string>;
  /** The names of the server's modules; undefined if the server does not list them. */
  modules: string[] | undefined;
  /** The databases of the dump that a cluster, or a server that ignores SELECT, does not have. */
  absentDatabases: Set<number>;
  /** Keys that expire before this are not sent. */
  now: number;
  /** Milliseconds that the server's clock is ahead of ours. */
  clockLead: number;
  stagingName(name: Buffer): Buffer;
}

/** Commands that a proxy may lack, with their arguments after the key. Each stands for its family: XLEN for streams. */
const RARE_COMMANDS: Argument[][] = [["XLEN"], ["PEXPIRETIME"], ["HPEXPIRETIME", "FIELDS", 1, "f"], ["DUMP"]];
/** Allows for a server that hides its clock, or whose clock was read across a slow network. */
const CLOCK_MARGIN_MS = 1000;

/** Whatever expires up to this time may be gone from the server. */
export function expiryHorizon({ clockLead }: Capabilities): number {
  return Date.now() + Math.max(0, clockLead) + CLOCK_MARGIN_MS;
}

function targetOf({ vendor, version }: Identity, node: ServerNode, named: string | undefined): Target {
  const [major, minor] = (version ?? "").split(".").map(Number);
  const target = version ? targetOfRelease(vendor, major, minor) : undefined;
  const given = namedTarget(named);
  // `--target` sets the RDB version only. The release stays the server's, which reads only its own form of listpack.
  if (given) return new Target(given.version, false, target?.release ?? given.release);
  if (!target) throw new ServerFailure(`${node.name} does not say that it is Redis 2.6 or newer. Pass --target`);
  return target;
}

/** The probes use `name`, a key of the dump, since the user's ACL may forbid a made-up name. */
export async function askCapabilities(
  router: Router,
  identity: Identity,
  name: Buffer,
  options: LoadOptions,
): Promise<Capabilities> {
  const { isCluster } = router;

  const node = router.masterOf(name);
  const suffix = stagingSuffix();
  const unused = stagingName(name, suffix, isCluster);
  const [identified, isForeign] = [identity.version !== undefined, identity.foreign !== undefined];
  const target = isForeign
    ? await foreignTarget(node, identity, unused)
    : targetOf(identity, router.first, options.target);
  const renames = !isRefused(await node.probe("RENAMENX", unused, unused), "unknown");
  const lacks = new Set<string>(isForeign ? ["DUMP"] : []);
  for (const [command, ...rest] of identified ? [] : RARE_COMMANDS)
    if (isRefused(await node.probe(command, unused, ...rest), "unknown")) lacks.add(String(command));
  const clockLead = (await clockLeadOf(node)) ?? 0;
  return {
    target,
    release: productName(identity, options.target),
    isCluster,
    identified,
    isForeign,
    ignoresSelect: !identified && (await ignoresSelect(node)),
    valueLimits: isForeign ? await ValueLimits.of(node, unused) : undefined,
    restores: options.restore !== false && !isForeign && !isForbidden(await node.probe("RESTORE", name, 0, "?")),
    transactions: await takesTransactions(node),
    renames,
    lacks,
    modules: isForeign ? await foreignModules(node, unused) : await modulesOf(node),
    absentDatabases: new Set(),
    now: Date.now(),
    clockLead,
    stagingName: (each) => (renames ? stagingName(each, suffix, isCluster) : each),
  };
}

async function takesTransactions(node: ServerNode): Promise<boolean> {
  if ((await node.probe("MULTI")) instanceof Refusal) return false;
  if (Array.isArray(await node.probe("EXEC"))) return true;
  // EXEC failed, so the connection may still be inside MULTI.
  await node.reconnect();
  return false;
}

/** Why plain commands can neither write nor read such a key on this server; undefined if they can. */
export function lackedFor(type: KeyType, hasFieldExpiries: boolean, { lacks }: Capabilities): string | undefined {
  if (type === "stream" && lacks.has("XLEN")) return "the commands of streams are not supported";
  return hasFieldExpiries && lacks.has("HPEXPIRETIME") ? "HPEXPIREAT is not supported" : undefined;
}

export function hasExpired({ expireAt }: Key, server: Capabilities): boolean {
  return expireAt !== undefined && expireAt < server.now;
}

/**
 * Whether the server can take this key at all. If not, the key is added to `losses`. So is any of its metadata whose
 * module the server lacks, which is taken off the key.
 */
export function admits(key: Key, server: Capabilities, losses: Losses): boolean {
  const { modules, target, isForeign } = server;
  // The plan has listed these keys as losses.
  if (server.valueLimits?.unheld.has(key.offset)) return false;
  if (server.absentDatabases.has(key.db)) {
    addDatabaseLoss(key, losses, holderWithout(key.db, server));
    return false;
  }
  const { name } = key.module ?? {};
  if (name && !(mayHoldType(modules, name) && (name === REDIS_JSON || !isForeign))) {
    losses.add(`a value of the module ${name}`, isForeign ? target.name : "a server without that module", key);
    return false;
  }
  // A server behind a proxy may hold what the proxy does not pass on. That is no loss: `send` refuses such a key.
  if (isForeign && lackedFor(key.type, false, server)) {
    losses.add(`a ${key.type}`, target.name, key);
    return false;
  }
  key.metadata &&= key.metadata.filter((block) => {
    const isHeld = mayHoldType(modules, block.name);
    if (!isHeld) losses.add(`the key metadata of ${block.name}`, "a server without that module", key);
    return isHeld;
  });
  return losses.admitsType(key, target);
}

function holderWithout(db: number, { ignoresSelect, target, release }: Capabilities): string | undefined {
  if (ignoresSelect) return `the one database of ${release}`;
  return target.has("clusterDatabases") ? `a cluster with cluster-databases below ${db + 1}` : undefined;
}

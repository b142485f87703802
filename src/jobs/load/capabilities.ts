/** Asks what a server takes. No question here can change anything. */

import type { Key } from "../../core/model/key.js";
import type { Losses } from "../../formats/rdb/losses.js";
import { namedTarget, Target, targetOfRelease } from "../../formats/rdb/target.js";
import type { Argument } from "../../formats/resp/resp.js";
import { addDatabaseLoss } from "../../run/relays/split.js";
import { clockLeadOf, type Identity, modulesOf } from "../../server/client/identify.js";
import { isForbidden, isRefused, Refusal } from "../../server/client/refusals.js";
import { ServerFailure } from "../../server/client/replies.js";
import type { Router } from "../../server/client/router.js";
import type { ServerNode } from "../../server/client/server-node.js";
import type { LoadOptions } from "./sources.js";
import { stagingName, stagingSuffix } from "./staging.js";

export interface Capabilities {
  target: Target;
  /** Such as `Redis 7.0.15`. */
  release: string;
  isCluster: boolean;
  /** Whether it says what it is. If not, it may be a proxy, which takes fewer commands than its servers. */
  identified: boolean;
  restores: boolean;
  transactions: boolean;
  /** Without RENAME, a key has to be built under its own name. */
  renames: boolean;
  /** Of `RARE_COMMANDS`. */
  lacks: Set<string>;
  /** Undefined if it does not say. */
  modules: string[] | undefined;
  /** The databases of the dump that a cluster does not have. */
  absentDatabases: Set<number>;
  /** Keys that expire before this are not sent. */
  now: number;
  /** How far its clock is ahead of ours. */
  clockLead: number;
  stagingName(name: Buffer): Buffer;
}

/** Commands that a proxy may not know, each standing for its family, and what follows the key. */
const RARE_COMMANDS: Argument[][] = [["XLEN"], ["PEXPIRETIME"], ["HPEXPIRETIME", "FIELDS", 1, "f"], ["DUMP"]];
/** For clocks that cannot be compared, or only across a slow network. */
const CLOCK_MARGIN_MS = 1000;

/** Whatever expires up to this time may be gone from the server. */
export function expiryHorizon({ clockLead }: Capabilities): number {
  return Date.now() + Math.max(0, clockLead) + CLOCK_MARGIN_MS;
}

function targetOf({ vendor, version }: Identity, node: ServerNode, named: string | undefined): Target {
  const [major, minor] = (version ?? "").split(".").map(Number);
  const target = version ? targetOfRelease(vendor, major, minor) : undefined;
  const given = namedTarget(named);
  // Whatever version is asked for, a server reads only its own form of a listpack.
  if (given) return new Target(given.version, false, target?.release ?? given.release);
  if (!target) throw new ServerFailure(`${node.name} does not say that it is Redis 2.6 or newer. Pass --target`);
  return target;
}

/** `name` is that of a real key, as an ACL may allow no other. */
export async function askCapabilities(
  router: Router,
  identity: Identity,
  name: Buffer,
  options: LoadOptions,
): Promise<Capabilities> {
  const { isCluster } = router;
  const target = targetOf(identity, router.first, options.target);
  const node = router.masterOf(name);
  const suffix = stagingSuffix();
  const unused = stagingName(name, suffix, isCluster);
  const identified = identity.version !== undefined;
  const renames = !isRefused(await node.probe("RENAMENX", unused, unused), "unknown");
  const lacks = new Set<string>();
  for (const [command, ...rest] of identified ? [] : RARE_COMMANDS)
    if (isRefused(await node.probe(command, unused, ...rest), "unknown")) lacks.add(String(command));
  const clockLead = (await clockLeadOf(node)) ?? 0;
  return {
    target,
    release: `${identity.vendor === "valkey" ? "Valkey" : "Redis"} ${identity.version ?? options.target}`,
    isCluster,
    identified,
    restores: options.restore !== false && !isForbidden(await node.probe("RESTORE", name, 0, "?")),
    transactions: await takesTransactions(node),
    renames,
    lacks,
    modules: await modulesOf(node),
    absentDatabases: new Set(),
    now: Date.now(),
    clockLead,
    stagingName: (each) => (renames ? stagingName(each, suffix, isCluster) : each),
  };
}

async function takesTransactions(node: ServerNode): Promise<boolean> {
  if ((await node.probe("MULTI")) instanceof Refusal) return false;
  if (Array.isArray(await node.probe("EXEC"))) return true;
  // It may still be queueing.
  await node.reconnect();
  return false;
}

export function hasExpired({ expireAt }: Key, server: Capabilities): boolean {
  return expireAt !== undefined && expireAt < server.now;
}

/** False, with a loss, for a key that this server cannot take at all. */
export function admits(key: Key, server: Capabilities, losses: Losses): boolean {
  if (server.absentDatabases.has(key.db)) {
    const configurable = server.target.has("clusterDatabases");
    addDatabaseLoss(key, losses, configurable ? `a cluster with cluster-databases below ${key.db + 1}` : undefined);
    return false;
  }
  if (!key.module || mayHoldType(server.modules, key.module.name)) return losses.admitsType(key, server.target);
  losses.add(`a value of the module ${key.module.name}`, "a server without that module", key);
  return false;
}

const MODULES_OF_TYPES: [type: RegExp, modules: string[]][] = [
  [/^vectorset$/, ["vectorset"]],
  [/^ReJSON-RL$/, ["rejson", "json"]],
  [/^graph(data|meta)$/, ["graph"]],
  [/^(MBbloom|TopK-|CMSk-|TDIS-|bloomfltr)/, ["bf"]],
  [/^TSDB-TYPE$/, ["timeseries"]],
  [/^(ft_|trietype|numericdx|scdtype)/, ["search", "searchlight", "ft"]],
];

/** Valkey lists its script engine as a module. */
const WITHOUT_TYPES = ["lua"];
/** Part of the server, so that the table has all of their types. */
const BUILT_IN = [...WITHOUT_TYPES, "vectorset"];
const KNOWN = [...WITHOUT_TYPES, ...MODULES_OF_TYPES.flatMap(([, modules]) => modules)];

/** False only if it is certain that none of a server's modules has this type. */
function mayHoldType(modules: string[] | undefined, type: string): boolean {
  const owners = MODULES_OF_TYPES.find(([pattern]) => pattern.test(type))?.[1];
  const mayOwn = (name: string): boolean =>
    owners ? owners.includes(name) || !KNOWN.includes(name) : !BUILT_IN.includes(name);
  return modules?.some((name) => mayOwn(name.toLowerCase())) ?? true;
}

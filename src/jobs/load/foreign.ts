/** What a server that only speaks the protocol can hold, as found by calls that change no data. */

import type { Entries } from "../../core/bytes/entries.js";
import { quote } from "../../core/faults/fault.js";
import type { Key } from "../../core/model/key.js";
import type { StreamState } from "../../core/model/stream.js";
import type { Feature } from "../../formats/rdb/releases.js";
import { Target } from "../../formats/rdb/target.js";
import type { Argument } from "../../formats/resp/resp.js";
import { type Identity, productName, versionByCommands } from "../../server/client/identify.js";
import { isRefused } from "../../server/client/refusals.js";
import type { ServerNode } from "../../server/client/server-node.js";

/** For each feature, a call after which no data has changed. A server without the feature does not know the call. */
const TRIALS: [Feature, (key: Buffer) => Argument[]][] = [
  ["functions", () => ["FUNCTION", "LIST", "WITHCODE"]],
  ["pexpiretime", (key) => ["PEXPIRETIME", key]],
  ["setPxat", (key) => ["SET", key, "", "PXAT", "x"]],
  ["streamCounters", (key) => ["XSETID", key, "x", "ENTRIESADDED", 1, "MAXDELETEDID", "0-0"]],
  ["fieldExpiry", (key) => ["HPEXPIREAT", key, "x", "FIELDS", 1, "f"]],
  ["idmp", (key) => ["XIDMPRECORD", key, "p", "i", "x"]],
  ["nacks", (key) => ["XNACK", key, "g", "FAIL", "IDS", 1, "x"]],
];

/** What a server that only speaks the protocol can hold, as its commands show. No key has the name `unused`. */
export async function foreignTarget(node: ServerNode, identity: Identity, unused: Buffer): Promise<Target> {
  const version = await versionByCommands(node, unused);
  const lacks: Feature[] = ["keyMetadata"];
  for (const [feature, call] of TRIALS)
    if (isRefused(await node.probe(...call(unused)), "unknown", "badArguments")) lacks.push(feature);
  // Functions came with version 10, and a server may have them without PEXPIRETIME.
  return new Target(Math.max(version, 10), false, undefined, { name: productName(identity), lacks });
}

/** Of all modules' values only a JSON document has plain commands. */
export async function foreignModules(node: ServerNode, unused: Buffer): Promise<string[]> {
  return isRefused(await node.probe("JSON.TYPE", unused), "unknown") ? [] : ["json"];
}

const LEAST_NORMAL = 2 ** -1022;

/** Values that Redis takes, and that Kvrocks refuses although it has their commands. Each method names such a value. */
export class ValueLimits {
  /** The offsets of the keys that were found to hold one. */
  readonly unheld = new Set<number>();

  private constructor(
    private readonly refusesSubnormals: boolean,
    private readonly refusesDigits: boolean,
  ) {}

  static async of(node: ServerNode, unused: Buffer): Promise<ValueLimits> {
    return new ValueLimits(
      isRefused(await node.probe("ZADD", unused, "XX", "5e-324", "m"), "badFloat"),
      isRefused(await node.probe("XGROUP", "CREATE", unused, "1", 0), "badName"),
    );
  }

  inElements({ traits: { scoreAt }, width }: Key, { count, number }: Entries): string | undefined {
    for (let i = scoreAt; this.refusesSubnormals && i >= 0 && i < count; i += width)
      if (number[i] !== 0 && Math.abs(number[i]) < LEAST_NORMAL) return `a sorted set with the score ${number[i]}`;
    return undefined;
  }

  inStream({ groups }: StreamState): string | undefined {
    const name = groups.flatMap((group) => [group, ...group.consumers]).find(({ name }) => /^\d/.test(name))?.name;
    return this.refusesDigits && name ? `a stream with a group or a consumer named ${quote(name)}` : undefined;
  }
}

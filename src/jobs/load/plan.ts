/** Plans a load: which database each key goes to, what would be lost, and how each large key has to be sent. */

import { UsageError } from "../../core/faults/fault.js";
import { byteSize } from "../../core/faults/numbers.js";
import type { Key } from "../../core/model/key.js";
import type { KeyType } from "../../core/model/types.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import { Losses } from "../../formats/rdb/losses.js";
import { lossesOf } from "../../run/job.js";
import type { Rewrites } from "../../run/options/parse.js";
import { refusingJoins } from "../../run/relays/merge.js";
import type { Selection } from "../../run/relays/selection.js";
import { isForbidden, Refusal } from "../../server/client/refusals.js";
import { ServerFailure } from "../../server/client/replies.js";
import { stopFor } from "./advice.js";
import { Encoder, type KeySize } from "./encoder.js";
import { type Preparation, pass } from "./passes.js";
import { ALWAYS_SAFE, SizeLimits } from "./size-limits.js";

/** Throws if the URL names one database and `--map-db` sends keys to another. */
export function refuseConflict(urlDb: number | undefined, { mapDb = [] }: Rewrites): void {
  const [from, to] = mapDb.find(([, each]) => each !== urlDb) ?? [];
  if (urlDb !== undefined && to !== undefined)
    throw new UsageError(`the URL names db ${urlDb}, but --map-db sends ${from} to db ${to}. Leave out one of the two`);
}

async function databasesOf(preparation: Preparation): Promise<number[]> {
  const databases = new Set<number>();
  const counter = new HeadsOnly(({ db }) => databases.add(db));
  await pass(preparation, counter, () => true);
  return [...databases];
}

/** The refusal of the first master that cannot select `db`; undefined if they all can. */
async function refusalOf({ router, server }: Preparation, db: number): Promise<Refusal | undefined> {
  if (db !== 0 && server.ignoresSelect) return new Refusal("its SELECT has no effect", "noDatabase");
  for (const master of db === 0 ? [] : router.masters) {
    const reply = await master.probe("SELECT", db);
    if (reply instanceof Refusal) return reply;
    master.db = db;
    await master.select(0);
  }
  return undefined;
}

/** Maps the keys to the URL's database if they are all in one, and notes the databases that the server lacks. */
export async function placeDatabases(preparation: Preparation, urlDb: number | undefined): Promise<Selection> {
  const { router, server, selection } = preparation;
  const mayLackSome = router.isCluster || server.ignoresSelect;
  if (urlDb === undefined && !mayLackSome) return selection;
  const databases = await databasesOf(preparation);
  if (urlDb !== undefined) await requireDatabases(preparation, [urlDb]);
  if (urlDb !== undefined && databases.length <= 1 && databases[0] !== urlDb) {
    return { ...selection, rewrites: { ...selection.rewrites, mapDb: [["*", urlDb]] } };
  }
  for (const db of mayLackSome ? databases : []) if (await refusalOf(preparation, db)) server.absentDatabases.add(db);
  // If a cluster has only db 0, a URL with /0 changes nothing: the other databases are losses, not a usage error.
  if (urlDb !== undefined && databases.some((db) => db !== urlDb && !server.absentDatabases.has(db))) {
    throw new UsageError(
      `the URL names db ${urlDb}, but the keys are in dbs ${databases.join(", ")}. Choose one with --db, or say where each goes with --map-db`,
    );
  }
  return selection;
}

export async function requireDatabases(preparation: Preparation, databases: number[]): Promise<void> {
  const { router } = preparation;
  for (const db of databases.toReversed()) {
    const refusal = await refusalOf(preparation, db);
    if (!refusal) continue;
    const stop = stopFor(refusal);
    if (stop) throw new ServerFailure(`${stop.message}\n${stop.advice}`);
    const fact = isForbidden(refusal) && !router.isCluster ? "does not allow SELECT of" : "has no";
    throw new ServerFailure(
      `${router.first.name} ${fact} db ${db} (${refusal.message}). Leave it out with --db, or move it with --map-db`,
    );
  }
}

/** How a large key is sent. A key that goes `alone` is sent while no other key is in flight. */
export type Route = { byCommands: boolean; alone: boolean } | { tooLarge: string };

export interface Plan {
  keys: number;
  expired: number;
  libraries: string[];
  databases: number[];
  types: Set<KeyType>;
  limits: SizeLimits;
  /** The large keys, by offset. Other keys go by RESTORE if the server takes it, and otherwise by commands. */
  routes: Map<number, Route>;
  unportable: Set<number>;
}

interface LargeKey {
  type: KeyType;
  payload?: KeySize;
  commands?: KeySize;
}

/** Encodes every key and sends none. Throws for a loss that is not allowed. `name` is a key to probe with. */
export async function makePlan(preparation: Preparation, name: Buffer): Promise<Plan> {
  const { server, router, job, selection } = preparation;
  const limits = new SizeLimits();
  const losses = lossesOf(job);
  const large = new Map<number, LargeKey>();
  const databases = new Set<number>();
  const types = new Set<KeyType>();
  let keys = 0;
  let largest = 0;
  const noteSize = ({ type, offset }: Key, size: KeySize): void => {
    largest = Math.max(largest, size.bytes);
    if (size.bytes > ALWAYS_SAFE) large.set(offset, { type, [server.restores ? "payload" : "commands"]: size });
  };
  const onMeasured = (key: Key, size: KeySize): void => {
    keys++;
    databases.add(key.db);
    types.add(key.type);
    noteSize(key, size);
  };
  const unportable = new Set<number>();
  const usual = { limits, unportable, byCommands: () => false };
  const encoder = new Encoder(server, losses, { ...usual, onMeasured });
  await pass(preparation, refusingJoins(encoder, selection.rewrites));
  losses.settle();
  if (unportable.size > 0) {
    const again = new Encoder(server, new Losses({ allowLoss: true }), { ...usual, onMeasured: noteSize });
    await pass(preparation, again, (offset) => unportable.has(offset));
  }

  await limits.learn(router, name, Math.min(largest, limits.payload));
  await measureAsCommands(preparation, large, limits);
  let longest = 0;
  for (const key of large.values())
    longest = Math.max(longest, (key.commands ?? key.payload)?.longest ?? 0, server.renames ? 0 : largest);
  await limits.learn(router, name, longest);

  const routes = new Map([...large].map(([offset, key]) => [offset, routeOf(key, limits, server.renames)]));
  const { expired, libraries } = encoder;
  return { keys, expired, libraries, databases: [...databases], types, limits, routes, unportable };
}

/** Measures the keys whose RESTORE payload is too large again, this time as plain commands. */
async function measureAsCommands(
  preparation: Preparation,
  large: Map<number, LargeKey>,
  limits: SizeLimits,
): Promise<void> {
  const { server, job } = preparation;
  const isHuge = (key: LargeKey | undefined): boolean =>
    key?.type !== "module" && (key?.payload?.bytes ?? 0) > limits.payload;
  if (![...large.values()].some(isHuge)) return;
  // Commands cannot carry the key metadata that the newest payloads can. The first pass has reported all other losses.
  const losses = server.target.has("keyMetadata") ? lossesOf(job) : new Losses({ allowLoss: true });
  const onMeasured = ({ offset }: Key, size: KeySize): void => {
    (large.get(offset) as LargeKey).commands = size;
  };
  const encoder = new Encoder(server, losses, { limits, unportable: new Set(), byCommands: () => true, onMeasured });
  encoder.aux = encoder.functionLibrary = encoder.moduleAux = (): void => {};
  await pass(preparation, encoder, (offset) => isHuge(large.get(offset)));
  losses.settle();
}

function routeOf({ type, payload, commands }: LargeKey, limits: SizeLimits, renames: boolean): Route {
  const restorable = payload !== undefined && payload.longest <= limits.argument;
  // A string goes in pieces, with APPEND.
  const room = type === "string" ? limits.bulk : limits.argument;
  // Without RENAME, only RESTORE makes a key appear whole.
  if (commands && commands.longest <= room && (renames || !restorable))
    return { byCommands: true, alone: commands.longest > limits.pipelined };
  if (restorable) return { byCommands: false, alone: payload.longest > limits.pipelined };
  const size = byteSize((commands ?? payload)?.longest ?? 0);
  return {
    tooLarge: `it has a string of ${size}, and the server takes ${byteSize(room)} (proto-max-bulk-len, client-query-buffer-limit)`,
  };
}

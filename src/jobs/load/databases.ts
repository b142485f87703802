/** Settles which database each key goes to, and whether the server has it. */

import { UsageError } from "../../core/faults/fault.js";
import type { Key } from "../../core/model/key.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import type { Rewrites } from "../../run/options/parse.js";
import type { Selection } from "../../run/relays/selection.js";
import { isForbidden, Refusal } from "../../server/client/refusals.js";
import { ServerFailure } from "../../server/client/replies.js";
import type { Router } from "../../server/client/router.js";
import { stopFor } from "./advice.js";
import { Chosen, type Preparation, pass } from "./passes.js";

export function refuseConflict(urlDb: number | undefined, { mapDb = [] }: Rewrites): void {
  const [from, to] = mapDb.find(([, each]) => each !== urlDb) ?? [];
  if (urlDb !== undefined && to !== undefined)
    throw new UsageError(`the URL names db ${urlDb}, but --map-db sends ${from} to db ${to}. Leave out one of the two`);
}

async function databasesOf(preparation: Preparation): Promise<number[]> {
  const databases = new Set<number>();
  const counter = new HeadsOnly(({ db }: Key): void => {
    databases.add(db);
  });
  await pass(preparation, new Chosen(counter, preparation.server, () => true));
  return [...databases];
}

/** Why a database cannot be selected on every master; undefined if it can. */
async function refusalOf(router: Router, db: number): Promise<Refusal | undefined> {
  for (const master of db === 0 ? [] : router.masters) {
    const reply = await master.probe("SELECT", db);
    if (reply instanceof Refusal) return reply;
    master.db = db;
    await master.select(0);
  }
  return undefined;
}

/** Applies the URL's database, which takes the keys of one database, and notes those that a cluster lacks. */
export async function placeDatabases(preparation: Preparation, urlDb: number | undefined): Promise<Selection> {
  const { router, server, selection } = preparation;
  if (urlDb === undefined && !router.isCluster) return selection;
  const databases = await databasesOf(preparation);
  if (urlDb !== undefined) await requireDatabases(router, [urlDb]);
  if (urlDb !== undefined && databases.length <= 1 && databases[0] !== urlDb) {
    return { ...selection, rewrites: { ...selection.rewrites, mapDb: [["*", urlDb]] } };
  }
  for (const db of router.isCluster ? databases : []) if (await refusalOf(router, db)) server.absentDatabases.add(db);
  // For a cluster of one database, /0 says nothing new: the other databases are losses, as they are without it.
  if (urlDb !== undefined && databases.some((db) => db !== urlDb && !server.absentDatabases.has(db))) {
    throw new UsageError(
      `the URL names db ${urlDb}, but the keys are in dbs ${databases.join(", ")}. Choose one with --db, or say where each goes with --map-db`,
    );
  }
  return selection;
}

export async function requireDatabases(router: Router, databases: number[]): Promise<void> {
  for (const db of databases.toReversed()) {
    const refusal = await refusalOf(router, db);
    if (!refusal) continue;
    const stop = stopFor(refusal);
    if (stop) throw new ServerFailure(`${stop.message}\n${stop.advice}`);
    const fact = isForbidden(refusal) && !router.isCluster ? "does not allow SELECT of" : "has no";
    throw new ServerFailure(
      `${router.first.name} ${fact} db ${db} (${refusal.message}). Leave it out with --db, or move it with --map-db`,
    );
  }
}

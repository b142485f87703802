/**
 * A cluster, as a dump from each shard. The shards are not read at one moment, so a key that moves meanwhile may be
 * in two of the dumps, or in none. So every master that was gaining a slot is read once more, after all the others,
 * and of a moving slot each name is taken once.
 */

import type { RandomAccess } from "../../core/io/random-access.js";
import { DataSource } from "../../core/io/source.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import { keySlot } from "../../core/names/slots.js";
import { EVERYTHING } from "../../run/relays/selection.js";
import { walk } from "../../run/walk.js";
import { sleep, within } from "../client/pace.js";
import { Refusal } from "../client/refusals.js";
import { replicationReader } from "../client/replication.js";
import { ServerFailure } from "../client/replies.js";
import type { Router } from "../client/router.js";
import type { ServerNode } from "../client/server-node.js";
import type { ShardDump } from "./join.js";
import type { Taker } from "./taker.js";
import { topologyOf } from "./topology.js";

/** Each has a connection and some buffers. */
const SHARDS_AT_ONCE = 8;
const CATCH_UP_MS = 2000;
const POLL_MS = 20;

/** Whether a replica has, or soon gets, all that its master has now. */
async function catchesUp(replica: ServerNode, master: ServerNode): Promise<boolean> {
  const { offset: goal } = await (await replicationReader(master))();
  if (goal === undefined) return false;
  const look = await replicationReader(replica);
  for (const start = Date.now(); Date.now() - start < CATCH_UP_MS; await sleep(POLL_MS)) {
    const { applied } = await look();
    if (applied === undefined || applied >= goal) return applied !== undefined;
  }
  return false;
}

/** A replica spares the master a fork. Whatever is wrong with one, the master is still there. */
async function fromReplica(master: ServerNode, router: Router, taker: Taker): Promise<RandomAccess | undefined> {
  for (const replica of taker.syncs ? router.replicasOf(master) : []) {
    try {
      // One that hangs would take the whole timeout to say so.
      const answers = await within(CATCH_UP_MS, replica.ask("PING"));
      const data = answers && (await catchesUp(replica, master)) ? await taker.sync(replica) : undefined;
      if (data && !(data instanceof Refusal)) return data;
    } catch (error) {
      if (!(error instanceof ServerFailure)) throw error;
    }
  }
  return undefined;
}

async function forEachOf(
  masters: ServerNode[],
  task: (master: ServerNode) => Promise<RandomAccess>,
): Promise<RandomAccess[]> {
  const dumps: RandomAccess[] = [];
  const queue = masters.entries();
  const work = async (): Promise<void> => {
    for (const [i, master] of queue) dumps[i] = await task(master);
  };
  await Promise.all(Array.from({ length: SHARDS_AT_ONCE }, work));
  return dumps;
}

async function slotsIn(data: RandomAccess, { job }: Taker): Promise<Set<number>> {
  const slots = new Set<number>();
  const counter = new HeadsOnly(({ name }) => slots.add(keySlot(name.bytes, name.length)));
  await walk(job.aside, new DataSource(data), counter, { selection: EVERYTHING });
  return slots;
}

export async function takeCluster(router: Router, taker: Taker): Promise<ShardDump[]> {
  const take = async (master: ServerNode, wants?: (slot: number) => boolean): Promise<RandomAccess> =>
    (await fromReplica(master, router, taker)) ?? taker.take(master, wants);
  const before = await topologyOf(router);
  const { masters } = router;
  const dumps = await forEachOf(masters, take);

  // A server may have closed a connection that was idle for so long.
  await Promise.all([...new Set([router.first, ...masters])].map((node) => node.probe("PING")));
  await router.readSlots();
  const after = await topologyOf(router);
  const moves = [...before.moves, ...after.moves];
  for (const [slot, owner] of after.owners.entries()) if (owner !== before.owners[slot]) moves.push([slot, owner]);
  if (!after.seesMoves) {
    taker.warn(
      "cluster",
      "CLUSTER NODES is forbidden, so keys may be missed if slots are being migrated. Allow +cluster|nodes",
    );
    for (const [i, master] of masters.entries())
      for (const slot of await slotsIn(dumps[i], taker)) if (before.owners[slot] !== master) moves.push([slot, master]);
  }
  const moving = new Set(moves.map(([slot]) => slot));
  const gainers = [...new Set(moves.map(([, to]) => to))];
  const later = await forEachOf(gainers, (master) => take(master, (slot) => moving.has(slot)));
  return [
    ...dumps.map((data, i) => ({ data, moving, owns: (slot: number) => before.owners[slot] === masters[i] })),
    ...later.map((data) => ({ data, moving, isRepeat: true })),
  ];
}

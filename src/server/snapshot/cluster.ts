/**
 * Reads a cluster as one dump for each shard. The shards are not read at the same moment, so a key that migrates
 * meanwhile may be in two dumps, or in none. Therefore every master that was gaining a slot is read again after all the
 * others, and the join keeps one key of each name from the migrating slots.
 */

import type { RandomAccess } from "../../core/io/random-access.js";
import { DataSource } from "../../core/io/source.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import { type NameSet, spellingsOf } from "../../core/names/name-set.js";
import { keySlot, parseSlots, SLOT_COUNT } from "../../core/names/slots.js";
import type { Filters } from "../../run/relays/matches.js";
import { EVERYTHING } from "../../run/relays/selection.js";
import { walk } from "../../run/walk.js";
import { identify } from "../client/identify.js";
import { sleep } from "../client/pace.js";
import { Refusal } from "../client/refusals.js";
import { replicationReader } from "../client/replication.js";
import { ServerFailure } from "../client/replies.js";
import type { Router } from "../client/router.js";
import { answersSoon } from "../client/router.js";
import type { ServerNode } from "../client/server-node.js";
import type { ShardDump } from "./join.js";
import type { Taker } from "./taker.js";

type Move = [slot: number, to: ServerNode];

interface Topology {
  /** The master of each slot. */
  owners: (ServerNode | undefined)[];
  /** The masters of the slots that are wanted. */
  masters: ServerNode[];
  /** The slots that are being migrated, each with the master that it goes to. */
  moves: Move[];
  /** False if a master refuses CLUSTER NODES, so that its migrations are unknown. */
  seesMoves: boolean;
}

function rangesOf(slots: number[]): string {
  const ranges: [number, number][] = [];
  for (const slot of slots) {
    const last = ranges.at(-1);
    if (last?.[1] === slot - 1) last[1] = slot;
    else ranges.push([slot, slot]);
  }
  const shown = ranges.slice(0, 10).map(([from, to]) => (from === to ? `${from}` : `${from}-${to}`));
  return shown.join(", ") + (ranges.length > shown.length ? " and more" : "");
}

/** Only a node itself knows its migrations. Its own line of CLUSTER NODES has `[slot->-id]` and `[slot-<-id]`. */
async function movesOf(master: ServerNode, router: Router): Promise<Move[] | undefined> {
  const reply = await master.probe("CLUSTER", "NODES");
  if (reply instanceof Refusal) return undefined;
  const lines = String(reply).split("\n");
  const own = lines.find((line) => /^\S+ \S+ \S*myself/.test(line)) ?? "";
  return [...own.matchAll(/\[(\d+)-([<>])-(\w+)\]/g)].flatMap(([, slot, direction, id]): Move[] => {
    if (direction === "<") return [[Number(slot), master]];
    // The receiving master's address is taken from its line, since CLUSTER SLOTS omits a master with no slot yet.
    const [, host, port] = /^\S+ ([^@ ]*):(\d+)/.exec(lines.find((line) => line.startsWith(id)) ?? "") ?? [];
    return port ? [[Number(slot), router.nodeAt(host, Number(port), master)]] : [];
  });
}

/** The owners of the slots as the router last read them, and the migrations. Only the masters of wanted slots are asked. */
async function topologyOf(router: Router, isWanted: (slot: number) => boolean): Promise<Topology> {
  const owners = Array.from({ length: SLOT_COUNT }, (_, slot) => router.ownerOf(slot));
  const bare = owners.flatMap((owner, slot) => (owner || !isWanted(slot) ? [] : slot));
  if (bare.length > 0) {
    throw new ServerFailure(
      `the cluster of ${router.first.name} has no master for the slots ${rangesOf(bare)}, so its keys cannot all be read. \`redis-cli --cluster fix\` assigns them`,
    );
  }
  const masters = [...new Set(owners.filter((_, slot) => isWanted(slot)))] as ServerNode[];
  // Even a dump with no keys needs a master's header and function libraries.
  if (masters.length === 0) masters.push(router.masters.includes(router.first) ? router.first : router.masters[0]);
  await router.reach(masters);
  const moves = await Promise.all(masters.map((master) => movesOf(master, router)));
  return {
    owners,
    masters,
    moves: moves.flatMap((each) => each ?? []).filter(([slot]) => isWanted(slot)),
    seesMoves: !moves.includes(undefined),
  };
}

/** Each shard that is being read costs a connection and some buffers. */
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

/** A snapshot from a replica spares the master a fork. Undefined if no replica serves: the master is read then. */
async function fromReplica(master: ServerNode, router: Router, taker: Taker): Promise<RandomAccess | undefined> {
  for (const replica of taker.syncs ? router.replicasOf(master) : []) {
    try {
      const isReady = (await answersSoon(replica)) && (await catchesUp(replica, master));
      const data = isReady ? await taker.sync(replica, await identify(replica)) : undefined;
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

/** Whether a slot may have a key that passes the filters. Undefined if every slot may. */
function slotFilter({ slots, keysFrom }: Filters, names: NameSet | undefined): ((slot: number) => boolean) | undefined {
  const choices = [keysFrom, names].flatMap((list) => (list ? [slotsOfNames(list)] : []));
  if (slots !== undefined) choices.push(parseSlots(String(slots)));
  return choices.length > 0 ? (slot) => choices.every((chosen) => chosen[slot] !== 0) : undefined;
}

function slotsOfNames(names: NameSet): Uint8Array {
  const chosen = new Uint8Array(SLOT_COUNT);
  for (const spelling of spellingsOf(names)) chosen[keySlot(spelling)] = 1;
  return chosen;
}

export async function takeCluster(router: Router, taker: Taker): Promise<ShardDump[]> {
  const chosen = slotFilter(taker.filters, taker.options.names);
  const isWanted = chosen ?? (() => true);
  const take = async (master: ServerNode, wants = chosen): Promise<RandomAccess> =>
    (await fromReplica(master, router, taker)) ?? taker.take(master, wants);
  const before = await topologyOf(router, isWanted);
  const { masters } = before;
  const dumps = await forEachOf(masters, take);

  // The connections were idle during the snapshots, so a server may have closed them. A probe reconnects.
  await Promise.all([...new Set([router.first, ...masters])].map((node) => node.probe("PING")));
  await router.readSlots();
  const after = await topologyOf(router, isWanted);
  const moves = [...before.moves, ...after.moves];
  for (const [slot, owner] of after.owners.entries())
    if (owner && isWanted(slot) && owner !== before.owners[slot]) moves.push([slot, owner]);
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

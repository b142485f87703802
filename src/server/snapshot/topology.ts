/** Who has which slots of a cluster at one moment, and which of them are on the move. */
import { SLOT_COUNT } from "../../core/names/slots.js";
import { Refusal } from "../client/refusals.js";
import { ServerFailure } from "../client/replies.js";
import type { Router } from "../client/router.js";
import type { ServerNode } from "../client/server-node.js";

export type Move = [slot: number, to: ServerNode];

export interface Topology {
  /** The master of each slot. */
  owners: ServerNode[];
  /** The slots that are being migrated, each with the master that it goes to. */
  moves: Move[];
  /** False if a master does not tell of its moves. */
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

/** Only a node itself knows of its moves. Its line of CLUSTER NODES has `[slot->-id]` and `[slot-<-id]`. */
async function movesOf(master: ServerNode, router: Router): Promise<Move[] | undefined> {
  const reply = await master.probe("CLUSTER", "NODES");
  if (reply instanceof Refusal) return undefined;
  const lines = String(reply).split("\n");
  const own = lines.find((line) => /^\S+ \S+ \S*myself/.test(line)) ?? "";
  return [...own.matchAll(/\[(\d+)-([<>])-(\w+)\]/g)].flatMap(([, slot, direction, id]): Move[] => {
    if (direction === "<") return [[Number(slot), master]];
    // A new master that has no slot yet is named nowhere else.
    const [, host, port] = /^\S+ ([^@ ]*):(\d+)/.exec(lines.find((line) => line.startsWith(id)) ?? "") ?? [];
    return port ? [[Number(slot), router.nodeAt(host, Number(port), master)]] : [];
  });
}

/** Of the slots as the router last read them. Throws unless each has a master. */
export async function topologyOf(router: Router): Promise<Topology> {
  const owners = Array.from({ length: SLOT_COUNT }, (_, slot) => router.ownerOf(slot));
  const bare = owners.flatMap((owner, slot) => (owner ? [] : slot));
  if (bare.length > 0) {
    throw new ServerFailure(
      `the cluster of ${router.first.name} has no master for the slots ${rangesOf(bare)}, so its keys cannot all be read. \`redis-cli --cluster fix\` assigns them`,
    );
  }
  const moves = await Promise.all(router.masters.map((master) => movesOf(master, router)));
  return {
    owners: owners as ServerNode[],
    moves: moves.flatMap((each) => each ?? []),
    seesMoves: !moves.includes(undefined),
  };
}

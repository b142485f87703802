import { toBuffer } from "../../../core/bytes/text.js";
import { pendingByConsumer, type StreamState } from "../../../core/model/stream.js";
import type { StreamId } from "../../../core/model/stream-id.js";
import type { Server } from "./server.js";

const ID_SIZE = 16;
/** What Redis guesses for a radix tree's node: its header and thirty words. */
const RAX_NODE = 4 + 30 * 8;
const NACK = 24;

/** Counts the nodes of a radix tree of stream IDs, which come in order. */
export class RaxModel {
  private nodes = 1;
  private keys = 0;
  private last = 0n;
  /** The depths at which the path to the last key branches. */
  private readonly branches: number[] = [];

  get size(): number {
    return this.keys * ID_SIZE + this.nodes * RAX_NODE;
  }

  add(id: StreamId): this {
    const { branches } = this;
    const depth = ID_SIZE - Math.ceil((id ^ this.last).toString(16).length / 2);
    this.last = id;
    if (this.keys++ === 0) {
      this.nodes++;
      return this;
    }
    let below = ID_SIZE;
    while ((branches.at(-1) ?? -1) > depth) below = branches.pop() as number;
    const above = branches.at(-1) ?? -1;
    if (above < depth) {
      // A compressed node splits into what precedes the branch, the branch, and what follows it.
      this.nodes += Number(depth > above + 1) + Number(below > depth + 1);
      branches.push(depth);
    }
    this.nodes += depth < ID_SIZE - 1 ? 2 : 1;
    return this;
  }
}

function raxOf(entries: { id: StreamId }[]): number {
  return entries.reduce((rax, { id }) => rax.add(id), new RaxModel()).size;
}

/** All of a stream but its nodes. */
export function streamOverhead(server: Server, { groups }: StreamState): number {
  let size = server.listpacks ? 80 : server.roundsStrings ? 40 : 0;
  for (const group of groups) {
    const owned = pendingByConsumer(group);
    size += (server.listpacks ? 40 : 32) + raxOf(group.pending) + NACK * group.pending.length;
    for (const { name } of group.consumers) {
      size += (server.smallCollections ? 32 : 24) + toBuffer(name).length + raxOf(owned.get(name) ?? []);
    }
  }
  return size;
}

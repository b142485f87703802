import { toBuffer } from "../../core/bytes/text.js";
import { pendingByConsumer, type StreamId, type StreamState } from "../../core/model/stream.js";
import type { Server } from "./server.js";

const ID_SIZE = 16;
/** What Redis guesses for a radix tree's node: its header and thirty words. */
const GUESSED_NODE = 4 + 30 * 8;
const RAX = 32;

interface Branch {
  depth: number;
  children: number;
}

/** Adds up the nodes of a radix tree of stream IDs, which come in order. */
export class RaxModel {
  /** The memory of the nodes that no later key can change. */
  private closed = 0;
  private keys = 0;
  private last = 0n;
  /** Where the path to the last key branches. */
  private readonly branches: Branch[] = [];

  constructor(private readonly server: Server) {}

  get size(): number {
    const { keys, branches, server } = this;
    const own = server.valkey ? RAX : keys * ID_SIZE;
    if (keys === 0) return own + this.node(0, 0);
    return own + keys * this.node(0, 1) + this.closed + this.pathBelow(-1, [...branches]);
  }

  /** Valkey counts what it allocated: a header and the bytes, padded to a word, and then the pointers. */
  private node(bytes: number, pointers: number): number {
    const { server } = this;
    return server.valkey ? server.allocation(8 * (Math.ceil((4 + bytes) / 8) + pointers)) : GUESSED_NODE;
  }

  /** Pops the branches deeper than `depth`, and returns their memory with that of the compressed nodes between. */
  private pathBelow(depth: number, branches: Branch[]): number {
    const between = (above: number, below: number): number => (below > above + 1 ? this.node(below - above - 1, 1) : 0);
    let size = 0;
    let below = ID_SIZE;
    while ((branches.at(-1)?.depth ?? -1) > depth) {
      const branch = branches.pop() as Branch;
      size += between(branch.depth, below) + this.node(branch.children, branch.children);
      below = branch.depth;
    }
    return size + between(depth, below);
  }

  add(id: StreamId): this {
    const { branches } = this;
    const depth = ID_SIZE - Math.ceil((id ^ this.last).toString(16).length / 2);
    this.last = id;
    if (this.keys++ === 0) return this;
    this.closed += this.pathBelow(depth, branches);
    const branch = branches.at(-1);
    if (branch?.depth === depth) branch.children++;
    else branches.push({ depth, children: 2 });
    return this;
  }
}

/** The memory of a stream beside its entries: its own struct, and its groups, consumers and pending entries. */
export function streamOverhead(server: Server, { groups }: StreamState): number {
  const raxOf = (entries: { id: StreamId }[]): number =>
    entries.reduce((rax, { id }) => rax.add(id), new RaxModel(server)).size;
  // Redis 8.2 links each pending entry to its group, for XACKDEL.
  const linked = server.embedsKeys && !server.valkey;
  let size = linked ? 112 : server.listpacks ? 80 : server.roundsStrings ? 40 : 0;
  for (const group of groups) {
    const owned = pendingByConsumer(group);
    size += (server.listpacks ? 40 : 32) + raxOf(group.pending) + (linked ? 32 : 24) * group.pending.length;
    for (const { name } of group.consumers) {
      size += (server.smallCollections ? 32 : 24) + toBuffer(name).length + raxOf(owned.get(name) ?? []);
    }
  }
  return size;
}

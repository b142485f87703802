/** The memory of the radix trees in which a server keeps stream IDs, names and times. */
import type { Integer } from "../../core/bytes/decimal.js";
import { type StreamId, ZERO_ID } from "../../core/model/stream.js";
import type { Server } from "./server.js";

const RAX = 32;
/** What Redis before 8.6 guesses for a node: its header and thirty words. */
const GUESSED_NODE = 4 + 30 * 8;

/** A node on the path to the last key, where keys part or where one ends. */
interface Branch {
  depth: number;
  children: number;
  isKey: boolean;
}

/** Adds up the nodes of a tree whose keys come in order. */
export class RaxModel {
  /** The memory of the nodes that no later key can change. */
  private closed = 0;
  private keys = 0;
  private last = 0n;
  private lastId = ZERO_ID;
  private readonly path: Branch[] = [];

  constructor(private readonly server: Server) {}

  get size(): number {
    const { keys, path, server } = this;
    // The guess counts a stream ID for each key.
    const own = server.has.exactRax ? RAX : keys * 16;
    return own + (keys === 0 ? this.node(0, 0) : this.closed + this.pathBelow(-1, path.slice()));
  }

  /** A header and the bytes, padded to a word, and then the pointers. */
  private node(bytes: number, pointers: number): number {
    const { server } = this;
    return server.has.exactRax ? server.allocation(8 * (Math.ceil((4 + bytes) / 8) + pointers)) : GUESSED_NODE;
  }

  /** Pops the branches deeper than `depth`, and returns their memory with that of the compressed nodes between. */
  private pathBelow(depth: number, path: Branch[]): number {
    let size = 0;
    while ((path.at(-1)?.depth ?? -1) > depth) {
      const branch = path.pop() as Branch;
      const between = branch.depth - Math.max(depth, path.at(-1)?.depth ?? -1) - 1;
      size += this.node(branch.children, branch.children + Number(branch.isKey));
      if (between > 0) size += this.node(between, 1);
    }
    return size;
  }

  /** Adds a key of `length` bytes, of which the first `shared` are those of the key before it. */
  add(length: number, shared: number): this {
    const { path } = this;
    if (this.keys++ > 0) {
      this.closed += this.pathBelow(shared, path);
      const branch = path.at(-1);
      if (branch?.depth === shared) branch.children++;
      else path.push({ depth: shared, children: 2, isKey: false });
    }
    path.push({ depth: length, children: 0, isKey: true });
    return this;
  }

  /** Adds a big-endian number of `length` bytes, unless it repeats the number before it. */
  addNumber(value: bigint, length: number): this {
    if (this.keys > 0 && value === this.last) return this;
    const shared = length - Math.ceil((value ^ this.last).toString(16).length / 2);
    this.last = value;
    return this.add(length, shared);
  }

  /** Adds a stream ID, unless it repeats the ID before it. */
  addId(id: StreamId): this {
    const { ms, seq } = this.lastId;
    const shared = id.ms === ms ? 8 + sharedBytes(id.seq, seq) : sharedBytes(id.ms, ms);
    this.lastId = id;
    return this.keys > 0 && shared === 16 ? this : this.add(16, shared);
  }
}

/** How many of their eight big-endian bytes two numbers start with in common. */
function sharedBytes(a: Integer, b: Integer): number {
  if (typeof a === "bigint" || typeof b === "bigint")
    return a === b ? 8 : 8 - Math.ceil((BigInt(a) ^ BigInt(b)).toString(16).length / 2);
  const upper = (a / 2 ** 32) ^ (b / 2 ** 32);
  return upper === 0 ? 4 + (Math.clz32(a ^ b) >> 3) : Math.clz32(upper) >> 3;
}

export function raxOfNames(server: Server, names: Buffer[]): number {
  const rax = new RaxModel(server);
  let last: Buffer | undefined;
  for (const name of names.toSorted(Buffer.compare)) {
    let shared = 0;
    while (shared < name.length && name[shared] === last?.[shared]) shared++;
    rax.add(name.length, shared);
    last = name;
  }
  return rax.size;
}

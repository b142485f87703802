/**
 * A server or a cluster. Redirects are followed here rather than by ioredis's Cluster, which also sends a command
 * again after a lost connection, and so could push to a list twice.
 */

import { keySlot, SLOT_COUNT } from "../../core/names/slots.js";
import type { Argument } from "../../formats/resp/resp.js";
import { type Identity, identify } from "./identify.js";
import { sleep, within } from "./pace.js";
import { isRefused, type Refusal, transactionRefusal } from "./refusals.js";
import { replyMap, ServerFailure } from "./replies.js";
import { type Endpoint, type NodeAddress, placeName, ServerNode } from "./server-node.js";

/** How long to retry. A migrating slot refuses commands on two keys until its migration ends. */
const PATIENCE_MS = 60_000;
/** A cluster is down for a moment while a master is replaced. */
const DOWN_PATIENCE_MS = 3000;

/** A node that takes longer to answer PING is done without, if it can be. */
const ANSWER_MS = 2000;

const isDetour = (reply: unknown): boolean => isRefused(reply, "moved", "ask", "tryAgain", "clusterDown");

/** Whether a node answers soon. Without this short limit, a node that hangs would cost the whole timeout. */
export async function answersSoon(node: ServerNode): Promise<boolean> {
  try {
    return (await within(ANSWER_MS, node.ask("PING"))) !== undefined;
  } catch (error) {
    if (!(error instanceof ServerFailure)) throw error;
    return false;
  }
}

export class Router {
  readonly first: ServerNode;
  /** The master of each slot; undefined unless the server is part of a cluster. */
  private owners: (ServerNode | undefined)[] | undefined;
  private readonly nodes = new Map<string, ServerNode>();
  private readonly hostnames = new Map<string, string>();
  /** The replicas of each master, as the cluster names them. */
  private readonly replicas = new Map<ServerNode, NodeAddress[]>();
  private readonly routed = new Set<ServerNode>();
  private readonly leftOut = new Set<ServerNode>();
  private db = 0;
  private closed = false;

  constructor(private readonly endpoint: Endpoint) {
    this.first = this.nodeFor(endpoint.place);
  }

  get isCluster(): boolean {
    return this.owners !== undefined;
  }

  get masters(): ServerNode[] {
    return this.owners ? this.inUse(new Set(this.owners)) : [this.first];
  }

  /** The masters, the former masters, and every node that a redirect has led to. */
  get visited(): ServerNode[] {
    return this.owners ? this.inUse(this.routed) : [this.first];
  }

  private inUse(nodes: Set<ServerNode | undefined>): ServerNode[] {
    return [...nodes].filter((node): node is ServerNode => node !== undefined && !this.leftOut.has(node));
  }

  /** Takes a node that has no part in the job out of `masters` and `visited`, until a redirect leads to it. */
  leaveOut(node: ServerNode): void {
    this.leftOut.add(node);
  }

  masterOf(key: Buffer): ServerNode {
    return this.owners?.[keySlot(key)] ?? this.first;
  }

  ownerOf(slot: number): ServerNode | undefined {
    return this.owners?.[slot];
  }

  replicasOf(master: ServerNode): ServerNode[] {
    return (this.replicas.get(master) ?? []).map((place) => this.nodeFor(place));
  }

  private nodeFor(place: NodeAddress): ServerNode {
    if (this.closed) throw new ServerFailure("the connections were closed");
    const node = this.nodes.get(placeName(place)) ?? new ServerNode(place, this.endpoint);
    this.nodes.set(node.name, node);
    return node;
  }

  /** A node that does not know its own host gives "" or "?". That means the host by which `teller` was reached. */
  private placeAt(given: string, port: number, teller: ServerNode): NodeAddress {
    const reached = "host" in teller.place ? teller.place.host : undefined;
    const host = given === "" || given === "?" ? (reached ?? given) : given;
    return host === "" ? teller.place : { host, port, hostname: this.hostnames.get(`${given}:${port}`) };
  }

  nodeAt(host: string, port: number, teller: ServerNode): ServerNode {
    const node = this.nodeFor(this.placeAt(host, port, teller));
    this.routed.add(node);
    return node;
  }

  async open(): Promise<Identity> {
    const identity = await identify(this.first);
    const { mode } = identity;
    if ((mode === "cluster" || mode === undefined) && !(await this.readSlots()) && mode === "cluster")
      throw new ServerFailure(`${this.first.name} is a cluster node, but refuses CLUSTER SLOTS. Allow +cluster|slots`);
    return identity;
  }

  /** Reads the master and the replicas of each slot. Returns false if CLUSTER SLOTS is refused. */
  async readSlots(): Promise<boolean> {
    const { first } = this;
    const ranges = await first.probe("CLUSTER", "SLOTS");
    if (!Array.isArray(ranges)) return false;
    this.owners = Array(SLOT_COUNT).fill(undefined);
    this.replicas.clear();
    for (const [from, to, ...members] of ranges) {
      for (const [host, port, , metadata] of members) {
        const hostname = replyMap(metadata).get("hostname")?.toString();
        if (hostname) this.hostnames.set(`${host ?? ""}:${port}`, hostname);
      }
      const [[host, port], ...followers] = members;
      const master = this.nodeAt(String(host ?? ""), port, first);
      this.owners.fill(master, from, to + 1);
      const places = (followers as [Buffer | null, number][]).map(([host, port]) =>
        this.placeAt(String(host ?? ""), port, first),
      );
      this.replicas.set(master, places);
    }
    return true;
  }

  /** Throws unless all of these nodes of a cluster answer. */
  async reach(nodes: ServerNode[]): Promise<void> {
    if (this.isCluster) await Promise.all(nodes.map((node) => node.ask("PING")));
  }

  /** Selects a database on every master. No command may be in flight. */
  async select(db: number): Promise<void> {
    this.db = db;
    await Promise.all(this.masters.map((master) => this.enter(master)));
  }

  private async enter(node: ServerNode): Promise<void> {
    const refusal = await node.select(this.db);
    if (refusal) throw new ServerFailure(`${node.name} has no db ${this.db} (${refusal.message})`);
  }

  /** Runs commands on one key, in order, and each at most once. A redirect means that a command was not run. */
  run(key: Buffer, commands: Argument[][]): Promise<unknown[]> {
    if (!this.owners) return this.first.send(commands);
    const done: unknown[] = [];
    return this.follow(key, async (node, asking, last) => {
      const rest = commands.slice(done.length);
      const answers = await node.send(asking ? rest.flatMap((command) => [["ASKING"], command]) : rest);
      const replies = asking ? answers.filter((_, i) => i % 2 === 1) : answers;
      const turned = replies.findIndex(isDetour);
      // If a command ran after an earlier one was redirected, a retry would change their order, so there is none.
      if (turned < 0 || last || !replies.slice(turned).every(isDetour)) return [...done, ...replies];
      for (const reply of replies.slice(0, turned)) done.push(reply);
      return replies[turned] as Refusal;
    });
  }

  /**
   * As `run`, but between MULTI and EXEC. If the transaction is refused, every command gets that refusal as its reply.
   * TRYAGAIN is retried only if `patient` is set.
   */
  transact(key: Buffer, commands: Argument[][], patient = true): Promise<unknown[]> {
    return this.follow(key, async (node, asking, last) => {
      const replies = await node.send([...(asking ? [["ASKING"]] : []), ["MULTI"], ...commands, ["EXEC"]]);
      const results = replies.at(-1);
      if (Array.isArray(results)) return results;
      const refusal = transactionRefusal(replies);
      const follows = isDetour(refusal) && (patient || refusal.kind !== "tryAgain");
      return follows && this.owners && !last ? refusal : commands.map(() => refusal);
    });
  }

  /** Calls `attempt` on the key's node, and again after each redirect, until it returns replies. */
  private async follow(
    key: Buffer,
    attempt: (node: ServerNode, asking: boolean, last: boolean) => Promise<unknown[] | Refusal>,
  ): Promise<unknown[]> {
    const { owners } = this;
    const slot = owners ? keySlot(key) : 0;
    const start = Date.now();
    let patience = PATIENCE_MS;
    let asking: ServerNode | undefined;
    for (let tries = 1; ; tries++) {
      const node = asking ?? owners?.[slot] ?? this.first;
      if (node.db !== this.db) await this.enter(node);
      const outcome = await attempt(node, asking !== undefined, tries > 1 && Date.now() - start > patience);
      if (Array.isArray(outcome)) return outcome;
      const { kind, redirect } = outcome;
      patience = kind === "clusterDown" ? DOWN_PATIENCE_MS : PATIENCE_MS;
      const next = redirect && this.nodeAt(redirect.host, redirect.port, node);
      if (next) this.leftOut.delete(next);
      if (kind === "moved" && owners) owners[slot] = next;
      asking = kind === "ask" ? next : undefined;
      if (!next || tries > 3) await sleep(Math.min(500, 10 * tries));
    }
  }

  close(): void {
    this.closed = true;
    for (const node of this.nodes.values()) node.close();
  }
}

/**
 * A server or a cluster. Redirects are followed here rather than by ioredis's Cluster, which also sends a command
 * again after a lost connection, and so could push to a list twice.
 */
import { setTimeout as sleep } from "node:timers/promises";
import type { Argument } from "../resp/resp.js";
import { keySlot, SLOT_COUNT } from "../select/slots.js";
import { parseTarget, Target, targetOfRelease } from "../write/target.js";
import { type Address, placeName } from "./address.js";
import { Connection, Refusal, ServerFailure } from "./connection.js";

/** A slot that is on the move refuses commands on two keys until it has arrived. */
const PATIENCE_MS = 60_000;
const REDIRECT = /^(MOVED|ASK) \d+ (.*):(\d+)$/;

export function text(reply: unknown): string {
  return reply instanceof Refusal ? "" : String(reply);
}

/** A flat reply of names and values. */
export function replyMap(reply: unknown): Map<string, unknown> {
  const flat = Array.isArray(reply) ? reply : [];
  return new Map(flat.flatMap((name, i) => (i % 2 === 0 ? [[String(name), flat[i + 1]]] : [])));
}

export class Destination {
  readonly first: Connection;
  /** Such as `Redis 7.0.15`. */
  release = "";
  target!: Target;
  /** The master of each slot; undefined unless it is a cluster. */
  private owners: (Connection | undefined)[] | undefined;
  private readonly connections = new Map<string, Connection>();
  private db = 0;

  constructor(private readonly address: Address) {
    this.first = this.connectionTo(address.place);
  }

  get isCluster(): boolean {
    return this.owners !== undefined;
  }

  get masters(): Connection[] {
    return this.owners ? [...new Set(this.owners)].filter((owner) => owner !== undefined) : [this.first];
  }

  private connectionTo(place: Address["place"]): Connection {
    const connection = this.connections.get(placeName(place)) ?? new Connection(place, this.address);
    this.connections.set(connection.name, connection);
    return connection;
  }

  /** A node that does not know its own address gives none, and means the one that it was reached by. */
  private nodeAt(host: string, port: number, teller: Connection): Connection {
    const reached = "host" in teller.place ? teller.place.host : undefined;
    if (host === "" && reached === undefined) return teller;
    return this.connectionTo({ host: host === "" || host === "?" ? (reached ?? host) : host, port });
  }

  /** Finds out what the server is. `target` overrides the version that it states. */
  async open(target: string | undefined): Promise<void> {
    const { first } = this;
    const [info] = await first.send([["INFO", "server"]]);
    if (info instanceof Refusal && /^(NOAUTH|DENIED|LOADING)/.test(info.message)) {
      const hint = info.message.startsWith("NOAUTH") ? " Put the password in RDBKIT_PASSWORD, or in the URL" : "";
      throw new ServerFailure(`${first.name} answers: ${info.message.slice(0, 200)}${hint}`);
    }
    // An ACL can forbid INFO, but not HELLO.
    const hello = replyMap(info instanceof Refusal ? (await first.send([["HELLO"]]))[0] : undefined);
    const field = (pattern: string): string | undefined => new RegExp(`^${pattern}:(\\S+)`, "m").exec(text(info))?.[1];
    const vendor = field("valkey_version") || text(hello.get("server")) === "valkey" ? "valkey" : "redis";
    const version = field(`${vendor}_version`) ?? text(hello.get("version") ?? "");
    const [major, minor] = version.split(".").map(Number);
    const named = target === undefined ? undefined : parseTarget(target);
    const chosen = named ? new Target(named.version, false, named.release) : targetOfRelease(vendor, major, minor);
    if (!chosen) throw new ServerFailure(`${first.name} does not say that it is Redis 2.6 or newer. Pass --target`);
    this.target = chosen;
    this.release = `${vendor === "valkey" ? "Valkey" : "Redis"} ${version || target}`;
    const mode = field("(?:redis|server)_mode") ?? text(hello.get("mode"));
    if (mode === "sentinel") throw new ServerFailure(`${first.name} is a Sentinel. Name its master instead`);
    if (mode === "cluster") await this.readSlots();
  }

  private async readSlots(): Promise<void> {
    const { first } = this;
    const [ranges] = await first.send([["CLUSTER", "SLOTS"]]);
    if (!Array.isArray(ranges)) throw new ServerFailure(`${first.name} is a cluster node, but refuses CLUSTER SLOTS`);
    this.owners = Array(SLOT_COUNT).fill(undefined);
    for (const [from, to, [host, port]] of ranges)
      this.owners.fill(this.nodeAt(String(host ?? ""), port, first), from, to + 1);
    await Promise.all(this.masters.map((master) => master.send([["PING"]])));
  }

  /** Only while nothing is under way. */
  async select(db: number): Promise<void> {
    if (db === this.db) return;
    const [reply] = await this.first.send([["SELECT", db]]);
    if (reply instanceof Refusal) {
      throw new ServerFailure(
        `${this.first.name} has no db ${db} (${reply.message}). Leave it out with --db, or move it with --map-db`,
      );
    }
    this.db = db;
  }

  /** Runs commands on one key, in order, and each at most once. A redirect means that a command was not run. */
  async run(key: Buffer, commands: Argument[][]): Promise<unknown[]> {
    const { owners } = this;
    if (!owners) return this.first.send(commands);
    const slot = keySlot(key);
    const deadline = Date.now() + PATIENCE_MS;
    const done: unknown[] = [];
    let asking: Connection | undefined;
    for (let tries = 1; ; tries++) {
      const node = asking ?? owners[slot] ?? this.first;
      const rest = commands.slice(done.length);
      const answers = await node.send(asking ? rest.flatMap((command) => [["ASKING"], command]) : rest);
      const replies = asking ? answers.filter((_, i) => i % 2 === 1) : answers;
      const turned = replies.findIndex(isDetour);
      // If a later command ran although an earlier one did not, their order is lost.
      if (turned < 0 || Date.now() > deadline || !replies.slice(turned).every(isDetour)) return [...done, ...replies];
      for (const reply of replies.slice(0, turned)) done.push(reply);
      const [, kind, host, port] = REDIRECT.exec((replies[turned] as Refusal).message) ?? [];
      const next = kind ? this.nodeAt(host, Number(port), node) : undefined;
      if (kind === "MOVED") owners[slot] = next;
      asking = kind === "ASK" ? next : undefined;
      if (!kind || tries > 3) await sleep(Math.min(500, 10 * tries));
    }
  }

  close(): void {
    for (const connection of this.connections.values()) connection.close();
  }
}

function isDetour(reply: unknown): boolean {
  return reply instanceof Refusal && /^(MOVED|ASK|TRYAGAIN) /.test(reply.message);
}

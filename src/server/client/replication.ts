/** What a server says of its place in replication, by whichever command it allows. */
import type { Argument } from "../../formats/resp/resp.js";
import { infoFields, replyMap } from "./replies.js";
import type { ServerNode } from "./server-node.js";

/** What a server hides is undefined. */
export interface Replication {
  isMaster?: boolean;
  /** Changes when the process does, or the history of its data. */
  history?: string;
  offset?: number;
  /** Of a replica whose link to its master is up: the offset that it has reached. */
  applied?: number;
  /** The offsets that its online replicas have confirmed. */
  replicas?: number[];
  /** Replicas that are getting a first copy. */
  syncing?: number;
  /** Not of replication, but in the same reply. */
  evicted?: number;
}

function fromInfo(reply: unknown): Replication {
  const info = infoFields(reply);
  const number = (name: string): number | undefined => (info.has(name) ? Number(info.get(name)) : undefined);
  const listed = [...info].flatMap(([name, value]) => (/^slave\d+$/.test(name) ? value : []));
  const online = listed.filter((replica) => replica.includes("online"));
  const offsets = online.map((replica) => Number(/offset=(\d+)/.exec(replica)?.[1]));
  return {
    isMaster: info.has("role") ? !/^(slave|replica)$/.test(info.get("role") ?? "") : undefined,
    history: `${info.get("run_id")} ${info.get("master_replid")}`,
    offset: number("master_repl_offset"),
    applied: info.get("master_link_status") === "up" ? number("slave_repl_offset") : undefined,
    replicas: info.has("connected_slaves") ? offsets : undefined,
    syncing: listed.length - online.length,
    evicted: number("evicted_keys"),
  };
}

function fromRole(reply: unknown): Replication {
  if (!Array.isArray(reply)) return {};
  const [role, offset, replicas] = reply;
  if (String(role) !== "master")
    return { isMaster: false, applied: String(reply[3]) === "connected" ? reply[4] : undefined };
  return { isMaster: true, offset, replicas: replicas.map((replica: Buffer[]) => Number(replica[2])) };
}

function fromHello(reply: unknown): Replication {
  const role = replyMap(reply).get("role");
  return { isMaster: role === undefined ? undefined : String(role) === "master" };
}

/** From the one that tells most. */
const SOURCES: [Argument[], (reply: unknown) => Replication][] = [
  [["INFO"], fromInfo],
  [["ROLE"], fromRole],
  [["HELLO", 2], fromHello],
];

/** Finds a command that is answered, while nothing else is under way, and returns the way to ask it. */
export async function replicationReader(node: ServerNode): Promise<() => Promise<Replication>> {
  for (const [command, parse] of SOURCES) {
    const { isMaster, evicted } = parse(await node.probe(...command));
    if (isMaster !== undefined || evicted !== undefined) return async () => parse(await node.ask(...command));
  }
  return async () => ({});
}

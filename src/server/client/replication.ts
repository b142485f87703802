/** What a server says of its place in replication, by whichever command it allows. */
import type { Argument } from "../../formats/resp/resp.js";
import { infoFields, replyMap } from "./replies.js";
import type { ServerNode } from "./server-node.js";

/** A member is undefined if the server does not report it. */
export interface Replication {
  isMaster?: boolean;
  /** The run ID and the replication ID. A restart or a failover changes this text. */
  history?: string;
  offset?: number;
  /** For a replica: whether its link to its master is up. */
  isLinked?: boolean;
  /** For a replica whose link to its master is up: the offset that the replica has reached. */
  applied?: number;
  /** The offsets that its online replicas have confirmed. */
  replicas?: number[];
  /** The number of replicas that are still in a full sync. */
  syncing?: number;
  /** `evicted_keys`, which is no part of replication but comes in the same reply to INFO. */
  evicted?: number;
}

function fromInfo(reply: unknown): Replication {
  const info = infoFields(reply);
  const number = (name: string): number | undefined => (info.has(name) ? Number(info.get(name)) : undefined);
  const listed = [...info].flatMap(([name, value]) => (/^slave\d+$/.test(name) ? value : []));
  // Kvrocks gives no state, and lists only the replicas that follow its writes.
  const online = listed.filter((replica) => replica.includes("online") || /^ip=(?!.*state=)/.test(replica));
  const offsets = online.map((replica) => Number(/offset=(\d+)/.exec(replica)?.[1]));
  return {
    isMaster: info.has("role") ? !/^(slave|replica)$/.test(info.get("role") ?? "") : undefined,
    history: `${info.get("run_id")} ${info.get("master_replid")}`,
    offset: number("master_repl_offset"),
    isLinked: info.has("master_link_status") ? info.get("master_link_status") === "up" : undefined,
    applied: info.get("master_link_status") === "up" ? number("slave_repl_offset") : undefined,
    replicas: info.has("connected_slaves") ? offsets : undefined,
    syncing: listed.length - online.length,
    evicted: number("evicted_keys"),
  };
}

function fromRole(reply: unknown): Replication {
  if (!Array.isArray(reply)) return {};
  const [role, offset, replicas] = reply;
  const isLinked = String(reply[3]) === "connected";
  if (String(role) !== "master") return { isMaster: false, isLinked, applied: isLinked ? reply[4] : undefined };
  return { isMaster: true, offset, replicas: replicas.map((replica: Buffer[]) => Number(replica[2])) };
}

function fromHello(reply: unknown): Replication {
  const role = replyMap(reply).get("role");
  return { isMaster: role === undefined ? undefined : String(role) === "master" };
}

/** The commands to try, the most informative first. */
const SOURCES: [Argument[], (reply: unknown) => Replication][] = [
  [["INFO"], fromInfo],
  [["ROLE"], fromRole],
  [["HELLO", 2], fromHello],
];

/** Finds a command that the server answers, and returns a function that asks it. The connection must be idle. */
export async function replicationReader(node: ServerNode): Promise<() => Promise<Replication>> {
  for (const [command, parse] of SOURCES) {
    const { isMaster, evicted } = parse(await node.probe(...command));
    if (isMaster !== undefined || evicted !== undefined) return async () => parse(await node.ask(...command));
  }
  return async () => ({});
}

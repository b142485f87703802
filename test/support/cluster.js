import { until } from "./run.js";
import { freePort, startServer, untilInStep } from "./server.js";

export const RANGES = [
  [0, 5460],
  [5461, 10922],
  [10923, 16383],
];

async function startNode({ kind, args = [] }, others) {
  const bus = await freePort();
  const node = await startServer({
    kind,
    tcp: true,
    args: ["--cluster-enabled", "yes", "--cluster-port", bus, ...args],
  });
  await node.client.cluster("SET-CONFIG-EPOCH", others.length + 1);
  for (const other of others) await other.client.cluster("MEET", "127.0.0.1", node.port, bus);
  return { ...node, id: await node.client.cluster("MYID") };
}

/** A master without slots, once all know of it. */
export async function addNode(nodes) {
  const node = await startNode({ kind: nodes[0].kind, args: ["--repl-diskless-sync-delay", 0] }, nodes);
  for (const { client } of nodes)
    await until(async () => (await client.cluster("NODES")).includes(node.id), "the nodes to meet");
  await until(async () => /cluster_state:ok/.test(await node.client.cluster("INFO")), "the slots");
  return node;
}

/** A replica of one of `nodes`, once it is in step and all know of it. */
export async function addReplica(nodes, master) {
  await master.client.config("SET", "repl-diskless-sync-delay", 0);
  const replica = await addNode(nodes);
  await replica.client.cluster("REPLICATE", master.id);
  await untilInStep(master, 1);
  return replica;
}

/** Three masters on loopback. `args` may be a function of the node's number. */
export async function startCluster({ kind, args } = {}) {
  const nodes = [];
  for (const [i, [first, last]] of RANGES.entries()) {
    const node = await startNode({ kind, args: typeof args === "function" ? await args(i) : args }, nodes);
    await node.client.cluster("ADDSLOTSRANGE", first, last);
    nodes.push(node);
  }
  for (const { client } of nodes)
    await until(async () => /cluster_state:ok/.test(await client.cluster("INFO")), "the cluster");
  return nodes;
}

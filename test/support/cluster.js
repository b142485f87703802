import { until } from "./run.js";
import { freePort, startServer } from "./server.js";

export const RANGES = [
  [0, 5460],
  [5461, 10922],
  [10923, 16383],
];

/** Three masters on loopback. */
export async function startCluster() {
  const nodes = [];
  for (const [first, last] of RANGES) {
    const bus = await freePort();
    const node = await startServer({ tcp: true, args: ["--cluster-enabled", "yes", "--cluster-port", bus] });
    await node.client.cluster("ADDSLOTSRANGE", first, last);
    await node.client.cluster("SET-CONFIG-EPOCH", nodes.length + 1);
    for (const other of nodes) await other.client.cluster("MEET", "127.0.0.1", node.port, bus);
    nodes.push({ ...node, id: await node.client.cluster("MYID") });
  }
  for (const { client } of nodes)
    await until(async () => /cluster_state:ok/.test(await client.cluster("INFO")), "the cluster");
  return nodes;
}

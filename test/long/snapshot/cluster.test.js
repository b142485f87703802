// A cluster as a source.
import { describe, expect, test } from "vitest";
import { keySlot } from "#src/core/names/slots.js";
import { loadRdb, readRdb, statsRdb } from "#src/index.js";
import { addNode, addReplica, RANGES, startCluster } from "../../support/cluster.js";
import { fixture } from "../../support/dumps.js";
import { dumpOf, many, strings } from "../../support/load.js";
import { has } from "../../support/needs.js";
import { serversWith, valkey } from "../../support/releases.js";
import { until } from "../../support/run.js";
import { startServer } from "../../support/server.js";
import { AT_ONCE, backUp, callsOf, digestOf, digestOfDump } from "../../support/snapshot.js";

const syncsOf = (nodes) => Promise.all(nodes.map(async (node) => (await callsOf(node)).sync ?? 0));
const edge = fixture("redis-7.4-edge.rdb");

async function namesIn(path) {
  const names = [];
  for await (const { key } of readRdb(path, { keysOnly: true })) names.push(key);
  return names.sort();
}

/** Starts to move the slot of `{tag}` from its master to `to`, or else to the next master. */
async function startMove(nodes, tag, to) {
  const slot = keySlot(Buffer.from(tag));
  const at = RANGES.findIndex(([, last]) => slot <= last);
  const from = nodes[at];
  to ??= nodes[(at + 1) % 3];
  await to.client.cluster("SETSLOT", slot, "IMPORTING", from.id);
  await from.client.cluster("SETSLOT", slot, "MIGRATING", to.id);
  const move = (names, ...flags) => from.client.migrate("127.0.0.1", to.port, "", 0, 5000, ...flags, "KEYS", ...names);
  return { slot, from, to, move };
}

describe.skipIf(!has.servers)("a cluster", () => {
  test.each([serversWith("clusterPort")[0], valkey])(
    "of $name is read from the replicas that are in step, or by a scan",
    async (kind) => {
      const nodes = await startCluster({ kind, args: AT_ONCE });
      const replicas = [await addReplica(nodes, nodes[0]), await addReplica(nodes, nodes[1])];
      const single = await startServer({ kind });
      for (const { url } of [single, nodes[0]]) await loadRdb(edge, url, { allowLoss: true, db: 0 });
      const digest = await digestOf(single);
      // A cluster names a replica only once it has heard of its offset.
      const named = async () => (await nodes[2].client.cluster("SLOTS")).filter((range) => range.length > 3).length;
      await until(async () => (await named()) === 2, "the replicas to be named");

      const snapshot = await backUp(nodes[2].url);
      expect([await syncsOf(nodes), await syncsOf(replicas), snapshot.warnings]).toEqual([[0, 0, 1], [1, 1], []]);
      await Promise.all(
        nodes.map(({ client }) => client.acl("SETUSER", "reader", "on", ">pw", "~*", "+@read", "+cluster|slots")),
      );
      const reader = await backUp(nodes[2].url.replace("//", "//reader:pw@"));
      const scanned = await backUp(replicas[0].url, { scan: true });
      for (const { path } of [snapshot, scanned, reader]) expect(await digestOfDump(kind, path)).toBe(digest);
      await expect(loadRdb(new URL(replicas[0].url), nodes[1].url)).rejects.toThrow("is the target too");

      // One replica has lost its master, and the other is gone.
      await replicas[0].client.config("SET", "masterauth", "wrong", "masteruser", "nobody");
      await nodes[0].client.client("KILL", "TYPE", "replica");
      await replicas[1].stop();
      await single.client.flushall();
      const report = await loadRdb(new URL(nodes[2].url), single.url, { verify: true });
      expect([report.problems, await syncsOf(nodes), await digestOf(single)]).toEqual([[], [1, 1, 2], digest]);
    },
  );

  test("has each key once while slots move, and is refused with a slot that nobody serves", async () => {
    const nodes = await startCluster({ args: AT_ONCE });
    const tagged = (tag) => many(6, (i) => `{${tag}}${i}`);
    const records = [
      ...strings(200),
      ...["a", "b", "c"].flatMap(tagged).map((key) => ({ key, type: "string", value: key })),
    ];
    await loadRdb(await dumpOf(records), nodes[0].url);
    const all = records.map(({ key }) => key).sort();
    const a = await startMove(nodes, "a");
    await a.move(tagged("a").slice(0, 2));
    await a.move(tagged("a").slice(2, 4), "COPY");
    for (const scan of [false, true]) expect(await namesIn((await backUp(nodes[0].url, { scan })).path)).toEqual(all);
    const rights = ["on", ">pw", "~*", "+@read", "+asking", "+cluster|slots"];
    for (const { client } of nodes) await client.acl("SETUSER", "reader", ...rights);
    const blind = await backUp(nodes[0].url.replace("//", "//reader:pw@"));
    expect([await namesIn(blind.path), blind.warnings.at(-1)]).toEqual([
      all,
      expect.stringContaining("+cluster|nodes"),
    ]);

    // A whole slot moves after its new master's snapshot, and before its old one's.
    await Promise.all(nodes.map(({ client }) => client.config("RESETSTAT")));
    await nodes[0].client.config("SET", "repl-diskless-sync-delay", 100);
    const taken = backUp(nodes[1].url);
    const isDone = async ({ client }) => /sync_full:1.*connected_slaves:0/s.test(await client.info());
    await until(() => isDone(nodes[2]), "the first snapshot");
    const b = await startMove(nodes, "b", nodes[2]);
    expect(b.from).toBe(nodes[0]);
    await b.move(tagged("b"));
    for (const { client } of nodes.toReversed()) await client.cluster("SETSLOT", b.slot, "NODE", b.to.id);
    await nodes[0].client.config("SET", "repl-diskless-sync-delay", 0);
    expect(await namesIn((await taken).path)).toEqual(all);

    // A new master, which has no slot yet, is importing its first.
    const fresh = await addNode(nodes);
    await (await startMove(nodes, "c", fresh)).move(tagged("c").slice(0, 3));
    for (const scan of [false, true]) expect(await namesIn((await backUp(nodes[0].url, { scan })).path)).toEqual(all);

    await nodes[1].client.cluster("DELSLOTS", 6000, 6001, 7000);
    await expect(statsRdb(new URL(nodes[1].url))).rejects.toThrow("no master for the slots 6000-6001, 7000");
  });
});

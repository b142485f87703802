// Masters that are replaced, connections that are cut, and runs that meet.
import { describe, expect, test } from "vitest";
import { addReplica, startCluster } from "../../support/cluster.js";
import { addsUp, dumpOf, load, many, startLoad, strings, userOf } from "../../support/load.js";
import { has } from "../../support/needs.js";
import { redis62, valkey } from "../../support/releases.js";
import { until } from "../../support/run.js";
import { startPair, startSentinel, startServer } from "../../support/server.js";

const someKeys = (server) => until(async () => (await server.client.dbsize()) > 100, "some keys");

describe.skipIf(!has.servers)("load and failovers", () => {
  test.each([
    ["nothing", redis62, []],
    ["WAIT", valkey, ["-wait"]],
    ["INFO", undefined, ["-info"]],
    ["INFO and ROLE", undefined, ["-@dangerous"]],
  ])("ends only once the replica has the keys, with %s hidden", async (_, kind, rules) => {
    const { master, replica } = await startPair({ kind });
    const url = await userOf(master, "~*", "+@all", ...rules);
    const { child, done } = startLoad(await dumpOf(strings(1000)), url, "--rate", "1000");
    await someKeys(master);
    replica.child.kill("SIGSTOP");
    await until(async () => (await master.client.dbsize()) === 1000, "the keys");
    await new Promise((resolve) => setTimeout(resolve, 400));
    expect(child.exitCode).toBe(null);
    replica.child.kill("SIGCONT");
    expect([(await done).status, await replica.client.dbsize()]).toEqual([0, 1000]);
  });

  test("does not say loaded when a Sentinel promotes the replica", async () => {
    const { master, replica } = await startPair();
    const sentinel = await startSentinel(master);
    const path = await dumpOf(strings(1500));
    const isUp = async () => (await sentinel.client.call("SENTINEL", "REPLICAS", "main"))[0]?.includes("ok");
    await until(isUp, "the Sentinel");
    const { done } = startLoad(path, master.url, "--rate", "1000", "--verify");
    await someKeys(master);
    await sentinel.client.call("SENTINEL", "FAILOVER", "main");
    const { status, stderr, report } = await done;
    expect([status, addsUp(report), report.loaded, report.unconfirmed > 100]).toEqual([2, true, 0, true]);
    expect(stderr).toMatch(/current master|new master/);
    const { loaded, alreadyThere } = load(path, replica.url).report;
    expect([loaded > 0, loaded + alreadyThere]).toEqual([true, 1500]);
  });

  test("does not say loaded when its master has become a replica", async () => {
    const [master, other] = [await startServer(), await startServer({ tcp: true })];
    const { done } = startLoad(await dumpOf(strings(3000)), master.url, "--rate", "1000");
    await someKeys(master);
    await master.client.replicaof("127.0.0.1", other.port);
    const { status, report } = await done;
    expect([status, addsUp(report), report.loaded]).toEqual([2, true, 0]);
  });

  test("does not count the keys of a master that died before its replica confirmed them", async () => {
    const nodes = await startCluster();
    await addReplica(nodes, nodes[0]);
    const { done } = startLoad(await dumpOf(strings(3000)), nodes[1].url, "--rate", "1500");
    await someKeys(nodes[0]);
    await nodes[0].stop();
    const { status, report } = await done;
    const others = (await nodes[1].client.dbsize()) + (await nodes[2].client.dbsize());
    expect([status, report.loaded, report.unconfirmed > 100, addsUp(report)]).toEqual([2, others, true, true]);
  });

  test("counts what a takeover in a cluster has lost", async () => {
    const nodes = await startCluster();
    const replica = await addReplica(nodes, nodes[0]);
    const path = await dumpOf(strings(3000));
    // The replica falls behind, as it cannot connect again.
    await replica.client.config("SET", "masterauth", "wrong");
    const { done } = startLoad(path, nodes[1].url, "--rate", "1500", "--verify");
    await someKeys(nodes[0]);
    await nodes[0].client.client("KILL", "TYPE", "replica");
    await until(async () => (await nodes[0].client.dbsize()) > 300, "more keys");
    await replica.client.cluster("FAILOVER", "TAKEOVER");
    const { status, stderr, report } = await done;
    const total = async () =>
      (await Promise.all([replica, nodes[1], nodes[2]].map(({ client }) => client.dbsize()))).reduce((a, b) => a + b);
    expect([status, report.loaded, report.missing > 100, addsUp(report)]).toEqual([1, await total(), true, true]);
    expect(stderr).toMatch(/a master was replaced/);
    expect([load(path, nodes[1].url).status, await total()]).toEqual([0, 3000]);
  });
});

describe.skipIf(!has.server)("staging keys", () => {
  // A stream takes several commands, and so several steps.
  const streams = () =>
    dumpOf(
      many(1500, (i) => ({ key: `k${i}`, type: "stream", value: { entries: [{ id: "1-1", fields: ["f", "v"] }] } })),
    );

  test.each([[[]], [["--replace"]]])("are not shared by two runs, with flags %j", async (flags) => {
    const { client, url } = await startServer();
    const path = await streams();
    const runs = await Promise.all(many(2, () => startLoad(path, url, "--no-restore", ...flags).done));
    expect(runs.map(({ status }) => status)).toEqual([0, 0]);
    expect(await client.info("keyspace")).toMatch(/keys=1500,expires=0/);
    expect(load(path, url).report.alreadyThere).toBe(1500);
  });

  test("never lack their expiry, and so none outlives a killed run", async () => {
    const { client, url } = await startServer();
    const { child, done } = startLoad(await streams(), url, "--no-restore");
    const script = `local all, lasting = redis.call('keys', '*staging*'), 0
      for _, name in ipairs(all) do
        local ttl = redis.call('ttl', name)
        if ttl < 0 or ttl > 3600 then lasting = lasting + 1 end
      end
      return {#all, lasting, redis.call('dbsize')}`;
    let seen = 0;
    for (let size = 0; size < 1000; ) {
      const [all, lasting, keys] = await client.eval(script, 0);
      expect(lasting).toBe(0);
      [seen, size] = [seen + all, keys];
    }
    child.kill("SIGKILL");
    await done.catch(() => {});
    expect([seen > 0, (await client.eval(script, 0))[1]]).toEqual([true, 0]);
  });
});

// Servers that only speak the protocol: a real Kvrocks, and a real Redis that is made to answer as Dragonfly does.
import { writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { diffRdb, loadRdb } from "#src/index.js";
import { fixture, keysOf } from "../support/dumps.js";
import { runAll } from "../support/generate.js";
import { dumpOf, load } from "../support/load.js";
import { long } from "../support/long.js";
import { has } from "../support/needs.js";
import { startRelay } from "../support/relay.js";
import { serverNamed } from "../support/releases.js";
import { cli, file, until } from "../support/run.js";
import { answersOf, makeSamples, samplesOf } from "../support/samples.js";
import { freePort, startKvrocks, startServer } from "../support/server.js";
import { backUp, callsOf } from "../support/snapshot.js";

const newest = serverNamed("redis-8.8");
const PLAIN = samplesOf(serverNamed("redis-6.2"));

describe.skipIf(!has.kvrocks || !has.servers)("Kvrocks", () => {
  test("as the target, it gets every sample that it can hold, and the others are named before any write", async () => {
    const [source, target, truth] = await Promise.all([startServer({ kind: newest }), startKvrocks(), startKvrocks()]);
    await makeSamples([source], samplesOf(newest));
    await source.client.save();
    const refused = load(source.dumpPath, target.url);
    expect([refused.status, await target.client.keys("*")]).toEqual([2, []]);
    for (const name of ["field-expiry", "nacks", "producers", "sparse-array", "vector-set"])
      expect(refused.stderr).toContain(name);
    expect(refused.stderr).toContain("Kvrocks 2.14.0 cannot hold");

    const { status, report } = load(source.dumpPath, target.url, "--allow-loss", "--verify");
    expect([status, report]).toMatchObject([0, { method: "commands", different: 0, notComparable: 0 }]);
    await makeSamples([truth], PLAIN);
    expect(await answersOf(target, PLAIN)).toEqual(await answersOf(truth, PLAIN));
  });

  test("its one database takes no keys of another, and a HyperLogLog gets a warning", async () => {
    const [source, target] = await Promise.all([startServer(), startKvrocks()]);
    await runAll(source.client, [
      ["SET", "k", "zero"],
      ["PFADD", "visitors", "a"],
      ["SELECT", 1],
      ["SET", "k", "one"],
      ["SAVE"],
    ]);
    const run = (...flags) => load(source.dumpPath, target.url, "--replace", ...flags);
    expect(run()).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/the one database of Kvrocks 2.14.0 cannot hold a key of db 1/),
    });
    expect(load(source.dumpPath, `${target.url}/1`, "--db", "1").stderr).toMatch(
      /has no db 1 \(its SELECT has no effect/,
    );
    expect(run("--allow-loss")).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/visitors.*HyperLogLogs|HyperLogLogs.*visitors/),
    });
    expect(await target.client.get("k")).toBe("zero");
  });

  test("every edge of the data goes in and comes out the same, but for what it is said to refuse", async () => {
    const [{ url }, edge, lost] = [await startKvrocks(), fixture("redis-7.4-edge.rdb"), new Set()];
    const options = { db: 0, excludeFunction: "*" };
    const onWarning = ({ code, key }) => code === "loss" && lost.add(key);
    const report = await loadRdb(edge, url, { ...options, dropExpiry: true, allowLoss: true, verify: true, onWarning });
    expect([report, [...lost].sort()]).toMatchObject([
      { problems: [], different: 0 },
      ["zset:packed", "zset:skiplist"],
    ]);
    expect(await diffRdb(edge, new URL(url), { ...options, ignoreExpiry: true, exclude: [...lost] })).toMatchObject({
      changed: [],
      same: true,
    });

    const value = { entries: [], lastId: "1-1", groups: [{ name: "1st", lastId: "0-0", pending: [], consumers: [] }] };
    await expect(loadRdb(await dumpOf([{ key: "s", type: "stream", value }]), url)).rejects.toThrow(
      /consumer named "1st"/,
    );
  });

  test("a JSON document arrives, and is compared although Kvrocks sorts its members", async () => {
    const target = await startKvrocks();
    const path = await dumpOf([
      { key: "j", type: "module", module: "ReJSON-RL", version: 3, value: { b: 1, a: ["é"] } },
    ]);
    expect(await loadRdb(path, target.url, { verify: true })).toMatchObject({
      loaded: 1,
      different: 0,
      notComparable: 0,
    });
    expect(await keysOf((await backUp(target.url)).path)).toMatchObject([{ key: "j", value: { b: 1, a: ["é"] } }]);
    await target.client.call("JSON.SET", "j", "$.b", 2);
    expect(await loadRdb(path, target.url)).toMatchObject({ kept: 1, problems: [{ key: "j" }] });
  });

  test("diff and verify agree on a JSON document, and see the last digit of a long integer", async () => {
    const [target, path] = [await startKvrocks(), file("json.rdb")];
    const value = '{"id":9007199254740993,"a":[1e2,"1e2","\\"",-0.0],"__proto__":1}';
    const record = `{"key":"j","type":"module","module":"ReJSON-RL","version":3,"value":${value}}`;
    writeFileSync(`${path}.jsonl`, record);
    expect(cli(["build", `${path}.jsonl`, "-o", path]).status).toBe(0);
    const verdicts = async () => [
      (await loadRdb(path, target.url, { verify: true })).different,
      (await diffRdb(path, new URL(target.url))).changed.length,
    ];
    expect(await verdicts()).toEqual([0, 0]);
    await target.client.call("JSON.SET", "j", "$.id", "9007199254740992");
    expect(await verdicts()).toEqual([1, 1]);
  });

  test("a stream's entry with the greatest ID is read", async () => {
    const [source, id] = [await startKvrocks(), "18446744073709551615-18446744073709551615"];
    await runAll(source.client, [
      ["XADD", "s", "1-1", "a", "b"],
      ["XADD", "s", id, "a", "b"],
      ["XGROUP", "CREATE", "s", "g", 0],
      ["XREADGROUP", "GROUP", "g", "c", "COUNT", 1, "STREAMS", "s", ">"],
    ]);
    const [{ value }] = await keysOf((await backUp(source.url)).path);
    expect([value.entries, value.groups[0].pending].map((rows) => rows.map((row) => String(row.id)))).toEqual([
      ["1-1", id],
      ["1-1"],
    ]);
  });

  test("each namespace is a server of its own, which its token chooses", async () => {
    const { client, url } = await startKvrocks({ requirepass: "admin" });
    for (const name of ["one", "two"]) await client.call("NAMESPACE", "ADD", name, `token-${name}`);
    const [one, two] = ["one", "two"].map((name) => url.replace("//", `//:token-${name}@`));
    await client.set("k", "of the default namespace");
    await loadRdb(await dumpOf([{ key: "k", type: "list", value: ["007"] }]), one);
    expect(await loadRdb(new URL(one), two, { verify: true })).toMatchObject({ keys: 1, loaded: 1, different: 0 });
    await expect(loadRdb(new URL(one), one)).rejects.toThrow(/the target too/);
    await expect(backUp(one.replace("//:", "//"))).rejects.toThrow(/goes after a colon/);
    expect(await client.get("k")).toBe("of the default namespace");
    await client.auth("token-two");
    expect(await client.lrange("k", 0, -1)).toEqual(["007"]);
  });

  test("a replica that has never synced is refused", async () => {
    const replica = await startKvrocks({ slaveof: `127.0.0.1 ${await freePort()}` });
    await expect(backUp(replica.url)).rejects.toThrow(/has never synced/);
  });

  long.test("a load waits for its replica, which is no source for it, but is a last copy", async () => {
    const master = await startKvrocks();
    const replica = await startKvrocks({ slaveof: `127.0.0.1 ${master.port}` });
    await until(async () => /connected_slaves:1/.test(await master.client.info()), "the replica");
    const dumpWith = (key) => dumpOf([{ key, type: "string", value: "v" }]);
    expect(await loadRdb(await dumpWith("a"), master.url)).toMatchObject({ loaded: 1, unconfirmed: 0 });
    expect(await replica.client.get("a")).toBe("v");
    await expect(loadRdb(new URL(replica.url), master.url)).rejects.toThrow(/replica/);
    expect((await backUp(replica.url)).warnings).toContainEqual(expect.stringContaining("how far behind"));

    const pid = Number(/process_id:(\d+)/.exec(await replica.client.info())[1]);
    process.kill(pid, "SIGSTOP");
    const report = await loadRdb(await dumpWith("b"), master.url).finally(() => process.kill(pid, "SIGCONT"));
    expect(report).toMatchObject({ unconfirmed: 1, stopped: expect.stringContaining("0 of 1 replica") });

    await master.stop();
    await until(async () => /master_link_status:down/.test(await replica.client.info()), "the lost link");
    expect((await backUp(replica.url)).warnings).toContainEqual(expect.stringMatching(/down for \d+ second/));
  });

  test("as the source, it is scanned, and what it cannot give is named", async () => {
    const [source, truth] = await Promise.all([startKvrocks(), startServer({ kind: newest })]);
    await makeSamples([source], PLAIN);
    await runAll(source.client, [
      ["PFADD", "visitors", "a"],
      ["SETBIT", "bits", 9, 1],
    ]);
    await expect(backUp(source.url)).rejects.toThrow(/cannot give a value of the type hyperloglog/);
    expect(cli(["keys", source.url])).toMatchObject({ status: 0, stderr: expect.stringContaining("visitors") });
    expect((await backUp(source.url, { exclude: "visitors" })).warnings).toEqual([
      expect.stringContaining("SCAN"),
      expect.stringContaining("BITFIELD"),
    ]);
    await source.client.expire("visitors", 1000);
    await expect(backUp(source.url, { expiry: "live" })).rejects.toThrow(/hyperloglog/);
    expect((await backUp(source.url, { expiry: "none" })).losses).toBe(0);

    const { path, losses } = await backUp(source.url, { allowLoss: true });
    expect([losses, cli(["check", path]).stdout]).toEqual([1, expect.stringContaining("Kvrocks 2.14.0")]);
    const copy = await startServer({ kind: newest, dump: path });
    await makeSamples([truth], PLAIN);
    expect(await answersOf(copy, PLAIN)).toEqual(await answersOf(truth, PLAIN));
    expect([await copy.client.getbit("bits", 9), await copy.client.info("keyspace")]).toEqual([
      1,
      expect.not.stringContaining("db1"),
    ]);
  });
});

test.skipIf(!has.server)(
  "a server that says that it is Dragonfly is scanned, and loaded by plain commands",
  async () => {
    // With no arguments, ECHO answers "wrong number of arguments", as Dragonfly's FUNCTION LIST WITHCODE does.
    const renames = [
      ["SYNC", ""],
      ["PSYNC", ""],
      ["FUNCTION", ""],
      ["ECHO", "FUNCTION"],
    ];
    const server = await startServer({ args: renames.flatMap((pair) => ["--rename-command", ...pair]) });
    // The new line is as long as the one that it replaces, so that the reply's length stays true.
    const asDragonfly = (line) => "dragonfly_version:df-v1.30.".padEnd(line.length, "0");
    const url = await startRelay(server, {
      onReply: (chunk) => Buffer.from(chunk.toString("latin1").replace(/^run_id:\w+/m, asDragonfly), "latin1"),
    });
    await makeSamples([server], PLAIN);
    await server.client.save();
    const { path, warnings } = await backUp(url);
    expect([cli(["check", path]).stdout, warnings]).toEqual([
      expect.stringContaining("Dragonfly"),
      [expect.stringContaining("SCAN")],
    ]);
    expect((await diffRdb(path, server.dumpPath)).same).toBe(true);

    await server.client.flushall();
    expect(await loadRdb(path, url, { verify: true })).toMatchObject({
      method: "commands",
      loaded: PLAIN.length,
      different: 0,
    });
    expect(await callsOf(server)).not.toHaveProperty("restore");
  },
);

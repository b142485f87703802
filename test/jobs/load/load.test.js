import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { dump, key, str } from "../../support/assemble.js";
import { startCluster } from "../../support/cluster.js";
import { content, fixture, keysOf } from "../../support/dumps.js";
import { addsUp, dumpOf, load, many, withReport } from "../../support/load.js";
import { long } from "../../support/long.js";
import { has } from "../../support/needs.js";
import { cli, file, folder, noise, seeded, start, until } from "../../support/run.js";
import { freePort, serverRecords, startServer } from "../../support/server.js";

const [sample, app] = [fixture("sample.rdb"), fixture("redis-6.2-app.rdb")];

const HUGE_ITEMS = 120_000;
let hugeDump;

/** A dump of one list of 12 MB, written when a test first needs it. */
function huge() {
  if (hugeDump) return hugeDump;
  const block = noise(seeded(17), 1 << 16).toString("hex");
  const value = many(HUGE_ITEMS, (i) => `${i}:${block.slice((i * 101) % 131_000).slice(0, 100)}`);
  hugeDump = dumpOf([{ key: "huge", type: "list", value, expireAt: 4102444800000 }]);
  return hugeDump;
}

describe.skipIf(!has.server)("load", () => {
  test("overwrites nothing without --replace, and passes over what is the same", async () => {
    const { client, url } = await startServer();
    await client.set("greeting", "mine");
    expect(load(sample, url, "--dry-run")).toMatchObject({ status: 1, report: { loaded: 0, notSent: 6, kept: 1 } });
    expect(await client.dbsize()).toBe(1);
    for (const [flags, loaded] of [
      [[], 6],
      [["--no-restore"], 0],
    ]) {
      expect(load(sample, url, ...flags)).toMatchObject({
        status: 1,
        stderr: expect.stringContaining("greeting"),
        report: { loaded, kept: 1 },
      });
    }
    expect(await client.get("greeting")).toBe("mine");
    expect(load(sample, url, "--replace", "--no-restore")).toMatchObject({ status: 0, report: { loaded: 7 } });
    expect(load(sample, url)).toMatchObject({ status: 0, report: { loaded: 0, alreadyThere: 7 } });
    expect([await client.get("greeting"), await client.llen("queue"), await client.dbsize()]).toEqual([
      "hello world",
      2,
      7,
    ]);
  });

  test("--verify sees a change in any type", async () => {
    const { client, url } = await startServer();
    const edge = fixture("redis-7.0-edge.rdb");
    expect(load(edge, url, "--verify").report).toMatchObject({ different: 0, functions: 1 });
    await client
      .multi()
      .lset("list:long", -1, "x")
      .sadd("set:table", "x")
      .hset("hash:table", "f1", "x")
      .zincrby("zset:skiplist", 1, "m61")
      .xadd("stream:emptied", "*", "a", "b")
      .persist("string:0")
      .exec();
    const { status, report } = load(edge, url, "--verify");
    expect([status, report.problems.map((each) => each.key).sort()]).toEqual([
      1,
      ["hash:table", "list:long", "set:table", "stream:emptied", "string:0", "zset:skiplist"],
    ]);
  });

  test("sends nothing of a damaged file, and merges no databases", async () => {
    const { client, url } = await startServer({ args: ["--databases", "4"] });
    expect(load(file("cut.rdb", readFileSync(app).subarray(0, -1)), url).status).toBe(3);
    expect(
      load(file("twice.rdb", dump(9, key(0, "a", str("1")), key(2, "s", 2, str("m"), str("m")))), url).status,
    ).toBe(3);
    expect(load(fixture("redis-6.2-edge.rdb"), url)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/no db 15/),
    });
    expect(load(fixture("redis-6.2-edge.rdb"), `${url}?db=1`)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/dbs 0, 3, 15/),
    });
    expect(await client.info("keyspace")).not.toMatch(/db\d/);
    expect(cli(["load", "-", `${url}?db=2`], { input: readFileSync(sample) }).status).toBe(0);
    expect(await client.info("keyspace")).toMatch(/db2:keys=7/);
  });

  long.test.skipIf(!has.openssl)(
    "works over TLS as an ACL user who may not RESTORE, and never shows the password",
    async () => {
      const dir = folder();
      const [cert, privateKey] = ["cert.pem", "key.pem"].map((name) => join(dir, name));
      const subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"];
      execFileSync(
        "openssl",
        ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", privateKey, "-out", cert, ...subject],
        { stdio: "ignore" },
      );
      const port = await freePort();
      const tls = [
        "--tls-port",
        port,
        "--tls-cert-file",
        cert,
        "--tls-key-file",
        privateKey,
        "--tls-auth-clients",
        "no",
      ];
      const server = await startServer({ password: "s3cret-default", args: tls });
      await server.client.acl("SETUSER", "mover", "on", ">s3cret@/", "~*", "+@all", "-@dangerous");
      const at = `127.0.0.1:${port}`;
      const run = (url, env, ...flags) =>
        cli(["load", app, url, ...flags], { env: { ...process.env, RDBKIT_PASSWORD: env } });
      const failures = [
        run(`rediss://mover:s3cret-wrong@${at}`, "", "--cacert", cert),
        run(`rediss://${at}`, "", "--cacert", cert),
        run(`rediss://mover@${at}`, "s3cret@/"),
        run(`rediss://mover:s3cret@/@${at}`, ""),
        cli(["load", `rediss://:s3cret@${at}`, app]),
        cli(["load", app, "x", `--url=rediss://:s3cret@${at}`]),
      ];
      for (const { status, stdout, stderr } of failures)
        expect([status, stdout + stderr]).toEqual([2, expect.not.stringMatching(/s3cret|internal/)]);
      expect(run(`rediss://mover:s3cret%40%2F@${at}`, "", "--cacert", cert, "--verify")).toMatchObject({
        status: 0,
        stdout: expect.stringMatching(/plain commands.*all the same/),
      });
      expect(run(`rediss://${at}`, "s3cret-default", "--cacert", cert).stdout).toMatch(/1,504 already there/);
      expect(content(await serverRecords(server))).toEqual(content(await keysOf(app)));
    },
  );

  long.test("sends a huge key in pieces", async () => {
    const { client, url } = await startServer({ args: ["--client-query-buffer-limit", "4mb"] });
    expect(load(await huge(), url, "--verify")).toMatchObject({ status: 0, report: { loaded: 1, different: 0 } });
    expect([await client.keys("*"), await client.pexpiretime("huge")]).toEqual([["huge"], 4102444800000]);
  });

  long.test.each([
    ["many keys", () => app, 300_000],
    ["a huge key", huge, 4_000_000],
  ])("stops at a full server amid %s, and a second run finishes", async (_, path, room) => {
    const server = await startServer();
    const { client, url } = server;
    await client.config("SET", "maxmemory", Number(/used_memory:(\d+)/.exec(await client.info("memory"))[1]) + room);
    const { status, report } = load(await path(), url);
    expect([status, addsUp(report), report.stopped]).toEqual([2, true, expect.stringMatching(/OOM/)]);
    expect(await client.dbsize()).toBe(report.loaded);
    await client.config("SET", "maxmemory", 0);
    expect(load(await path(), url).status).toBe(0);
    expect(content(await serverRecords(server))).toEqual(content(await keysOf(await path())));
  });

  test("names a refused key and goes on", async () => {
    const { client, url } = await startServer();
    await client.acl("SETUSER", "narrow", "on", ">pw", "~user:*", "+@all");
    expect(load(sample, url.replace("//", "//narrow:pw@"))).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/"board": refused: NOPERM/),
      report: { loaded: 2, refused: 5 },
    });
  });

  long.test.each([[[]], [["--no-restore"]]])("survives a server killed mid-load, with flags %j", async (flags) => {
    const options = { dir: folder(), args: ["--appendonly", "yes"] };
    const first = await startServer(options);
    const { done } = start(["load", app, first.url, "--json", "--rate", "500", ...flags]);
    await until(async () => (await first.client.dbsize()) > 200, "some keys");
    await first.stop();
    const { status, report } = withReport(await done);
    expect([status, addsUp(report), report.stopped, report.notSent > 0]).toEqual([
      2,
      true,
      expect.stringMatching(/lost the connection/),
      true,
    ]);
    const second = await startServer(options);
    expect(load(app, second.url, ...flags)).toMatchObject({
      status: 0,
      report: { alreadyThere: expect.toSatisfy((count) => count > 100) },
    });
    expect(content(await serverRecords(second))).toEqual(content(await keysOf(app)));
  });

  long.test("leaves no half of a huge key under its name when the connection drops", async () => {
    const { client, url } = await startServer();
    const { done } = start(["load", await huge(), url]);
    while ((await client.dbsize()) === 0);
    await client.client("KILL", "TYPE", "normal");
    expect([(await done).status, await client.exists("huge")]).toEqual([2, 0]);
    expect(load(await huge(), url).status).toBe(0);
    expect([await client.keys("*"), await client.llen("huge")]).toEqual([["huge"], HUGE_ITEMS]);
  });

  test("Ctrl-C ends with the counts", async () => {
    const { client, url } = await startServer();
    const { child, done } = start(["load", app, url, "--json", "--rate", "200"]);
    await until(async () => (await client.dbsize()) > 0, "a key");
    child.kill("SIGINT");
    expect(withReport(await done)).toMatchObject({
      signal: "SIGINT",
      report: { stopped: "interrupted", loaded: await client.dbsize() },
    });
  });

  const clusterRecords = async (nodes) => (await Promise.all(nodes.map(serverRecords))).flat();

  long.test.each([[[]], [["--no-restore"]]])("fills a cluster from any node, with flags %j", async (flags) => {
    const nodes = await startCluster();
    const edge = fixture("redis-7.0-edge.rdb");
    const braces = await dumpOf(
      ["a", "{a}x", "{}x", "{open", "x}"].map((name) => ({ key: name, type: "list", value: [name] })),
    );
    expect(load(edge, nodes[1].url, ...flags)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/cluster cannot hold a key of db 3/),
    });
    for (const path of [edge, braces])
      expect(load(path, nodes[1].url, "--db", "0", "--verify", ...flags).status).toBe(0);
    expect(content(await clusterRecords(nodes))).toEqual(
      content([...(await keysOf(edge, { db: 0 })), ...(await keysOf(braces))]),
    );
    for (const { client } of nodes) expect(await client.function("LIST")).toHaveLength(1);
  });

  long.test.each([[[]], [["--no-restore"]]])("follows a slot that moves mid-load, with flags %j", async (flags) => {
    const nodes = await startCluster();
    const [to, , from] = nodes;
    const slot = await from.client.cluster("KEYSLOT", "a");
    const records = many(1500, (i) => ({ key: `{a}${i}`, type: "list", value: ["x", `${i}`] }));
    const { done } = start(["load", await dumpOf(records), from.url, "--rate", "500", ...flags]);
    const arrived = (node) => until(async () => (await node.client.dbsize()) > 100, "some keys");
    await arrived(from);
    await to.client.cluster("SETSLOT", slot, "IMPORTING", from.id);
    await from.client.cluster("SETSLOT", slot, "MIGRATING", to.id);
    await arrived(to);
    for (let names = [""]; names.length > 0; ) {
      names = await from.client.cluster("GETKEYSINSLOT", slot, 100);
      if (names.length > 0) await from.client.migrate("127.0.0.1", to.port, "", 0, 5000, "KEYS", ...names);
    }
    for (const { client } of [to, from, nodes[1]]) await client.cluster("SETSLOT", slot, "NODE", to.id);
    expect(await done).toMatchObject({ status: 0, stderr: "" });
    expect(await from.client.info("errorstats")).toMatch(/errorstat_ASK[\s\S]*errorstat_MOVED/);
    expect(content(await clusterRecords(nodes))).toEqual(content(records));
  });
});

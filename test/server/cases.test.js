// Situations on live servers in which a copy could lack data and still be called whole.
import { spawn } from "node:child_process";
import { once } from "node:events";

import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkRdb, convertRdb, diffRdb, loadRdb } from "#src/index.js";
import { startCluster } from "../support/cluster.js";
import { fixture, keysOf } from "../support/dumps.js";
import { runAll } from "../support/generate.js";
import { dumpOf, filler, load, many, userOf } from "../support/load.js";
import { long } from "../support/long.js";
import { has } from "../support/needs.js";
import { startRelay } from "../support/relay.js";
import { serverNamed } from "../support/releases.js";
import { cli, file, until } from "../support/run.js";
import { answersOf, makeSamples } from "../support/samples.js";
import { freePort, startPair, startServer } from "../support/server.js";
import { AT_ONCE, backUp, startSource } from "../support/snapshot.js";

const given = (name) => fixture(`cases/servers/${name}`);
const newest = serverNamed("redis-8.8");
const namesIn = async (path) => (await keysOf(path)).map(({ key }) => key).sort();

long.describe.skipIf(!has.servers)("a snapshot is never older than the request", () => {
  const users = { "with INFO": ["+@all", "~*"], "without INFO": ["+sync", "+replconf"] };
  test.each(Object.keys(users))("while another is being saved, %s", async (user) => {
    const server = await startSource({ kind: serverNamed("redis-6.2"), args: ["--rdb-key-save-delay", 100_000] });
    await server.client.mset(many(10, (i) => [`old${i}`, i]).flat());
    const url = (await userOf(server, ...users[user])).replace("@", "@localhost");
    const first = once(
      spawn("redis-cli", ["-s", server.socket, "--rdb", file("first.rdb")], { stdio: "ignore" }),
      "close",
    );
    await until(async () => /rdb_bgsave_in_progress:1/.test(await server.client.info()), "the first save");
    await server.client.set("acknowledged", "yes");
    expect(await namesIn((await backUp(url)).path)).toContain("acknowledged");
    await first;
  });
});

describe.skipIf(!has.servers)("a scan of a replica whose link is down", () => {
  test.each(["redis-6.2", "valkey-9.1"])("is refused on %s if it has never synced", async (name) => {
    const replica = await startServer({
      kind: serverNamed(name),
      args: ["--replicaof", "127.0.0.1", await freePort()],
    });
    await expect(backUp(replica.url, { scan: true })).rejects.toThrow(/has never synced/);
  });

  long.test("reads what may be the last copy, and says how stale it is", async () => {
    const { master, replica } = await startPair();
    await master.client.set("k", "v");
    await master.client.wait(1, 5000);
    await master.stop();
    await until(async () => /master_link_status:down/.test(await replica.client.info()), "the link to go down");
    const { path, warnings } = await backUp(replica.url, { scan: true });
    expect([await namesIn(path), warnings.join()]).toEqual([["k"], expect.stringMatching(/down for \d+ seconds?, so/)]);

    await replica.client.save();
    const restarted = await startServer({ dump: replica.dumpPath, args: ["--replicaof", "127.0.0.1", master.port] });
    expect((await backUp(restarted.url, { scan: true })).warnings.join()).toMatch(/down since it started/);
  });
});

long.test.skipIf(!has.server)("--slots needs only the shards that hold them", async () => {
  const nodes = await startCluster({ args: [...AT_ONCE, "--cluster-require-full-coverage", "no"] });
  // The slot of "b" is 3300.
  await nodes[0].client.set("b", "v");
  await nodes[2].stop();
  for (const scan of [false, true])
    expect(await namesIn((await backUp(nodes[1].url, { slots: "0-5460", scan })).path)).toEqual(["b"]);
  await expect(backUp(nodes[1].url, { slots: "0-5460,16000" })).rejects.toThrow(/cannot connect/);
});

long.test.skipIf(!has.server).each(["SIGKILL", "SIGSTOP"])(
  "named keys and a load need only their own shards, after a %s of another",
  async (signal) => {
    const nodes = await startCluster({ args: [...AT_ONCE, "--cluster-require-full-coverage", "no"] });
    const { url } = nodes[1];
    nodes[2].child.kill(signal);
    // The slot of "b" is 3300, and that of "a" is 15495.
    const keys = ["a", "b"].map((key) => ({ key, type: "string", value: "v" }));
    const library = { type: "function", code: "#!lua name=lib\nredis.register_function('f', function() end)" };
    const [path, warnings] = [await dumpOf([library, ...keys], { target: "7.0" }), []];
    const options = { timeout: 1, verify: true, onWarning: ({ message }) => warnings.push(message) };
    for (const filters of [{ excludeFunction: "*" }, { match: "b" }, { slots: "3300", renamePrefix: [["b", "a"]] }])
      await expect(loadRdb(path, url, { ...options, ...filters })).rejects.toThrow(String(nodes[2].port));
    expect([await nodes[0].client.dbsize(), warnings]).toEqual([0, []]);

    const report = await loadRdb(path, url, { ...options, slots: "0-5460" });
    expect(report).toMatchObject({ loaded: 1, functions: 1, different: 0, problems: [] });
    expect([await nodes[0].client.get("b"), warnings]).toEqual(["v", [expect.stringContaining("function libraries")]]);
    expect(await namesIn((await backUp(url, { keysFrom: ["b"] })).path)).toEqual(["b"]);
    expect(cli(["get", url, "b", "--raw"])).toMatchObject({ status: 0, stdout: "v" });
    expect(cli(["get", url, "a", "b", "--timeout", "1"]).status).toBe(2);
  },
);

long.test.skipIf(!has.servers)("a dump that Valkey saves while it imports slots says so, and is read", async () => {
  const [from, to] = await startCluster({ kind: serverNamed("valkey-9.1") });
  await from.client.set("b", "v");
  await from.client.debug("SLOTMIGRATION", "PREVENT-PAUSE", 1);
  await from.client.cluster("MIGRATESLOTS", "SLOTSRANGE", 3300, 3301, "NODE", to.id);
  await until(async () => /waiting-for-paused/.test(await to.client.cluster("GETSLOTMIGRATIONS")), "the import");
  await to.client.save();
  expect(await checkRdb(to.dumpPath)).toMatchObject({
    ok: true,
    warnings: [{ code: "slot-import", message: expect.stringContaining("3300-3301") }],
  });
  await expect(startServer({ kind: to.kind, dump: to.dumpPath })).rejects.toThrow(/did not start/);
  const plain = file("plain.rdb");
  await convertRdb(to.dumpPath, plain, { onWarning() {} });
  expect(await (await startServer({ kind: to.kind, dump: plain })).client.get("b")).toBe("v");
});

describe.skipIf(!has.servers)("a broken value", () => {
  const [broken, original] = ["broken-in-memory.rdb", "broken-in-memory.original.rdb"].map(given);
  const startLax = (dump) =>
    startServer({ kind: serverNamed("redis-7.2"), dump, args: ["--sanitize-dump-payload", "no"] });

  test("on the server is named as damaged there, and not read", async () => {
    const server = await startLax(broken);
    for (const dryRun of [true, false]) {
      const { problems } = await loadRdb(original, server.url, { dryRun });
      expect(problems).toEqual([{ db: 0, key: "dev:bad", message: expect.stringContaining("damaged on the server") }]);
    }
    expect(await loadRdb(original, server.url, { replace: true, verify: true })).toMatchObject({
      problems: [],
      different: 0,
    });
  });

  test("in the dump stops a load only if its key is to be sent", async () => {
    const server = await startLax();
    await expect(loadRdb(broken, server.url, { renamePrefix: [["dev:", "x:"]] })).rejects.toMatchObject({
      fault: { key: "dev:bad" },
    });
    expect(await server.client.dbsize()).toBe(0);
    const { loaded, problems } = await loadRdb(broken, server.url, { exclude: "dev:bad", verify: true });
    expect([loaded, problems]).toEqual([(await keysOf(original)).length - 1, []]);
  });
});

describe.skipIf(!has.servers)("Redis 8.8", () => {
  long.test("huge keys arrive by a scan, with their nacks, producers and insert index", async () => {
    const [source, target, truth] = await Promise.all(many(3, () => startServer({ kind: newest })));
    const names = ["nacks", "nack-order", "producers", "array"];
    for (const server of [source, truth]) {
      await makeSamples([server], names);
      const add = (name, i) => (name === "array" ? ["ARSET", name, 1e6 + i] : ["XADD", name, "*", "f"]);
      await runAll(
        server.client,
        names.flatMap((name) => many(90, (i) => [...add(name, i), filler(i, 100_000)])),
      );
    }
    const run = load(source.url, target.url, "--scan", "--verify");
    expect([run.status, run.report]).toMatchObject([0, { loaded: 4, different: 0, notComparable: 0 }]);
    expect(await answersOf(target, names)).toEqual(await answersOf(truth, names));
  });

  const CHANGES = {
    array: (k) => [["ARSEEK", k, 9]],
    nacks: (k) => [["XCLAIM", k, "g", "ada", 0, "4102444800000-1", "RETRYCOUNT", "9223372036854775807", "JUSTID"]],
    "nack-order": (k) => [["XNACK", k, "g", "SILENT", "IDS", 1, "4102444800000-3"]],
    "idmp-settings": (k) => [["XCFGSET", k, "IDMP-MAXSIZE", 8]],
    producers: (k) => [["XIDMPRECORD", k, "shop", "order-3", "4102444800000-3"]],
    "vector-set": (k) => [["VSETATTR", k, "v1", "{}"]],
  };

  test("diff and load see the same changes", async () => {
    const [server, names] = [await startSource({ kind: newest }), Object.keys(CHANGES).sort()];
    await makeSamples([server], names);
    const { path } = await backUp(server.url);
    await server.client.debug("RELOAD");
    expect(await diffRdb(path, new URL(server.url))).toMatchObject({ same: true });
    expect(await loadRdb(path, server.url)).toMatchObject({ alreadyThere: names.length, problems: [] });

    await runAll(
      server.client,
      names.flatMap((name) => CHANGES[name](name)),
    );
    const keysIn = (list) => list.map(({ key }) => key).sort();
    expect(keysIn((await diffRdb(path, new URL(server.url))).changed)).toEqual(names);
    expect(keysIn((await loadRdb(path, server.url)).problems)).toEqual(names);
  });

  test("a dry run foresees a forbidden command of the new types", async () => {
    const [source, target] = await Promise.all([startSource({ kind: newest }), startServer({ kind: newest })]);
    await makeSamples([source], ["array", "nacks", "producers", "stream"]);
    const { path } = await backUp(source.url);
    const url = await userOf(target, "~*", "+@all", "-restore", "-arseek", "-xnack", "-xidmprecord");
    for (const flags of [["--dry-run"], []])
      expect(
        load(path, url, ...flags)
          .report.problems.map(({ key }) => key)
          .sort(),
      ).toEqual(["array", "nacks", "producers"]);
  });

  test("a scan keeps the metadata in a key's payload", async () => {
    // No module that attaches metadata can be had here, so a relay hands over such a server's recorded payload.
    const server = await startServer({ kind: newest });
    await server.client.hset("h", "f", "v");
    const bulk = (bytes) => `$${bytes.length}\r\n${bytes.toString("latin1")}`;
    const [own, recorded] = [await server.client.dumpBuffer("h"), readFileSync(given("key-metadata.payload"))].map(
      bulk,
    );
    const onReply = (chunk) => Buffer.from(chunk.toString("latin1").split(own).join(recorded), "latin1");
    const { path } = await backUp(await startRelay(server, { onReply }), { scan: true });
    expect(await keysOf(path)).toEqual(
      await keysOf(given("key-metadata.rdb"), { match: "h" }).then(([{ freq, ...key }]) => [key]),
    );
  });

  test("key metadata is a loss on a server without its module, in a dry run too", async () => {
    const { url } = await startServer({ kind: newest });
    await expect(loadRdb(given("key-metadata.rdb"), url, { dryRun: true })).rejects.toThrow(
      /without that module cannot hold the key metadata/,
    );
    expect(await loadRdb(given("key-metadata.rdb"), url, { allowLoss: true, verify: true })).toMatchObject({
      problems: [],
      different: 0,
    });
  });
});

describe.skipIf(!has.servers)("a scan applies the filters before it reads a value", () => {
  const urlOf = async (server, ...rules) => (await userOf(server, ...rules)).replace("@", "@localhost");

  test("and keeps a key that passes them, though it cannot read all of it", async () => {
    const server = await startSource({ kind: newest });
    await runAll(server.client, [
      ["SELECT", 3],
      ["XADD", "jobs", "IDMP", "p", "i", "*", "a", "b"],
      ["EXPIRE", "jobs", 1000],
    ]);
    const url = await urlOf(server, "~*", "+@read", "+select", "-dump");
    for (const filter of [{ expiry: "live" }, { encoding: "stream" }]) {
      await expect(backUp(url, filter)).rejects.toThrow(/producers/);
      expect(await namesIn((await backUp(url, { ...filter, allowLoss: true })).path)).toEqual(["jobs"]);
    }
    // The keys of db 3 are compared as those of the dump's only database.
    const { added } = await diffRdb(await dumpOf([{ key: "k", type: "string", value: "v" }]), new URL(`${url}?db=3`));
    expect(added).toMatchObject([{ key: "jobs" }]);
  });

  test("so a key that is left out need not be readable", async () => {
    const server = await startSource({ kind: newest });
    await runAll(server.client, [
      ["MSET", "app:1", 1, "secret", 2],
      ["XADD", "app:jobs", "*", "a", "b"],
    ]);
    const url = await urlOf(server, "~app:*", "+@read", "+select", "-dump", "-@stream");
    for (const filter of [{ exclude: "secret" }, { regex: "^app" }, { keysFrom: ["app:1"] }]) {
      const { path, warnings } = await backUp(url, { ...filter, type: "string" });
      expect([await namesIn(path), warnings.filter((each) => /no key/.test(each))]).toEqual([["app:1"], []]);
    }
  });

  test("a huge hash is read by DUMP if only that shows the expiries of its fields", async () => {
    const server = await startSource({ kind: newest });
    await runAll(server.client, [
      ["HSET", "h", "f", "x".repeat(9 << 20)],
      ["HPEXPIREAT", "h", 4102444800123, "FIELDS", 1, "f"],
    ]);
    const { path } = await backUp(await urlOf(server, "~*", "+@read", "+select", "-hpexpiretime"));
    const copy = await startServer({ kind: newest, dump: path });
    expect(await copy.client.call("HPEXPIRETIME", "h", "FIELDS", 1, "f")).toEqual([4102444800123]);
  });
});

import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { checkRdb, convertRdb, exportRdb, loadRdb, writeRdb } from "#src/index.js";
import { aux, dump, key, listpack, str, ziplist } from "../../support/assemble.js";
import { startCluster } from "../../support/cluster.js";
import { answeredDumps, collect, content, fixture, keysOf, unexpired } from "../../support/dumps.js";
import { long, sampled } from "../../support/long.js";
import { has, need } from "../../support/needs.js";
import { cli, file, gather } from "../../support/run.js";
import { serverRecords, startServer } from "../../support/server.js";

const strings = (...pairs) => pairs.map(([name, value, more]) => ({ key: name, type: "string", value, ...more }));

async function dumpOf(records, target) {
  const path = file("in.rdb");
  await writeRdb(path, records, { target });
  return path;
}

function convert(...args) {
  const out = file("out.rdb");
  return { out, ...cli(["convert", ...args, "-o", out]) };
}

const pipe = (server, input) => String(spawnSync("redis-cli", ["-s", server.socket, "--pipe"], { input }).stdout);

describe.skipIf(!has.server)("every road into a server", () => {
  test.each(sampled(answeredDumps, /^redis-7.4-edge/))(
    "$name arrives whole, or is refused for a named loss",
    async ({ path, expected }) => {
      const losing = expected().filter((record) => record.fieldExpireAt);
      const truth = content(unexpired(expected()).map(({ fieldExpireAt, ...record }) => record));
      const server = await startServer();
      const allowLoss = losing.length > 0;
      if (allowLoss) {
        for (const args of [
          ["convert", path, "-o", file("out.rdb")],
          ["export", path, "--format", "resp"],
          ["load", path, server.url],
        ]) {
          expect(cli([...args, "--target", "7.0"])).toMatchObject({
            status: 2,
            stdout: "",
            stderr: expect.stringContaining(losing[0].key),
          });
        }
        expect(await server.client.dbsize()).toBe(0);
      }
      const load = async (options) =>
        expect(await loadRdb(path, server.url, { allowLoss, ...options })).toMatchObject({ problems: [] });
      const roads = {
        load: () => load({ verify: true }),
        commands: () => load({ restore: false }),
        resp: async () => {
          const { output } = await gather((to) => exportRdb(path, to, { format: "resp", target: "7.0", allowLoss }));
          expect(pipe(server, output)).toMatch(/errors: 0,/);
        },
      };
      for (const [road, travel] of Object.entries(roads)) {
        await server.client.flushall();
        await travel();
        expect(content(await serverRecords(server)), road).toEqual(truth);
      }
      const out = file("out.rdb");
      await convertRdb(path, out, { target: "7.0", allowLoss });
      expect(content(await serverRecords(await startServer({ dump: out })))).toEqual(truth);
    },
  );

  test.each(["6.2", "7.0"])(
    "RESP for %s keeps pending entries that were trimmed, and doubles nothing",
    async (target) => {
      const pending = ["1-1", "2-0", "3-0", "9-9"].map((id) => ({ id, consumer: "c", deliveryCount: 4 }));
      const groups = [{ name: "g", lastId: "9-9", pending, consumers: [{ name: "c" }, { name: "idle" }] }];
      const records = [
        {
          key: "trimmed",
          type: "stream",
          value: { entries: ["2-0", "5-0"].map((id) => ({ id, fields: ["a", "b"] })), lastId: "10-0", groups },
        },
        { key: "emptied", type: "stream", value: { entries: [], lastId: "9-9", groups } },
        { key: "new", type: "stream", value: { entries: [], lastId: "0-0", groups: [] } },
        { key: "list", type: "list", value: Array.from({ length: 5000 }, (_, i) => `${i % 9}`) },
      ];
      const { bytes } = cli(["export", await dumpOf(records), "--format", "resp", "--target", target]);
      expect(Math.max(...[...bytes.toString().matchAll(/^\*(\d+)/gm)].map((match) => Number(match[1])))).toBe(514);
      const server = await startServer();
      for (let run = 0; run < 2; run++) expect(pipe(server, bytes)).toMatch(/errors: 0,/);
      expect(content(await serverRecords(server))).toEqual(content(records));
    },
  );
});

test.each(sampled(["2.8", "3.2", "4.0", "5.0", "6.2", "7.0", "7.2", "7.4", "8.6", "valkey-9"], /^(2.8|valkey-9)$/))(
  "down or up to %s and back, only the named keys change",
  async (target) => {
    const edge = fixture("redis-7.4-edge.rdb");
    const there = convert(edge, "--target", target, "--allow-loss");
    expect((await checkRdb(there.out)).faults).toEqual([]);
    const packed = (await keysOf(there.out, { match: "zset:packed" }))[0].encoding;
    expect(packed).toBe(Number(target) < 7 ? "ziplist" : "listpack");
    const { added, removed, changed } = JSON.parse(
      cli(["diff", edge, convert(there.out, "--target", "7.4").out, "--json"]).stdout,
    );
    const named = [...there.stderr.matchAll(/key "(.*?)"/g)].map((match) => match[1]);
    expect([...added, ...removed, ...changed].map((each) => each.key).sort()).toEqual(named.sort());
  },
);

test("a value that needs no change is copied as bytes, a short back-length is not, and repl-* goes", async () => {
  const odd = key(13, "odd", str(ziplist(["5", "x".repeat(100)])));
  const copied = convert(file("in.rdb", dump(9, aux("repl-id", "x"), 0xfe, 0, odd)), "--target", "5.0").out;
  expect(readFileSync(copied)).toEqual(dump(9, 0xfe, 0, odd));
  const items = ["x".repeat(16378), "y"];
  const widened = convert(
    file("in.rdb", dump(14, key(18, "l", 1, 2, str(listpack(items, { shortBacklen: true }))))),
    "--target",
    "7.0",
  ).out;
  need("server");
  expect(await (await startServer({ dump: widened })).client.lrange("l", 0, -1)).toEqual(items);
});

test("a merge refuses a shared key unless told which to keep, and takes the newest version", async () => {
  const library = { type: "function", code: "#!lua name=lib\n" };
  const inputs = [
    await dumpOf(strings(["a", "1"], ["k", "first"]), "6.2"),
    await dumpOf([library, ...strings(["k", "last"])], "7.2"),
    await dumpOf([library], "7.0"),
  ];
  const refused = convert(...inputs);
  expect([refused.status, existsSync(refused.out)]).toEqual([2, false]);
  expect(refused.stderr).toMatch(/key "k".*--on-duplicate/);
  for (const which of ["first", "last"]) {
    const records = await collect(convert(...inputs, "--on-duplicate", which).out);
    expect([records[0].version, records.filter(({ type }) => type === "function").length]).toEqual([11, 1]);
    expect(content(records)).toEqual(content(strings(["a", "1"], ["k", which])));
  }
});

test("databases, prefixes and expiries are rewritten, and names that then collide are refused", async () => {
  const path = await dumpOf([
    { type: "header", version: 12, aux: { ctime: "1000" } },
    ...strings(["old:a", "1", { db: 3, expireAt: 1_060_000 }], ["new:a", "2"]),
    { key: "h", type: "hash", value: { f: "v" }, fieldExpireAt: { f: 5000 } },
    { type: "end" },
  ]);
  const keys = (...flags) => keysOf(convert(path, ...flags).out);
  expect(await keys("--map-db", "3:1", "--rename-prefix", "old:=new:", "--shift-expiry", "1h")).toMatchObject([
    { db: 1, key: "new:a", expireAt: 4_660_000 },
    { db: 0, key: "new:a" },
    { fieldExpireAt: { f: 3_605_000 } },
  ]);
  expect(JSON.stringify(await keys("--drop-expiry", "--target", "2.8"))).not.toMatch(/xpireAt/);
  const started = Date.now();
  expect((await keys("--shift-expiry", "now"))[0].expireAt).toBeGreaterThanOrEqual(started + 60_000);
  const colliding = ["--map-db", "*:0", "--rename-prefix", "old:=new:"];
  expect(convert(path, ...colliding).status).toBe(2);
  expect(cli(["export", path, "--format", "resp", ...colliding])).toMatchObject({ status: 2, stdout: "" });
});

describe("a split", () => {
  const tagged = strings(["a", "0"], ["{a}x", "0"], ["{}x", "0"], ["b", "0"], ["a", "1", { db: 1 }]);
  const shards = async (out) =>
    Object.fromEntries(
      await Promise.all(
        readdirSync(dirname(out)).map(async (name) => [
          name,
          (await keysOf(join(dirname(out), name))).map((each) => each.key),
        ]),
      ),
    );

  test("goes by slot and hash tag, and neither merges databases nor drops slots", async () => {
    const path = await dumpOf(tagged);
    for (const flags of [
      ["--split", "3"],
      ["--split", "0-10,11-20", "--db", "0"],
      ["--split", "0-10,10-16383"],
    ]) {
      const { status, out } = convert(path, ...flags);
      expect([status, readdirSync(dirname(out))]).toEqual([2, []]);
    }
    expect(await shards(convert(path, "--split", "3", "--db", "0").out)).toEqual({
      "out-0-5460.rdb": ["b"],
      "out-5461-10922.rdb": ["{}x"],
      "out-10923-16383.rdb": ["a", "{a}x"],
    });
  });

  long.test.skipIf(!has.server)("by CLUSTER NODES gives each node the keys that it answers for", async () => {
    const nodes = await startCluster();
    const { out } = convert(
      fixture("redis-6.2-app.rdb"),
      "--nodes",
      file("nodes.txt", await nodes[0].client.cluster("NODES")),
    );
    const files = await shards(out);
    expect(Object.values(files).flat()).toHaveLength(1504);
    for (const { client, port } of nodes)
      await Promise.all(files[`out-127.0.0.1-${port}.rdb`].map((name) => client.exists(name)));
  });
});

test("check names the release that a dump is written for, where the one that saved it would refuse it", () => {
  const verdictFor = (target) => {
    const out = file("out.rdb");
    cli(["convert", fixture("sample.rdb"), "--target", target, "-o", out]);
    return /It is written for (.*)\./.exec(cli(["check", out]).stdout)?.[1];
  };
  expect(["2.8", "6.2", "7.0", "valkey-9"].map(verdictFor)).toEqual([undefined, undefined, "Redis 7.0", "Valkey 9.1"]);
  expect(verdictFor("8.8")).toBe("Redis 8.8");
  const candidate = file("rc.rdb", dump(11, aux("redis-ver", "7.1.242"), key(0, "k", str("v"))));
  expect(cli(["check", candidate]).stdout).toMatch(/^Sound: .*checksum good\.\n$/);
});

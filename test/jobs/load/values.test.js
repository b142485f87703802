// Values that a server changes as it takes or holds them: modules, streams, and expiring fields.

import { spawnSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { loadRdb } from "#src/index.js";
import { fixture } from "../../support/dumps.js";
import { dumpOf, load, many, userOf } from "../../support/load.js";
import { long, sampled } from "../../support/long.js";
import { has, need } from "../../support/needs.js";
import { graphModule, redis86, serverNamed, valkey } from "../../support/releases.js";
import { cli } from "../../support/run.js";
import { startServer } from "../../support/server.js";

const [vectors, graph] = [fixture("cases/vector-sets.rdb"), fixture("cases/graph.rdb")];

describe.skipIf(!has.servers)("module values", () => {
  test.each(
    sampled(
      [
        ["vector sets", vectors, [], []],
        ["vector sets by commands", vectors, [], ["--no-restore"]],
        ["a graph", graph, ["--loadmodule", graphModule], ["--allow-loss"]],
      ],
      /graph/,
    ),
  )("raise no false alarm: %s", async (_, path, args, flags) => {
    if (path === graph) need("graphModule");
    const { url } = await startServer({ kind: redis86, args });
    for (const place of ["loaded", "alreadyThere"]) {
      const { status, report } = load(path, url, "--verify", ...flags);
      expect([status, report[place], report.different, report.verified + report.notComparable]).toEqual([
        0,
        report.keys,
        0,
        report.keys,
      ]);
      expect(report.unchecked.length).toBe(Math.sign(report.notComparable));
    }
  });

  test("still differ from a key of another type", async () => {
    const { client, url } = await startServer({ kind: redis86 });
    await client.set("vone", "x");
    expect(load(vectors, url).report.problems).toMatchObject([
      { key: "vone", message: expect.stringMatching(/not a vectorset/) },
    ]);
  });

  test.each([
    ["Valkey", valkey, vectors, []],
    ["Valkey with MODULE hidden", valkey, vectors, ["-module"]],
    ["a server with other modules", redis86, graph, []],
  ])("are a loss for %s", async (_, kind, path, rules) => {
    const server = await startServer({ kind });
    const url = await userOf(server, "~*", "+@all", ...rules);
    expect(load(path, url)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/cannot hold a value of the module/),
    });
    expect(await server.client.dbsize()).toBe(0);
    expect([load(path, url, "--allow-loss").status, await server.client.keys("*")]).toEqual([0, ["plain"]]);
  });
});

describe.skipIf(!has.servers)("a listpack that servers disagree on", () => {
  test.each(
    sampled(
      [
        ["back-length-stream-valkey-as-rdb11.rdb", redis86],
        ["back-length-list-valkey.rdb", redis86],
        ["back-length-stream-redis.rdb", valkey],
        ["back-length-list-redis.rdb", valkey],
      ],
      /stream/,
    ),
  )("of %s arrives in the server's own form", async (name, kind) => {
    const { url } = await startServer({ kind });
    for (const flags of [[], ["--replace", "--target", kind === valkey ? "7.2" : "valkey-8"]])
      expect(load(fixture(`cases/${name}`), url, "--verify", ...flags)).toMatchObject({
        status: 0,
        report: { loaded: expect.toSatisfy((keys) => keys > 0) },
      });
  });
});

describe.skipIf(!has.servers)("streams by commands", () => {
  async function counters({ client }, name) {
    const flat = await client.xinfo("STREAM", name);
    const wanted = ["length", "last-generated-id", "max-deleted-entry-id", "entries-added"];
    return [wanted.map((field) => flat[flat.indexOf(field) + 1]), await client.xinfo("GROUPS", name)];
  }

  test.each(sampled([redis86, valkey], /valkey/))("keep their lag and counters on $name", async (kind) => {
    const source = await startServer({ kind });
    const { client } = source;
    const names = ["trimmed", "trimmed-pending", "deleted", "emptied"];
    for (const name of names) {
      await Promise.all(many(300, (i) => client.xadd(name, `${i + 1}-0`, "f", i)));
      await client.xgroup("CREATE", name, "g", 0);
      await client.xreadgroup(
        "GROUP",
        "g",
        "c",
        "COUNT",
        290,
        ...(name === "trimmed" ? ["NOACK"] : []),
        "STREAMS",
        name,
        ">",
      );
      await client.xtrim(name, "MAXLEN", name === "emptied" ? 0 : 100);
    }
    await client.xdel("deleted", "250-0");
    await client.save();
    const resp = cli(["export", source.dumpPath, "--format", "resp"]).bytes;
    for (const fill of [
      ({ url }) => load(source.dumpPath, url, "--no-restore", "--verify"),
      ({ socket }) => spawnSync("redis-cli", ["-s", socket, "--pipe"], { input: resp }),
    ]) {
      const target = await startServer({ kind });
      expect(fill(target).status).toBe(0);
      for (const name of names) expect(await counters(target, name), name).toEqual(await counters(source, name));
    }
  });
});

describe.skipIf(!has.servers)("expiries", () => {
  const DAY = 86_400_000;

  long.test.each([
    [redis86, []],
    [valkey, ["--no-restore"]],
  ])("of fields that pass during the run are no difference (%#)", async (kind, flags) => {
    const { url } = await startServer({ kind });
    const start = Date.now();
    const records = many(2000, (i) => {
      const fields = many(40, (j) => `f${j}`);
      const expiring = fields.slice(i % 2).map((field, j) => [field, start + j * 100 + (i % 100)]);
      return {
        key: `h${i}`,
        type: "hash",
        value: Object.fromEntries(fields.map((field) => [field, "v"])),
        fieldExpireAt: Object.fromEntries(expiring),
      };
    });
    const { stderr, report } = load(await dumpOf(records, { target: "7.4" }), url, "--verify", ...flags);
    expect([stderr, report.loaded, report.different]).toEqual(["", 2000, 0]);
  });

  test("that an earlier run shifted are the same, and no others", async () => {
    const { client, url } = await startServer({ kind: redis86 });
    const saved = Math.floor(Date.now() / 1000) - 3600;
    const at = saved * 1000 + DAY;
    const hash = { type: "hash", value: { a: "1", b: "2", c: "3" }, fieldExpireAt: { a: at, b: at + 5 } };
    const path = await dumpOf([
      { type: "header", format: "redis", version: 12, aux: { ctime: String(saved) } },
      ...["same", "later", "sooner"].map((key) => ({ key, type: "string", value: "v", expireAt: at })),
      ...["fields", "field-later", "field-apart"].map((key) => ({ key, ...hash })),
      ...["both", "both-apart"].map((key) => ({ key, ...hash, expireAt: at + DAY })),
      { type: "end", keys: 8 },
    ]);
    const run = () => load(path, url, "--shift-expiry", "now", "--verify");
    expect([run().status, run().report.alreadyThere]).toEqual([0, 8]);
    await client.pexpire("later", 2 * DAY);
    await client.pexpire("sooner", DAY / 2);
    await client.call("HPEXPIRE", "field-later", 2 * DAY, "FIELDS", 2, "a", "b");
    await client.call("HPEXPIRE", "field-apart", DAY - 60_000, "FIELDS", 1, "a");
    await client.pexpire("both-apart", 2 * DAY - 60_000);
    expect(
      run()
        .report.problems.map(({ key }) => key)
        .sort(),
    ).toEqual(["both-apart", "field-apart", "field-later", "later", "sooner"]);
  });
});

test.skipIf(!has.servers)(
  "without DUMP, expiries and producers that only the server has are not the same",
  async () => {
    const server = await startServer({ kind: serverNamed("redis-8.8") });
    const [url, id] = [await userOf(server, "~*", "+@all", "-dump"), `${Date.now()}-0`];
    const path = await dumpOf([
      { key: "h", type: "hash", value: { a: "1", b: "2" } },
      { key: "s", type: "stream", value: { entries: [{ id, fields: ["f", "v"] }] } },
    ]);
    expect(await loadRdb(path, url, { verify: true })).toMatchObject({ verified: 2, different: 0 });
    await server.client.call("HEXPIRE", "h", 1000, "FIELDS", 1, "b");
    await server.client.call("XIDMPRECORD", "s", "producer", "iid", id);
    expect(await loadRdb(path, url, { verify: true })).toMatchObject({ problems: [{ key: "h" }], notComparable: 1 });
  },
);

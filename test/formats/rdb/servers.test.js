// Dumps of the newest servers and of Dragonfly, from fixtures/cases/servers.

import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkRdb, convertRdb, diffRdb, loadRdb, repairRdb, writeRdb } from "#src/index.js";
import { buildRdb } from "#src/jobs/build/write-rdb.js";
import { collect, fixture, keysOf } from "../../support/dumps.js";
import { dumpOf } from "../../support/load.js";
import { has } from "../../support/needs.js";
import { serverNamed } from "../../support/releases.js";
import { cli, file, seeded } from "../../support/run.js";
import { startServer } from "../../support/server.js";

const given = (name) => fixture(`cases/servers/${name}`);
const newest = serverNamed("redis-8.8");
const magicOf = (path) => readFileSync(path).toString("latin1", 0, 9);

async function converted(name, options) {
  const [path, warnings] = [file("out.rdb"), []];
  await convertRdb(given(name), path, { ...options, onWarning: ({ message }) => warnings.push(message) });
  return { path, warnings };
}

describe.skipIf(!has.servers)("Redis 8.8", () => {
  test.each(["array", "array-sparse", "array-floats", "nack", "idmp"])(
    "%s.rdb is built again and loaded",
    async (name) => {
      const [original, built] = [given(`${name}.rdb`), file("built.rdb")];
      await writeRdb(built, await collect(original));
      expect(await keysOf(built)).toMatchObject((await keysOf(original)).map(({ key, value }) => ({ key, value })));
      const server = await startServer({ kind: newest, dump: built });
      expect(await loadRdb(original, server.url)).toMatchObject({ loaded: 0, problems: [], notComparable: 0 });
      await server.client.flushall();
      await loadRdb(original, server.url, { restore: false });
      await server.client.save();
      expect(await diffRdb(original, server.dumpPath)).toMatchObject({ same: true });
    },
  );

  test("the floats of an array are printed as the server prints them", async () => {
    const server = await startServer({ kind: newest });
    const random = seeded(1);
    const floats = Array.from(
      { length: 5000 },
      () => (random(2 ** 30) / (1 + random(2 ** 20))) * 10 ** (random(24) - 12),
    );
    // A server keeps a text as a float only if it is what the server prints, so the server is asked for that.
    await server.client.zadd("z", ...floats.flatMap((float, i) => [float, i]));
    const texts = (await server.client.zrange("z", 0, -1, "WITHSCORES")).filter((_, i) => i % 2 === 1);
    await server.client.call("ARINSERT", "a", ...texts);
    await server.client.save();
    expect(Object.values((await keysOf(server.dumpPath, { match: "a" }))[0].value)).toEqual(texts);
  });

  test.each(readdirSync(given("refused")).filter((name) => name.endsWith(".rdb")))(
    "%s is a fault, and its server starts only on the repair",
    async (name) => {
      const [dump, mended] = [given(`refused/${name}`), file("mended.rdb")];
      const kind = name.startsWith("valkey") ? serverNamed("valkey-9.0") : newest;
      await expect(startServer({ kind, dump })).rejects.toThrow(/did not start/);
      expect((await checkRdb(dump)).ok).toBe(false);
      const { outcome } = await repairRdb(dump, mended);
      // That array's only element is the fault, so nothing is left to save.
      expect(outcome === "failed").toBe(name === "array-index-max.rdb");
      if (outcome !== "failed") await startServer({ kind, dump: mended });
    },
  );

  test("a stream's settings for producers are no loss while it has no producer", async () => {
    const server = await startServer({ kind: newest, args: ["--stream-idmp-duration", 600] });
    await server.client.xadd("s", "1-1", "f", "v");
    await server.client.save();
    expect(await convertRdb(server.dumpPath, file("out.rdb"), { target: "7.4" })).toMatchObject({ keys: 1, losses: 0 });
  });
});

test("with no target, a dump gets RDB 14 only if it needs it", async () => {
  expect(magicOf((await converted("array.rdb")).path)).toBe("REDIS0014");
  expect(magicOf((await converted("idmp.rdb")).path)).toBe("REDIS0013");
  expect(cli(["convert", given("nack.rdb"), "-o", "-"])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("--target 8.8"),
  });
});

describe("records with no header", () => {
  const stream = {
    key: "s",
    type: "stream",
    value: {
      entries: [{ id: "5-1", fields: ["f", "v"] }],
      lastId: "9-1",
      maxDeletedId: "9-1",
      entriesAdded: 9,
      groups: [{ name: "g", lastId: "5-1", entriesRead: 5, consumers: [{ name: "c", seenTime: 2, activeTime: 1 }] }],
      idmp: { duration: 600, maxEntries: 7, producers: [], added: 3, duplicates: 1 },
    },
  };
  const array = { key: "a", type: "array", value: { 7: "x" } };

  test.skipIf(!has.servers)("keep the counters of a stream if a later key makes the dump RDB 14", async () => {
    const path = await dumpOf([stream, array]);
    expect([magicOf(path), await keysOf(path)]).toMatchObject(["REDIS0014", [stream, array]]);
    const { client } = await startServer({ kind: newest, dump: path });
    expect((await client.xinfo("STREAM", "s", "FULL")).flat(9).join(" ")).toMatch(
      /max-deleted-entry-id 9-1 entries-added 9 .*idmp-duration 600 .*entries-read 5 .*active-time 1 /,
    );
  });

  test.each([1, 2])("give the same dump on %i threads as with the target that they end up with", async (threads) => {
    for (const [records, magic] of [
      [[stream], "REDIS0009"],
      [[stream, array], "REDIS0014"],
    ]) {
      const [path, text] = [file("out.rdb"), Buffer.from(records.map((each) => JSON.stringify(each)).join("\n"))];
      await buildRdb(file("in.jsonl", text), path, { threads });
      expect(magicOf(path)).toBe(magic);
      expect(readFileSync(path)).toEqual(
        readFileSync(await dumpOf(records, { target: `rdb${Number(magic.slice(5))}` })),
      );
    }
  });
});

test("what a newer or an older server would not survive gets a warning", async () => {
  const { ok, warnings } = await checkRdb(given("back-length-7.0.rdb"));
  expect([ok, warnings[0].message]).toEqual([true, expect.stringContaining("convert --target")]);
  for (const target of ["7.4", "valkey-9"])
    expect((await converted("vectors.rdb", { target })).warnings).toEqual([
      expect.stringContaining("built into Redis 8"),
    ]);
  expect((await converted("vectors.rdb", { target: "8.6" })).warnings).toEqual([]);
});

test("get reads a payload with key metadata", () => {
  expect(cli(["get", given("key-metadata.payload")])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("f: v"),
  });
});

describe("Dragonfly", () => {
  test("the padding of a local file is no damage", async () => {
    expect(await checkRdb(given("dragonfly-padded.rdb"))).toMatchObject({ ok: true, keys: 1700 });
    expect(await repairRdb(given("dragonfly-padded.rdb"), file("out.rdb"))).toMatchObject({ outcome: "intact" });
  });

  test("its types are read also where the dump does not name it", async () => {
    expect((await keysOf(given("dragonfly-old.rdb"))).map(({ type }) => type)).toEqual([
      "module",
      "set",
      "hash",
      "string",
    ]);
  });

  test.skipIf(!has.server)("a filter steps over a Bloom filter", async () => {
    const [bloom, { url }] = [given("dragonfly-bloom.rdb"), await startServer()];
    expect((await checkRdb(bloom)).faults).toMatchObject([{ code: "unsupported", key: "bf" }]);
    await expect(loadRdb(bloom, url)).rejects.toThrow(/--exclude-module 'dragonfly-bloom'/);
    expect(await keysOf(bloom, { exclude: "bf" })).toHaveLength(4);
    expect(await loadRdb(bloom, url, { excludeModule: "dragonfly-bloom" })).toMatchObject({ loaded: 4 });
  });

  test.each([["check"], ["keys"], ["repair", "-o", "-"], ["load", "unix:///absent"]])(
    "%s names a part of a .dfs",
    (command, ...rest) => {
      expect(cli([command, given("dragonfly-summary.dfs"), ...rest])).toMatchObject({
        status: 2,
        stderr: expect.stringContaining(".dfs snapshot"),
      });
    },
  );
});

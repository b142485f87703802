// The memory model, on small data and on recordings. test/long/memory.test.js tries every server.
import { existsSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { statsRdb } from "#src/index.js";
import { applicationCommands } from "../../support/application.js";
import { fixture, ownDumps } from "../../support/dumps.js";
import { dumpOf } from "../../support/load.js";
import { long, sampled } from "../../support/long.js";
import { has } from "../../support/needs.js";
import { weighed } from "../../support/recorded.js";
import { redis86, serverNamed, serversWith } from "../../support/releases.js";
import { cli, file, seeded } from "../../support/run.js";
import { startServer } from "../../support/server.js";
import { manyStrings, savedBy, shapeRecords, weighedBy } from "../../support/shapes.js";
import { expectClose, modelled, savedAfter, usageOn } from "../../support/weigh.js";

describe("the memory model", () => {
  const rows = (csv) => readFileSync(csv, "utf8").trim().split("\n").slice(1);
  const usageIn = (csv) =>
    new Map(
      rows(csv)
        .map((row) => row.split(","))
        .map(([key, bytes]) => [key, Number(bytes)]),
    );
  const recorded = ownDumps
    .map((dump) => ({ ...dump, csv: dump.path.replace(/rdb$/, "memory.csv") }))
    .filter(({ csv }) => existsSync(csv));

  test.each(recorded)("agrees with what was recorded for $name", async ({ path, csv }) => {
    expectClose(await modelled(path), usageIn(csv));
  });

  test.skipIf(!has.server).each(sampled(["rdb9", "own"], /own/))(
    "agrees with a server on many shapes, from a dump in %s format",
    async (format) => {
      const version = /redis_version:(\S+)/.exec(await (await startServer()).client.info())[1];
      const records = shapeRecords(seeded(15));
      const path = await dumpOf(records, { target: format === "own" ? version : format });
      const { client } = await startServer({ dump: path });
      const truth = new Map(
        await Promise.all(records.map(async ({ key }) => [key, await client.memory("USAGE", key, "SAMPLES", 0)])),
      );
      // A distribution's jemalloc has no class of 24 bytes.
      await client.mset("x".repeat(14), 1, "x".repeat(22), 1);
      const step = (await client.memory("USAGE", "x".repeat(22))) - (await client.memory("USAGE", "x".repeat(14)));
      expectClose(await modelled(path, { server: version, jemalloc: step === 16 ? "system" : "bundled" }), truth);
    },
  );

  async function expectModelled(kind, path, truth) {
    expectClose(await modelled(path, { jemalloc: kind.jemalloc }), truth);
    expect((await statsRdb(path)).files).toMatchObject([{ server: kind.name.replace("redis-", ""), checked: true }]);
  }

  long.test.skipIf(!has.servers).for(serversWith("fieldExpiry"))(
    "agrees with $name, on a dump that it saved itself",
    async (kind) => {
      const { path, usage } = await weighedBy(kind);
      await expectModelled(kind, path, new Map(usage));
    },
  );

  test.for(sampled(weighed, /8.2/))(
    "agrees with what $name $version answered, on a dump that it saved itself",
    (kind) => expectModelled(kind, kind.at("memory.rdb.gz"), usageIn(kind.at("memory.csv"))),
  );

  async function expectExplained(path, jemalloc) {
    const { memory, usedMemory, overhead } = await statsRdb(path, { jemalloc });
    expect(usedMemory).toBe(Number(/used-mem\W*(\d+)/.exec(cli(["export", path, "--db", "9"]).stdout)[1]));
    expect(memory + overhead.tables + overhead.server + overhead.other).toBe(usedMemory);
    expect([overhead.server > 500_000, Math.abs(overhead.other) < 0.06 * usedMemory], JSON.stringify(overhead)).toEqual(
      [true, true],
    );
    expect(await statsRdb(path, { match: "key:1*" })).not.toHaveProperty("overhead");
  }

  long.test.skipIf(!has.servers).for(serversWith("listpacks"))("explains the used-mem of $name", async (kind) =>
    expectExplained(await savedBy(kind, manyStrings())),
  );

  test.for(sampled(weighed, /8.2/))("explains the used-mem that $name $version saved", ({ at, jemalloc }) =>
    expectExplained(at("used-mem.rdb.gz"), jemalloc),
  );
});

test.skipIf(!has.servers).for(["redis-8.6", "redis-8.8", "valkey-9.0"])("an application's keys on %s", async (name) => {
  const kind = serverNamed(name);
  const dump = await savedAfter(kind, applicationCommands(kind, 7, 31));
  expectClose(await modelled(dump), await usageOn(await startServer({ kind, dump })));
});

test.skipIf(!has.servers)("arrays at the edges of their slices, blocks and inline values are exact", async () => {
  const kind = serverNamed("redis-8.8");
  const run = (first, count) => Array.from({ length: count }, (_, i) => `${first + BigInt(i)}`);
  const indexes = [
    ...[4, 5, 8, 9, 10, 11, 17].map((count) => run(4080n, count)),
    ...[run(4090n, 30), ["8388607"], ["8388608"], ["0", "8388608"], run(2n ** 64n - 20n, 18)],
  ];
  const values = ["1234567", "abcdefgh", "1234.5625", "0.1234567", `${2n ** 61n - 1n}`, `${2n ** 61n}`];
  const dump = await savedAfter(kind, [
    ...indexes.map((all, i) => ["ARMSET", `indexes:${i}`, ...all.flatMap((index) => [index, "v"])]),
    ...[...values, "x".repeat(32_766), "x".repeat(40_955)].map((value, i) => ["ARSET", `value:${i}`, 0, value]),
  ]);
  expect(await modelled(dump)).toEqual(await usageOn(await startServer({ kind, dump })));
});

test.for([
  ["7.0", "7.0", "system", true],
  ["8.0", "8.0", "bundled", true],
  ["8.4", "8.2", "bundled", false],
  ["8.8", "8.8", "bundled", true],
  ["8.10", "8.8", "bundled", false],
  ["valkey-8.1", "valkey-9.0", "bundled", false],
  ["valkey-9.1", "valkey-9.1", "bundled", true],
])("--server %s gets the model of %s, with the %s jemalloc", async ([named, server, jemalloc, checked]) => {
  const { files } = await statsRdb(fixture("redis-7.0-edge.rdb"), { server: named, match: "none", onWarning() {} });
  expect(files).toMatchObject([{ server, jemalloc, checked }]);
});

test.skipIf(!has.servers)("every form of the report says that a vector set is left low", async () => {
  const vectors = Array.from({ length: 50 }, (_, i) => ["VADD", "vectors", "VALUES", 3, i, i % 7, 1, `item:${i}`]);
  const dump = await savedAfter(redis86, [...vectors, ["SET", "plain", "v"]]);
  const truth = await usageOn(await startServer({ kind: redis86, dump }));
  expect((await modelled(dump, { onWarning() {} })).get("vectors")).toBeLessThan(truth.get("vectors"));

  const note = /memory of 1 module key \(vectorset\) is left low/;
  const page = file("report.html");
  expect(cli(["stats", dump, "--html", page]).stdout.replaceAll("\n", " ")).toMatch(note);
  expect(readFileSync(page, "utf8")).toMatch(note);
  expect((await statsRdb(dump)).notes).toContainEqual(expect.stringMatching(note));
  expect(cli(["stats", dump, "--keys"]).stderr.replace(/\s+/g, " ")).toMatch(note);
  expect((await statsRdb(dump, { match: "plain" })).notes.join()).not.toMatch(/left low/);
});

// Dumps of cluster nodes, modules and Redis 8.8. Each repair starts on the server that saved the dump.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkRdb, repairRdb, writeRdb } from "#src/index.js";
import { foreignBlock, judge, layoutOf, passes, SALVAGE_HARMS, seeded as seededDamage } from "../../bench/damage.ts";
import { bytes, dump, key, keyDbDump, len, moduleId, rawId, str, unsealed } from "../support/assemble.js";
import { collect, fixture, keysOf } from "../support/dumps.js";
import { long, sampled } from "../support/long.js";
import { need } from "../support/needs.js";
import { serverNamed } from "../support/releases.js";
import { file, seeded } from "../support/run.js";
import { freePort, startServer } from "../support/server.js";

const out = file("fixed.rdb");
const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const caseOf = (name) => readFileSync(fixture(`cases/repair/${name}.rdb`));
const recordOf = async (source, name) => (await keysOf(source)).find((record) => record.key === name);

async function startOnOutput(name, { cluster = false } = {}) {
  need("servers");
  const args = cluster ? ["--cluster-enabled", "yes", "--cluster-port", await freePort()] : [];
  return (await startServer({ kind: serverNamed(name), dump: out, tcp: cluster, args })).client;
}

/** Repairs a case, and holds it to the benchmark's rules. */
async function expectPass(name, original, hole) {
  const report = await repairRdb(caseOf(name), out);
  const verdict = judge(
    await layoutOf(caseOf(`${original}.original`)),
    [hole],
    await layoutOf(readFileSync(out)),
    report,
  );
  expect(passes(verdict), JSON.stringify(verdict)).toBe(true);
  return report;
}

describe("a cluster node", () => {
  long.test("keeps its keys in db 0 after a block of another dump, whose keys are suspect", async () => {
    const report = await expectPass("cluster-foreign", "cluster", [81_920, 86_016]);
    expect(report.expectedKeys).toBe(5050);
    expect(await (await startOnOutput("redis-8.6", { cluster: true })).dbsize()).toBe(report.keys);
  });

  test("is restored exactly after two blocks were swapped", async () => {
    expect((await repairRdb(caseOf("cluster-swapped"), out)).outcome).toBe("exact");
    expect(readFileSync(out).equals(caseOf("cluster.original"))).toBe(true);
  });

  long.test("keeps the keys that a false length swallows, where no checksum finds the swap", async () => {
    const report = await repairRdb(caseOf("cluster-swapped").fill(0, 325_698), out);
    const saved = new Set((await keysOf(out)).map((record) => JSON.stringify(record)));
    const lost = (await keysOf(caseOf("cluster.original"))).filter((record) => !saved.has(JSON.stringify(record)));
    expect([report.outcome, lost.length <= 6]).toEqual(["salvaged", true]);
  });

  long.test("of Valkey loses its slot counts, which may be stale", async () => {
    const { keys } = await repairRdb(caseOf("valkey-slot-info"), out);
    expect(readFileSync(out).includes("slot-info")).toBe(false);
    expect(await (await startOnOutput("valkey-9.0", { cluster: true })).dbsize()).toBe(keys);
  });

  test.each([
    ["slot_id", [len(16_384), 1, 0]],
    ["slot_size", [5, len(2 ** 31), 0]],
  ])("is not sound with an impossible %s", async (field, numbers) => {
    const { faults } = await checkRdb(dump(12, 0xfe, 0, 0xf4, numbers, key(0, "a", str("b"))));
    expect(faults).toMatchObject([{ code: "length", field }]);
  });
});

describe("a module's value", () => {
  test.each(
    sampled(
      [
        ["vectors-512", "emb:1", [102_400, 102_912]],
        ["vectors-4k", "emb:0", [32_768, 36_864]],
      ],
      /4k/,
    ),
  )("is dropped by name in %s, and its bytes make no other key", async (name, lostKey, hole) => {
    const report = await expectPass(name, "vectors", hole);
    expect(report).toMatchObject({ keys: 948, expectedKeys: 949, lost: [{ key: lostKey }], changes: [] });
    expect(await (await startOnOutput("redis-8.6")).dbsize()).toBe(948);
  });

  long.test("is dropped if missing bytes leave its items whole, but not its counts", async () => {
    const original = caseOf("vectors.original");
    const [from, to] = [20_000, 24_000].map((at) => original.indexOf("\x05\x07doc:", at, "latin1"));
    const { lost } = await repairRdb(bytes(original.subarray(0, from), original.subarray(to)), out);
    expect(lost).toMatchObject([{ key: "emb:0" }]);
    expect(await (await startOnOutput("redis-8.6")).dbsize()).toBe(948);
  });

  test("is dropped right after a hole if its ID names no module that is known", async () => {
    const strings = (prefix) => many(30, (i) => key(0, `${prefix}:${i}`, str("value")));
    for (const [type, kept] of [
      ["P1MOhgAAA", 60],
      ["ReJSON-RL", 61],
    ]) {
      const value = key(
        7,
        "item:30",
        moduleId(type, 0),
        many(30, () => [2, 1]),
        0,
      );
      const report = await repairRdb(dump(9, strings("item"), Buffer.alloc(64), value, strings("later")), out);
      expect(report.keys, type).toBe(kept);
    }
  });

  test("is dropped if a hole lies inside one of its strings", async () => {
    const json = (name) => key(7, name, moduleId("ReJSON-RL", 3), 5, str(JSON.stringify(many(200, String))), 0);
    const original = dump(9, json("first"), json("second"));
    const at = original.indexOf("second") + 300;
    const { lost } = await repairRdb(bytes(original).fill(0, at, at + 64), out);
    expect([lost[0].key, (await keysOf(out)).map((record) => record.key)]).toEqual(["second", ["first"]]);
  });
});

long.describe("a block of another dump", () => {
  const shape = (name) => readFileSync(fixture(`shapes/${name}.rdb`));

  test.each(["sessions", "ziplists"])(
    "moves no key of %s to another database, and its own keys are suspect",
    async (name) => {
      const original = shape(name);
      const keys = await layoutOf(original);
      const harm = foreignBlock(["numbers", "binary-names", "databases"].map(shape));
      const random = seeded(1);
      for (let i = 0; i < 6; i++) {
        const { damaged, holes } = harm(bytes(original), random);
        const report = await repairRdb(damaged, out);
        const saved = await layoutOf(readFileSync(out));
        expect(saved.filter(({ record }) => record.db !== 0)).toEqual([]);
        expect(passes(judge(keys, holes, saved, report)), `${holes}`).toBe(true);
      }
    },
  );
});

test("a function library that a hole reaches is dropped", async () => {
  const code = `#!lua name=lib\n${"-- a comment\n".repeat(9)}redis.register_function('f', function() return 1 end)`;
  const original = dump(
    10,
    0xf5,
    str(code),
    0xfe,
    0,
    many(50, (i) => key(0, `key:${i}`, str("value"))),
  );
  const at = original.indexOf("return 1");
  const { lost } = await repairRdb(bytes(original).fill(0, at, at + 64), out);
  expect([lost[0].start, (await collect(out)).some(({ type }) => type === "function")]).toEqual([9, false]);
});

describe("the code of a function library", () => {
  const library = (code) => `#!lua name=lib\n${code}\nredis.register_function('f', function() return 1 end)`;
  const dumpWith = (code) =>
    dump(
      10,
      0xf5,
      str(Buffer.from(library(code), "latin1")),
      0xfe,
      0,
      many(50, (i) => key(0, `key:${i}`, str("value"))),
    );

  test("is a fault only if a server refuses it", async () => {
    need("servers");
    const { client } = await startServer({ kind: serverNamed("redis-8.8") });
    for (const code of [
      "-- it's z\xe4hler, in Latin-1",
      `local a = "'\\"\x01\xff" .. '\\\\' .. "a\\\r\nb"`,
      "local a = [==[ ]] \0 ' ]==] --[[ \n \" ]] local b = 1\f",
      "local a = { {} } local b = a[a[1]] --[ '",
      "local z\xe4hler = 1",
      "local a = 1\0",
      "local a = b\0\0",
      "local a = 'b\n'",
      "local a = [=[ ]]",
      "--[[ a",
    ]) {
      const sent = Buffer.from(library(code), "latin1");
      const loads = await client.call("FUNCTION", "LOAD", "REPLACE", sent).then(Boolean, () => false);
      expect((await checkRdb(dumpWith(code))).ok, code).toBe(loads);
    }
  });

  test.each(["comment", "local"])("is dropped by name for a hole that starts in a %s", async (word) => {
    const original = dumpWith("-- a comment\nlocal function g()\n  return 2\nend");
    const at = original.indexOf(word);
    const { lost } = await repairRdb(bytes(original).fill(0, at, at + 20), out);
    expect(lost).toMatchObject([{ start: 9, reason: expect.stringContaining("function library") }]);
    expect(await (await startOnOutput("redis-8.8")).dbsize()).toBe(50);
  });
});

test("KeyDB's member expiries do not pass from a lost key to the key before it", async () => {
  const original = keyDbDump(Object.fromEntries(many(50, (i) => [`set:${i}`, [`first of ${i}`, `second of ${i}`]])));
  const at = original.indexOf("set:25") - 2;
  const { lost } = await repairRdb(bytes(original).fill(0, at, at + 16), out);
  const records = await collect(out);
  const strays = records.filter(
    ({ name, value }, i) =>
      name === "keydb-subexpire-key" && !records.findLast((each, j) => j < i && each.key).value.includes(value),
  );
  expect([strays, lost.at(-1).reason]).toEqual([[], expect.stringContaining("KeyDB")]);
});

describe("Redis 8.8", () => {
  long.test("gets an array's elements on both sides of a hole, and its insert index", async () => {
    const { suspect } = await repairRdb(caseOf("array"), out);
    const [saved, whole] = [await recordOf(out, "big"), await recordOf(caseOf("array.original"), "big")];
    expect(suspect).toMatchObject([{ key: "big", reason: "297 of 300 elements were saved" }]);
    expect(whole).toMatchObject(saved);
    expect(saved.insertIndex).toBe(whole.insertIndex);
    expect(await (await startOnOutput("redis-8.8")).call("ARCOUNT", "big")).toBe(297);
  });

  test("gets arrays, nacks and producers whole from a backup", async () => {
    for (const name of ["array", "nack", "idmp"]) {
      const backup = readFileSync(fixture(`cases/servers/${name}.rdb`));
      const selector = backup.indexOf(Buffer.of(0xfe, 0, 0xfb));
      // Without a checksum nothing is proven, so each key is encoded again.
      await repairRdb(backup.subarray(0, selector + 5), out, { with: unsealed(backup) });
      expect(await keysOf(out), name).toEqual(await keysOf(backup));
    }
  });

  long.test("gets a stream's nacks", async () => {
    await repairRdb(caseOf("nack"), out);
    const [{ nacked }] = (await recordOf(out, "q")).value.groups;
    expect(nacked.length).toBeGreaterThan(0);
    const info = await (await startOnOutput("redis-8.8")).xinfo("STREAM", "q", "FULL");
    const [group] = info[info.indexOf("groups") + 1];
    expect(group[group.indexOf("nacked-count") + 1]).toBe(nacked.length);
  });

  test("gets no nacks without their pending entries from a stream that is cut among them", async () => {
    const whole = readFileSync(fixture("cases/servers/nack.rdb"));
    const [{ nacked }] = (await keysOf(whole)).find(({ type }) => type === "stream").value.groups;
    const lastNack = whole.lastIndexOf(rawId(...nacked.at(-1).split("-").map(Number)));
    expect(nacked.length).toBeGreaterThan(1);
    await repairRdb(whole.subarray(0, lastNack + 4), out);
    expect((await checkRdb(out)).faults).toEqual([]);
  });

  test("gets default settings for producers in place of zeros, and the report says so", async () => {
    const { suspect } = await repairRdb(caseOf("stream-tail"), out);
    expect(suspect[0].reason).toMatch(/producers are lost, and their settings reset/);
    expect(await (await startOnOutput("redis-8.8")).xlen("events")).toBe(10);
  });

  long.test("gets the last group, its nacks and the producers after a hole in another group", async () => {
    const entries = many(300, (i) => ({ id: `${4.1e12 + i}-0`, fields: ["n", `${i}`] }));
    const pending = entries.map(({ id }, i) => ({
      id,
      consumer: i < 2 ? null : "c",
      deliveryTime: 1,
      deliveryCount: 1,
    }));
    const nacked = [entries[1].id, entries[0].id];
    const group = (name) => ({ name, lastId: entries[299].id, pending, consumers: [{ name: "c" }], nacked });
    const producers = [{ name: "till", entries: [{ iid: "a", id: entries[5].id }] }];
    const idmp = { duration: 600, maxEntries: 7, producers, added: 1, duplicates: 0 };
    const value = { entries, groups: ["first", "second"].map(group), idmp };
    await writeRdb(out, [{ key: "events", type: "stream", value }], { target: "8.8" });
    const original = readFileSync(out);
    const at = original.indexOf("first") + 1000;
    await repairRdb(bytes(original).fill(0, at, at + 512), out);
    const saved = (await recordOf(out, "events")).value;
    expect([saved.idmp, saved.groups[1].nacked]).toEqual([idmp, nacked]);
    expect(await (await startOnOutput("redis-8.8")).xlen("events")).toBe(300);
  });
});

long.test("a list of compressed nodes loses only what the hole touches, and no record is found inside it", async () => {
  const report = await expectPass("list", "list", [53_248, 53_760]);
  expect(report.lost).toMatchObject([{ key: "queue:mailers" }]);
  const [, restart] = /go on at offset (\d+)/.exec(
    (await checkRdb(caseOf("list"))).faults.map(({ message }) => message),
  );
  expect(Number(restart)).toBeGreaterThan(53_760);
});

test("another file that shares no key is said to look unrelated", async () => {
  const { warnings } = await repairRdb(caseOf("lzf-cut"), out, { with: fixture("sample.rdb") });
  expect(warnings.map(({ code }) => code)).toContain("unrelated");
});

long.test("a false hash in noise that swallows real keys is not taken for the edge of a block", async () => {
  const original = readFileSync(fixture("shapes/numbers.rdb"));
  const random = seededDamage(5000 + original.length);
  const trials = Object.values(SALVAGE_HARMS).flatMap((harm) => many(8, () => harm(Buffer.from(original), random)));
  const { damaged, holes } = trials[30];
  // The noise holds a hash whose count reaches 100 kB past the hole.
  expect([holes, damaged[111_719]]).toEqual([[[49_477, 115_013]], 4]);
  const report = await repairRdb(damaged, out);
  expect(judge(await layoutOf(original), holes, await layoutOf(readFileSync(out)), report)).toMatchObject({
    lost: 0,
    unflagged: 0,
  });
});

long.test("the selector in a block of another dump does not move the keys after the block", async () => {
  const [original, other] = ["no-checksum", "databases"].map((name) => readFileSync(fixture(`shapes/${name}.rdb`)));
  // The records of this block happen to end where one of the dump's own starts, so only its first edge is a break.
  const damaged = Buffer.from(original);
  other.copy(damaged, 81_920, 106_496, 110_592);
  const report = await repairRdb(damaged, out);
  const saved = await layoutOf(readFileSync(out));
  expect(saved.filter(({ record }) => record.db !== 0)).toEqual([]);
  expect(passes(judge(await layoutOf(original), [[81_920, 86_016]], saved, report))).toBe(true);
});

// Forms that only some releases load: what is written for each, and what `check` says of each.

import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkRdb, repairRdb } from "#src/index.js";
import { aux, bytes, crc, double, dump, key, len, listpack, rawId, resealed, str } from "../../support/assemble.js";
import { collect, fixture, keysOf } from "../../support/dumps.js";
import { sampled } from "../../support/long.js";
import { has, need } from "../../support/needs.js";
import { redis62, redis86, serverNamed, valkey } from "../../support/releases.js";
import { cli, file } from "../../support/run.js";
import { startServer } from "../../support/server.js";

const example = (name) => fixture(`cases/${name}.rdb`);
const by = (release) => aux(release.startsWith("v") ? "valkey-ver" : "redis-ver", release.replace("v", ""));
const codes = (faults) => faults.map(({ code }) => code);
const BOUNDARY = "x".repeat(16378);
const stream = (options) =>
  key(15, "k", 1, str(rawId(1, 0)), str(listpack([1, 0, 1, "f", 0, 2, 0, 0, BOUNDARY, 4], options)), 1, 1, 0, 0);

function written(command, input, ...flags) {
  const out = file("out.rdb");
  const source = command === "build" ? file("in.jsonl", cli(["export", input]).bytes) : input;
  const run = cli([command, source, "-o", out, ...flags]);
  expect(run.status, run.stderr).toBe(0);
  return { out, ...run };
}

async function expectReadable(kind, path, original) {
  const [{ type, value }] = await keysOf(original);
  const { client } = await startServer({ kind, dump: path });
  if (type === "list")
    expect([await client.lrange("k", 0, -1), await client.lindex("k", -value.length)]).toEqual([value, value[0]]);
  else {
    const entries = value.entries.map(({ id, fields }) => [id, fields]);
    expect([await client.xrange("k", "-", "+"), (await client.xrevrange("k", "+", "-")).reverse()]).toEqual([
      entries,
      entries,
    ]);
    expect(await client.xlen("k")).toBe(entries.length);
  }
  expect((await checkRdb(path)).faults).toEqual([]);
}

async function expectMended(kind, input) {
  expect((await checkRdb(input)).faults).toMatchObject([{ code: "producer", key: "k" }]);
  const out = file("out.rdb");
  expect((await repairRdb(input, out)).lost).toEqual([]);
  await expectReadable(kind, out, input);
  await expectReadable(kind, written("convert", file("in.rdb", input)).out, input);
  expect(cli(["load", "-", (await startServer({ kind })).url, "--verify"], { input }).status).toBe(0);
}

describe.skipIf(!has.servers)("an entry whose back-length has two forms", () => {
  test.each(
    sampled(
      [
        ["convert", "stream-valkey-as-rdb11", ["--target", "8.2"], redis86],
        ["convert", "stream-valkey-as-rdb11", ["--target", "7.2"], serverNamed("redis-7.2")],
        ["convert", "stream-valkey-as-rdb11", ["--target", "6.0"], redis62],
        ["convert", "stream-valkey-as-rdb11", [], valkey],
        ["build", "stream-valkey-as-rdb11", [], valkey],
        ["build", "list-valkey", [], valkey],
        ["convert", "list-redis", ["--target", "valkey-9"], valkey],
        ["convert", "stream-redis", ["--target", "valkey-9"], valkey],
      ],
      /build/,
    ),
  )("%s of %s with %j starts its server", async (command, name, flags, kind) => {
    const source = example(`back-length-${name}`);
    const { out, stderr } = written(command, source, ...flags);
    expect(/two ways/.test(stderr)).toBe(name.startsWith("stream"));
    await expectReadable(kind, out, source);
    await expectReadable(kind, written("build", out).out, source);
  });

  test("in a list suits every release once it is converted", async () => {
    const source = example("back-length-list-redis");
    const { out } = written("convert", source, "--target", "7.0");
    for (const kind of [redis86, valkey]) await expectReadable(kind, out, source);
  });

  test.each([
    ["the wide form for Valkey 9.1", dump("VALKEY080", by("v9.1.2"), stream()), valkey],
    ["the wide form for Valkey 9, by no server", dump("VALKEY080", stream()), valkey],
    ["the short form for Redis", dump(12, by("8.2.3"), stream({ shortBacklen: true })), redis86],
  ])("%s is a fault that repair, convert and load mend", async (_, input, kind) => {
    await expect(startServer({ kind, dump: input })).rejects.toThrow(/did not start/);
    await expectMended(kind, input);
  });

  // Valkey 9.1.2 refuses this file with "Stream length inconsistent with the number of valid entries". 9.1.0 loads it.
  test("a stale length for Valkey 9.1.2 is a fault that repair, convert and load mend", async () => {
    const input = readFileSync(fixture("recorded/valkey-9.1.2/refused-stale-length.rdb"));
    await expectMended(valkey, input);
  });
});

test("check warns that Valkey's RDB 11 can crash Redis", async () => {
  const report = await checkRdb(example("back-length-stream-valkey-as-rdb11"));
  expect(report).toMatchObject({ ok: true, warnings: [{ code: "portability", key: "k" }] });
});

describe("a type or opcode that is too new", () => {
  const packed = key(16, "h", str(listpack(["f", "v"])));
  const text = key(0, "s", str("v"));
  test.each([
    ["a listpack from Redis 6.2", dump(9, by("6.2.14"), packed), ["producer"], []],
    ["slot info from Redis 7.0", dump(10, by("7.0.15"), 0xf4, 1, 1, 1, text), ["producer"], []],
    ["an LRU time from Redis 4", dump(8, by("4.0.9"), 0xf8, 5, text), ["producer"], []],
    ["a quicklist in RDB 6", dump(6, key(18, "l", 1, 1, str("v"))), ["producer"], []],
    ["Redis Enterprise's opcode from Redis", dump(12, by("7.4.1"), 107, 1, text), ["producer"], []],
    [
      "a set with expiries from Valkey 9.1",
      dump("VALKEY080", by("v9.1.2"), key(24, "e", 1, str("m"), Buffer.alloc(8, 0xff))),
      ["producer"],
      [],
    ],
    ["a version above its server's", dump(11, by("7.0.15"), 0xfe, 0, 0xfb, 1, 0, text), ["producer"], []],
    ["a listpack from Dragonfly", dump(9, by("6.2.11"), aux("df-ver", "1"), packed), [], ["producer"]],
    ["a listpack from Redis Enterprise", dump(9, by("6.2.6"), aux("big-used-ram", "1"), packed), [], ["producer"]],
    ["a listpack from no known server", dump(9, packed), [], ["producer"]],
    ["a listpack that a newer server names", dump(9, by("7.4.1"), packed), [], []],
    ["a dump that was converted upwards", dump(12, by("6.2.14"), packed), [], []],
  ])("%s", async (_, input, faults, warnings) => {
    const report = await checkRdb(input);
    expect([codes(report.faults), codes(report.warnings)]).toEqual([faults, warnings]);
    const out = file("out.rdb");
    await repairRdb(input, out);
    expect([(await checkRdb(out)).faults, (await keysOf(out)).length]).toEqual([[], 1]);
  });

  test.skipIf(!has.servers)("does not outlive a repair", async () => {
    const out = file("out.rdb");
    await repairRdb(example("opcode-too-new"), out);
    expect(await (await startServer({ kind: redis62, dump: out })).client.dbsize()).toBe(20);
  });

  test.skipIf(!has.servers)("a function of 7.0's release candidates needs convert", async () => {
    const code = "redis.register_function('f', function() return 1 end)";
    const input = file("in.rdb", dump(10, by("6.9.241"), 0xf6, str("lib"), str("LUA"), 0, str(code)));
    expect(await checkRdb(input)).toMatchObject({
      ok: true,
      warnings: [{ message: expect.stringMatching(/convert/) }],
    });
    await expect(startServer({ kind: redis86, dump: input })).rejects.toThrow(/did not start/);
    expect(await (await startServer({ kind: redis86, dump: written("convert", input).out })).client.fcall("f", 0)).toBe(
      1,
    );
  });
});

test("a field expiry below -1 is a fault, and repair keeps the field", async () => {
  const [input, out] = [example("valkey-bad-field-expiry"), file("out.rdb")];
  expect((await checkRdb(input)).faults).toMatchObject([{ code: "expiry", key: "h", actual: "-257" }]);
  await repairRdb(input, out);
  expect(await keysOf(out)).toMatchObject([{ value: { a: "1", b: "2" }, fieldExpireAt: { a: 4102444800000 } }]);
  need("servers");
  expect(await (await startServer({ kind: valkey, dump: out })).client.hlen("h")).toBe(2);
});

test.each([
  ["graph", "graphdata"],
  ["vector-sets", "vectorset"],
])("check and stats name the module of %s", (name, module) => {
  for (const command of ["check", "stats"]) {
    expect(JSON.parse(cli([command, example(name), "--json"]).stdout).modules).toEqual([module]);
    expect(cli([command, example(name)]).stdout).toContain(`needs the module for ${module}`);
  }
});

test("a database beyond 15 and a huge size hint are told", async () => {
  expect((await checkRdb(dump(9, 0xfe, 20, key(0, "k", str("v"))))).warnings[0].message).toMatch(/databases 21/);
  expect(codes((await checkRdb(dump(9, 0xfe, 0, 0xfb, len(2 ** 40), 0, key(0, "k", str("v"))))).faults)).toEqual([
    "length",
  ]);
});

describe("an array's floats", () => {
  const textsOf = async (numbers) => {
    const input = dump(
      14,
      key(
        28,
        "a",
        len(numbers.length),
        0,
        numbers.map((number, i) => [len(i), 2, double(number)]),
      ),
    );
    return Object.values((await keysOf(input))[0].value);
  };

  test("keep their point", async () => {
    expect(Object.values((await keysOf(example("array-floats")))[0].value)).toEqual([
      "1.0",
      "20.0",
      "-0.0",
      "2.5",
      "0.0",
    ]);
  });

  test.skipIf(!has.servers)("are printed as Redis prints a score", async () => {
    const numbers = [1, -1.5, 1.25, 123456.75].flatMap((base) =>
      Array.from({ length: 70 }, (_, i) => Number(`${base}e${i - 35}`)),
    );
    const { client } = await startServer({ kind: redis86 });
    await client.zadd("z", ...numbers.flatMap((number, i) => [number, i]));
    const scores = await client.zmscore("z", ...numbers.keys());
    // Where Grisu2 does not find the fewest digits, the two differ.
    const comparable = (_, i) => !/\d{16}/.test(scores[i].replace(/0+$|\./g, "")) || Math.abs(numbers[i]) < 2 ** 62;
    expect((await textsOf(numbers)).filter(comparable)).toEqual(
      scores.map((score) => score.replace(/^-?\d+$/, "$&.0")).filter(comparable),
    );
  });
});

test("an idempotent producer with no entries is no loss", async () => {
  const { out, stderr } = written("convert", example("idle-producer"), "--target", "7.4");
  expect([stderr, cli(["diff", example("idle-producer"), out]).status]).toEqual(["", 0]);
});

describe("what is no dump is named", () => {
  const sample = readFileSync(fixture("sample.rdb"));
  const payload = (value) => resealed(bytes(0, str(value), 11, 0, crc(bytes())));
  test.each([
    ["version https://git-lfs.github.com/spec/v1\noid sha256:ab\nsize 1\n", 2, /Git LFS pointer/],
    [payload("hello"), 2, /DUMP payload/],
    [bytes(payload("x".repeat(700_000)), "\n"), 2, /DUMP payload/],
    [String.raw`"\x00\x05hello\x0b\x00"`, 2, /DUMP payload/],
    [sample.toString("base64"), 2, /base64 -d/],
    [sample.toString("hex"), 2, /xxd -r/],
    ["<?xml version='1.0'?><Error>AccessDenied</Error>", 1, /failed download.*Not a dump/s],
    ["a note to myself\n", 1, /this is text.*Not a dump/s],
  ])("case %#", (input, status, message) => {
    const { stdout, stderr, ...run } = cli(["check", file("in", input)]);
    expect([run.status, stdout + stderr]).toEqual([status, expect.stringMatching(message)]);
    expect(stdout + stderr).not.toMatch(/Damaged|rdbkit repair/);
  });

  test.each([
    ["with a checksum", sample],
    ["with none", bytes(sample.subarray(0, -8), Buffer.alloc(8))],
  ])("a second dump, after one %s", async (_, first) => {
    const both = bytes(first, sample);
    const report = await checkRdb(both);
    expect(report).toMatchObject({ ok: true, keys: 7, warnings: [{ code: "trailing-bytes" }] });
    const from = Number(/second dump.*tail -c \+(\d+)/.exec(report.warnings[0].message)[1]);
    expect(await collect(both.subarray(from - 1))).toEqual(await collect(sample));
  });
});

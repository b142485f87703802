import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkRdb, repairRdb } from "#src/index.js";
import { bytes, double, dump, intset, key, le, listpack, rawId, str, unsealed, ziplist } from "../support/assemble.js";
import { chunked, fixture, keysOf, soundDumps } from "../support/dumps.js";
import { long } from "../support/long.js";
import { has, need } from "../support/needs.js";
import { cli, file } from "../support/run.js";
import { startServer } from "../support/server.js";

const app = readFileSync(fixture("redis-6.2-app.rdb"));
const before = key(0, "before", str("1"));
const after = key(0, "after", str("2"));

test.each(soundDumps)("$name is sound", async ({ path }) => {
  expect(await checkRdb(path)).toMatchObject({ ok: true, faults: [], keys: (await keysOf(path)).length });
});

const node = (...entries) => [str(rawId(1, 0)), str(listpack(entries))];
const goodNode = node(1, 0, 1, "f", 0, 2, 0, 0, "v", 4);
const pending = [rawId(1, 0), le(5, 8), 1];
const group = (...rest) => [str("g"), 1, 0, rest];
const stream = (...groups) => key(15, "k", 1, goodNode, 1, 1, 0, groups.length, groups);
const streamValue = { entries: [{ id: "1-0", fields: ["f", "v"] }] };

// A name, the record, the fault's code, what repair keeps, and whether a server refuses it too.
const BROKEN_RULES = [
  ["a repeated key", [key(0, "k", str("1")), key(1, "k", 1, str("x"))], "duplicate", "1", true],
  ["one integer key in two forms", [key(0, "7", str("1")), bytes(0, 0xc0, 7, str("2"))], "duplicate", "1", true],
  ["a repeated field", key(4, "k", 2, str("f"), str("1"), str("f"), str("2")), "duplicate", { f: "1" }, true],
  ["one integer field in two forms", key(13, "k", str(ziplist([5, "a", "5", "b"]))), "duplicate", { 5: "a" }, true],
  ["a repeated member", key(2, "k", 3, str("a"), str("b"), str("a")), "duplicate", ["a", "b"], true],
  ["an odd number of entries", key(13, "k", str(ziplist(["f", "v", "g"]))), "entry-count", { f: "v" }, true],
  ["a NaN score", key(5, "k", 2, str("a"), double(Number.NaN), str("b"), double(1)), "score", { b: 1 }, true],
  ["an unsorted intset", key(11, "k", str(intset(2, [3, 1, 3]))), "intset", ["1", "3"], true],
  [
    "a stream node that miscounts",
    key(15, "k", 1, node(2, 0, 1, "f", 0, 2, 0, 0, "v", 4), 1, 1, 0, 0),
    "stream",
    streamValue,
    true,
  ],
  ["a repeated group", stream(group(0, 0), group(0, 0)), "stream", streamValue, true],
  ["a pending entry with no consumer", stream(group(1, pending, 0)), "stream", streamValue, true],
  [
    "a consumer's entry that is not pending",
    stream(group(0, 1, str("c"), le(0, 8), 1, rawId(1, 0))),
    "stream",
    streamValue,
    true,
  ],
  [
    "a listpack with a wrong backlen",
    key(16, "k", str(listpack(["f", "v"]).fill(9, 8, 9))),
    "listpack",
    { f: "v" },
    true,
  ],
  [
    "a node that does not expand",
    key(14, "k", 2, 0xc3, 2, 20, 0xff, 0xff, str(ziplist(["kept"]))),
    "lzf",
    ["kept"],
    true,
  ],
  ["an empty plain node", key(18, "k", 1, 1, str("")), "quicklist", [""], true],
  ["a zipmap that miscounts", key(9, "k", str(bytes(9, str("f"), 1, 0, "v", 0xff))), "zipmap", { f: "v" }, true],
  ["an unsorted sorted set", key(12, "k", str(ziplist(["a", 2, "b", 1]))), "order", { b: 1, a: 2 }, false],
  ["an empty list", key(14, "k", 1, str(ziplist([]))), "empty", undefined, false],
];

describe.each(BROKEN_RULES)("%s", (_, record, code, kept, serverRefuses) => {
  const damaged = dump(10, before, record, after);

  test("is a fault, and repair keeps the rest", async () => {
    const { faults } = await checkRdb(damaged);
    expect(faults).toMatchObject([{ code, db: 0, key: expect.stringMatching(/^[k7]$/) }]);
    const out = file("out.rdb");
    const report = await repairRdb(damaged, out);
    const values = (await keysOf(out)).map((each) => each.value);
    expect(values).toMatchObject(kept ? ["1", kept, "2"] : ["1", "2"]);
    expect(report.suspect.map((each) => each.key)).toEqual(kept ? [faults[0].key] : []);
    expect([report.keys, (await checkRdb(out)).faults]).toEqual([values.length, []]);
    need("server");
    expect(await (await startServer({ dump: out })).client.dbsize()).toBe(values.length);
  });

  if (!serverRefuses) return;
  test.skipIf(!has.server)("stops a server too", async () => {
    await expect(startServer({ dump: damaged })).rejects.toThrow(/did not start/);
  });
});

test("every fault is found, from a stream too, and a duplicate names both places", async () => {
  const blob = ziplist(["a", "b"]).fill(7, 8, 9);
  const damaged = dump(9, before, key(10, "one", str(blob)), key(10, "two", str(blob)), before);
  const report = await checkRdb(chunked(damaged, 5));
  expect(report.faults).toMatchObject([
    { key: "one", field: "zllen", offset: 33, expected: 2, actual: 7 },
    { key: "two", field: "zllen" },
    { key: "before", message: expect.stringMatching(/offsets 10 and 66/) },
  ]);
  expect(JSON.parse(cli(["check", "-", "--json"], { input: damaged }).stdout)).toEqual(report);
});

long.test("a cut is told from damage in the middle", async () => {
  const cut = await checkRdb(app.subarray(0, 200_000));
  expect(cut.faults).toMatchObject([{ code: "truncated" }]);
  const [victim] = app.toString("latin1").matchAll(/session:eu:\d+/g);
  const at = victim.index + victim[0].length;
  const middle = await checkRdb(bytes(app).fill(bytes(0x80, 0x10, 0, 0, 0), at, at + 5));
  expect(middle.faults).toMatchObject([{ code: "length", key: victim[0] }, { code: "checksum" }]);
  expect(middle.keys).toBe(1503);
});

test.each([
  ["an end mark", bytes(app, "0123456789abcdef0123456789abcdef01234567"), []],
  ["zero padding", bytes(app, Buffer.alloc(3 << 20)), []],
  ["no checksum", unsealed(app), []],
  ["an AOF tail", bytes(app, "*1\r\n$4\r\nPING\r\n"), ["aof-tail"]],
  ["stale bytes", bytes(app, app.subarray(5000, 9000)), ["trailing-bytes"]],
])("%s is no damage", async (_, input, warnings) => {
  const report = await checkRdb(input);
  expect([report.ok, report.keys, report.warnings.map(({ code }) => code)]).toEqual([true, 1504, warnings]);
});

test.each([
  ["a sound file", app, 0, /Sound: 1,504 keys/],
  ["a flipped bit", bytes(app).fill(app[9000] ^ 1, 9000, 9001), 1, /restore the original exactly.*offset 9000/],
  ["a cut", app.subarray(0, 9000), 1, /cut short[\s\S]*repair can keep \d+ sound keys/],
  ["an empty file", "", 1, /empty[\s\S]*nothing to save/],
  ["a file saved as text", app.toString("utf8"), 1, /saved as UTF-8 text.*cannot be undone/],
])("the command on %s", (_, input, status, message) => {
  expect(cli(["check", file("in.rdb", input)])).toMatchObject({ status, stdout: expect.stringMatching(message) });
});

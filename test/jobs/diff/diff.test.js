import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { diffRdb, writeRdb } from "#src/index.js";
import { keyDbDump } from "../../support/assemble.js";
import { collect, fixture, ownDumps } from "../../support/dumps.js";
import { long, sampled } from "../../support/long.js";
import { cli, file } from "../../support/run.js";

async function dumpOf(records, target) {
  const path = file("dump.rdb");
  await writeRdb(path, records, { target });
  return path;
}

async function diff(a, b, ...flags) {
  const { status, stdout } = cli(["diff", await dumpOf(a, "7.4"), await dumpOf(b, "7.4"), "--json", ...flags]);
  return { status, ...JSON.parse(stdout) };
}

test.each(sampled(ownDumps, /7.4-edge/))(
  "$name is the same in another order, encoding and version",
  async ({ path }) => {
    const shuffled = (await collect(path))
      .filter(({ type }) => type !== "header")
      .map(({ encoding, idle, freq, ...record }) =>
        record.type === "set" ? { ...record, value: record.value.toReversed() } : record,
      )
      .reverse();
    expect(cli(["diff", path, await dumpOf(shuffled, "8.6")])).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/same data/),
    });
  },
);

const stream = (value, deliveryCount, seenTime) => ({
  entries: [{ id: "1-1", fields: ["f", value] }],
  groups: [{ name: "g", pending: [{ id: "1-1", consumer: "c", deliveryCount }], consumers: [{ name: "c", seenTime }] }],
});
const before = [
  { key: "gone", type: "string", value: "x" },
  { key: "hash", type: "hash", value: { a: "1", b: "2", c: "3" } },
  { key: "swapped", type: "hash", value: { a: "1", b: "2" } },
  { key: "list", type: "list", value: ["a", "b"] },
  { key: "zset", type: "zset", value: { a: 1, b: 0 } },
  { key: "type", type: "list", value: ["a"] },
  { key: "ttl", type: "string", value: "x", expireAt: "9223372036854775806" },
  { key: "field ttl", type: "hash", value: { a: "1" } },
  { key: "stream", type: "stream", value: stream("1", 1, 5) },
  { key: "times", type: "stream", value: stream("1", 1, 5) },
];
const after = [
  { db: 1, key: "gone", type: "string", value: "x" },
  { key: "hash", type: "hash", value: { b: "20", c: "3", "$base64:/w==": "4" } },
  { key: "swapped", type: "hash", value: { a: "2", b: "1" } },
  { key: "list", type: "list", value: ["b", "a"] },
  { key: "zset", type: "zset", value: { a: 1.0000000000000002, b: -0 } },
  { key: "type", type: "set", value: ["a"] },
  { key: "ttl", type: "string", value: "x", expireAt: "9223372036854775807" },
  { key: "field ttl", type: "hash", value: { a: "1" }, fieldExpireAt: { a: 5 } },
  { key: "stream", type: "stream", value: stream("2", 2, 5) },
  { key: "times", type: "stream", value: stream("1", 1, 6) },
  { type: "function", code: "#!lua name=lib\n" },
];

test("it names what was added, removed and changed", async () => {
  expect(await diff(before, after)).toMatchObject({
    status: 1,
    unchanged: 1,
    added: [{ db: 1, key: "gone" }],
    removed: [{ db: 0, key: "gone" }],
    changed: [
      { key: "hash", elements: { added: ["$base64:/w=="], removed: ["a"], changed: ["b"], complete: true } },
      { key: "swapped", elements: { changed: ["a", "b"] } },
      { key: "list", elements: { changed: ["0", "1"] } },
      { key: "zset", elements: { changed: ["a"] } },
      { key: "type", differs: ["type"], typeBefore: "list" },
      { key: "ttl", differs: ["expiry"], expireAt: { after: "9223372036854775807" } },
      { key: "field ttl", elements: { changed: ["a"] } },
      { key: "stream", elements: { changed: ["1-1", 'group "g" pending 1-1'] } },
    ],
    others: [{ name: "function lib", change: "added" }],
  });
  expect((await diff(before, after, "--ignore-expiry", "--match", "*ttl")).changed).toEqual([]);
});

long.test("it finds the few fields that differ in a huge key, and says when there are more", async () => {
  const huge = (value) => [
    {
      key: "h",
      type: "hash",
      value: Object.fromEntries(Array.from({ length: 100_000 }, (_, i) => [`f${i}`, value(i)])),
    },
  ];
  const few = await diff(
    huge(String),
    huge((i) => (i === 77_777 ? "new" : `${i}`)),
  );
  expect(few.changed[0].elements).toEqual({ added: [], removed: [], changed: ["f77777"], complete: true });
  const all = await diff(
    huge(String),
    huge(() => "new"),
    "--elements",
    "5",
  );
  expect([all.changed[0].elements.changed.length, all.changed[0].elements.complete]).toEqual([5, false]);
});

test("a damaged side is named, and nothing is reported", () => {
  const sample = fixture("sample.rdb");
  const run = cli(["diff", sample, file("cut.rdb", readFileSync(sample).subarray(0, -1))]);
  expect(run).toMatchObject({ status: 3, stdout: "", stderr: expect.stringMatching(/rdbkit check \S*cut.rdb/) });
});

test("old and new values are shown, and long ones from just before they differ", async () => {
  const long = (middle) => `${"é".repeat(500)}${middle}${"z".repeat(500)}`;
  const paths = [file("a.rdb"), file("b.rdb")];
  for (const [i, path] of paths.entries()) {
    await writeRdb(path, [
      { key: "short", type: "string", value: ["1", Buffer.from("a\xff", "latin1")][i] },
      { key: "long", type: "string", value: long(["old", "newer"][i]) },
      {
        key: "hash",
        type: "hash",
        value: JSON.parse(['{"__proto__":"a","gone":"b"}', '{"__proto__":"c","new":"d"}'][i]),
      },
      { key: "zset", type: "zset", value: { m: [1.5, "inf"][i] } },
      { key: "set", type: "set", value: [`m${i}`] },
    ]);
  }
  const values = JSON.parse(cli(["diff", ...paths, "--json"]).stdout).changed.map((key) => key.values);
  const cut = (middle) => `${"é".repeat(12)}${middle}`.padEnd(188, "z");
  expect([...values.slice(0, 2), Object.entries(values[2]), ...values.slice(3)]).toEqual([
    { before: "1", after: "$base64:Yf8=" },
    { before: cut("old"), after: cut("newer"), shortened: true, from: 976, sizeBefore: 1503, sizeAfter: 1505 },
    [
      ["__proto__", { before: "a", after: "c" }],
      ["new", { before: null, after: "d" }],
      ["gone", { before: "b", after: null }],
    ],
    { m: { before: "1.5", after: "inf" } },
    undefined,
  ]);
  expect(cli(["diff", ...paths]).stdout).toMatch(
    /"1" → "a\\xff"\n.*\n {4}…"é+oldz+"… \(1.5 KiB\) → [\s\S]*\+ "new": "d"[\s\S]*~ "m": 1.5 → inf/,
  );
});

test("a key of three zero bytes is added, removed and changed as any other", async () => {
  const [empty, filled] = ["", "x"].map((value) => ({ key: "", type: "string", value }));
  expect(await diff([], [empty])).toMatchObject({ status: 1, added: [{ key: "" }] });
  expect(await diff([empty], [])).toMatchObject({ status: 1, removed: [{ key: "" }] });
  expect(await diff([empty], [filled])).toMatchObject({ changed: [{ key: "", values: { before: "", after: "x" } }] });
});

test("KeyDB's member expiries count, whatever their order, unless expiries are ignored", async () => {
  const before = keyDbDump({ a: ["m", "n"], b: ["m"] });
  const later = keyDbDump({ a: ["m", "n"], b: ["m"] }, "4102444800001");
  expect((await diffRdb(before, keyDbDump({ b: ["m"], a: ["n", "m"] }))).same).toBe(true);
  expect(await diffRdb(before, later)).toMatchObject({ same: false, others: [{ change: "changed" }] });
  expect((await diffRdb(before, later, { ignoreExpiry: true })).same).toBe(true);
});

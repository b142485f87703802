import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { BrowsedDump } from "#browse/browsed-dump.js";
import { keyPage } from "#browse/key-pages.js";
import { storedValue } from "#browse/key-record.js";
import { PatternIndex } from "#browse/pattern-index.js";
import { shownText } from "#browse/shown-value.js";
import { toText } from "#src/core/bytes/text.js";
import { inMemory } from "#src/core/io/random-access.js";
import { decodeZiplist, statsRdb } from "#src/index.js";
import { Family } from "#src/jobs/stats/patterns/family.js";
import { BlobValue } from "#src/jobs/ziplist/blob-value.js";
import { dump, key, str } from "../support/assemble.js";
import { fixture, keysOf, soundDumps } from "../support/dumps.js";
import { sampled } from "../support/long.js";
import { cli } from "../support/run.js";

async function allRows(browsed, query) {
  const { rows, next } = await keyPage(browsed, query, {});
  return next ? [...rows, ...(await allRows(browsed, { ...query, from: next }))] : rows;
}

const sum = (rows) => rows.reduce((total, { memory }) => total + memory, 0);

test.each(
  sampled(
    soundDumps.map(({ name, path }) => [name, path]),
    /^redis-/,
  ),
)("%s: each pattern lists the keys that the report counts", async (_, path) => {
  const browsed = await BrowsedDump.open(path, {});
  const { prefixes } = await statsRdb(path);
  const listed = [];
  for (const { name } of prefixes.slice(0, 12)) {
    const rows = await allRows(browsed, { patterns: [name] });
    listed.push({ name, keys: rows.length, memory: sum(rows) });
  }
  expect(prefixes.slice(0, 12)).toMatchObject(listed);
});

test.each(sampled(["redis-6.2-edge.rdb", "redis-7.4-edge.rdb"], /7.4/))(
  "%s: values read from their places are those of get",
  async (name) => {
    const browsed = await BrowsedDump.open(gzipSync(readFileSync(fixture(name))), {});
    const printed = cli(["get", fixture(name), "--match", "*"]).stdout;
    const rows = await allRows(browsed, {});
    let at = 0;
    for (const row of rows) {
      const { text, whole } = await shownText(browsed, row, (_, piece) => piece, {});
      at = printed.indexOf(whole ? text : text.slice(0, -1), at);
      expect([row.key, at >= 0, text.length > 0]).toEqual([row.key, true, true]);
    }
    expect(rows.length).toBe(browsed.report.keys);
  },
);

test("a key's ziplists hold its elements", async () => {
  const path = fixture("redis-6.2-edge.rdb");
  const browsed = await BrowsedDump.open(path, {});
  const lists = (await keysOf(path)).filter(({ type }) => type === "list");
  expect(lists.length).toBeGreaterThan(3);
  for (const { db, key: name, value } of lists) {
    const [row] = await allRows(browsed, { exactly: { db, key: name } });
    const { bytes, state, whole } = await storedValue(browsed, row, {});
    const stored = new BlobValue(inMemory(bytes), state);
    const [ziplists, { type }] = [stored.nodes.map((node) => stored.blobOf(node).bytes), stored.key];
    const entries = ziplists.flatMap((each) => decodeZiplist(each).entries.map((entry) => entry.value ?? entry));
    expect([type, whole, entries]).toEqual(["list", true, value]);
  }
});

test.each([
  ["ER:1", ["user:1", "user:12"]],
  ["user:?", ["user:1"]],
  ["\\xff", ["$base64:/wo="]],
  ["a*", ["a*b", "ab"]],
  ["$base64:", [toText(Buffer.from("$base64:x"))]],
  ['"\\xff\\n"', ["$base64:/wo="]],
])("a search for %s", async (search, found) => {
  const names = ["user:1", "user:12", "a*b", "ab", "$base64:x", Buffer.of(0xff, 0x0a)];
  const browsed = await BrowsedDump.open(dump(9, ...names.map((name) => key(0, name, str("v")))), {});
  expect((await allRows(browsed, { search })).map((row) => row.key)).toEqual(found);
});

test("the index follows families that are merged, and lets go of them", () => {
  const index = new PatternIndex();
  const homes = ["even", "odd"].map((shape) => new Family(shape, []));
  for (let i = 0; i < 300_000; i++) {
    const family = new Family(`stray ${i}`, []);
    index.add(family);
    homes[i % 2].absorb(family);
  }
  expect(index.numbers.size).toBeLessThan(150_000);
  const isOdd = index.having(["odd"]);
  expect(Array.from({ length: 300_000 }, (_, i) => i).filter((i) => isOdd(i) !== (i % 2 === 1))).toEqual([]);
});

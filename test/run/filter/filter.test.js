import fc from "fast-check";
import { expect, test } from "vitest";
import { compileGlob } from "#src/core/names/glob.js";
import { keySlot } from "#src/core/names/slots.js";
import { aux, dump, key, le, str } from "../../support/assemble.js";
import { fixture, keysOf } from "../../support/dumps.js";
import { has } from "../../support/needs.js";
import { cli, parseLines } from "../../support/run.js";
import { startServer } from "../../support/server.js";

const names = (...flags) =>
  parseLines(cli(["export", fixture("sample.rdb"), "--keys-only", ...flags]).stdout)
    .map((record) => record.key)
    .sort();

test.each([
  [
    ["--match", "user:*"],
    ["user:1", "user:2"],
  ],
  [
    ["--match", "b*", "--match", "?"],
    ["$base64:/w==", "board"],
  ],
  [
    ["--regex", "^(q|l)"],
    ["lucky", "queue"],
  ],
  [
    ["--type", "zset,list"],
    ["board", "queue"],
  ],
  [["--encoding", "ziplist", "--type", "hash", "--expiry", "none"], ["user:1"]],
  [["--expiry", "live"], ["user:2"]],
  [["--expiry", "expired", "--now", "2101-01-01"], ["user:2"]],
  [["--slots", "10778"], ["user:1"]],
  [["--db", "1,2"], []],
])("%j", (flags, expected) => {
  expect(names(...flags)).toEqual(expected);
});

test.each([
  ["--type", "hashes"],
  ["--db", "x"],
  ["--regex", "("],
  ["--slots", "9-1"],
  ["--now", "soon"],
  ["--expiry", "old"],
])("%s %s is a usage error", (...flags) => {
  expect(cli(["export", fixture("sample.rdb"), ...flags])).toMatchObject({ status: 2, stdout: "" });
});

test("expiry is judged at the dump's own time", async () => {
  const file = dump(
    9,
    aux("ctime", "2"),
    [1000, 3000].map((time) => [0xfc, le(time, 8), key(0, `k${time}`, str(""))]),
  );
  expect(await keysOf(file, { expiry: "live" })).toMatchObject([{ key: "k3000" }]);
  expect(await keysOf(file, { expiry: "expired", now: 5000 })).toHaveLength(2);
});

test.skipIf(!has.server)("globs and slots agree with a server", async () => {
  const { client } = await startServer({ args: ["--cluster-enabled", "yes"] });
  const words = (letters, seed) =>
    fc.sample(fc.string({ unit: fc.constantFrom(...letters), minLength: 1, maxLength: 6 }), { seed, numRuns: 500 });
  for (const name of words("ab{}é", 1))
    expect(keySlot(Buffer.from(name)), name).toBe(await client.cluster("KEYSLOT", name));

  const plain = (await startServer()).client;
  const keys = [...new Set(words("abc-]*\\", 2))].sort();
  await plain.mset(keys.flatMap((name) => [name, ""]));
  for (const pattern of words("abc*?[]^-\\", 3)) {
    const glob = compileGlob(Buffer.from(pattern));
    expect(
      keys.filter((name) => glob(Buffer.from(name), name.length)),
      pattern,
    ).toEqual((await plain.keys(pattern)).sort());
  }
});

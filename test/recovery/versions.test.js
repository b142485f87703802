import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { checkRdb, repairRdb } from "#src/index.js";
import { bytes, key, le, resealed, str } from "../support/assemble.js";
import { fixture, keysOf } from "../support/dumps.js";
import { has } from "../support/needs.js";
import { valkey } from "../support/releases.js";
import { gather } from "../support/run.js";
import { startServer } from "../support/server.js";

const original = readFileSync(fixture("cases/valkey-no-header.original.rdb"));
const tooLow = resealed(Buffer.from(original).fill("7", 7, 8));

test("a version that no Valkey has is a fault, and is repaired to the first that one has", async () => {
  const { output } = await gather((to) => repairRdb(tooLow, to));
  const verdicts = [(await checkRdb(tooLow)).faults[0].field, (await checkRdb(output)).ok];
  expect([...verdicts, output.toString("latin1", 0, 9)]).toEqual(["version", true, "VALKEY080"]);
  expect(await keysOf(output)).toEqual(await keysOf(original));
});

test.skipIf(!has.servers)("Valkey refuses that version", async () => {
  await expect(startServer({ kind: valkey, dump: tooLow })).rejects.toThrow(/version 70/);
});

test.each([
  ["sample.rdb", "2"],
  ["redis-7.4-edge.rdb", "6"],
])("%s keeps its version when it names a release %s that could not have written it", async (name, major) => {
  const data = readFileSync(fixture(name));
  const at = data.indexOf("redis-ver") + 10;
  const { output } = await gather((to) => repairRdb(resealed(Buffer.from(data).fill(major, at, at + 1)), to));
  expect([(await checkRdb(output)).faults, output.subarray(0, 9)]).toEqual([[], data.subarray(0, 9)]);
  expect(await keysOf(output)).toEqual(await keysOf(data));
});

test("a version that is too old for the file's types is raised", async () => {
  const data = bytes("REDIS0002", 0xfc, le(4e12, 8), key(0, "k", str("v")), 0xff);
  const { output } = await gather((to) => repairRdb(data, to));
  expect([(await checkRdb(data)).ok, (await checkRdb(output)).faults]).toEqual([false, []]);
  expect(await keysOf(output)).toMatchObject([{ key: "k", expireAt: 4e12 }]);
});

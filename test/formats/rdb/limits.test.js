import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { RdbError, scanRdb } from "#src/index.js";
import { bytes, dump, key, len, str } from "../../support/assemble.js";
import { collect } from "../../support/dumps.js";
import { long, trials } from "../../support/long.js";
import { root } from "../../support/needs.js";
import { cli, file } from "../../support/run.js";

const smallHeap = { env: { ...process.env, NODE_OPTIONS: "--max-old-space-size=64" } };

test("mutated input gives a result or an RdbError, in every parser", () => {
  const cases = trials(300, 8000);
  const run = spawnSync(
    process.execPath,
    ["--max-old-space-size=256", join(root, "test/fuzz/main.js"), "0", `${cases}`],
    {
      encoding: "utf8",
    },
  );
  expect([run.stderr, run.status]).toEqual(["", 0]);
  const counts = JSON.parse(run.stdout);
  expect([counts.result + counts.RdbError, counts.result > cases / 8, counts.RdbError > cases / 8]).toEqual([
    cases,
    true,
    true,
  ]);
});

test.each([
  ["a string", key(0, "k", len(999_000_000))],
  ["a compressed string", key(0, "k", 0xc3, len(12_000_000), len(999_000_000))],
  ["a count", key(2, "k", len(2 ** 40))],
  ["a group's pending entries", key(15, "k", 0, 0, 0, 0, 1, str("g"), 0, 0, len(2 ** 40))],
])("a tiny file that claims %s of huge size costs no memory", async (_, record) => {
  const data = dump(9, record);
  const before = process.memoryUsage().arrayBuffers;
  for (const source of [data, [data]]) await expect(collect(source)).rejects.toThrow(RdbError);
  expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(1e7);
});

test("a gzip bomb is refused long before its end", async () => {
  const zeros = gzipSync(Buffer.alloc(1 << 24));
  let members = 0;
  function* bomb() {
    yield gzipSync(bytes("REDIS0009", key(1, "k", len(2 ** 40))));
    for (; members < 100_000; members++) yield zeros;
  }
  await expect(scanRdb(bomb(), { key: () => false })).rejects.toMatchObject({ code: "limit" });
  expect(members).toBeLessThan(6);
});

long.test("one huge key, and a string of escapes, pass through a small heap", () => {
  const members = Array.from({ length: 1_500_000 }, (_, i) => `"member ${i}"`);
  const input = `{"value":[${members}],"key":"set","type":"set"}\n${JSON.stringify({ key: "s", type: "string", value: "\n".repeat(5e6) })}`;
  const path = file("big.rdb");
  expect(cli(["build", "-", "-o", path], { input, ...smallHeap })).toMatchObject({ status: 0, stderr: "" });
  for (const args of [
    ["export", "-o", "/dev/null"],
    ["check"],
    ["stats"],
    ["diff", path],
    ["convert", "--target", "2.8", "-o", "/dev/null"],
  ]) {
    expect(cli([args[0], path, ...args.slice(1)], smallHeap).status, args[0]).toBe(0);
  }
});

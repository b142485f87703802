// The library programs of examples/, run as their comments say. test/long/fleet.test.js runs the Spark job.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkRdb, diffRdb, readRdb } from "#src/index.js";
import { fixture } from "../support/dumps.js";
import { dumpOf } from "../support/load.js";
import { root } from "../support/needs.js";
import { file } from "../support/run.js";

const run = (name, ...args) =>
  spawnSync(process.execPath, [join(root, "examples", name), ...args], { encoding: "utf8" });

test("every example has a test", () => {
  expect(readdirSync(join(root, "examples"))).toEqual([
    "check-backups.js",
    "fleet.py",
    "mask-fields.js",
    "memory-budget.js",
  ]);
});

test("memory-budget.js fails for the glob that is over its limit", async () => {
  const dump = await dumpOf(
    ["a:1", "b:1", "c"].map((key) => ({ key, type: "string", value: "x".repeat(2 ** 20 - 99) })),
  );
  expect(run("memory-budget.js", dump, "a:*=0.5", "b:*=2")).toMatchObject({
    status: 1,
    stdout: "OVER a:*: 1.00 MiB in 1 keys\nok   b:*: 1.00 MiB in 1 keys\nok   *: 1.00 MiB in 1 keys\n",
  });
});

test("mask-fields.js changes those fields, and nothing else", async () => {
  const user = (key, email) => ({ key, type: "hash", value: { name: key, email }, expireAt: 4e12 });
  const others = [
    { key: "email", type: "hash", value: { name: "kept" } },
    { key: "list", type: "list", value: ["email"] },
  ];
  const dump = await dumpOf([
    user("a", "a@example.com"),
    user("b", "a@example.com"),
    user("c", "c@example.com"),
    ...others,
  ]);
  const output = file("staging.rdb");
  expect(run("mask-fields.js", dump, output, "email", "phone")).toMatchObject({ status: 0, stderr: "" });
  const emails = [];
  for await (const { value } of readRdb(output, { keysOnly: true, match: "?" })) emails.push(value.email);
  expect([emails[0] === emails[1], emails[0] === emails[2], emails.join().includes("@")]).toEqual([true, false, false]);
  const { unchanged, changed } = await diffRdb(dump, output);
  expect([unchanged, ...changed.map(({ differs, elements }) => `${differs} ${elements.changed}`)]).toEqual([
    2,
    ...Array(3).fill("value email"),
  ]);
});

test("check-backups.js repairs the damaged backup, and goes on past a missing one", async () => {
  const bytes = readFileSync(fixture("sample.rdb"));
  const [sound, cut] = [file("sound.rdb", bytes), file("cut.rdb", bytes.subarray(0, 200))];
  const { status, stdout, stderr } = run("check-backups.js", file("absent.rdb"), sound, cut);
  expect([status, stderr]).toEqual([1, expect.stringContaining("absent.rdb")]);
  expect(stdout).toMatch(/sound.rdb: sound\n.*cut.rdb: .*\n.*cut.rdb.repaired.rdb: salvaged\n$/);
  expect([existsSync(`${sound}.repaired.rdb`), (await checkRdb(`${cut}.repaired.rdb`)).ok]).toEqual([false, true]);
  expect(run("check-backups.js").status).toBe(2);
});

// A stream whose consumer is stuck has millions of pending entries.
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { bytes, dump, key, le, len, str } from "../support/assemble.js";
import { root } from "../support/machine.js";
import { file } from "../support/run.js";

const COUNT = 2_000_000;
const TIME = 1_700_000_000_000;

function ids(stride) {
  const all = Buffer.alloc(COUNT * stride, 1);
  for (let i = 0; i < COUNT; i++) {
    all.writeBigUInt64BE(BigInt(TIME + i), i * stride);
    all.writeBigUInt64BE(0n, i * stride + 8);
    if (stride > 16) all.writeBigUInt64LE(BigInt(TIME), i * stride + 16);
  }
  return all;
}

test.each(["check", "stats"])("%s reads two million of them in a heap of 128 MB", { timeout: 120_000 }, (command) => {
  const lastId = bytes(len(TIME + COUNT), 0);
  const group = [str("workers"), lastId, len(COUNT), ids(25), 1, str("stuck"), le(TIME, 8), len(COUNT), ids(16)];
  const path = file("pending.rdb", dump(9, key(15, "jobs", 0, 0, lastId, 1, group)));
  const args = ["--max-old-space-size=128", join(root, "dist/bin/bundle/rdbkit.js"), command, path, "--json"];
  const { status, stdout } = spawnSync(process.execPath, args, { encoding: "utf8" });
  expect([status, JSON.parse(stdout).keys]).toEqual([0, 1]);
});

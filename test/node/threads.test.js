import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { Crc64 } from "#src/core/bytes/crc64.js";
import { aux, bytes, key, le, len, listpack, str, ziplist } from "../support/assemble.js";
import { fixture } from "../support/dumps.js";
import { cli, file } from "../support/run.js";

const recordsOf = (name) => {
  const data = readFileSync(fixture(name));
  return data.subarray(data.indexOf(0xfe, data.indexOf("aof-")), -9);
};
const sealed = (body) => bytes(body, 0xff, new Crc64().update(bytes(body, 0xff)).digest());
const member = (i) => str(`member "${i}" ${"x".repeat(i % 30)}`);
const hugeSet = Buffer.concat([key(2, "huge", len(150_000)), ...Array.from({ length: 150_000 }, (_, i) => member(i))]);
const staleStream = key(
  15,
  "stale",
  1,
  str(le(1, 16).reverse()),
  str(listpack([1, 0, 1, "f", 0, 2, 0, 0, "v", 4])),
  5,
  9,
  0,
  0,
);
const app = recordsOf("redis-6.2-app.rdb");
const template = bytes(242, 7, 1, str("field"));
const body = bytes(
  "REDIS0012",
  aux("ctime", "1"),
  template,
  app,
  staleStream,
  recordsOf("redis-7.4-edge.rdb"),
  hugeSet,
  app,
  key(32, "t", 7, str("v")),
  staleStream,
  app,
);
const sound = sealed(body);
const inHuge = body.indexOf('member "140000"');

function outcome(path, flags, threads) {
  const { status, bytes: output, stderr } = cli(["export", path, ...flags, "--threads", threads]);
  return { status, stderr, size: output.length, digest: createHash("sha1").update(output).digest("hex") };
}

test.each([
  ["a sound dump", sound, [], 0],
  ["an array of some keys", sound, ["--format", "json", "--keys-only", "--type", "zset", "--expiry", "none,live"], 0],
  ["gzip with an AOF tail", gzipSync(bytes(sound, "*1\r\n$4\r\nPING\r\n")), [], 0],
  ["an empty dump", sealed("REDIS0009"), [], 0],
  ["a broken blob", sealed(bytes(body, key(10, "bad", str(ziplist([1]).fill(9, 8, 9))), app)), [], 3],
  ["a fault late in a huge key", bytes(sound).fill(0x99, inHuge - 1, inHuge), [], 3],
  ["a cut in a huge key", sound.subarray(0, inHuge), [], 3],
  ["a cut gzip", gzipSync(sound).subarray(0, -200_000), [], 3],
  ["a bad checksum", bytes(sound.subarray(0, -1), sound.at(-1) ^ 1), [], 3],
  ["an unknown type", sealed(bytes(body, key(99, "new"), app)), [], 2],
  ["no dump", Buffer.alloc(2 << 20, "text"), [], 3],
])("%s gives the same output, messages and status on any number of threads", (_, input, flags, status) => {
  const path = file("in.rdb", input);
  const single = outcome(path, flags, "1");
  expect(single.status).toBe(status);
  for (const threads of ["2", "3"]) expect(outcome(path, flags, threads)).toEqual(single);
});

test("a worker's write error is reported like any other", () => {
  const run = cli(["export", file("in.rdb", sound), "--threads", "2", "-o", "/dev/full"]);
  expect(run).toMatchObject({ status: 2, stderr: expect.stringMatching(/no space left/) });
});

test("without WebAssembly the output is the same", () => {
  const path = fixture("redis-6.2-app.rdb");
  const plain = cli(["export", path], { env: { ...process.env, NODE_OPTIONS: "--jitless" } });
  expect([plain.status, plain.stdout === cli(["export", path]).stdout]).toEqual([0, true]);
});

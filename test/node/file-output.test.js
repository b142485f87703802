// What an output may replace, and what its name says.

import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { gunzipSync, gzipSync, inflateRawSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { repairRdb, writeRdb } from "#src/index.js";
import { fixture } from "../support/dumps.js";
import { long, sampled } from "../support/long.js";
import { cli, file } from "../support/run.js";

const SAMPLE = fixture("sample.rdb");
const dump = readFileSync(SAMPLE);
const COMMANDS = "*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n*3\r\n$3\r\nSET\r\n$1\r\na\r\n$1\r\nb\r\n";
const MANIFEST = "file appendonly.aof.1.base.rdb seq 1 type b\n";
const BLOB = { input: "0f0000000c000000020000f302f6ff" };

function expectKept(args, path, options) {
  const before = readFileSync(path);
  const { status, stderr } = cli(args, options);
  expect([status, stderr]).toEqual([2, expect.stringContaining("is not replaced with")]);
  expect([readFileSync(path).equals(before), readdirSync(dirname(path)).length]).toEqual([true, 1]);
}

describe("only a dump replaces a dump", () => {
  test.each([
    [["export", SAMPLE, "-o"]],
    [["export", SAMPLE, "--format", "resp", "-o"]],
    [["stats", SAMPLE, "--html"]],
    [["stats", SAMPLE, "--html", "-", "-o"]],
    [["diff", SAMPLE, SAMPLE, "-o"]],
    [["ziplist", "decode", "-", "-o"], BLOB],
    [["ziplist", "repair", "-", "-o"], BLOB],
    [["ziplist", "encode", "-", "-o"], { input: "[1]" }],
  ])("command %#", (args, options) => {
    const path = file("backup", dump);
    expectKept([...args, path], path, options);
  });

  const packed = gzipSync(readFileSync(fixture("redis-7.0-edge.rdb")));
  test.each(
    Object.entries({
      gzipped: packed,
      "gzipped-and-damaged": Buffer.from(packed).fill(0xff, 600, 700),
      "cut-short": dump.subarray(0, 20),
      "no-magic-and-cut": dump.subarray(9, 100),
      "zeroed-and-cut": Buffer.from(dump.subarray(0, -20)).fill(0, 0, 120),
      "only-its-end": dump.subarray(120),
      "only-its-middle.rdb.bak": dump.subarray(120, -20),
      "utf-16": Buffer.from(`\ufeff${dump.toString("latin1")}`, "utf16le"),
      commands: COMMANDS,
      manifest: MANIFEST,
    }),
  )("%s", (name, content) => {
    const path = file(name, content);
    expectKept(["export", SAMPLE, "-o", path], path);
  });

  test("through a link; RESP over an AOF; a dump over a manifest", () => {
    const [path, link] = [file("a", dump), file("out.json")];
    symlinkSync(path, link);
    expectKept(["export", SAMPLE, "-o", link], path);
    const [aof, manifest] = [file("appendonly.aof", COMMANDS), file("m", MANIFEST)];
    expectKept(["export", SAMPLE, "--format", "resp", "-o", aof], aof);
    expectKept(["convert", SAMPLE, "-o", manifest], manifest);
  });

  test("any output replaces an earlier one, even if that holds a dump as a value", async () => {
    const nested = file("nested.rdb");
    await writeRdb(nested, [{ key: "REDIS0009", type: "string", value: dump }]);
    const formats = ["jsonl", "csv", "parquet", "resp"].map((format) => ["export", nested, "--format", format]);
    for (const args of [...formats, ["convert", nested]]) {
      const path = file("out");
      expect([1, 2].map(() => cli([...args, "-o", path]).status)).toEqual([0, 0]);
    }
  });
});

describe("an output is what its name says", () => {
  test.each(
    sampled(
      [
        ["x.csv.gz", ["export", SAMPLE], ["--format", "csv"]],
        ["x.JSON.GZ", ["export", SAMPLE], ["--format", "json"]],
        ["x.ndjson", ["export", SAMPLE], []],
        ["x.resp.gz", ["export", SAMPLE], ["--format", "resp"]],
        ["x.json", ["stats", SAMPLE], ["--json"]],
        ["x.html", ["stats", SAMPLE], ["--html", "-"]],
        ["x.csv.gz", ["stats", SAMPLE], ["--keys"]],
        ["x.json", ["diff", SAMPLE, SAMPLE], ["--json"]],
        ["x.rdb.gz", ["convert", SAMPLE], ["-o", "-"]],
        ["x.rdb.gz", ["repair", SAMPLE], ["-o", "-"]],
        ["x.hex", ["ziplist", "encode", fixture("release-1/ziplist.json")], ["--hex"]],
      ],
      /csv|html|hex/,
    ),
  )("%s, from command %#", (name, args, flags) => {
    const path = file(name);
    expect(cli([...args, "-o", path])).toMatchObject({ status: 0, stderr: "" });
    const written = /gz$/i.test(name) ? gunzipSync(readFileSync(path)) : readFileSync(path);
    expect(written.toString("latin1")).toBe(cli([...args, ...flags]).bytes.toString("latin1"));
  });

  long.test("threads write one gzip member", async () => {
    const [big, path] = [file("big.rdb"), file("x.json.gz")];
    const record = (_, i) => ({ key: `k${i}`, type: "string", value: `${Math.sin(i)} ${Math.cos(i)}` });
    await writeRdb(big, Array.from({ length: 50_000 }, record));
    expect(cli(["export", big, "--threads", "3", "-o", path]).status).toBe(0);
    expect(spawnSync("gzip", ["-t", path]).status).toBe(0);
    expect(inflateRawSync(readFileSync(path).subarray(10)).equals(cli(["export", big, "--format", "json"]).bytes)).toBe(
      true,
    );
  });

  test("shards and the library's dumps are gzipped too", async () => {
    const path = file("x.rdb.gz");
    cli(["convert", SAMPLE, "--db", "0", "--split", "2", "-o", path]);
    expect(readdirSync(dirname(path)).sort()).toEqual(["x-0-8191.rdb.gz", "x-8192-16383.rdb.gz"]);
    await repairRdb(dump, path);
    expect(gunzipSync(readFileSync(path))).toEqual(dump);
    await writeRdb(path, []);
    expect(gunzipSync(readFileSync(path)).toString("latin1")).toMatch(/^REDIS0009/);
  });

  test.each([
    ["x.xlsx", ["export", SAMPLE], /^\{"type":"header"/],
    ["x.rdb", ["export", SAMPLE], /^\{"type":"header"/],
    ["x.json", ["export", SAMPLE, "--format", "csv"], /^db,key/],
    ["x.html", ["stats", SAMPLE, "--json"], /^\{/],
    ["x.json", ["convert", SAMPLE], /^REDIS/],
  ])("%s, from command %#, gets a warning", (name, args, start) => {
    const path = file(name);
    expect(cli([...args, "-o", path])).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/^warning: .*not what/),
    });
    expect(readFileSync(path, "latin1")).toMatch(start);
  });
});

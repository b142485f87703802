// A failing disk, and a file that changes while it is read.
import fs, { appendFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { checkRdb, repairRdb } from "#src/index.js";
import { appendonlydir } from "../support/aof.js";
import { bytes, commands, dump, key, str, unsealed } from "../support/assemble.js";
import { fixture, keysOf } from "../support/dumps.js";
import { long, sampled } from "../support/long.js";
import { file } from "../support/run.js";

const app = readFileSync(fixture("redis-6.2-app.rdb"));
const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));

/** Writes a file, and makes each read that touches one of its bad ranges fail as the system's call would. */
function onBadDisk(name, contents, ...ranges) {
  const path = file(name, contents);
  const [{ readSync }, { ino }] = [fs, fs.statSync(path)];
  const disk = { path, failures: 0 };
  fs.readSync = (fd, into, at, size, position) => {
    const isBad = ranges.some(([start, end]) => position < end && position + size > start);
    if (!isBad || fs.fstatSync(fd).ino !== ino) return readSync(fd, into, at, size, position);
    disk.failures++;
    throw Object.assign(new Error("EIO: i/o error, read"), { errno: -5, code: "EIO" });
  };
  syncBuiltinESMExports();
  onTestFinished(() => {
    fs.readSync = readSync;
    syncBuiltinESMExports();
  });
  return disk;
}

describe("a bad sector", () => {
  const badRange = (start, end) => ({
    code: "hole",
    offset: start,
    message: expect.stringContaining(`${start} to ${end}`),
  });

  long.test("is a hole in a dump, whose range is given, and which is not read again and again", async () => {
    const disk = onBadDisk("dump.rdb", app, [0, 512], [204_800, 208_896]);
    const { ok, faults } = await checkRdb(disk.path);
    expect([ok, faults[0], faults[1]]).toMatchObject([false, badRange(0, 512), badRange(204_800, 208_896)]);
    expect(disk.failures).toBeLessThan(40);

    const [out, expected] = [file("out.rdb"), file("expected.rdb")];
    const report = await repairRdb(disk.path, out);
    await repairRdb(bytes(app).fill(0, 0, 512).fill(0, 204_800, 208_896), expected);
    expect(report).toMatchObject({ outcome: "salvaged", keys: (await keysOf(expected)).length });
    expect(report.warnings[1]).toMatchObject(badRange(204_800, 208_896));
  });

  test("is filled from another copy", async () => {
    const out = file("out.rdb");
    const report = await repairRdb(onBadDisk("dump.rdb", app, [204_800, 208_896]).path, out, { with: app });
    expect([report.outcome, readFileSync(out).equals(app)]).toEqual(["exact", true]);
  });

  test("inside a value costs that key, though no checksum would show it", async () => {
    const strings = (name) => many(20, (i) => key(0, `${name}:${i}`, str("value")));
    const original = unsealed(dump(9, strings("before"), key(0, "page", str("x".repeat(5000))), strings("after")));
    const out = file("out.rdb");
    const { lost } = await repairRdb(onBadDisk("dump.rdb", original, [1024, 1536]).path, out);
    expect([lost[0].key, (await keysOf(out)).length]).toEqual(["page", 40]);
  });

  test("inside a value of an AOF costs that command", async () => {
    const sets = (name) => commands(many(20, (i) => ["SET", `${name}:${i}`, "value"]));
    const [before, after] = [bytes(commands([["SELECT", "0"]]), sets("before")), sets("after")];
    const { path } = onBadDisk(
      "appendonly.aof",
      bytes(before, commands([["SET", "page", "x".repeat(5000)]]), after),
      [2048, 2560],
    );
    const out = file("out.aof");
    const report = await repairRdb(path, out, { aof: true });
    expect(report).toMatchObject({ outcome: "salvaged", commands: 41 });
    expect(report.warnings[0]).toMatchObject(badRange(2048, 2560));
    expect(readFileSync(out).includes("page")).toBe(false);
  });

  test("deep in a long value of an AOF is found too", async () => {
    const list = [
      ["SET", "a", "1"],
      ["SET", "page", "x".repeat(3e6)],
      ["SET", "b", "x".repeat(5000)],
    ];
    const { path } = onBadDisk("appendonly.aof", commands(list), [2_048_000, 2_048_512]);
    expect(await checkRdb(path)).toMatchObject({ ok: false, commands: 2 });
    const report = await repairRdb(path, file("out.aof"), { aof: true });
    expect(report).toMatchObject({ outcome: "salvaged", commands: 2, lost: [{ key: "page" }] });
  });
});

describe("a file that changes meanwhile", () => {
  const once = (action) => {
    let left = 1;
    return { onProgress: () => left-- > 0 && action() };
  };

  test.each(
    sampled(
      [
        ["overwritten", bytes(app).fill(7, 1000, 2000)],
        ["cut", app.subarray(0, 1000)],
        ["replaced by a longer one", bytes("REDIS0009", app)],
      ],
      /cut/,
    ),
  )("stops a repair if it is %s, and nothing is written", async (_, later) => {
    const [path, out] = [file("dump.rdb", app), file("out.rdb")];
    fs.utimesSync(path, 1, 1);
    const options = once(() => writeFileSync(path, later));
    await expect(repairRdb(path, out, options)).rejects.toMatchObject({ code: "changed" });
    expect(existsSync(out)).toBe(false);
  });

  test("leaves no folder behind", async () => {
    const [path, out] = [
      appendonlydir({ "1.incr.aof": commands([["SET", "a", "1"]]), "2.incr.aof": app }),
      file("fixed"),
    ];
    const first = join(path, "appendonly.aof.1.incr.aof");
    fs.utimesSync(first, 1, 1);
    let calls = 0;
    // By the third report of progress, the first file is open.
    const onProgress = () => ++calls === 3 && writeFileSync(first, commands([["SET", "a", "2"]]));
    await expect(repairRdb(path, out, { aof: true, onProgress })).rejects.toMatchObject({ code: "changed" });
    expect(existsSync(out)).toBe(false);
  });

  test("is checked as it was if a server only appends to it", async () => {
    const ping = commands([["SET", "a", "b"]]);
    const path = file("appendonly.aof", bytes(app, ping));
    expect(
      await checkRdb(
        path,
        once(() => appendFileSync(path, ping)),
      ),
    ).toMatchObject({ ok: true, commands: 1 });
    expect(fs.statSync(path).size).toBe(app.length + 2 * ping.length);
  });
});

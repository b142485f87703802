import { spawnSync } from "node:child_process";
import { createWriteStream, linkSync, readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { bytes, dump, hex, key, le, len, str, ziplist } from "../../support/assemble.js";
import { collect, fixture } from "../../support/dumps.js";
import { cli, cliPath, file, folder, parseLines, start, until } from "../../support/run.js";

const sample = fixture("sample.rdb");
const sampleBytes = readFileSync(sample);

test("lines, an array, a file and standard input give the same records", async () => {
  const records = await collect(sample);
  const out = file("my keys.json");
  expect(parseLines(cli(["export", sample]).stdout)).toEqual(records);
  expect(parseLines(cli(["export", "-"], { input: sampleBytes }).stdout)).toEqual(records);
  expect(cli(["export", sample, "-o", out])).toMatchObject({ status: 0, stdout: "", stderr: "" });
  expect(JSON.parse(readFileSync(out, "utf8"))).toEqual(records);
  expect(statSync(out).mode & 0o777).toBe(0o600);
  expect(JSON.parse(cli(["export", sample, "--format", "json", "--keys-only", "--db", "9"]).stdout)).toEqual([]);
});

const brokenTail = ziplist(["a", "b"]).fill(le(11, 4), 4, 8);

test.each([
  ["a wrong magic", bytes("RADIS", sampleBytes.subarray(5)), /offset 0: .*magic: expected REDIS/],
  ["a cut", sampleBytes.subarray(0, -3), /cut short/],
  ["a bad checksum", bytes(sampleBytes.subarray(0, -1), 1), /checksum: expected \w{16}, found \w{16}/],
  [
    "a broken blob",
    dump(9, key(10, "my list", str(brokenTail))),
    /offset 23, db 0, key "my list".*zltail: expected 13, found 11/,
  ],
  ["an impossible length", dump(9, key(0, "k", len(2n ** 60n))), /offset 12, db 0, key "k".*length: expected/],
  ["a length beyond the file", dump(9, key(0, "k", len(9e8))), /key "k".*expected at most 9, found 900000000/],
  ["an LZF bomb", dump(9, key(0, "k", 0xc3, 2, len(9e8), hex("0061"))), /key "k".*LZF/],
  ["a run of zeros", dump(9, Buffer.alloc(99)), /offset 9: .*zero/],
])("%s gives one clear message and no file", (_, content, message) => {
  const path = file("bad.rdb", content);
  const run = cli(["export", path, "-o", join(dirname(path), "out.jsonl")]);
  expect(run.status).toBe(3);
  expect(run.stderr).toMatch(message);
  expect(run.stderr).toMatch(/^rdbkit: .*\nRun `rdbkit check .*`rdbkit repair .*\n$/);
  expect(readdirSync(dirname(path))).toEqual(["bad.rdb"]);
  expect(cli(["export", "-"], { input: content }).status).toBe(3);
});

test("a failed export prints whole records and no end", () => {
  const records = parseLines(cli(["export", file("cut.rdb", sampleBytes.subarray(0, -20))]).stdout);
  expect(records.length).toBeGreaterThan(3);
  expect(records.at(-1).type).not.toBe("end");
});

test("a key cannot steer the terminal", () => {
  const name = "\x1b[2J\u009b1m";
  const run = cli(["export", "-"], { input: dump(9, key(0, name, str("")), key(10, name, str(brokenTail))) });
  expect(run.stdout + run.stderr).not.toMatch(/(?!\n)\p{Cc}/u);
  expect(run.stderr).toContain("\\u001b[2J\\u009b1m");
});

test("mistakes in the call exit 2 with a plain message", () => {
  const input = file("in.rdb", sampleBytes);
  linkSync(input, `${input}.link`);
  for (const [args, message] of [
    [["missing.rdb"], /cannot read missing.rdb: no such file/],
    [[folder()], /is a folder/],
    [[input, "-o", `${input}.link`], /also the input/],
    [[input, "-o", "/no/such/folder/out.json"], /cannot write .*no such file/],
    [[input, "-o", folder()], /cannot write .*directory/],
    [[input, "-o", "/dev/full"], /no space left/],
    [[input, "--format", "xml"], /Allowed choices/],
  ]) {
    const run = cli(["export", ...args]);
    expect(run.status, String(args)).toBe(2);
    expect(run.stderr).toMatch(message);
    expect(run.stderr).not.toMatch(/\n\s+at |internal error/);
  }
  expect(readFileSync(input)).toEqual(sampleBytes);
});

test("a closed pipe ends the run quietly", () => {
  const script = 'set -o pipefail; "$0" "$1" export "$2" | head -c 1';
  const run = spawnSync("bash", ["-c", script, process.execPath, cliPath, fixture("redis-6.2-app.rdb")], {
    encoding: "utf8",
  });
  expect(run).toMatchObject({ status: 0, stdout: "{", stderr: "" });
});

test("a named pipe is read like a file", async () => {
  const fifo = file("fifo");
  spawnSync("mkfifo", [fifo]);
  const { done } = start(["export", fifo]);
  createWriteStream(fifo).end(sampleBytes);
  expect(parseLines((await done).stdout)).toEqual(await collect(sample));
});

test("Ctrl-C leaves no file behind", async () => {
  const out = file("out.jsonl");
  const { child, done } = start(["export", "-", "-o", out]);
  child.stdin.write(sampleBytes.subarray(0, 200));
  await until(() => readdirSync(dirname(out)).length > 0, "the temporary file");
  child.kill("SIGINT");
  expect((await done).signal).toBe("SIGINT");
  expect(readdirSync(dirname(out))).toEqual([]);
});

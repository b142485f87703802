// Calls that do not do what their author meant.
import { cpSync, readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import * as rdbkit from "#src/index.js";
import { fixture } from "../../support/dumps.js";
import { has } from "../../support/needs.js";
import { cli, file, jsonLines } from "../../support/run.js";
import { startServer } from "../../support/server.js";

const string = (key, more) => ({ key, type: "string", value: "v", ...more });
const A = file("a.rdb");
const B = file("b.rdb");

beforeAll(async () => {
  await rdbkit.writeRdb(A, [string("sess:1"), string("user:1")]);
  await rdbkit.writeRdb(B, [string("job:1", { db: 3, expireAt: 4e12 })]);
});

function warningsOf(args, options) {
  const { status, stderr } = cli(args, options);
  expect(status, stderr).toBeLessThan(2);
  return stderr.split("\n").filter((line) => line.startsWith("warning: "));
}

const one = (text) => [expect.stringContaining(text)];

describe("a request that matches nothing", () => {
  test.each([
    [["export", A]],
    [["export", A, "--threads", "2"]],
    [["export", A, "--format", "parquet"]],
    [["export", A, "--format", "resp", "--target", "7.0"]],
    [["stats", A, B]],
    [["diff", A, B]],
    [["diff", B, A]],
    [["convert", B, A, "--on-duplicate", "last", "-o", "-"]],
  ])("command %# warns once, and not if any input matches", (args) => {
    expect(warningsOf([...args, "--match", "!sess:*"])).toEqual(one("no key matches the filters. A ! does not negate"));
    expect(warningsOf([...args, "--match", "sess:*"])).toEqual([]);
  });

  test.each([
    ["--match sess:* --match usr:*", '--match "usr:*" selects no key'],
    ["--db 0,7", "--db 7 selects no key"],
    ["--exclude-module search", '"search" matches no module'],
    ["--map-db 0:1,3:2", "--map-db matches no key in db 3"],
    ["--rename-prefix sess=s --rename-prefix usr=u", 'no key with "usr"'],
    ["--shift-expiry 1h", "no key has an expiry"],
  ])("%s", (flags, warning) => {
    expect(warningsOf(["convert", A, "-o", "-", ...flags.split(" ")])).toEqual(one(warning));
  });

  test("rewrites that meet a key of any input are quiet", () => {
    const flags = "--map-db 3:2,*:1 --rename-prefix job=j --rename-prefix sess=s --drop-expiry".split(" ");
    expect(warningsOf(["convert", A, B, "-o", "-", ...flags])).toEqual([]);
  });

  test.skipIf(!has.server)("in load", async () => {
    const server = await startServer();
    expect(warningsOf(["load", A, server.url, "--type", "hash"])).toEqual(one("no key matches"));
    expect(warningsOf(["load", A, server.url, "--match", "user:*", "--map-db", "5:1"])).toEqual(one("db 5"));
  });

  test("in the library, with an option that does not exist", async () => {
    const codes = [];
    const onWarning = ({ code }) => codes.push(code);
    for await (const _ of rdbkit.readRdb(A, { db: 5, onWarning }));
    await rdbkit.scanRdb(A, {}, { regex: /^x/, onWarning });
    await rdbkit.scanRdb(A, { key: () => false }, { db: 0, onWarning });
    await rdbkit.checkRdb(A, { match: "a", onWarning });
    expect(codes).toEqual(["no-match", "no-match", "no-effect"]);
  });
});

test.each([
  [
    ["stats", A, "--keys"],
    ["--top", "1"],
  ],
  [["stats", A], ["--raw-cells"]],
  [["export", A], ["--raw-cells"]],
  [
    ["export", A],
    ["--now", "now"],
  ],
  [["export", A, "--format", "csv"], ["--keys-only"]],
  [
    ["export", A, "--format", "resp"],
    ["--threads", "2"],
  ],
  [
    ["export", A, "--regex", "sess"],
    ["--regex", "user"],
  ],
])("flag %# has no effect, and gets a warning", (args, flag) => {
  const [command, ...rest] = args;
  const { status, stdout, stderr } = cli([command, ...flag, ...rest]);
  expect([status, stderr]).toEqual([0, expect.stringMatching(new RegExp(`^warning: .*${flag[0]} has no effect.*\n$`))]);
  expect(cli(args)).toMatchObject({ stdout, stderr: "" });
});

test("build --base counts what it did, and names what it did not find", () => {
  const edit = (records) => cli(["build", "-", "--base", A, "-o", "-"], { input: jsonLines(records) });
  const missed = edit(["sess:1\r", "user:1\r"].map((key) => ({ key, value: null })));
  expect(missed.stderr).toMatch(/"sess:1\\r".*carriage return.*\n0 replaced, 0 added, 0 deleted, 2 not found\.\n$/);
  expect(edit([string("sess:1"), string("a"), string("b"), { key: "user:1", value: null }])).toMatchObject({
    status: 0,
    stderr: "1 replaced, 2 added, 1 deleted, 0 not found.\n",
  });
});

test("build warns once of expiries in seconds, for keys and for fields", () => {
  const build = (time) => {
    const hash = { key: "h", type: "hash", value: { f: "v" }, fieldExpireAt: { f: time } };
    const input = jsonLines([string("a", { expireAt: time }), string("b", { expireAt: time }), hash]);
    return warningsOf(["build", "-", "--target", "7.4", "-o", "-"], { input });
  };
  expect(build(1900000000)).toEqual([
    expect.stringMatching(/"a": expireAt 1900000000 .*seconds.* 1 other$/),
    expect.stringMatching(/"h": fieldExpireAt 1900000000 /),
  ]);
  expect(build(1500000000000)).toEqual([]);
});

test("a file in place of a command", () => {
  expect(cli(["dump.rdb"])).toMatchObject({ status: 2, stderr: expect.stringContaining("rdbkit stats dump.rdb") });
  expect(cli(["dump.rdb", "repair"]).stderr).toContain("rdbkit repair dump.rdb");
  expect(cli(["keys.jsonl"]).stderr).toContain("rdbkit build keys.jsonl");
  expect(cli(["exprot"]).stderr).toContain("Did you mean export?");
});

describe("a wrong type in the library is a UsageError", () => {
  const { readRdb, scanRdb, writeRdb, checkRdb, repairRdb, repairZiplist, toText, toBytes } = rdbkit;
  const calls = {
    readRdb: (options, source = A) => readRdb(source, options).next(),
    scanRdb: (options, source = A) => scanRdb(source, {}, options),
    checkRdb: (options, source = A) => checkRdb(source, options),
    repairRdb: (options, source = A) => repairRdb(source, file("out"), options),
    writeRdb: (options, base) => writeRdb(file("out"), [], base === undefined ? options : { base }),
  };
  const refused = (call) => expect((async () => call())()).rejects.toMatchObject({ name: "UsageError" });

  test.each(Object.keys(calls))("%s", async (name) => {
    const controller = new AbortController();
    for (const options of [null, "a", [], () => {}, { signal: controller }, { onWarning: true }, { onProgress: 1 }])
      await refused(() => calls[name](options));
    for (const source of [null, 5, {}, new URL("data:,a"), readFileSync(A, "latin1"), ["a"]])
      await refused(() => calls[name]({}, source));
    await calls[name]({ signal: controller.signal, onWarning: null, onProgress: undefined });
  });

  test("filters, and the rest", async () => {
    for (const name of [
      "db",
      "match",
      "regex",
      "type",
      "encoding",
      "expiry",
      "now",
      "slots",
      "excludeModule",
      "keysOnly",
    ])
      for (const value of [{}, [null], Symbol.iterator]) await refused(() => calls.readRdb({ [name]: value }));
    await expect(calls.readRdb({ match: /re/ })).rejects.toThrow(/options\.match .*regex/);
    for (const visitor of [undefined, () => {}, { key: 1 }]) await refused(() => scanRdb(A, visitor));
    for (const options of [{ allowLoss: "false" }, { target: {} }]) await refused(() => calls.writeRdb(options));
    for (const options of [null, { type: "set" }]) await refused(() => repairZiplist(new Uint8Array(11), options));
    await refused(() => toText("a"));
    await refused(() => toBytes(new Uint8Array(1)));
  });
});

describe("with an AOF", () => {
  const set = "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$1\r\nv\r\n";
  const aof = file("timed.aof", `#TS:1800000000\r\n${set}#TS:1800003600\r\n${set}`);
  const until = (time, TZ) => cli(["export", aof, "--commands", "--until", time], { env: { ...process.env, TZ } });

  test("a time that does not exist is refused", () => {
    expect(until("2027-02-31", "UTC").status).toBe(2);
    expect(cli(["keys", A, "--expiry", "none", "--now", "2027-02-29T00:00:00Z"]).status).toBe(2);
    expect(cli(["keys", A, "--expiry", "none", "--now", "2028-02-29T00:00:00Z"]).status).toBe(0);
  });

  test("a time with no zone is local, which is said where it matters", () => {
    expect(until("2027-01-15T17:30:00", "Asia/Tokyo").stderr).toMatch(/local time: 2027-01-15T08:30:00.000Z/);
    const now = cli(["keys", A, "--expiry", "none", "--now", "2027-01-15 5:30 PM"], { env: { TZ: "Asia/Tokyo" } });
    expect(now.stderr).toMatch(/local time: 2027-01-15T08:30:00.000Z/);
    for (const time of ["2027-01-15T08:30:00Z", "2027-01-15T17:30+09:00"])
      expect(until(time, "Asia/Tokyo").stderr).toBe("");
    expect(until("2027-01-15T08:30:00", "UTC").stderr).toBe("");
  });

  test("a command that may have been renamed is said to be dropped, and no cut is blamed", () => {
    const path = file("renamed.aof", `${set}*2\r\n$5\r\nMYDEL\r\n$1\r\nk\r\n`);
    expect(cli(["check", path]).stdout).toMatch(/"MYDEL".*rename-command.*would drop it/);
    const { lost } = JSON.parse(cli(["repair", path, "--aof", "--json", "-o", file("out.aof")]).stdout);
    expect(lost).toMatchObject([{ start: set.length, reason: "damage" }]);
  });

  test("the commands of a file that is missing are not passed over in silence", () => {
    const copy = file("appendonlydir");
    cpSync(fixture("release-2/appendonlydir"), copy, { recursive: true, filter: (path) => !path.endsWith("incr.aof") });
    expect(warningsOf(["export", copy])).toEqual(one("nor those after some damage"));
  });

  test("check's warning of commands says where the snapshot ends, also if the only one is cut", async () => {
    const snapshot = readFileSync(A);
    for (const tail of [set, set.slice(0, 10)]) {
      const { warnings } = await rdbkit.checkRdb(Buffer.concat([snapshot, Buffer.from(tail)]));
      expect(warnings[0]).toMatchObject({ code: "aof-tail", offset: snapshot.length });
    }
  });

  test("repair of commands without --aof names that flag, and no replica", () => {
    const { status, stderr } = cli(["repair", aof, "-o", file("out.aof")]);
    expect([status, /pass --aof/.test(stderr), /replica/.test(stderr)]).toEqual([3, true, false]);
  });

  test("a dump does not replace the commands of an appendonlydir", () => {
    const part = file("appendonly.aof.1.incr.aof", set);
    expect([cli(["convert", A, "-o", part]).status, readFileSync(part, "utf8")]).toEqual([2, set]);
  });
});

test.skipIf(!has.server)(
  "a socket's path as a source gets its URL, and a dry run foresees too new a target",
  async () => {
    const { socket, url, client } = await startServer();
    expect(cli(["keys", socket]).stderr).toContain(`write unix://${socket}`);
    const path = file("list.rdb");
    await rdbkit.writeRdb(path, [{ key: "list", type: "list", value: ["a"] }]);
    const statuses = (target) =>
      [["--dry-run"], []].map((more) => cli(["load", path, url, "--target", target, ...more]).status);
    expect([statuses("valkey-9"), await client.dbsize(), statuses("6.2")]).toEqual([[1, 1], 0, [0, 0]]);
  },
);

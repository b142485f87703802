// An AOF as a source: its snapshot, or with --replay what a private server makes of its commands.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { convertRdb, diffRdb, exportRdb, loadRdb, statsRdb, writeRdb } from "#src/index.js";
import { appendonlydir, commands } from "../support/aof.js";
import { bytes, dump, key, str } from "../support/assemble.js";
import { collect, fixture, keysOf } from "../support/dumps.js";
import { has, need } from "../support/needs.js";
import { redis62, serverNamed, valkey } from "../support/releases.js";
import { cli, file, folder, gather, start, until } from "../support/run.js";
import { startServer } from "../support/server.js";

const sample = fixture("sample.rdb");
const tail = commands([
  ["SELECT", 0],
  ["SET", "late", "1"],
  ["DEL", "greeting", "queue"],
]);
const folderWith = (incr, base = sample) => appendonlydir({ "1.base.rdb": readFileSync(base), "1.incr.aof": incr });

describe.each([
  ["a folder", () => folderWith(tail)],
  ["one file", () => file("appendonly.aof", bytes(readFileSync(sample), tail))],
])("%s", (_, make) => {
  test("without --replay is its snapshot, and every report counts what is left out", async () => {
    const path = make();
    const records = await collect(path);
    const reports = [
      records.at(-1),
      await statsRdb(path),
      await diffRdb(sample, path),
      await convertRdb(path, file("out.rdb")),
      await exportRdb(path, file("out.csv")),
    ];
    expect(reports.map((report) => report.unappliedCommands)).toEqual(reports.map(() => 3));
    await writeRdb(file("again.rdb"), records);
    for (const args of [
      ["stats", path],
      ["diff", sample, path],
    ])
      expect(cli(args)).toMatchObject({
        status: 0,
        stdout: expect.stringMatching(/snapshot only: 3 commands.*--replay/),
      });
    need("server");
    expect((await loadRdb(path, (await startServer()).url)).unappliedCommands).toBe(3);
  });

  test.skipIf(!has.server)("with --replay is what its commands leave", async () => {
    const path = make();
    const { same, added, removed, unappliedCommands } = await diffRdb(sample, path, { replay: true });
    expect([same, added.length, removed.length, unappliedCommands]).toEqual([false, 1, 2, undefined]);
    expect((await keysOf(path, { until: 2 })).length).toBe(8);
    expect((await convertRdb([path, sample], file("out.rdb"), { replay: true, onDuplicate: "last" })).keys).toBe(8);
  });
});

test("an empty tail gets no warning, and needs no server", () => {
  const path = folderWith("");
  expect(cli(["stats", path])).toMatchObject({
    status: 0,
    stderr: "",
    stdout: expect.not.stringContaining("snapshot only"),
  });
  expect(cli(["export", path, "--replay"], { env: { PATH: "" } })).toMatchObject({ status: 0, stderr: "" });
});

describe.skipIf(!has.server)("a replay", () => {
  const replayed = (list, options) => keysOf(commands([["SET", "a", "1"], ...list]), { replay: true, ...options });

  test.each([
    [["CONFIG", "SET", "dir", "."], /is CONFIG/],
    [["replicaof", "NO", "ONE"], /is REPLICAOF/],
    [["MODULE", "LIST"], /is MODULE/],
    [["DEBUG", "SLEEP", "0"], /is DEBUG/],
    [["FUNCTION", "STATS"], /is FUNCTION "STATS"/],
    [["CLUSTER", "RESET"], /is CLUSTER "RESET"/],
    [["EVAL", "return redis.call('slowlog', 'len')", "0"], /a script failed/],
    [["EVAL", "return redis.call(string.reverse('golwols'), 'len')", "0"], /a script failed/],
  ])("refuses %j", async (refused, message) => {
    await expect(replayed([refused])).rejects.toMatchObject({
      code: "unsupported",
      message: expect.stringMatching(message),
    });
    expect(await replayed([refused], { until: 1 })).toHaveLength(1);
  });

  test("runs a script that reads and writes, and a database beyond 15", async () => {
    const keys = await replayed([
      ["EVAL", "redis.call('set', 'b', redis.call('get', 'a') + 1)", "0"],
      ["MOVE", "a", "40"],
    ]);
    expect(keys).toMatchObject([
      { key: "b", value: "2" },
      { key: "a", db: 40 },
    ]);
  });

  test("runs a script whose text has the names of other commands", async () => {
    const script = 'local rcall = redis.call -- "config"\nreturn rcall("lpush", KEYS[1] .. "wait", ARGV[1])';
    const keys = await replayed([
      ["SCRIPT", "LOAD", script],
      ["EVALSHA", createHash("sha1").update(script).digest("hex"), 1, "q:", "save"],
    ]);
    expect(keys.find(({ key }) => key === "q:wait").value).toEqual(["save"]);
  });

  test.each([
    [["MOVE", "a", 300], "300 a"],
    [["COPY", "a", "b", "db", 700, "REPLACE"], "0 a,700 b"],
    [["SWAPDB", 400, 0], "400 a"],
  ])("has the database that %j names", async (command, expected) => {
    expect((await replayed([command])).map(({ db, key }) => `${db} ${key}`).join()).toBe(expected);
  });

  test("warns of a command that fails on any server, and refuses one that fails only here", async () => {
    const warnings = [];
    await replayed([["LPUSH", "a", "x"]], { onWarning: (warning) => warnings.push(warning) });
    expect(warnings).toMatchObject([{ code: "command", message: expect.stringMatching(/any server.*WRONGTYPE/) }]);
    await expect(replayed([["ZADD", "z", "GT", "NX", 1, "m"]])).rejects.toThrow(/cannot run it \(ZADD/);
  });

  test("runs a renamed command as the real one, and no more than that would", async () => {
    const allowCommand = ["0f3a=del", "setup=CONFIG", "EXHSET"];
    expect(await replayed([["0F3A", "a"]], { allowCommand })).toEqual([]);
    await expect(replayed([["setup", "GET", "dir"]], { allowCommand })).rejects.toThrow(/is CONFIG/);
    await expect(replayed([["CONFIG", "GET", "dir"]], { allowCommand: "CONFIG" })).rejects.toThrow(/is CONFIG/);
    await expect(replayed([["EXHSET", "h", "f", "v"]], { allowCommand })).rejects.toThrow(/--replay-module/);
  });

  test("deletes the keys of trimmed slots, also in the snapshot, and keeps those that come back", async () => {
    // The slots are: queue 13011, greeting 12714, b 3300, f 3168.
    const list = [
      ["MSET", "{b}1", 1, "{b}2", 2],
      ["XGROUP", "CREATE", "{b}s", "g", "$", "MKSTREAM"],
      ["SET", "f", 1],
      ["TRIMSLOTS", "RANGES", 2, 3200, 3400, 13_011, 13_011],
      ["CLUSTER", "SYNCSLOTS", "ESTABLISH", "SOURCE", "0".repeat(40), "NAME", "job", "SLOTSRANGE", 3200, 3400],
      ["INCR", "{b}1"],
      ["CLUSTER", "SYNCSLOTS", "FINISH", "STATE", "SUCCESS", "NAME", "job", "MESSAGE", ""],
      ["cluster", "flushslot", 12_714],
    ];
    const path = folderWith(commands(list));
    const { added, removed } = await diffRdb(sample, path, { replay: true });
    expect([added, removed].map((keys) => keys.map(({ key }) => key).sort())).toEqual([
      ["f", "{b}1"],
      ["greeting", "queue"],
    ]);
    const warnings = [];
    const keys = await keysOf(path, { until: 6, match: "{b}1", onWarning: ({ code }) => warnings.push(code) });
    expect([keys[0].value, warnings]).toEqual(["1", ["slot-import"]]);
    expect(await keysOf(path, { until: 3 })).toHaveLength(11);
  });

  test("of a node that rewrote its AOF during an import warns only if the import never ends", async () => {
    need("servers");
    const base = dump("VALKEY080", 243, str("job"), 1, 5, 9, key(0, "a", str("1")));
    const warningsAfter = async (last) => {
      const warnings = [];
      const options = { replay: true, replayServer: valkey.path, onWarning: ({ code }) => warnings.push(code) };
      expect(await keysOf(bytes(base, commands([["SET", "b", "2"], last])), options)).toHaveLength(2);
      return warnings;
    };
    expect(await warningsAfter(["CLUSTER", "SYNCSLOTS", "FINISH", "STATE", "SUCCESS", "NAME", "job"])).toEqual([]);
    expect(await warningsAfter(["INCR", "b"])).toEqual(["slot-import"]);
  });

  test("of a node whose slots moved away has only the keys that stayed", async () => {
    need("servers");
    const options = { replay: true, replayServer: serverNamed("redis-8.8").path };
    expect(await keysOf(fixture("cases/servers/aof-migrated-away"), options)).toHaveLength(22);
  });

  test("says what it lacks", async () => {
    await expect(replayed([["JSON.SET", "j", "$", "1"]])).rejects.toThrow(/no JSON.SET.*--replay-module/);
    await expect(replayed([], { replayServer: "/bin/false" })).rejects.toThrow(/does not start as a server/);
    expect(cli(["export", folderWith(tail), "--replay"], { env: { PATH: "" } })).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/redis-server is not there.*--replay-server/s),
    });
    need("servers");
    await expect(
      keysOf(folderWith(tail, fixture("redis-7.4-edge.rdb")), { replay: true, replayServer: redis62.path }),
    ).rejects.toThrow(/needs Redis 7.4 or newer/);
  });

  test("stops at damage, and names the repair", () => {
    const { status, stderr } = cli(["stats", folderWith(bytes(tail, Buffer.alloc(50), tail)), "--replay"]);
    expect([status, stderr]).toEqual([
      3,
      expect.stringMatching(/1.incr.aof, offset \d+: zero bytes.*repair \S+appendonlydir --aof/s),
    ]);
  });

  const endless = () => file("a.aof", commands([["EVAL", "while true do end", "0"]]));
  const serversIn = (tmp) =>
    readdirSync("/proc").filter((pid) => {
      try {
        return /^\d+$/.test(pid) && readlinkSync(`/proc/${pid}/cwd`).startsWith(tmp);
      } catch {
        return false;
      }
    });

  test("that stalls is given up", async () => {
    const tmp = folder();
    const { status, stderr } = cli(["export", endless(), "--replay", "--replay-timeout", "1"], {
      env: { ...process.env, TMPDIR: tmp },
    });
    expect([status, /stalled/.test(stderr), readdirSync(tmp), serversIn(tmp)]).toEqual([2, true, [], []]);
  });

  test.each(["SIGINT", "SIGKILL"])("leaves no server and no folder after %s", async (signal) => {
    const tmp = folder();
    const { child, done } = start(["export", endless(), "--replay"], { env: { ...process.env, TMPDIR: tmp } });
    const isLoading = () => readdirSync(tmp, { recursive: true }).some((name) => name.endsWith("appendonlydir"));
    await until(() => isLoading() && serversIn(tmp).length === 1, "the server");
    child.kill(signal);
    expect((await done).signal).toBe(signal);
    await until(() => readdirSync(tmp).length + serversIn(tmp).length === 0, "the clean-up");
  });

  test("gives RESP once, although a loss is looked for first", async () => {
    const { result } = await gather((to) =>
      exportRdb(folderWith(tail), to, { format: "resp", replay: true, target: "6.2" }),
    );
    expect(result.keys).toBe(6);
  });
});

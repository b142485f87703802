// What a server refuses: the cause, the step that helps, and a dry run that says the same.
import { describe, expect, test } from "vitest";
import { content, fixture, keysOf } from "../../support/dumps.js";
import { dumpOf, limitMemory, load, strings, userOf } from "../../support/load.js";
import { has } from "../../support/needs.js";
import { redis62, valkey } from "../../support/releases.js";
import { until } from "../../support/run.js";
import { freePort, serverRecords, startProxy, startServer } from "../../support/server.js";

const sample = fixture("sample.rdb");
const after = (prepare) => async (server) => prepare(server).then(() => server.url);
const acl =
  (...rules) =>
  (server) =>
    userOf(server, ...rules);

const SITUATIONS = [
  [
    "a replica",
    after(async ({ client }) => client.replicaof("127.0.0.1", await freePort())),
    2,
    /is a replica: READONLY.*\nLoad into its master/,
  ],
  ["a full server", after(({ client }) => client.config("SET", "maxmemory", 1)), 2, /is full: OOM.*\nRaise maxmemory/],
  [
    "too few replicas",
    after(({ client }) => client.config("SET", "min-replicas-to-write", 1)),
    2,
    /min-replicas-to-write/,
  ],
  ["a read-only user", acl("~*", "+@read", "+@connection", "+info"), 1, /ACL forbids a command/],
  ["a narrow user", acl("~user:*", "+@all"), 1, /ACL forbids these keys/],
];

describe.skipIf(!has.servers)("a dry run says what the real run does", () => {
  async function compareRuns(server, path, url, flags, status, message) {
    const dry = load(path, url, "--dry-run", ...flags);
    expect(await server.client.dbsize()).toBe(0);
    const real = load(path, url, ...flags);
    for (const run of [dry, real]) expect([run.status, run.stderr]).toEqual([status, expect.stringMatching(message)]);
    if (status < 2) expect([dry.report.notSent, dry.report.refused]).toEqual([real.report.loaded, real.report.refused]);
    expect(real.stderr).not.toMatch(/same command again/);
  }

  describe.each([
    [redis62.name, [], redis62],
    [valkey.name, ["--no-restore"], valkey],
  ])("on %s with flags %j", (_, flags, kind) => {
    test.each(SITUATIONS)("for %s", async (_, prepare, status, message) => {
      const server = await startServer({ kind });
      await compareRuns(server, sample, await prepare(server), flags, status, message);
    });
  });

  test.each([
    [
      "a staging name",
      ["~queue", "+@all", "-restore"],
      ["--match", "queue"],
      1,
      /staging name.*\n.*Allow ~\*:rdbkit-staging\*/,
    ],
    ["one command", ["~*", "+@all", "-restore", "-rpush"], [], 1, /'rpush'/],
    ["nothing but MULTI", ["~*", "+@all", "-restore", "-multi"], [], 0, /^$/],
  ])("for an ACL that forbids %s", async (_, rules, flags, status, message) => {
    const server = await startServer();
    await compareRuns(server, sample, await userOf(server, ...rules), flags, status, message);
  });

  test("for a read-only user whose keys are all there", async () => {
    const server = await startServer();
    load(sample, server.url);
    const url = await userOf(server, "~*", "+@read", "+@connection");
    for (const flags of [["--dry-run"], []])
      expect(load(sample, url, ...flags)).toMatchObject({ status: 0, report: { alreadyThere: 7 } });
  });

  test("for a dump that will not fit, and for one that is there already", async () => {
    const server = await startServer();
    const path = await dumpOf(strings(5000, 1000));
    await limitMemory(server, 2 << 20, "noeviction");
    await compareRuns(server, path, server.url, [], 2, /OOM.*\nRaise maxmemory/);
    await limitMemory(server, 6 << 20, "noeviction");
    expect([load(path, server.url).status, load(path, server.url, "--dry-run", "--replace").status]).toEqual([0, 0]);
  });

  test.each([[[]], [["--no-restore"]]])("for a server that is loading, with flags %j", async (flags) => {
    const args = ["--loading-process-events-interval-bytes", 1024];
    const server = await startServer({ dump: await dumpOf(strings(2000, 1000)), args });
    const other = server.client.duplicate();
    await server.client.config("SET", "key-load-delay", 10_000);
    other
      .on("error", () => {})
      .debug("RELOAD")
      .catch(() => {});
    await until(async () => /\bloading:1/.test(await server.client.info("persistence")), "the reload");
    for (const run of [["--dry-run"], []])
      expect(load(sample, server.url, ...run, ...flags)).toMatchObject({
        status: 2,
        stderr: expect.stringMatching(/loading:0/),
      });
    other.disconnect();
  });
});

describe.skipIf(!has.server || !has.nutcracker)("load through twemproxy", () => {
  test.each([[[]], [["--no-restore"]]])("fills its shards, with flags %j", async (flags) => {
    const backends = [await startServer({ tcp: true }), await startServer({ tcp: true })];
    const { url } = await startProxy(backends);
    const app = fixture("redis-6.2-app.rdb");
    expect(load(app, url)).toMatchObject({ status: 2, stderr: expect.stringMatching(/Pass --target/) });
    const type = ["string", "list", "set", "zset", "hash"];
    const run = (...more) => load(app, url, "--target", "7.0", ...flags, ...more);
    expect(run("--dry-run", "--type", String(type)).status).toBe(0);
    expect(run("--verify", "--type", String(type))).toMatchObject({
      status: 0,
      report: { different: 0, unchecked: expect.arrayContaining([expect.stringMatching(/evictions/)]) },
    });
    expect(content((await Promise.all(backends.map(serverRecords))).flat())).toEqual(
      content(await keysOf(app, { type })),
    );
    // It passes on no command of streams, but RESTORE.
    const { status, report } = load(
      fixture("redis-7.0-edge.rdb"),
      url,
      "--target",
      "7.0",
      "--db",
      "0",
      "--type",
      "stream",
      ...flags,
    );
    expect([status, report.stopped, flags.length ? report.refused : report.loaded]).toEqual([
      1,
      undefined,
      report.keys,
    ]);
  });
});

// Servers that are short of memory, or that take only small commands.
import { describe, expect, test } from "vitest";
import { content } from "../../support/dumps.js";
import { addsUp, dumpOf, filler, infoNumber, limitMemory, load, many, strings, userOf } from "../../support/load.js";
import { has } from "../../support/needs.js";
import { redis62, redis86, valkey } from "../../support/releases.js";
import { cli } from "../../support/run.js";
import { serverRecords, startServer } from "../../support/server.js";

const MIB = 1 << 20;

describe.skipIf(!has.servers)("load into a server that evicts", () => {
  test.each([
    ["with RESTORE", redis86, []],
    ["with commands", redis62, ["--no-restore"]],
    ["with --verify", valkey, ["--verify"]],
  ])("counts what is gone, %s", async (_, kind, flags) => {
    const server = await startServer({ kind });
    const path = await dumpOf(strings(10_000, 1000));
    await limitMemory(server, 4 * MIB, "allkeys-lru");
    expect(load(path, server.url, "--dry-run", ...flags)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/would stay/),
    });
    const { status, stderr, report } = load(path, server.url, ...flags);
    expect([status, addsUp(report), report.missing]).toEqual([1, true, 10_000 - report.loaded]);
    expect(stderr).toMatch(/warning: the keys need about[\s\S]*evicted[\s\S]*Raise maxmemory/);
    expect(report.evicted).toBeGreaterThan(5000);
    expect(Math.abs(report.loaded - (await server.client.dbsize()))).toBeLessThan(50);
  });

  test("counts them where INFO is hidden, and says what it could not check", async () => {
    const server = await startServer();
    const url = await userOf(server, "~*", "+@all", "-info", "-role", "-config", "-wait");
    const path = await dumpOf(strings(10_000, 1000));
    expect(cli(["load", path, url])).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/Not checked: evictions.*WAIT/),
    });
    await server.client.flushall();
    await limitMemory(server, 4 * MIB, "allkeys-lru");
    const { status, report } = load(path, url);
    expect([status, report.evicted, report.unchecked.length, report.missing > 5000]).toEqual([1, undefined, 2, true]);
  });

  test("is content with a full cache that evicts only other keys", async () => {
    const server = await startServer();
    load(await dumpOf(strings(8000, 1000, "old").map((each) => ({ ...each, expireAt: 4102444800000 }))), server.url);
    await limitMemory(server, 0, "volatile-lru");
    const path = await dumpOf(strings(2000, 1000));
    expect(load(path, server.url, "--dry-run").status).toBe(0);
    const { status, report } = load(path, server.url);
    expect([status, report.loaded, report.missing, report.evicted > 1000]).toEqual([0, 2000, 0, true]);
    expect(report.evicted).toBeLessThanOrEqual(await infoNumber(server, "evicted_keys"));
  });

  test.each([redis86, valkey])("refuses a hash whose staging key was evicted, on $name", async (kind) => {
    const server = await startServer({ kind, args: ["--maxmemory", "16mb", "--maxmemory-policy", "volatile-lru"] });
    const value = Object.fromEntries(many(20_000, (i) => [`f${i}`, filler(i, 1000)]));
    const path = await dumpOf([{ key: "big", type: "hash", value, fieldExpireAt: { f1: 4102444800000 } }], {
      target: "7.4",
    });
    const { status, stderr, report } = load(path, server.url);
    expect([status > 0, report.loaded, report.refused, await server.client.dbsize()]).toEqual([true, 0, 1, 0]);
    expect(stderr).toMatch(/Raise maxmemory/);
  });
});

describe.skipIf(!has.servers)("load into a server that takes 1 MB at a time", () => {
  const list = { key: "list", type: "list", value: many(2000, (i) => filler(i, 1000)) };
  const wide = { key: "wide", type: "hash", value: { a: filler(1, 900_000), b: filler(2, 900_000) } };
  const string = { key: "string", type: "string", value: filler(3, 3 * MIB) };
  const item = { key: "item", type: "list", value: ["a", filler(4, 2 * MIB)] };
  const medium = strings(12, 700_000);

  test.each([
    ["proto-max-bulk-len", "shown", undefined, [], [string, item]],
    ["proto-max-bulk-len", "hidden", valkey, ["--no-restore"], [string, item]],
    ["client-query-buffer-limit", "shown", redis86, ["--no-restore"], [item]],
    ["client-query-buffer-limit", "hidden", redis86, [], [item]],
    ["client-query-buffer-limit", "shown", undefined, [], [item]],
  ])("sends what fits %s, which is %s, and names the rest (%#)", async (setting, config, kind, flags, tooLarge) => {
    const server = await startServer({ kind, args: [`--${setting}`, "1mb"] });
    const url = config === "hidden" ? await userOf(server, "~*", "+@all", "-config") : server.url;
    const records = [item, string, list, wide, ...medium];
    const { status, stderr, report } = load(await dumpOf(records), url, "--verify", ...flags);
    expect([status, report.stopped, report.problems.map(({ key }) => key).sort()]).toEqual([
      1,
      undefined,
      tooLarge.map(({ key }) => key).sort(),
    ]);
    expect(stderr).toMatch(/Raise proto-max-bulk-len/);
    expect(content(await serverRecords(server))).toEqual(content(records.filter((each) => !tooLarge.includes(each))));
  });
});

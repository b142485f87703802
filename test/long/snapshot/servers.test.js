// Each server as a source, by both methods. The judge is the digest of a server that starts on the result.
import { describe, expect, test } from "vitest";
import { checkRdb, diffRdb, loadRdb, readRdb } from "#src/index.js";
import { fixture } from "../../support/dumps.js";
import { filler, many } from "../../support/load.js";
import { has } from "../../support/needs.js";
import { servers } from "../../support/releases.js";
import {
  backUp,
  callsOf,
  certificate,
  digestOf,
  digestOfDump,
  startSecureSource,
  startSource,
} from "../../support/snapshot.js";

const FAR = 4102444800123;

async function startFilled(kind, tls) {
  const server = await (tls ? startSecureSource(tls, { kind }) : startSource({ kind }));
  const report = await loadRdb(fixture("redis-7.4-edge.rdb"), server.url, { allowLoss: true, verify: true });
  expect(report).toMatchObject({ problems: [], different: 0 });
  await server.client.set("never", 1);
  await server.client.pexpireat("never", "9000000000000000123");
  return server;
}

/** One of each type that takes over 8 MiB. */
async function addHugeKeys({ client, kind }) {
  const items = many(2300, (i) => `${i}:${filler(i, 4000)}`);
  await client.set("huge:string", filler(0, 9e6));
  await client.rpush("huge:list", items);
  await client.sadd("huge:set", items);
  await client.zadd("huge:zset", "inf", "top", 0.1, "tenth", ...items.flatMap((item, i) => [i / 7, item]));
  await client.hset("huge:hash", ...items.flatMap((item, i) => [`f${i}`, item]));
  if (kind.has("fieldExpiry")) await client.call("HPEXPIREAT", "huge:hash", FAR, "FIELDS", 2, "f1", "f2000");
  await Promise.all(items.map((item, i) => client.xadd("huge:stream", `${i + 1}-1`, "item", item)));
  await client.xgroup("CREATE", "huge:stream", "workers", 0);
  await client.xreadgroup("GROUP", "workers", "ada", "COUNT", 700, "STREAMS", "huge:stream", ">");
  await client.xdel("huge:stream", "5-1");
  await client.pexpireat("huge:set", FAR);
}

async function countersOf(dump) {
  for await (const { value } of readRdb(dump, { match: "huge:stream", keysOnly: true }))
    return [value.maxDeletedId, value.entriesAdded, value.groups[0].entriesRead, value.groups[0].pending.length];
}

describe.skipIf(!has.servers).each(servers)("$name", (kind) => {
  test("a snapshot, diskless or not, and a scan hold what the server holds", async () => {
    const server = await startFilled(kind);
    const digest = await digestOf(server);
    const dumps = [];
    for (const diskless of ["yes", "no"]) {
      await server.client.config("SET", "repl-diskless-sync", diskless);
      dumps.push(await backUp(server.url));
    }
    expect(dumps.map(({ warnings }) => warnings)).toEqual([[], []]);
    dumps.push(await backUp(server.url, { scan: true }));
    expect(dumps[2].warnings).toEqual([expect.stringContaining("no single moment")]);
    expect((await callsOf(server)).sync).toBe(2);
    await server.client.save();
    for (const { path } of dumps) {
      expect(await digestOfDump(kind, path)).toBe(digest);
      // A digest leaves out functions, and when a key expires.
      expect(await diffRdb(server.dumpPath, path)).toMatchObject({ changed: [], others: [], same: true });
    }
  });

  test("huge keys are scanned in pages, and so is every key where DUMP is forbidden", async () => {
    const server = await startFilled(kind);
    await addHugeKeys(server);
    await server.client.acl("SETUSER", "plain", "on", ">pw", "~*", "+@all", "-dump", "-memory");
    await server.client.save();
    await server.client.config("RESETSTAT");
    const huge = await backUp(server.url, { scan: true, match: "huge:*" });
    const calls = await callsOf(server);
    // The one DUMP asks whether the command is allowed.
    expect([huge.keys, calls.dump, calls.hscan > 5]).toEqual([6, 1, true]);
    expect(await diffRdb(server.dumpPath, huge.path, { match: "huge:*" })).toMatchObject({ changed: [], same: true });
    expect(await countersOf(huge.path)).toEqual(await countersOf(server.dumpPath));
    const all = await backUp(`unix://plain:pw@localhost${server.socket}`, { scan: true });
    expect((await checkRdb(all.path)).faults).toEqual([]);
    expect(await digestOfDump(kind, all.path)).toBe(await digestOf(server));
    expect(await diffRdb(server.dumpPath, all.path)).toMatchObject({ changed: [], same: true });
  });

  test.skipIf(!has.openssl)("over TLS, as a replica's user and as a read-only one", async () => {
    const tls = certificate();
    const server = await startFilled(kind, tls);
    const [{ access }, { port }] = [tls, server];
    await server.client.acl("SETUSER", "replica", "on", ">p@ss/é", "+psync", "+replconf", "+ping");
    await server.client.acl("SETUSER", "reader", "on", ">pw", "~*", "+@read", "+select");
    const snapshot = await backUp(`rediss://replica@127.0.0.1:${port}`, { ...access, password: "p@ss/é" });
    const scanned = await backUp(`rediss://reader:pw@127.0.0.1:${port}`, access);
    expect(snapshot.warnings).toEqual([]);
    expect(scanned.warnings[0]).toMatch(/does not allow replication \(NOPERM.*SCAN/);
    expect(scanned.warnings.some((each) => each.includes("function libraries"))).toBe(kind.has("functions"));
    for (const { path } of [snapshot, scanned]) expect(await digestOfDump(kind, path)).toBe(await digestOf(server));
  });
});

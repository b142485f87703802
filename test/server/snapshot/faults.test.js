// What goes wrong while a server is read.

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { checkRdb, convertRdb, readRdb, UsageError } from "#src/index.js";
import { dumpOf, filler, many, strings } from "../../support/load.js";
import { long } from "../../support/long.js";
import { has } from "../../support/needs.js";
import { startRelay } from "../../support/relay.js";
import { folder, until } from "../../support/run.js";
import { startProxy } from "../../support/server.js";
import { backUp, callsOf, digestOf, digestOfDump, startSource } from "../../support/snapshot.js";

const startFilled = async (args) => startSource({ dump: await dumpOf(strings(3000, 200)), args });
const isSyncing = ({ requests }) => requests.includes("SYNC");

/** The message of a backup that must fail, and leave nothing. */
async function failureOf(url, options) {
  const dir = folder();
  const error = await convertRdb(new URL(url), join(dir, "out.rdb"), options).catch((thrown) => thrown);
  expect([error, readdirSync(dir)]).toEqual([expect.any(UsageError), []]);
  return error.message;
}

async function recordsIn(path) {
  const records = new Map();
  for await (const record of readRdb(path, { keysOnly: true })) records.set(record.key, record);
  return records;
}

describe.skipIf(!has.server)("a snapshot", () => {
  long.test.each(["yes", "no"])("that is cut or stalls is an error, with repl-diskless-sync %s", async (diskless) => {
    const server = await startFilled(["--repl-diskless-sync", diskless]);
    const isLate = (state) => isSyncing(state) && state.received > 100_000;
    const cut = await startRelay(server, { onReply: (chunk, state) => (isLate(state) ? void state.cut() : chunk) });
    expect(await failureOf(cut)).toMatch(/^lost the connection to .* of the snapshot: the server closed it/);
    const stalled = await startRelay(server, { onReply: (chunk, state) => (isLate(state) ? "" : chunk) });
    expect(await failureOf(stalled, { timeout: 2 })).toMatch(/stalled: .* sent nothing for 2 seconds, after /);
  });

  test("that arrives changed is not saved", async () => {
    const server = await startFilled();
    const onReply = (chunk) => Buffer.from(chunk.toString("latin1").replace("redis-bits", "redis-bats"), "latin1");
    const [url, dir] = [await startRelay(server, { onReply }), folder()];
    await expect(convertRdb(url, join(dir, "out.rdb"))).rejects.toMatchObject({ code: "checksum" });
    expect(readdirSync(dir)).toEqual([]);
  });

  long.test("waits through a long save, and says when the fork is killed or the job aborted", async () => {
    const server = await startFilled(["--repl-diskless-sync", "no", "--rdb-key-save-delay", 1000]);
    expect((await backUp(server.url, { timeout: 2.5 })).keys).toBe(3000);
    const { pid } = server.child;
    const forkOf = () => Number(readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8"));
    const failure = failureOf(server.url);
    await until(forkOf, "the fork");
    process.kill(forkOf(), "SIGKILL");
    expect(await failure).toMatch(/before the snapshot began.*fork failed or was killed. --scan needs no fork/);
    await expect(backUp(server.url, { signal: AbortSignal.timeout(200) })).rejects.toMatchObject({
      name: "TimeoutError",
    });
    await until(async () => /connected_clients:1\b.*connected_slaves:0/s.test(await server.client.info()), "the end");
  });

  test("is refused by a server that is loading, and by a replica without its master", async () => {
    const server = await startFilled(["--key-load-delay", 0, "--loading-process-events-interval-bytes", 1024]);
    await server.client.config("SET", "key-load-delay", 2000);
    server.client.debug("RELOAD").catch(() => {});
    await until(() => backUp(server.url, { scan: true, match: "none" }).then(() => false, Boolean), "the reload");
    for (const scan of [false, true]) expect(await failureOf(server.url, { scan })).toMatch(/LOADING.*loading:0/);
    const gone = await startSource({ tcp: true });
    await gone.stop();
    const replica = await startSource({ args: ["--replicaof", "127.0.0.1", gone.port] });
    expect(await failureOf(replica.url)).toMatch(/NOMASTERLINK.*name the master/);
  });

  test("is off the server before a slow job has read it", async () => {
    const server = await startFilled();
    const records = readRdb(new URL(server.url));
    await records.next();
    await until(
      async () => /rdb_bgsave_in_progress:0.*connected_slaves:0/s.test(await server.client.info()),
      "the end",
    );
    await records.return();
    expect((await callsOf(server)).sync).toBe(1);
  });

  test("gives way to a scan where the commands are taken away, or make a proxy hang up", async () => {
    const server = await startFilled(["SYNC", "PSYNC"].flatMap((name) => ["--rename-command", name, ""]));
    await server.client.acl("SETUSER", "default", "-info");
    await server.client.select(9);
    await server.client.set("far", 1);
    const proxy = await startRelay(server, { onRequest: (text, { cut }) => text.includes("REPLCONF") && cut() });
    for (const url of [server.url, proxy]) {
      const { path, warnings } = await backUp(url);
      expect(warnings).toEqual([expect.stringMatching(/does not allow replication.*no single moment/)]);
      expect(await digestOfDump(server.kind, path)).toBe(await digestOf(server));
    }
  });
});

describe.skipIf(!has.server)("a scan", () => {
  test("takes a repeated key once, and passes over one that vanishes", async () => {
    const server = await startFilled();
    let [restarted, deleted] = [false, undefined];
    const url = await startRelay(server, {
      async onRequest(text) {
        if (deleted || !/DUMP\r\n\$\d\r\nk\d/.test(text)) return;
        [, deleted] = /DUMP\r\n\$\d\r\n(k\d+)/.exec(text);
        await server.client.del(deleted);
      },
      // A cursor of zeros starts the server's scan anew.
      onReply(chunk) {
        const text = chunk.toString("latin1");
        const changed = text.replace(/(?<=\*2\r\n\$\d\r\n)\d{2,}(?=\r\n\*\d{3})/, (cursor) =>
          "0".repeat(cursor.length),
        );
        if (restarted || changed === text) return chunk;
        restarted = true;
        return Buffer.from(changed, "latin1");
      },
    });
    const { path, keys } = await backUp(url, { scan: true });
    expect([restarted, keys, await digestOfDump(server.kind, path)]).toEqual([true, 2999, await digestOf(server)]);
  });

  long.test("makes no value that never was of a huge key that changes, or else says so", async () => {
    const server = await startSource();
    const { client } = server;
    const items = many(2300, (i) => `${i}:${filler(i, 4000)}`);
    await client.set("string", "a".repeat(9e6));
    await client.zadd("zset", ...items.flatMap((item, i) => [i, item]));
    for (const name of ["list", "gone", "retyped"]) await client.rpush(name, items);
    const changes = new Map([
      [/GETRANGE\r\n\$6\r\nstring\r\n\$7/, () => client.set("string", "b".repeat(9e6))],
      [/ZSCAN\r\n\$4\r\nzset\r\n\$[2-9]/, () => client.zadd("zset", ...items.flatMap((item, i) => [-i, item]))],
      [/LRANGE\r\n\$4\r\nlist\r\n\$3/, () => client.lpush("list", "new")],
      [/LRANGE\r\n\$4\r\ngone\r\n\$3/, () => client.del("gone")],
      [/LRANGE\r\n\$7\r\nretyped\r\n\$3/, () => client.set("retyped", "small")],
    ]);
    const onRequest = async (text) => {
      for (const [pattern, change] of changes) if (pattern.test(text) && changes.delete(pattern)) await change();
    };
    const { path, warnings } = await backUp(await startRelay(server, { onRequest }), { scan: true });
    const records = await recordsIn(path);
    expect([changes.size, (await checkRdb(path)).faults, records.has("gone")]).toEqual([0, [], false]);
    expect([/^b+$/.test(records.get("string").value), records.get("retyped").value]).toEqual([true, "small"]);
    expect(Object.keys(records.get("zset").value).length).toBe(2300);
    expect(warnings.slice(1)).toEqual([expect.stringContaining('the list "list" of db 0 changed')]);
  });

  test.skipIf(!has.nutcracker)("of a proxy that has no SCAN says what to do", async () => {
    const proxy = await startProxy([await startSource({ tcp: true })]);
    expect(await failureOf(proxy.url)).toMatch(/refuses SCAN: .*name the servers behind it/);
  });

  test("keeps to its rate, fails on a lost connection, and names a key that it may not read", async () => {
    const server = await startFilled();
    const start = Date.now();
    await backUp(server.url, { scan: true, rate: 6000 });
    expect(Date.now() - start).toBeGreaterThan(300);
    const signal = AbortSignal.timeout(200);
    await expect(backUp(server.url, { scan: true, rate: 1000, signal })).rejects.toMatchObject({
      name: "TimeoutError",
    });
    const onReply = (chunk, state) => (state.received > 200_000 ? void state.cut() : chunk);
    expect(await failureOf(await startRelay(server, { onReply }), { scan: true })).toMatch(/^lost the connection/);
    await server.client.acl("SETUSER", "narrow", "on", ">pw", "~k1*", "+@read");
    const narrow = `unix://narrow:pw@localhost${server.socket}`;
    expect(await failureOf(narrow)).toMatch(/refuses the key "k\d+" of db 0: NOPERM.*--match/);
    const { keys, warnings } = await backUp(narrow, { match: ["k10*", "k11*"] });
    expect([keys, warnings.at(-1)]).toEqual([222, expect.stringContaining("only db 0 is read")]);
  });
});

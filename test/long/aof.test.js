// AOFs that each server has written, with that server as the judge of `check`, `repair` and `--replay`.

import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { checkRdb, convertRdb, repairRdb } from "#src/index.js";
import {
  busyServer,
  commandRecords,
  commands,
  damagedCopy,
  damagesTo,
  lastFile,
  startOnAof,
  startsOnAof,
  startWithAof,
  traffic,
} from "../support/aof.js";
import { startCluster } from "../support/cluster.js";
import { content, fixture, keysOf, readGzipLines } from "../support/dumps.js";
import { runAll } from "../support/generate.js";
import { has } from "../support/needs.js";
import { recorded } from "../support/recorded.js";
import { graphModule, redis86, serverNamed, servers } from "../support/releases.js";
import { cli, file, folder, seeded, until } from "../support/run.js";
import { serverRecords, startServer } from "../support/server.js";

const CASES = Number(process.env.CASES ?? 12);

const digestOf = async (started) => {
  const server = await started;
  const digest = await server.client.debug("DIGEST");
  await server.stop();
  return digest;
};

async function replayed(kind, path, options) {
  const dump = file("out.rdb");
  await convertRdb(path, dump, { replay: true, replayServer: kind.path, ...options });
  return dump;
}

async function expectSoundWithFlush(path) {
  const report = await checkRdb(path);
  expect([report.faults, report.warnings.map(({ code }) => code).filter((code) => code !== "aof-tail")]).toEqual([
    [],
    ["flush"],
  ]);
  expect(await commandRecords(path)).toHaveLength(report.commands);
}

/** `verdictOn` tells whether the server that wrote `sound` starts on a damaged copy. `kind` is given the repairs. */
async function expectAgreement(kind, sound, damages, verdictOn) {
  const firstCommand = readFileSync(lastFile(sound)).indexOf("*2\r\n$6\r\nSELECT");
  const verdicts = new Set();
  for (const damage of damages) {
    const [path, out] = [damagedCopy(sound, damage), file("fixed")];
    const { ok, faults } = await checkRdb(path);
    const starts = await verdictOn(path, damage);
    const isSubtle = damage.name === "bit" || damage.name === "gap";
    // docs/formats.md lists where check is the stricter: a server does not look at line ends, digits and MULTI.
    const stricter = starts && !ok && (isSubtle || faults.every(({ code }) => code === "hole"));
    if (!stricter) expect(ok, `${damage.name} at ${damage.at}: ${JSON.stringify(faults)}`).toBe(starts);
    verdicts.add(ok);

    if ((await repairRdb(path, out, { aof: true })).outcome === "failed") continue;
    const fixed = await startOnAof(kind, out, ["--aof-load-truncated", "no"]);
    // Damage to a preamble may cost one of the two counters its first value.
    if (!isSubtle && !ok && damage.at >= firstCommand)
      expect(await fixed.client.get("debit")).toBe(await fixed.client.get("credit"));
    await fixed.stop();
  }
  expect(verdicts.size).toBe(2);
}

describe.skipIf(!has.servers).each(servers)("$name", (kind) => {
  test.each(["yes", "no"])("undoes a FLUSHALL, and replays, with aof-use-rdb-preamble %s", async (preamble) => {
    const { client, copy } = await busyServer(kind, preamble);
    const before = await client.debug("DIGEST");
    await runAll(client, [["FLUSHALL"], ...traffic(90, 95)]);
    const path = await copy();
    await expectSoundWithFlush(path);

    const out = file("fixed");
    await repairRdb(path, out, { until: "flush" });
    expect(await digestOf(startOnAof(kind, out))).toBe(before);
    expect(await digestOf(startServer({ kind, dump: await replayed(kind, path, { until: "flush" }) }))).toBe(before);
    expect(await digestOf(startServer({ kind, dump: await replayed(kind, path) }))).toBe(await client.debug("DIGEST"));
  });

  test("a replay keeps the keys and fields that have expired since", async () => {
    const { client, copy, rewrite } = await startWithAof(kind);
    await client.debug("SET-ACTIVE-EXPIRE", 0);
    const expiring = (name) => [
      ["SET", name, "v", "PX", 1500],
      ...(kind.has("fieldExpiry")
        ? [
            ["HSET", `${name}:h`, "gone", 1, "stays", 2],
            ["HPEXPIRE", `${name}:h`, 1500, "FIELDS", 1, "gone"],
          ]
        : []),
    ];
    await runAll(client, expiring("base"));
    await rewrite();
    await runAll(client, expiring("tail"));
    const [path, written] = [await copy(), Date.now()];
    await until(() => Date.now() > written + 1600, "the expiry");
    const keys = await keysOf(await replayed(kind, path));
    const expired = keys.filter(({ expireAt, fieldExpireAt }) => (expireAt ?? fieldExpireAt?.gone) < Date.now());
    expect(expired.map(({ key }) => key).sort()).toEqual(
      kind.has("fieldExpiry") ? ["base", "base:h", "tail", "tail:h"] : ["base", "tail"],
    );
  });

  test(`agrees with check on ${CASES} damaged AOFs, and starts on every repair`, { timeout: 0 }, async () => {
    const sound = await (await busyServer(kind, "yes")).copy();
    const damages = damagesTo(readFileSync(lastFile(sound)), seeded(kind.release), CASES);
    await expectAgreement(kind, sound, damages, (path) => startsOnAof(kind, path));
  });
});

describe.skipIf(!has.servers).each(recorded)("what $name wrote", ({ at, aof, successor }) => {
  test.each(["yes", "no"])("undoes a FLUSHALL, and replays, with aof-use-rdb-preamble %s", async (preamble) => {
    const [path, before, after] = [aof, "before.rdb", "after.rdb"].map((name) => at(`flushed-${preamble}/${name}`));
    await expectSoundWithFlush(path);
    const out = file("fixed");
    await repairRdb(path, out, { until: "flush" });
    expect(await digestOf(startOnAof(successor, out))).toBe(
      await digestOf(startServer({ kind: successor, dump: before })),
    );
    for (const [saved, options] of [
      [before, { until: "flush" }],
      [after, {}],
    ])
      expect(content(await keysOf(await replayed(successor, path, options)))).toEqual(content(await keysOf(saved)));
  });

  test("check agrees with its verdicts on damaged AOFs, and its successor starts on every repair", () =>
    expectAgreement(
      successor,
      at(`busy/${aof}`),
      readGzipLines(at("busy/damaged.jsonl.gz")),
      (_, { starts }) => starts,
    ));
});

test.skipIf(!has.servers || !has.graphModule)("a module's commands and values need --replay-module", async () => {
  const { client, copy, rewrite } = await startWithAof(redis86, ["--loadmodule", graphModule]);
  await client.call("GRAPH.QUERY", "g", "CREATE (:Person)");
  await rewrite();
  await client.call("VADD", "v", "VALUES", 2, 1, 0, "a");
  const path = await copy();
  expect((await checkRdb(path)).modules).toEqual(["graphdata", "vectorset"]);
  await expect(replayed(redis86, path)).rejects.toThrow(/--replay-module/);
  const keys = await keysOf(await replayed(redis86, path, { replayModule: graphModule }), { type: "module" });
  expect(keys.map(({ module }) => module).sort()).toEqual(["graphdata", "vectorset"]);
});

test.skipIf(!has.servers)("a replay goes on to a server that has the commands, and their options", () => {
  const PATH = ["redis-6.2", "redis-7.4", "redis-8.8"].map((name) => {
    const path = folder();
    symlinkSync(serverNamed(name).path, join(path, "redis-server"));
    return path;
  });
  const versionFor = (path) =>
    /"redis-ver":"(\d+\.\d+)/.exec(cli(["export", path, "--replay"], { env: { PATH: PATH.join(":") } }).stdout)?.[1];
  const newOption = commands([
    ["SET", "a", "1"],
    ["XADD", "s", "5-*", "f", "v"],
  ]);
  expect([file("a.aof", newOption), fixture("cases/servers/aof-new-types")].map(versionFor)).toEqual(["7.4", "8.8"]);
});

describe.skipIf(!has.servers).each(["redis-8.8", "valkey-9.0"].map(serverNamed))("a cluster of $name", (kind) => {
  test("replays to each node's keys after slots have moved there and back", async () => {
    const args = ["--appendonly", "yes", "--appendfsync", "no"];
    const [first, second] = await startCluster({ kind, args });
    const write = (prefix) =>
      Promise.allSettled(
        [first, second].flatMap(({ client }) => Array.from({ length: 300 }, (_, i) => client.rpush(`k${i}`, prefix))),
      );
    async function move(from, to, last) {
      const before = await from.client.dbsize();
      if (kind.vendor === "redis") await to.client.cluster("MIGRATION", "IMPORT", 0, last);
      else await from.client.cluster("MIGRATESLOTS", "SLOTSRANGE", 0, last, "NODE", await to.client.cluster("MYID"));
      await until(async () => (await from.client.dbsize()) < before, "the move");
    }
    await write("early");
    await first.client.bgrewriteaof();
    await until(async () => /aof_rewrite_in_progress:0/.test(await first.client.info("persistence")), "the rewrite");
    await move(first, second, 3000);
    await write("moved");
    await move(second, first, 1000);
    await write("back");
    for (const node of [first, second]) {
      await node.client.ping();
      expect(await checkRdb(node.dir)).toMatchObject({ ok: true, warnings: [{ code: "aof-tail" }] });
      const lists = (records) => Object.fromEntries(records.map(({ key, value }) => [key, value]));
      expect(lists(await keysOf(await replayed(kind, node.dir)))).toEqual(lists(await serverRecords(node)));
    }
  });
});

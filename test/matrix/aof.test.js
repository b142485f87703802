// AOFs that each server has written, with that server as the judge of `check`, `repair` and `--replay`.
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { describe, expect, test } from "vitest";
import { checkRdb, convertRdb, repairRdb } from "#src/index.js";
import { commandRecords, lastFile, startOnAof, startWithAof } from "../support/aof.js";
import { bytes } from "../support/assemble.js";
import { keysOf } from "../support/dumps.js";
import { hasFieldExpiry, runAll, structureCommands } from "../support/generate.js";
import { graphModule, has, redis82, servers } from "../support/needs.js";
import { file, noise, seeded, until } from "../support/run.js";
import { startServer } from "../support/server.js";

const CASES = Number(process.env.CASES ?? 12);

function traffic(from, to) {
  return Array.from({ length: to - from }, (_, i) => from + i).flatMap((i) => [
    ["SET", `user:${i}`, `value ${i}\r\n`, "EX", 1e6],
    ["SPOP", "table"],
    ["SADD", "table", i],
    ...(i % 7 ? [] : [["MULTI"], ["INCR", "debit"], ["INCR", "credit"], ["EXEC"]]),
    ...(i % 11
      ? []
      : [
          ["SELECT", 2],
          ["RPUSH", "jobs", i],
          ["SELECT", 0],
        ]),
    ...(i % 13 ? [] : [["EVAL", "redis.call('incr', KEYS[1]) return redis.call('incr', KEYS[1])", 1, "scripted"]]),
  ]);
}

async function busyServer(kind, preamble) {
  const times = kind.release >= 700 ? ["--aof-timestamp-enabled", "yes"] : ["--lua-replicate-commands", "no"];
  const server = await startWithAof(kind, ["--aof-use-rdb-preamble", preamble, ...times]);
  await runAll(server.client, traffic(0, 20));
  await server.rewrite();
  await runAll(server.client, [...structureCommands(kind), ...traffic(20, 90)]);
  return server;
}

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

describe.skipIf(!has.servers).each(servers)("$name", (kind) => {
  test.each(["yes", "no"])("undoes a FLUSHALL, and replays, with aof-use-rdb-preamble %s", async (preamble) => {
    const { client, copy } = await busyServer(kind, preamble);
    const before = await client.debug("DIGEST");
    await runAll(client, [["FLUSHALL"], ...traffic(90, 95)]);
    const path = await copy();
    const report = await checkRdb(path);
    expect([report.faults, report.warnings.map(({ code }) => code).filter((code) => code !== "aof-tail")]).toEqual([
      [],
      ["flush"],
    ]);
    expect(await commandRecords(path)).toHaveLength(report.commands);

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
      ...(hasFieldExpiry(kind)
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
      hasFieldExpiry(kind) ? ["base", "base:h", "tail", "tail:h"] : ["base", "tail"],
    );
  });

  test(`agrees with check on ${CASES} damaged AOFs, and starts on every repair`, { timeout: 0 }, async () => {
    const server = await busyServer(kind, "yes");
    const sound = await server.copy();
    const original = readFileSync(lastFile(sound));
    const random = seeded(kind.release);
    const damages = [
      (at) => original.subarray(0, at),
      (at) => bytes(original.subarray(0, at), Buffer.alloc(4096)),
      (at) => Buffer.from(original).fill(0, at, Math.min(original.length, at + 512)),
      (at) => bytes(original.subarray(0, at), noise(random, 512), original.subarray(at + 512)),
      (at) => Buffer.from(original).fill(original[at] ^ (1 << random(8)), at, at + 1),
      (at) => bytes(original.subarray(0, at), original.subarray(at + 512)),
    ];
    const verdicts = new Set();
    for (let i = 0; i < CASES; i++) {
      const [path, out] = [file(basename(sound)), file("fixed")];
      cpSync(sound, path, { recursive: true });
      const at = 100 + random(original.length - 100);
      writeFileSync(lastFile(path), damages[i % damages.length](at));
      const { ok, faults } = await checkRdb(path);
      const starts = await digestOf(startOnAof(kind, path)).then(
        () => true,
        () => false,
      );
      // docs/formats.md lists where check is the stricter: a server does not look at line ends, digits and MULTI.
      const stricter = starts && !ok && (i % damages.length > 3 || faults.every(({ code }) => code === "hole"));
      if (!stricter) expect(ok, `damage ${i % damages.length} at ${at}: ${JSON.stringify(faults)}`).toBe(starts);
      verdicts.add(ok);

      if ((await repairRdb(path, out, { aof: true })).outcome === "failed") continue;
      const fixed = await startOnAof(kind, out, ["--aof-load-truncated", "no"]);
      // Damage to a preamble may cost one of the two counters its first value.
      if (i % damages.length < 4 && !ok && at >= original.indexOf("*2\r\n$6\r\nSELECT"))
        expect(await fixed.client.get("debit")).toBe(await fixed.client.get("credit"));
      await fixed.stop();
    }
    expect(verdicts.size).toBe(2);
  });
});

test.skipIf(!has.servers)("a module's commands and values need --replay-module", async () => {
  const { client, copy, rewrite } = await startWithAof(redis82, ["--loadmodule", graphModule]);
  await client.call("GRAPH.QUERY", "g", "CREATE (:Person)");
  await rewrite();
  await client.call("VADD", "v", "VALUES", 2, 1, 0, "a");
  const path = await copy();
  expect((await checkRdb(path)).modules).toEqual(["graphdata", "vectorset"]);
  await expect(replayed(redis82, path)).rejects.toThrow(/--replay-module/);
  const keys = await keysOf(await replayed(redis82, path, { replayModule: graphModule }), { type: "module" });
  expect(keys.map(({ module }) => module).sort()).toEqual(["graphdata", "vectorset"]);
});

// What we write, they read: from each server to its partners, by every road, judged by the receiving server alone.

import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { checkRdb, convertRdb, exportRdb, loadRdb } from "#src/index.js";
import { boundaryCommands, runAll } from "../support/generate.js";
import { has } from "../support/needs.js";
import { RECORDED_SEED, recorded } from "../support/recorded.js";
import { partnersOf, servers, valkey } from "../support/releases.js";
import { cli, file, gather } from "../support/run.js";
import { startServer } from "../support/server.js";

const SEED = Number(process.env.SEED ?? 1);

async function filled(kind, fieldExpiry, seed) {
  const server = await startServer({ kind });
  await runAll(server.client, boundaryCommands(seed, { fieldExpiry, sets: kind.has("setListpacks") }));
  return server;
}

const digestOf = (replies) =>
  replies
    .flat(9)
    .reduce((hash, part) => hash.update(Buffer.isBuffer(part) ? part : `${part}`).update("\n"), createHash("md5"))
    .digest("hex");

/** Reads a key forwards and backwards, with what DEBUG DIGEST leaves out: expiry times and consumer groups. */
async function readKey({ client, kind }, key) {
  const ask = (...command) => client.callBuffer(...command);
  const readers = {
    string: () => [],
    list: () => [ask("LRANGE", key, 0, -1), ask("LPOS", key, "absent", "RANK", -1), ask("LINDEX", key, -3)],
    set: () => [ask("SMEMBERS", key).then((members) => members.sort(Buffer.compare))],
    zset: () => [ask("ZRANGE", key, 0, -1, "WITHSCORES"), ask("ZREVRANGE", key, 0, -1, "WITHSCORES")],
    hash: () => [
      ask("HKEYS", key).then((fields) => {
        fields.sort(Buffer.compare);
        const expiries = kind.has("fieldExpiry") ? ask("HPEXPIRETIME", key, "FIELDS", fields.length, ...fields) : [];
        return Promise.all([fields, ask("HMGET", key, ...fields), expiries]);
      }),
    ],
    stream: () => [
      ask("XRANGE", key, "-", "+"),
      ask("XREVRANGE", key, "+", "-"),
      ask("XINFO", "GROUPS", key).then((groups) =>
        Promise.all(groups.map((group) => Promise.all([group.slice(0, 8), ask("XPENDING", key, group[1])]))),
      ),
    ],
  };
  const [type, ttl] = await Promise.all([client.type(key), client.pttl(key)]);
  const expiry = ttl < 0 ? ttl : Math.round((Date.now() + ttl) / 1e5);
  return [key.toString("latin1", 0, 40) + key.length, digestOf([type, expiry, await Promise.all(readers[type]())])];
}

async function verdictOf(server) {
  const keys = await server.client.keysBuffer("*");
  const read = Object.fromEntries(await Promise.all(keys.map((key) => readKey(server, key))));
  return { ...read, digest: await server.client.debug("DIGEST") };
}

const truths = new Map();

/** What a server answers when the commands are run on it. */
async function truthOf(kind, fieldExpiry, seed) {
  const id = `${kind.path} ${fieldExpiry} ${seed}`;
  if (!truths.has(id)) truths.set(id, await verdictOf(await filled(kind, fieldExpiry, seed)));
  return truths.get(id);
}

const expectSound = async (path) => expect((await checkRdb(path)).faults).toEqual([]);

async function savedBy(from) {
  if (from.at) return file("dump.rdb", gunzipSync(readFileSync(from.at("boundaries.rdb.gz"))));
  const server = await filled(from, from.has("fieldExpiry"), SEED);
  await server.client.save();
  return server.dumpPath;
}

async function expectStarts(kind, dump, truth, road) {
  await expectSound(dump);
  const server = await startServer({ kind, dump });
  expect(await verdictOf(server), road).toEqual(truth);
  await server.stop();
}

const sources = new Map();

/** A server's dump of the data, and the export of that. */
async function sourceOf(from) {
  if (!sources.has(from)) {
    const [path, records] = [await savedBy(from), file("records.jsonl")];
    await expectSound(path);
    await exportRdb(path, records);
    sources.set(from, { path, records });
  }
  return sources.get(from);
}

describe.skipIf(!has.servers).each([...servers, ...recorded])("from $name", (from) => {
  test.each(partnersOf(from))("to $name", async (to) => {
    const { path, records } = await sourceOf(from);
    const truth = await truthOf(to, from.has("fieldExpiry") && to.has("fieldExpiry"), from.at ? RECORDED_SEED : SEED);
    const allowLoss = from.has("fieldExpiry") && !to.has("fieldExpiry");
    const options = { target: to.name, allowLoss };

    const [converted, built] = [file("out.rdb"), file("out.rdb")];
    await convertRdb(path, converted, options);
    await expectStarts(to, converted, truth, "convert");
    const build = cli(["build", records, "-o", built, "--target", to.name, ...(allowLoss ? ["--allow-loss"] : [])]);
    expect(build.status, build.stderr).toBe(0);
    await expectStarts(to, built, truth, "build");

    const server = await startServer({ kind: to });
    async function load(more) {
      const { problems, stopped, keys, loaded } = await loadRdb(path, server.url, { allowLoss, ...more });
      expect([problems, stopped, loaded]).toEqual([[], undefined, keys]);
    }
    const roads = {
      restore: () => load({}),
      commands: () => load({ restore: false }),
      async resp() {
        const { output: input } = await gather((stream) => exportRdb(path, stream, { ...options, format: "resp" }));
        expect(String(spawnSync("redis-cli", ["-s", server.socket, "--pipe"], { input }).stdout)).toMatch(/errors: 0,/);
      },
    };
    for (const [road, travel] of Object.entries(roads)) {
      await server.client.flushall();
      await travel();
      expect(await verdictOf(server), road).toEqual(truth);
    }
  });
});

describe.skipIf(!has.servers).each(recorded)("what is written for $name", (target) => {
  test.each(target.standIns)("starts $name", async (kind) => {
    const [fieldExpiry, out] = [target.has("fieldExpiry"), file("out.rdb")];
    await convertRdb((await sourceOf(valkey)).path, out, { target: target.name, allowLoss: !fieldExpiry });
    await expectStarts(kind, out, await truthOf(kind, fieldExpiry, SEED));
  });
});

// What we write, they read: from each server to its partners, by every road, judged by the receiving server alone.

import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { boundaryCommands, runAll } from "../support/generate.js";
import { has } from "../support/needs.js";
import { RECORDED_SEED, recorded } from "../support/recorded.js";
import { partnersOf, servers, valkey } from "../support/releases.js";
import { cli, file } from "../support/run.js";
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

function run(args, options) {
  const { status, stderr, bytes } = cli(args, options);
  expect(status, `${args.join(" ")}: ${stderr}`).toBe(0);
  return bytes;
}

async function savedBy(from) {
  if (from.at) return file("dump.rdb", gunzipSync(readFileSync(from.at("boundaries.rdb.gz"))));
  const server = await filled(from, from.has("fieldExpiry"), SEED);
  await server.client.save();
  return server.dumpPath;
}

describe.skipIf(!has.servers).each([...servers, ...recorded])("from $name", (from) => {
  let saved;
  async function source() {
    if (saved) return saved;
    const [path, records] = [await savedBy(from), file("records.jsonl")];
    run(["check", path]);
    run(["export", path, "-o", records]);
    saved = { path, records };
    return saved;
  }

  test.each(partnersOf(from))("to $name", async (to) => {
    const { path, records } = await source();
    const server = await filled(to, from.has("fieldExpiry") && to.has("fieldExpiry"), from.at ? RECORDED_SEED : SEED);
    const truth = await verdictOf(server);
    const losing = from.has("fieldExpiry") && !to.has("fieldExpiry") ? ["--allow-loss"] : [];
    const flags = ["--target", to.name, ...losing];

    for (const [command, input] of [
      ["convert", path],
      ["build", records],
    ]) {
      const out = file("out.rdb");
      run([command, input, "-o", out, ...flags]);
      run(["check", out]);
      const started = await startServer({ kind: to, dump: out });
      expect(await verdictOf(started), command).toEqual(truth);
      await started.stop();
    }
    const roads = {
      restore: () => run(["load", path, server.url, ...losing]),
      commands: () => run(["load", path, server.url, "--no-restore", ...losing]),
      resp: () => {
        const input = run(["export", path, "--format", "resp", ...flags]);
        expect(String(spawnSync("redis-cli", ["-s", server.socket, "--pipe"], { input }).stdout)).toMatch(/errors: 0,/);
      },
    };
    for (const [road, travel] of Object.entries(roads)) {
      await server.client.flushall();
      travel();
      expect(await verdictOf(server), road).toEqual(truth);
    }
  });
});

describe.skipIf(!has.servers).each(recorded)("what is written for $name", (target) => {
  test.each(target.standIns)("starts $name", async (kind) => {
    const fieldExpiry = target.has("fieldExpiry");
    const out = file("out.rdb");
    run([
      "convert",
      await savedBy(valkey),
      "-o",
      out,
      "--target",
      target.name,
      ...(fieldExpiry ? [] : ["--allow-loss"]),
    ]);
    const truth = await verdictOf(await filled(kind, fieldExpiry, SEED));
    expect(await verdictOf(await startServer({ kind, dump: out }))).toEqual(truth);
  });
});

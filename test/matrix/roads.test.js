// What we write, they read: from each server to each other, by every road, judged by the receiving server alone.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { describe, expect, test } from "vitest";
import { boundaryCommands, hasFieldExpiry, runAll } from "../support/generate.js";
import { has, servers } from "../support/needs.js";
import { cli, file } from "../support/run.js";
import { startServer } from "../support/server.js";

const SEED = Number(process.env.SEED ?? 1);

async function filled(kind, fieldExpiry) {
  const server = await startServer({ kind });
  await runAll(server.client, boundaryCommands(SEED, { fieldExpiry, sets: kind.release >= 702 }));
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
        const expiries = hasFieldExpiry(kind) ? ask("HPEXPIRETIME", key, "FIELDS", fields.length, ...fields) : [];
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

describe.skipIf(!has.servers).each(servers)("from $name", (from) => {
  let saved;
  async function source() {
    if (saved) return saved;
    const server = await filled(from, hasFieldExpiry(from));
    await server.client.save();
    run(["check", server.dumpPath]);
    const records = file("records.jsonl");
    run(["export", server.dumpPath, "-o", records]);
    saved = { path: server.dumpPath, records };
    return saved;
  }

  test.each(servers)("to $name", async (to) => {
    const { path, records } = await source();
    const server = await filled(to, hasFieldExpiry(from) && hasFieldExpiry(to));
    const truth = await verdictOf(server);
    const losing = hasFieldExpiry(from) && !hasFieldExpiry(to) ? ["--allow-loss"] : [];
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

// Real servers on loopback, stopped by process id.
import { isUtf8 } from "node:buffer";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { Redis } from "ioredis";
import { onTestFinished } from "vitest";
import { kvrocks, systemServer } from "./releases.js";
import { folder, until } from "./run.js";

export async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await new Promise((resolve) => probe.close(resolve));
  return port;
}

/** Outside a test, as in scripts/record-server.js, a server lasts until the process ends. */
const atTheEnd = process.env.VITEST ? onTestFinished : (stop) => process.once("exit", stop);

const strictArgs = (kind) => [
  ...(kind.has("sanitizing") ? ["--sanitize-dump-payload", "yes"] : []),
  ...(kind.has("debugGuard") ? ["--enable-debug-command", "yes"] : []),
];

/** Starts one of `servers`, on `dump` (a path or bytes) if one is given. It lasts until the test ends. */
export async function startServer({
  kind = systemServer,
  dump,
  args = [],
  password,
  tcp = false,
  exactIntegers = false,
  dir = folder(),
} = {}) {
  const socket = join(dir, "s");
  const port = tcp ? await freePort() : 0;
  if (typeof dump === "string") copyFileSync(dump, join(dir, "dump.rdb"));
  else if (dump) writeFileSync(join(dir, "dump.rdb"), dump);
  const child = spawn(kind.path, [
    ...["--bind", "127.0.0.1", "--port", port, "--unixsocket", socket, "--dir", dir, "--save", ""],
    ...[...strictArgs(kind), ...(password ? ["--requirepass", password] : []), ...args],
  ]);
  let log = "";
  const settled = new Promise((resolve) => {
    child.stdout.on("data", (chunk) => {
      log += chunk;
      if (/ready to accept connections|bug report/i.test(log)) resolve();
    });
  });
  const closed = once(child, "close");
  const client = new Redis({
    path: socket,
    password,
    protocol: 2,
    stringNumbers: exactIntegers,
    lazyConnect: true,
    retryStrategy: () => null,
  });
  client.on("error", () => {});
  const stop = async () => {
    client.disconnect();
    child.kill("SIGKILL");
    await closed;
  };
  atTheEnd(stop);
  await Promise.race([settled, closed]);
  if (!/ready to accept connections/i.test(log)) throw new Error(`the server did not start:\n${log.slice(-1500)}`);
  await client.connect();
  const url = tcp ? `redis://127.0.0.1:${port}` : `unix://${socket}`;
  return { kind, child, client, dir, socket, port, url, stop, dumpPath: join(dir, "dump.rdb") };
}

/** Until `count` replicas confirm a write of the master's. */
export async function untilInStep({ client }, count) {
  await until(async () => (await client.info("replication")).split("state=online").length > count, "the replicas");
  await client.flushall();
  await until(async () => (await client.wait(count, 100)) === count, "the replicas to confirm");
}

/** A master and its replica. `args` are the master's. */
export async function startPair({ kind, args = [] } = {}) {
  const master = await startServer({ kind, tcp: true, args: ["--repl-diskless-sync-delay", 0, ...args] });
  const replica = await startServer({ kind, tcp: true, args: ["--replicaof", "127.0.0.1", master.port] });
  await untilInStep(master, 1);
  return { master, replica };
}

/** Starts a program that is to listen on `port`, and connects to it. It lasts until the test ends. */
async function startListener(path, args, port, password) {
  const child = spawn(path, args, { stdio: "ignore" });
  const closed = once(child, "close");
  const stop = async () => {
    client.disconnect();
    child.kill("SIGKILL");
    await closed;
  };
  const options = { protocol: 2, lazyConnect: true, enableReadyCheck: false, disableClientInfo: true };
  const client = new Redis(port, "127.0.0.1", { ...options, password, retryStrategy: () => null });
  client.on("error", () => {});
  onTestFinished(stop);
  await until(
    () =>
      client.connect().then(
        () => true,
        () => false,
      ),
    path,
  );
  return { client, stop, url: `redis://127.0.0.1:${port}` };
}

/** A Sentinel that watches `master` under the name `main`. */
export async function startSentinel(master) {
  const [port, dir] = [await freePort(), folder()];
  const path = join(dir, "sentinel.conf");
  writeFileSync(path, `bind 127.0.0.1\nport ${port}\ndir ${dir}\nsentinel monitor main 127.0.0.1 ${master.port} 1\n`);
  return startListener(master.kind.path, [path, "--sentinel"], port);
}

/** Kvrocks, on loopback. `settings` are further lines of its configuration, such as `{ requirepass: "pw" }`. */
export async function startKvrocks(settings = {}) {
  const [port, dir] = [await freePort(), folder()];
  const path = join(dir, "kvrocks.conf");
  const all = { bind: "127.0.0.1", port, dir, "log-dir": dir, workers: 1, ...settings };
  writeFileSync(
    path,
    Object.entries(all)
      .map((setting) => `${setting.join(" ")}\n`)
      .join(""),
  );
  return { kind: kvrocks, dir, port, ...(await startListener(kvrocks.path, ["-c", path], port, settings.requirepass)) };
}

/** twemproxy, sharding over `backends`. */
export async function startProxy(backends) {
  const [port, statsPort, path] = [await freePort(), await freePort(), join(folder(), "proxy.yml")];
  const list = backends.map((backend) => `    - 127.0.0.1:${backend.port}:1\n`).join("");
  writeFileSync(path, `main:\n  listen: 127.0.0.1:${port}\n  redis: true\n  servers:\n${list}`);
  return startListener("nutcracker", ["-c", path, "-a", "127.0.0.1", "-s", statsPort], port);
}

const text = (bytes) =>
  isUtf8(bytes) && !bytes.toString().startsWith("$base64:") ? bytes.toString() : `$base64:${bytes.toString("base64")}`;

function pairs(flat, convert) {
  const entries = [];
  for (let i = 0; i < flat.length; i += 2) entries.push([text(flat[i]), convert(flat[i + 1])]);
  return Object.fromEntries(entries);
}

async function streamOf(ask, key) {
  const same = (value) => value;
  const info = pairs(await ask("XINFO", "STREAM", key, "FULL", "COUNT", 0), same);
  return {
    entries: info.entries.map(([id, fields]) => ({ id: text(id), fields: fields.map(text) })),
    lastId: text(info["last-generated-id"]),
    groups: info.groups
      .map((group) => pairs(group, same))
      .map((group) => ({
        name: text(group.name),
        lastId: text(group["last-delivered-id"]),
        pending: group.pending.map(([id, owner, , count]) => ({
          id: text(id),
          consumer: text(owner),
          deliveryCount: count,
        })),
        consumers: group.consumers.map((consumer) => ({ name: text(pairs(consumer, same).name) })),
      })),
  };
}

/** A server before 7.0 tells only the time that is left, so its expiries are given to the nearest second. */
async function expiryOf(ask, kind, key) {
  if (kind.has("expireTime")) return ask("PEXPIRETIME", key);
  const left = await ask("PTTL", key);
  return left < 0 ? left : Math.round((Date.now() + left) / 1000) * 1000;
}

async function fieldExpiriesOf(ask, key) {
  const fields = await ask("HKEYS", key);
  const times = await ask("HPEXPIRETIME", key, "FIELDS", fields.length, ...fields);
  const expiring = fields.map((field, i) => [text(field), times[i]]).filter(([, time]) => time >= 0);
  return expiring.length > 0 ? Object.fromEntries(expiring) : undefined;
}

async function recordOf(ask, kind, db, key) {
  const type = String(await ask("TYPE", key));
  const score = (digits) => (/inf/.test(digits) ? String(digits) : Number(digits));
  const readers = {
    string: async () => text(await ask("GET", key)),
    list: async () => (await ask("LRANGE", key, 0, -1)).map(text),
    set: async () => (await ask("SMEMBERS", key)).map(text),
    hash: async () => pairs(await ask("HGETALL", key), text),
    zset: async () => pairs(await ask("ZRANGE", key, 0, -1, "WITHSCORES"), score),
    stream: () => streamOf(ask, key),
  };
  const expireAt = await expiryOf(ask, kind, key);
  const fieldExpireAt = type === "hash" && kind.has("fieldExpiry") ? await fieldExpiriesOf(ask, key) : undefined;
  const value = await readers[type]();
  return { db, key: text(key), type, value, expireAt: expireAt < 0 ? undefined : expireAt, fieldExpireAt };
}

/** Every key of a server, as its ordinary commands give it. */
export async function serverRecords({ client, kind }) {
  const ask = (...command) => client.callBuffer(...command);
  const records = [];
  for (const [, db] of (await client.info("keyspace")).matchAll(/db(\d+):/g)) {
    if (db !== "0" || client.condition.select) await client.select(db);
    records.push(...(await Promise.all((await ask("KEYS", "*")).map((key) => recordOf(ask, kind, Number(db), key)))));
  }
  if (client.condition.select) await client.select(0);
  return records;
}

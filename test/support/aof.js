// AOFs put together from commands, and real servers that write and load them.

import { cpSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { exportRdb } from "#src/index.js";
import { bytes, hex } from "./assemble.js";
import { runAll, structureCommands } from "./generate.js";
import { folder, gather, noise, parseLines, until } from "./run.js";
import { startServer } from "./server.js";

export { command, commands } from "./assemble.js";

/** A folder with these files; a manifest line for each that has a server's name, unless `manifest` is given. */
export function appendonlydir(files, manifest) {
  const path = join(folder(), "appendonlydir");
  mkdirSync(path);
  for (const [name, content] of Object.entries(files)) writeFileSync(join(path, `appendonly.aof.${name}`), content);
  const lines = Object.keys(files).map(
    (name) => `file appendonly.aof.${name} seq ${Number.parseInt(name, 10)} type ${name.split(".")[1][0]}\n`,
  );
  if (manifest !== null) writeFileSync(join(path, "appendonly.aof.manifest"), manifest ?? lines.join(""));
  return path;
}

export async function commandRecords(source, options) {
  return parseLines(String((await gather((to) => exportRdb(source, to, { ...options, commands: true }))).output));
}

const nameFor = (kind) => (kind.has("aofFolder") ? "appendonlydir" : "appendonly.aof");

export async function startWithAof(kind, args = []) {
  const server = await startServer({ kind, args: ["--appendonly", "yes", "--appendfsync", "no", ...args] });
  const rewrite = async () => {
    await server.client.bgrewriteaof();
    await until(
      async () => /aof_rewrite_in_progress:0\s+aof_rewrite_scheduled:0/.test(await server.client.info("persistence")),
      "the rewrite",
    );
  };
  /** A copy of the AOF as it is now. */
  const copy = async () => {
    await server.client.ping();
    const path = join(folder(), nameFor(server.kind));
    cpSync(join(server.dir, nameFor(server.kind)), path, { recursive: true });
    return path;
  };
  return { ...server, rewrite, copy };
}

/** A server that has started on a copy of an AOF: a file or a folder. */
export function startOnAof(kind, path, args = []) {
  const dir = folder();
  cpSync(path, join(dir, isFolder(path) ? "appendonlydir" : "appendonly.aof"), { recursive: true });
  return startServer({ kind, dir, args: ["--appendonly", "yes", ...args] });
}

function isFolder(path) {
  return statSync(path).isDirectory();
}

/** The file that the newest commands are in. */
export function lastFile(path) {
  return isFolder(path)
    ? join(
        path,
        readdirSync(path).findLast((name) => name.endsWith(".incr.aof")),
      )
    : path;
}

export function traffic(from, to) {
  return Array.from({ length: to - from }, (_, i) => from + i).flatMap((i) => [
    ["SET", `user:${i}`, `value ${i}\r\n`, "EX", 2e9],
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

/** A server whose AOF has a base, and after it data of every type. */
export async function busyServer(kind, preamble) {
  const times = kind.has("aofFolder") ? ["--aof-timestamp-enabled", "yes"] : ["--lua-replicate-commands", "no"];
  const server = await startWithAof(kind, ["--aof-use-rdb-preamble", preamble, ...times]);
  await runAll(server.client, traffic(0, 20));
  await server.rewrite();
  await runAll(server.client, [...structureCommands(kind), ...traffic(20, 90)]);
  return server;
}

/** The kinds of damage. Each says how many bytes go at a place, and what comes instead. */
const DAMAGES = {
  cut: (rest) => [rest.length, []],
  "zeroed end": (rest) => [rest.length, Buffer.alloc(4096)],
  zeros: (rest) => [512, Buffer.alloc(Math.min(512, rest.length))],
  noise: (_, random) => [512, noise(random, 512)],
  bit: (rest, random) => [1, [rest[0] ^ (1 << random(8))]],
  gap: () => [512, []],
};

/** Seeded damage to a file of commands, of each kind in turn. */
export function damagesTo(original, random, count) {
  const names = Object.keys(DAMAGES);
  return Array.from({ length: count }, (_, i) => {
    const [name, at] = [names[i % names.length], 100 + random(original.length - 100)];
    const [removed, inserted] = DAMAGES[name](original.subarray(at), random);
    return { name, at, removed, inserted: Buffer.from(inserted).toString("hex") };
  });
}

/** A copy of an AOF, with one of `damagesTo` in its last file. */
export function damagedCopy(sound, { at, removed, inserted }) {
  const path = join(folder(), basename(sound));
  cpSync(sound, path, { recursive: true });
  const original = readFileSync(lastFile(path));
  writeFileSync(lastFile(path), bytes(original.subarray(0, at), hex(inserted), original.subarray(at + removed)));
  return path;
}

export const startsOnAof = (kind, path) =>
  startOnAof(kind, path).then(
    (server) => server.stop().then(() => true),
    () => false,
  );

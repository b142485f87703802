// The real servers that judge rdbkit. `npm run servers` installs what is listed here, and tests pick from it.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { root, which } from "./machine.js";

/** Packages of conda-forge. */
const PACKAGES = {
  "redis-server": ["6.2.6", "7.2.11", "7.4.7", "8.6.2", "8.8.0"],
  "valkey-server": ["9.0.3", "9.1.0"],
  kvrocks: ["2.14.0"],
};

/** The first release of each vendor that has a feature. 704 is 7.4. */
const FEATURES = {
  sanitizing: { redis: 602, valkey: 702 },
  listpacks: { redis: 700, valkey: 702 },
  functions: { redis: 700, valkey: 702 },
  aofFolder: { redis: 700, valkey: 702 },
  expireTime: { redis: 700, valkey: 702 },
  debugGuard: { redis: 700, valkey: 702 },
  clusterPort: { redis: 700, valkey: 702 },
  setListpacks: { redis: 702, valkey: 702 },
  fieldExpiry: { redis: 704, valkey: 900 },
  vectorSets: { redis: 800 },
  idmp: { redis: 806 },
  arrays: { redis: 808 },
  nacks: { redis: 808 },
  clusterDatabases: { valkey: 900 },
};

export const serversFolder = resolve(process.env.RDBKIT_SERVERS || join(root, ".servers"));

/** What tests call a `kind`. Its `name`, such as `redis-7.4`, also serves as a `--target`. */
export function kindOf(vendor, version, path) {
  const [major, minor] = version.split(".").map(Number);
  const release = major * 100 + minor;
  const has = (feature) => release >= (FEATURES[feature][vendor] ?? Infinity);
  return { name: `${vendor}-${major}.${minor}`, vendor, version, release, path, has };
}

/** The kind of a server's binary, by the version that it reports. */
export function kindAt(path) {
  const [, vendor, version] = /^(\w+) server v=(\S+)/.exec(spawnSync(path, ["--version"], { encoding: "utf8" }).stdout);
  return kindOf(vendor.toLowerCase(), version, path);
}

/** All that come from conda-forge, whether or not they are installed. */
export const packaged = Object.entries(PACKAGES).flatMap(([program, versions]) =>
  versions.map((version) => {
    const kind = kindOf(program.replace("-server", ""), version);
    return { ...kind, program, path: join(serversFolder, "bin", kind.name) };
  }),
);

const systemPath = which(process.env.REDIS_SERVER ?? "redis-server");

/** The system's own package, which a test gets unless it names a kind. Without one, it stands for Debian 12's. */
export const systemServer = systemPath ? kindAt(systemPath) : kindOf("redis", "7.0.15");

/** Kvrocks speaks the protocol, but has no RDB files, so it is not among `servers`. */
export const kvrocks = packaged.find(({ vendor }) => vendor === "kvrocks");

/** Redis from old to new, then Valkey. */
export const servers = [systemServer, ...packaged.filter((kind) => kind !== kvrocks)].sort(
  (a, b) => a.vendor.localeCompare(b.vendor) || a.release - b.release,
);

export const isInstalled = ({ path }) => path !== undefined && existsSync(path);

export function serverNamed(name) {
  const kind = servers.findLast((each) => each.name === name);
  if (!kind) throw new Error(`test/support/releases.js lists no ${name}`);
  return kind;
}

export const serversWith = (feature) => servers.filter((kind) => kind.has(feature));

/** The one that still writes ziplists, one with vector sets that also takes `graphModule`, and the newest Valkey. */
export const [redis62, redis86, valkey] = ["redis-6.2", "redis-8.6", "valkey-9.1"].map(serverNamed);

/** FalkorDB, a module whose values have metadata. Its makers publish it on npm, for Linux on x86-64. */
export const GRAPH_PACKAGE = "@falkordblite/linux-x64@8.2.3-falkordb.4.16.3";
export const graphModule = join(serversFolder, "modules/falkordb.so");

/** Where the installed package must run too, each with the arguments that run a script. Node is the newest. */
export const runtimes = [
  { name: "node", package: "nodejs", args: [] },
  { name: "deno", package: "deno==2.8.0", args: ["run", "--allow-all", "--no-lock"] },
  { name: "bun", package: "bun==1.3.11", args: [] },
].map((runtime) => ({ ...runtime, path: join(serversFolder, runtime.name, "bin", runtime.name) }));

const sparkPrefix = join(serversFolder, "spark");

/** For examples/fleet.py. It takes 1.6 GB, so only `npm run servers -- --spark` installs it. `home` is a link. */
export const spark = {
  packages: ["pyspark==4.1.2", "openjdk=21", "python=3.12"],
  prefix: sparkPrefix,
  home: join(sparkPrefix, "spark-home"),
  java: join(sparkPrefix, "lib/jvm"),
  python: join(sparkPrefix, "bin/python"),
};

/**
 * The servers that data of `kind` is sent to: itself, its neighbours, the oldest, and the newest of each vendor.
 * All pairs would take too long. `kind` may be a recorded release, which lies between two of `servers`.
 */
export function partnersOf(kind) {
  const order = (other) => other.vendor.localeCompare(kind.vendor) || other.release - kind.release;
  const newest = (vendor) => servers.findLast((other) => other.vendor === vendor);
  const partners = [
    ...[servers.findLast((other) => order(other) < 0), servers.find((other) => order(other) > 0)],
    ...[servers[0], newest("redis"), newest("valkey")],
  ];
  return servers.filter((other) => order(other) === 0 || partners.includes(other));
}

// What some tests need from the machine. Without it they are skipped, and global-setup.js says so.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../../", import.meta.url));
export const shared = fileURLToPath(new URL("../../../shared/", import.meta.url));

export function which(tool) {
  return spawnSync("sh", ["-c", 'command -v "$0"', tool], { encoding: "utf8" }).stdout.trim() || undefined;
}

export const serverPath = which(process.env.REDIS_SERVER ?? "redis-server");

/** Where `../shared/tools/get-servers` has unpacked its servers. */
const serversFolder = process.env.RDBKIT_SERVERS ?? join(root, ".servers");
const unpacked = existsSync(join(serversFolder, "complete"));

/** A server by the version that it reports, as the packages move: `release` is 802 for 8.2. */
function describeServer(path) {
  const { stdout } = spawnSync(path, ["--version"], { encoding: "utf8" });
  const [, vendor, major, minor] = /^(\w+) server v=(\d+)\.(\d+)/.exec(stdout);
  const name = `${vendor.toLowerCase()}-${major}.${minor}`;
  return { path, name, vendor: vendor.toLowerCase(), release: Number(major) * 100 + Number(minor) };
}

/** The system's server and the unpacked ones: Redis from old to new, then Valkey. `name` serves as a `--target`. */
export const servers = [
  ...(serverPath ? [serverPath] : []),
  ...(unpacked ? readdirSync(join(serversFolder, "bin")).map((name) => join(serversFolder, "bin", name)) : []),
]
  .map(describeServer)
  .sort((a, b) => a.vendor.localeCompare(b.vendor) || a.release - b.release);

/** The one that still uses ziplists, the one that `graphModule` is built for, and the newest Valkey. */
export const redis6 = servers.find(({ vendor, release }) => vendor === "redis" && release < 700);
export const redis82 = servers.find(({ vendor, release }) => vendor === "redis" && release === 802);
export const valkey = servers.findLast(({ vendor }) => vendor === "valkey");
export const graphModule = join(serversFolder, "package/bin/falkordb.so");

export const has = {
  shared: existsSync(`${shared}dumps`),
  server: Boolean(serverPath && which("redis-cli")),
  servers: Boolean(serverPath && redis6 && redis82 && valkey),
  nutcracker: Boolean(which("nutcracker")),
  jq: Boolean(which("jq")),
  openssl: Boolean(which("openssl")),
  chromium: Boolean(which("chromium")),
};

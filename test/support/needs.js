// What some tests need from the machine. Without it they are skipped, and global-setup.js says so.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../../", import.meta.url));
export const shared = fileURLToPath(new URL("../../../shared/", import.meta.url));

export function which(tool) {
  return spawnSync("sh", ["-c", 'command -v "$0"', tool], { encoding: "utf8" }).stdout.trim() || undefined;
}

export const serverPath = which(process.env.REDIS_SERVER ?? "redis-server");

export const has = {
  shared: existsSync(`${shared}dumps`),
  server: Boolean(serverPath && which("redis-cli")),
  jq: Boolean(which("jq")),
  openssl: Boolean(which("openssl")),
  chromium: Boolean(which("chromium")),
};

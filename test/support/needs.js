// What some tests need from the machine. Without it they are skipped, and global-setup.js says so.
import { existsSync } from "node:fs";
import { TestRunner } from "vitest";
import { which } from "./machine.js";
import { graphModule, isInstalled, kvrocks, runtimes, servers, spark, systemServer } from "./releases.js";

export { root } from "./machine.js";

/** Other projects' test dumps, which are not ours to commit. fixtures/README.md says what the folder holds. */
export const publicFolder = process.env.RDBKIT_PUBLIC_DUMPS || undefined;

export const has = {
  publicDumps: publicFolder !== undefined,
  server: isInstalled(systemServer) && Boolean(which("redis-cli")),
  servers: servers.every(isInstalled),
  kvrocks: isInstalled(kvrocks),
  graphModule: existsSync(graphModule),
  runtimes: runtimes.every(isInstalled),
  spark: existsSync(spark.home),
  nutcracker: Boolean(which("nutcracker")),
  jq: Boolean(which("jq")),
  openssl: Boolean(which("openssl")),
  chromium: Boolean(which("chromium")),
  procfs: existsSync("/proc/self/status"),
};

/**
 * For a test of which only the end needs a tool. Without the tool, the test stops here and is reported as skipped.
 * An assertion behind a plain `if` would be reported as passed.
 */
export function need(name) {
  if (!(name in has)) throw new Error(`no test can need "${name}"`);
  TestRunner.getCurrentTest().context.skip(!has[name], `the rest needs ${name}`);
}

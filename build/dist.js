// Builds dist/: the library as tsc emits it, and the bundles of the command and for browsers.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fingerprint } from "./fingerprint.js";

const INPUTS = [
  "src",
  "cli",
  "web",
  "wasm",
  "bench",
  "build",
  "package.json",
  "package-lock.json",
  "tsconfig.json",
  "LICENSE",
];
const STAMP = "dist/fingerprint";

export class CompileError extends Error {}

async function compile(flags) {
  const typescript = dirname(createRequire(import.meta.url).resolve("typescript/package.json"));
  const tsc = spawn(process.execPath, [join(typescript, "bin/tsc"), ...flags], { stdio: "inherit" });
  const [status] = await once(tsc, "close");
  if (status !== 0) throw new CompileError("the source does not compile");
  // tsc copies the manifest that the command reads its version from, and there it would misdirect `imports`.
  rmSync("dist/package.json");
}

export async function build({ checkTypes = true } = {}) {
  const stamp = fingerprint(INPUTS);
  rmSync("dist", { recursive: true, force: true });
  await compile(checkTypes ? [] : ["--noCheck"]);
  const { bundle } = await import("./bundle.js");
  await bundle();
  writeFileSync(STAMP, stamp);
}

/** For a run of a few tests: builds only if a source has changed, and lets a type error pass. */
export async function refresh() {
  if (!existsSync(STAMP) || readFileSync(STAMP, "utf8") !== fingerprint(INPUTS)) await build({ checkTypes: false });
}

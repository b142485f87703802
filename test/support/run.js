// Files and commands for tests.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "./needs.js";

export const cliPath = join(root, "dist/bin/bundle/rdbkit.js");

export const folder = () => mkdtempSync(join(process.env.RDBKIT_TEST_SCRATCH, "t"));

/** A path in a new folder; a file there if `content` is given. */
export function file(name, content) {
  const path = join(folder(), name);
  if (content !== undefined) writeFileSync(path, content);
  return path;
}

export function cli(args, options = {}) {
  const run = spawnSync(process.execPath, [cliPath, ...args], { maxBuffer: 1 << 30, cwd: root, ...options });
  return { status: run.status, bytes: run.stdout, stdout: String(run.stdout), stderr: String(run.stderr) };
}

/** Starts the command. `done` resolves as `cli` returns. */
export function start(args, options = {}) {
  const child = spawn(process.execPath, [cliPath, ...args], { cwd: root, ...options });
  const seen = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].on("data", (chunk) => {
      seen[name] += chunk;
    });
  }
  return { child, done: once(child, "close").then(([status, signal]) => ({ status, signal, ...seen })) };
}

export async function gather(job) {
  const parts = [];
  const result = await job(new WritableStream({ write: (part) => void parts.push(part) }));
  return { result, output: Buffer.concat(parts) };
}

export const parseLines = (text) =>
  text
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));

export const jsonLines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join("");

export async function until(condition, what) {
  for (let tries = 0; tries < 3000; tries++) {
    if (await condition()) return;
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
  throw new Error(`gave up waiting for ${what}`);
}

/** A seeded source of integers below a bound. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  return (below) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * below);
  };
}

export function noise(random, size) {
  const bytes = Buffer.alloc(size);
  for (let i = 0; i < size; i++) bytes[i] = random(256);
  return bytes;
}

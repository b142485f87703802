// Compares the memory model with what real servers answer.
import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { statsRdb } from "#src/index.js";
import { runAll } from "./generate.js";
import { file } from "./run.js";
import { startServer } from "./server.js";

/** The dump that a server saves after these commands. */
export async function savedAfter(kind, commands) {
  const { client, dumpPath, stop } = await startServer({ kind });
  await runAll(client, commands);
  await client.save();
  await stop();
  return dumpPath;
}

/** `MEMORY USAGE` of each key that the server has. */
export async function usageOn({ client }) {
  const usage = (await client.keys("*")).map(async (key) => [key, await client.memory("USAGE", key, "SAMPLES", 0)]);
  return new Map(await Promise.all(usage));
}

/** The model's memory of each key. The names must be plain CSV cells. */
export async function modelled(dump, options = {}) {
  const output = file("keys.csv");
  await statsRdb(dump, { ...options, keys: true, output });
  const rows = readFileSync(output, "utf8").trim().split("\n").slice(1);
  return new Map(rows.map((row) => row.split(",")).map((cells) => [cells[1], Number(cells[4])]));
}

/** The standard: 95% of the keys within 2%, and the total within 1%. Returns both figures. */
export function expectClose(model, truth) {
  const sum = (usage) => [...truth.keys()].reduce((total, key) => total + usage.get(key), 0);
  const misses = [...truth].filter(([key, bytes]) => !(Math.abs(model.get(key) - bytes) <= bytes * 0.02));
  const [close, error] = [1 - misses.length / truth.size, Math.abs(sum(model) / sum(truth) - 1)];
  expect(model.size).toBe(truth.size);
  expect(close, misses.map(([key, bytes]) => `${key} ${bytes} ${model.get(key)}`).join("\n")).toBeGreaterThan(0.95);
  expect(error).toBeLessThan(0.01);
  return { close, error };
}

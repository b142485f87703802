import { spawnSync } from "node:child_process";
import { availableParallelism, cpus } from "node:os";
import { parseArgs } from "node:util";
import type { Settings } from "./measure.js";
import { appendOnly } from "./sections/aof.js";
import { aofBursts } from "./sections/aof-bursts.js";
import { asking, naming } from "./sections/asking.js";
import { migration, snapshots, verifying } from "./sections/migration.js";

import { exporting, growing, peaks, reading, scaling } from "./sections/reading.js";
import { recovery, repairScaling } from "./sections/recovery.js";
import { repairWithOthers, salvageOfProducers, salvageOfShapes } from "./sections/shapes.js";
import { writing } from "./sections/writing.js";
import { FOLDER } from "./workloads.js";

const SECTIONS: Record<string, (settings: Settings) => void | Promise<void>> = {
  export: exporting,
  read: reading,
  ask: asking,
  stats: naming,
  write: writing,
  migrate: migration,
  verify: verifying,
  snapshot: snapshots,
  recover: recovery,
  aof: appendOnly,
  "aof-bursts": aofBursts,
  shapes: salvageOfShapes,
  producers: salvageOfProducers,
  with: repairWithOthers,
  scale: scaling,
  peaks,
  "repair-scale": repairScaling,
  page: async () => (await import("./sections/page.js")).browsing(),
  huge: growing,
};

const PEER_ARGUMENTS: Record<string, (file: string) => string[]> = {
  "rdb-rs": (file) => ["--format", "json", file],
  librdb: (file) => [file, "-l", "/dev/null", "json"],
  "hdt3213-rdb": (file) => ["-c", "json", "-o", "/dev/null", file],
};

const options = Object.fromEntries(
  ["runs", ...Object.keys(PEER_ARGUMENTS)].map((name) => [name, { type: "string" as const }]),
);
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const tool = spawnSync("redis-check-rdb", ["--version"], { encoding: "utf8" });
if (tool.error || positionals.some((name) => !(name in SECTIONS))) {
  const peers = Object.keys(PEER_ARGUMENTS).map((name) => `[--${name} PATH]`);
  console.error(`usage: npm run bench -- [${Object.keys(SECTIONS).join("|")}]… [--runs N] ${peers.join(" ")}`);
  console.error(
    "It needs redis-check-rdb, redis-check-aof, redis-server and redis-cli, for memory GNU time, and for the page chromium.",
  );
  process.exit(2);
}

const settings: Settings = { runs: Number(values.runs ?? 3), peers: {} };
for (const [name, argumentsFor] of Object.entries(PEER_ARGUMENTS)) {
  const path = values[name];
  if (path) settings.peers[name] = (file) => [path, ...argumentsFor(file)];
}
console.log(`${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.version}, ${tool.stdout.trim()}`);
console.log(`Best of ${settings.runs}. The workloads stay in ${FOLDER} (about 3 GB).`);
const usual = Object.keys(SECTIONS).filter((name) => name !== "huge");
for (const name of positionals.length > 0 ? positionals : usual) await SECTIONS[name](settings);

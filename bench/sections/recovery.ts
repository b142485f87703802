import { spawnSync } from "node:child_process";
import { closeSync, copyFileSync, openSync, readFileSync, rmSync, statSync, writeFileSync, writeSync } from "node:fs";
import { type KeyRecord, readRdb, repairRdb, scanRdb } from "../../src/index.js";
import { checkRdbTool, compare, memory, printTable, ratio, rdbkit, scratch, time } from "../measure.js";
import { workload } from "../workloads.js";

type Hole = [start: number, end: number];
/** Damages a copy in place, or shortens it. */
type Harm = (bytes: Buffer) => { damaged: Buffer; holes: Hole[] };

let state = 1;
function random(below: number): number {
  state ^= state << 13;
  state ^= state >>> 17;
  state ^= state << 5;
  return Math.floor(((state >>> 0) / 2 ** 32) * below);
}

const noise = (size: number): Buffer => Buffer.from(Uint8Array.from({ length: size }, () => random(256)));

function holes(count: number, size: number, fill: "zeros" | "noise" | "flip"): Harm {
  return (damaged) => {
    const places = Array.from({ length: count }, () => random(damaged.length - size + 1));
    for (const at of places) {
      if (fill === "flip") for (let i = at; i < at + size; i++) damaged[i] ^= 1 + random(255);
      else damaged.fill(fill === "zeros" ? 0 : noise(size), at, at + size);
    }
    return { damaged, holes: places.map((at) => [at, at + size]) };
  };
}

const cut: Harm = (bytes) => {
  const at = random(bytes.length);
  return { damaged: bytes.subarray(0, at), holes: [[at, Infinity]] };
};

const HARMS: [name: string, trials: number, harm: Harm][] = [
  ["one byte", 200, holes(1, 1, "flip")],
  ["three bytes in a row", 100, holes(1, 3, "flip")],
  ["a cut", 100, cut],
  ["4 KiB of zeros", 200, holes(1, 4096, "zeros")],
  ["4 KiB of noise", 200, holes(1, 4096, "noise")],
  ["100 holes of 512 zeros", 20, holes(100, 512, "zeros")],
  ["100 holes of 512 bytes of noise", 20, holes(100, 512, "noise")],
];

async function keysOf(source: string | Buffer): Promise<KeyRecord[]> {
  const keys: KeyRecord[] = [];
  for await (const record of readRdb(source, { keysOnly: true })) keys.push(record);
  return keys;
}

export async function recovery(): Promise<void> {
  const original = readFileSync(new URL("../../../fixtures/redis-6.2-app.rdb", import.meta.url));
  const [input, out] = [scratch("damaged.rdb"), scratch("fixed.rdb")];
  const starts: number[] = [];
  await scanRdb(original, { key: ({ offset }) => starts.push(offset) });
  const lines = (await keysOf(original)).map((record) => JSON.stringify(record));
  const known = new Set(lines);
  const passes = (file: string): number =>
    Number(spawnSync("redis-check-rdb", [file], { stdio: "ignore", timeout: 10_000 }).status === 0);
  workload("ziplist", 1);

  const rows = [];
  for (const [name, trials, harm] of HARMS) {
    const sum = { detected: 0, exact: 0, untouched: 0, missing: 0, unflagged: 0, suspect: 0, written: 0, passing: 0 };
    for (let trial = 0; trial < trials; trial++) {
      const { damaged, holes: places } = harm(Buffer.from(original));
      writeFileSync(input, damaged);
      sum.detected += 1 - passes(input);
      const { outcome, suspect } = await repairRdb(input, out);
      const saved = outcome === "failed" ? [] : await keysOf(out);
      const present = new Set(saved.map((record) => JSON.stringify(record)));
      const flagged = new Set(suspect.map(({ key }) => key));
      const untouched = lines.filter((_, i) =>
        places.every(([start, end]) => (starts[i + 1] ?? original.length - 9) <= start || starts[i] >= end),
      );
      sum.exact += Number(outcome === "exact" && readFileSync(out).equals(original));
      sum.untouched += untouched.length;
      sum.missing += untouched.filter((line) => !present.has(line)).length;
      sum.unflagged += saved.filter((record) => !known.has(JSON.stringify(record)) && !flagged.has(record.key)).length;
      sum.suspect += suspect.length;
      sum.written += Number(outcome !== "failed");
      if (outcome !== "failed") sum.passing += passes(out);
    }
    const perTrial = (sum.suspect / trials).toFixed(1);
    rows.push([
      name,
      trials,
      sum.detected,
      sum.exact,
      `${sum.missing} of ${sum.untouched}`,
      sum.unflagged,
      perTrial,
      `${sum.passing} of ${sum.written}`,
    ]);
  }
  const head = [
    "damage",
    "trials",
    "refused by `redis-check-rdb`",
    "restored exactly",
    "untouched keys lost",
    "wrong keys not flagged",
    "suspects per trial",
    "repairs that it accepts",
  ];
  printTable("Repair of a dump of 1,504 keys and 567 kB", [head, ...rows]);
}

export function repairScaling(): void {
  const [input, out] = [scratch("damaged.rdb"), scratch("fixed.rdb")];
  const overwrite = (source: string, count: number, size: number) => (): void => {
    copyFileSync(source, input);
    const fd = openSync(input, "r+");
    const { size: total } = statSync(input);
    for (let i = 0; i < count; i++) writeSync(fd, noise(size), 0, size, size > 4096 ? i * size : random(total - size));
    closeSync(fd);
  };
  const cases: [string, number, (megabytes: number) => () => void][] = [
    ["one byte", 0, (megabytes) => overwrite(workload("ziplist", megabytes), 1, 1)],
    ["4 KiB of noise in every MB", 1, (megabytes) => overwrite(workload("ziplist", megabytes), megabytes, 4096)],
    ["nothing but noise", 3, (megabytes) => overwrite(workload("ziplist", megabytes), megabytes + 1, 1e6)],
  ];
  const rows = cases.map(([name, status, prepare]) => {
    const [small, large] = compare(
      1,
      [100, 1000].map((size) => ({ command: rdbkit("repair", input, "-o", out), status, before: prepare(size) })),
    );
    return [name, ...[small, large].map((each) => `${time(each)}, ${memory(each)}`), ratio(large, small)];
  });
  for (const path of [input, out]) rmSync(path, { force: true });
  const [small, large] = compare(
    1,
    [100, 1000].map((size) => checkRdbTool(workload("ziplist", size))),
  );
  const tool = ["`redis-check-rdb`, on the sound file", time(small), time(large), ratio(large, small)];
  printTable("Repair at ten times the size, the ziplist workload (one run)", [
    ["damage", "100 MB", "1 GB", "1 GB over 100 MB"],
    ...rows,
    tool,
  ]);
}

import { readdirSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import {
  checkRdbTool,
  compare,
  type Job,
  type Measured,
  memory,
  piped,
  printTable,
  ratio,
  rdbkit,
  type Settings,
  scratch,
  time,
} from "../measure.js";
import { ALL_WORKLOADS, workload } from "../workloads.js";

const program = (name: string, file: string): string[] => [
  process.execPath,
  fileURLToPath(new URL(`../${name}.js`, import.meta.url)),
  file,
];

/** Every workload, or the `.pool` files in the folder `POOLS`. */
function chosenWorkloads(): string[] {
  const folder = process.env.POOLS;
  if (!folder) return [...ALL_WORKLOADS];
  return readdirSync(folder).flatMap((name) => (name.endsWith(".pool") ? [join(folder, name)] : []));
}

/** The command of each peer. Not every peer reads every workload. */
const peerJobs = ({ peers }: Settings, file: string): Job[] =>
  Object.values(peers).map((peer) => ({ command: peer(file), mayFail: true }));
const peerHeads = ({ peers }: Settings): string[] => Object.keys(peers).map((peer) => `${peer} over \`export\``);

/** The five main ways to read a dump, on every workload. */
export function exporting(settings: Settings): void {
  const out = scratch("out.rdb");
  const results = chosenWorkloads().map((name) => {
    const file = workload(name);
    const ours = [
      ...["export", "check", "stats"].map((command) => rdbkit(command, file)),
      { command: rdbkit("convert", file, "--target", "6.2", "-o", out), before: () => rmSync(out, { force: true }) },
      program("read", file),
    ];
    const [unit, ...all] = compare(settings.runs, [
      checkRdbTool(workload("mixed")),
      ...ours,
      ...peerJobs(settings, file),
    ]);
    return { name, unit, ours: all.slice(0, ours.length), peers: all.slice(ours.length) };
  });
  rmSync(out);
  printTable("100 MB, in units of `redis-check-rdb` on `mixed`", [
    ["", "unit", "`export`", "`check`", "`stats`", "`convert`", "`readRdb`", ...peerHeads(settings)],
    ...results.map(({ name, unit, ours, peers }) => [
      basename(name),
      time(unit),
      ...ours.map((each) => ratio(each, unit)),
      ...peers.map((peer) => ratio(peer, ours[0])),
    ]),
    ["most memory", "", ...results[0].ours.map((_, i) => memory(largest(results.map(({ ours }) => ours[i]))))],
  ]);
}

const largest = (all: Measured[]): Measured => all.reduce((a, b) => (a.megabytes < b.megabytes ? b : a));

export function reading({ runs }: Settings): void {
  const file = workload("ziplist");
  const jobs = [
    ["diff", file, file],
    ...["resp", "csv", "parquet"].map((format) => ["export", file, "--format", format]),
  ];
  const scan = program("scan", file);
  const [tool, ...ours] = compare(runs, [checkRdbTool(file), ...jobs.map((job) => rdbkit(...job)), scan]);
  const names = jobs.map((job) => `\`${job.filter((word) => word !== file).join(" ")}\``);
  const rows = [...names, "`scanRdb`, touching every element"].map((name, i) => [
    name,
    time(ours[i]),
    ratio(ours[i], tool),
    memory(ours[i]),
  ]);
  printTable("Other commands, on the ziplist workload", [
    ["", "time", "over `redis-check-rdb`", "memory"],
    ["`redis-check-rdb`", time(tool), "1.00", memory(tool)],
    ...rows,
  ]);
  const sample = fileURLToPath(new URL("../../../fixtures/sample.rdb", import.meta.url));
  const [node, tiny] = compare(10 * runs, [[process.execPath, "-e", "0"], rdbkit("export", sample)]).map(
    ({ seconds }) => seconds * 1000,
  );
  console.log(
    `\nA tiny dump takes ${tiny.toFixed(0)} ms, which is ${(tiny - node).toFixed(0)} ms more than \`node -e 0\`.`,
  );
}

/** Each dump is deleted after its turn, as all would take 12 GB. */
export function scaling(settings: Settings): void {
  const rows = chosenWorkloads().map((name) => {
    const file = workload(name, 1000);
    // `cat` brings the file into the page cache.
    const [, ours, ...peers] = compare(1, [["cat", file], rdbkit("export", file), ...peerJobs(settings, file)]);
    rmSync(file);
    return [basename(name), time(ours), memory(ours), ...peers.map((peer) => ratio(peer, ours))];
  });
  printTable("Export of 1 GB (one run)", [["", "`export`", "memory", ...peerHeads(settings)], ...rows]);
}

/** Memory at 1 GB where it is highest: with ten million names, and with an output that is slower than the input. */
export function peaks(): void {
  const [file, json, out] = [workload("strings", 1000), scratch("export.jsonl"), scratch("out.rdb")];
  // Takes 64 KiB at a time, and sleeps in between.
  const slowReader = `"${process.execPath}" -e 'const b = Buffer.alloc(65536), w = new Int32Array(new SharedArrayBuffer(4)); while (fs.readSync(0, b)) Atomics.wait(w, 0, 0, 1)'`;
  const jobs = {
    "`export` to a file": rdbkit("export", file, "-o", json),
    "`export` to a slow pipe": piped(rdbkit("export", file), slowReader),
    "`readRdb`": program("read", file),
    "`stats`": rdbkit("stats", file),
    "`check`": rdbkit("check", file),
    "`convert`": rdbkit("convert", file, "--target", "7.4", "-o", out),
    "`build`": rdbkit("build", json, "-o", out),
  };
  const measured = compare(1, Object.values(jobs));
  for (const path of [file, json, out]) rmSync(path);
  printTable("Memory for 1 GB of `strings`", [Object.keys(jobs), measured.map(memory)]);
}

/** Each command on the `ziplist` workload, at three sizes. It needs 40 GB of disk, so it runs only when it is named. */
export function growing(): void {
  const sizes = [100, 1000, 10_000];
  const [json, out] = [scratch("export.jsonl"), scratch("out.rdb")];
  const jobs: Record<string, (file: string) => string[]> = {
    export: (file) => ["export", file, "-o", json],
    build: () => ["build", json, "-o", out],
    "convert --target 7.4": (file) => ["convert", file, "--target", "7.4", "-o", out],
    "export --format parquet": (file) => ["export", file, "--format", "parquet"],
    stats: (file) => ["stats", file],
    check: (file) => ["check", file],
  };
  const results = sizes.map((size) => {
    const file = workload("ziplist", size);
    const commands = Object.values(jobs).map((job) => ({
      command: rdbkit(...job(file)),
      before: () => rmSync(out, { force: true }),
    }));
    const measured = compare(1, commands);
    for (const path of size > 1000 ? [json, file] : [json]) rmSync(path);
    return measured;
  });
  printTable("The ziplist workload at three sizes (one run)", [
    ["", "100 MB", "1 GB", "10 GB", "10 GB over 1 GB"],
    ...Object.keys(jobs).map((name, i) => [
      `\`${name}\``,
      ...results.map((all) => `${time(all[i])}, ${memory(all[i])}`),
      ratio(results[2][i], results[1][i]),
    ]),
  ]);
}

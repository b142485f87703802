import { rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import {
  checkRdbTool,
  compare,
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
import { WORKLOADS, workload } from "../workloads.js";

export function exporting({ runs, peers }: Settings): void {
  const names = Object.keys(peers);
  const results = WORKLOADS.map((name) => {
    const file = workload(name);
    const threads = [[], ["--threads", "2"]].map((flags) => rdbkit("export", file, ...flags));
    const others = names.map((peer) => peers[peer](file));
    return compare(runs, [...threads, rdbkit("export", file, "--match", "*:100000"), checkRdbTool(file), ...others]);
  });
  const row = (label: string, cell: (measured: Measured[]) => string): string[] => [label, ...results.map(cell)];
  const both = (cell: (ours: Measured, all: Measured[]) => string) => (all: Measured[]) =>
    `${cell(all[0], all)} (${cell(all[1], all)})`;
  printTable("Export to JSON Lines, 100 MB, by default (and on two threads)", [
    ["", ...WORKLOADS],
    row("`export`", both(time)),
    row("its memory", both(memory)),
    row("`redis-check-rdb`", (all) => time(all[3])),
    row(
      "our time over that",
      both((ours, all) => ratio(ours, all[3])),
    ),
    ...names.flatMap((peer, i) => [
      row(peer, (all) => time(all[4 + i])),
      row(
        `${peer}'s time over ours`,
        both((ours, all) => ratio(all[4 + i], ours)),
      ),
    ]),
    row("`--match` for at most one key", (all) => time(all[2])),
    row(
      "a full export's time over that",
      both((ours, all) => ratio(ours, all[2])),
    ),
  ]);
}

export function reading({ runs }: Settings): void {
  const file = workload("ziplist");
  const jobs = [
    ["check", file],
    ["stats", file],
    ["diff", file, file],
    ...["resp", "csv", "parquet"].map((format) => ["export", file, "--format", format]),
  ];
  const scan = [process.execPath, fileURLToPath(new URL("../scan.js", import.meta.url)), file];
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
  const strings = workload("strings");
  console.log(
    `\nOn strings, \`stats\` takes ${ratio(...(compare(runs, [rdbkit("stats", strings), checkRdbTool(strings)]) as [Measured, Measured]))} of its time.`,
  );
  const sample = fileURLToPath(new URL("../../../fixtures/sample.rdb", import.meta.url));
  const [node, tiny] = compare(10 * runs, [[process.execPath, "-e", "0"], rdbkit("export", sample)]).map(
    ({ seconds }) => seconds * 1000,
  );
  console.log(
    `\nA tiny dump takes ${tiny.toFixed(0)} ms, which is ${(tiny - node).toFixed(0)} ms more than \`node -e 0\`.`,
  );
}

export function scaling(): void {
  // Takes 64 KiB at a time, and sleeps in between.
  const slowReader = `"${process.execPath}" -e 'const b = Buffer.alloc(65536), w = new Int32Array(new SharedArrayBuffer(4)); while (fs.readSync(0, b)) Atomics.wait(w, 0, 0, 1)'`;
  const rows = (["ziplist", "bigkey"] as const).map((name) => {
    const [small, large] = [100, 1000].map((size) => rdbkit("export", workload(name, size)));
    const [a, b, c, d] = compare(1, [small, large, [...large, "--threads", "1"], piped(large, slowReader)]);
    return [name, ...[a, b, c, d].map((each) => `${time(each)}, ${memory(each)}`), ratio(b, a)];
  });
  printTable("Export at ten times the size (one run)", [
    ["", "100 MB", "1 GB", "1 GB, one thread", "1 GB, slow pipe", "1 GB over 100 MB"],
    ...rows,
  ]);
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

import { spawnSync } from "node:child_process";
import {
  closeSync,
  copyFileSync,
  openSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { repairRdb } from "../../src/index.js";
import { cut, type Harm, judge, layoutOf, noise, overwritten, repeatedBlock, seeded, twoBits } from "../damage.js";
import { checkRdbTool, compare, memory, printTable, ratio, rdbkit, scratch, time } from "../measure.js";
import { workload } from "../workloads.js";

const random = seeded(1);

const HARMS: [name: string, trials: number, harm: Harm][] = [
  ["one byte", 200, overwritten(1, 1, "flip")],
  ["three bytes in a row", 100, overwritten(1, 3, "flip")],
  ["two bits", 20, twoBits],
  ["4 KiB written twice", 50, repeatedBlock],
  ["a cut", 100, cut],
  ["4 KiB of zeros", 200, overwritten(1, 4096, "zeros")],
  ["4 KiB of noise", 200, overwritten(1, 4096, "noise")],
  ["100 holes of 512 zeros", 20, overwritten(100, 512, "zeros")],
  ["100 holes of 512 bytes of noise", 20, overwritten(100, 512, "noise")],
];

export async function recovery(): Promise<void> {
  const original = readFileSync(new URL("../../../fixtures/redis-6.2-app.rdb", import.meta.url));
  const [input, out] = [scratch("damaged.rdb"), scratch("fixed.rdb")];
  const keys = await layoutOf(original);
  const passes = (file: string): number =>
    Number(spawnSync("redis-check-rdb", [file], { stdio: "ignore", timeout: 10_000 }).status === 0);
  workload("ziplist", 1);

  const rows = [];
  for (const [name, trials, harm] of HARMS) {
    const sum = { detected: 0, exact: 0, untouched: 0, missing: 0, unflagged: 0, suspect: 0, written: 0, passing: 0 };
    for (let trial = 0; trial < trials; trial++) {
      const { damaged, holes } = harm(Buffer.from(original), random);
      writeFileSync(input, damaged);
      sum.detected += 1 - passes(input);
      const report = await repairRdb(input, out);
      const output = report.outcome === "failed" ? undefined : readFileSync(out);
      const isOriginal = output?.equals(original) === true;
      const verdict = judge(keys, holes, isOriginal ? keys : output ? await layoutOf(output) : [], report);
      sum.exact += Number(report.outcome === "exact" && isOriginal);
      sum.untouched += verdict.untouched;
      sum.missing += verdict.lost;
      sum.unflagged += verdict.unflagged;
      sum.suspect += report.suspect.length;
      sum.written += Number(output !== undefined);
      if (output) sum.passing += passes(out);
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
    for (let i = 0; i < count; i++)
      writeSync(fd, noise(size, random), 0, size, size > 4096 ? i * size : random(total - size));
    closeSync(fd);
  };
  const halfZeros = (megabytes: number) => (): void => {
    copyFileSync(workload("ziplist", megabytes), input);
    const { size } = statSync(input);
    for (const length of [size >> 1, size]) truncateSync(input, length);
  };
  const cases: [string, number, (megabytes: number) => () => void, boolean?][] = [
    ["one byte", 0, (megabytes) => overwrite(workload("ziplist", megabytes), 1, 1)],
    ["4 KiB of noise in every MB", 1, (megabytes) => overwrite(workload("ziplist", megabytes), megabytes, 4096)],
    [
      "the same, `--with` the sound file",
      0,
      (megabytes) => overwrite(workload("ziplist", megabytes), megabytes, 4096),
      true,
    ],
    ["the second half zeros", 1, halfZeros],
    ["nothing but noise", 3, (megabytes) => overwrite(workload("ziplist", megabytes), megabytes + 1, 1e6)],
  ];
  const rows = cases.map(([name, status, prepare, helped]) => {
    const [small, large] = compare(
      1,
      [100, 1000].map((size) => ({
        command: rdbkit("repair", input, "-o", out, ...(helped ? ["--with", workload("ziplist", size)] : [])),
        status,
        before: prepare(size),
      })),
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

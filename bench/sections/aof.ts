import { closeSync, copyFileSync, openSync, rmSync, writeSync } from "node:fs";
import { compare, type Job, memory, printTable, ratio, rdbkit, type Settings, scratch, time } from "../measure.js";
import { aofWorkload } from "../workloads.js";

const MEGABYTES = [100, 1000];
const HOLE = Buffer.alloc(512);

/** A copy of the workload with a hole in the middle of every megabyte. */
function holed(megabytes: number): string {
  const path = scratch(`holed-${megabytes}.aof`);
  copyFileSync(aofWorkload(megabytes), path);
  const fd = openSync(path, "r+");
  for (let i = 0; i < megabytes; i++) writeSync(fd, HOLE, 0, HOLE.length, (i + 0.5) * 1e6);
  closeSync(fd);
  return path;
}

export function appendOnly({ runs }: Settings): void {
  const out = scratch("fixed.aof");
  const [sound, damaged] = [MEGABYTES.map(aofWorkload), MEGABYTES.map(holed)];
  const repair = (path: string, status: number): Job => ({
    command: rdbkit("repair", path, "--aof", "-o", out),
    status,
    before: () => rmSync(out, { force: true }),
  });
  const cases: [string, Job[]][] = [
    ["`redis-check-aof`", sound.map((path) => ({ command: ["redis-check-aof", path] }))],
    ["`check`", sound.map((path) => ({ command: rdbkit("check", path) }))],
    ["`repair --aof`", sound.map((path) => repair(path, 0))],
    ["`check`, a hole in every MB", damaged.map((path) => ({ command: rdbkit("check", path), status: 1 }))],
    ["`repair --aof`, a hole in every MB", damaged.map((path) => repair(path, 1))],
  ];
  const measured = compare(
    runs,
    cases.flatMap(([, jobs]) => jobs),
  );
  const rows = cases.map(([name], i) => {
    const [small, large] = measured.slice(2 * i);
    const cells = [small, large].map((each) => `${time(each)}, ${memory(each)}`);
    return [name, ...cells, ratio(large, small), ratio(large, measured[1])];
  });
  for (const path of [out, ...damaged]) rmSync(path, { force: true });
  printTable("Append-only files", [["", "100 MB", "1 GB", "1 GB over 100 MB", "over `redis-check-aof`"], ...rows]);
}

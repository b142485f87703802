import { rmSync, statSync } from "node:fs";
import { encodeZiplist, Ziplist } from "../../src/index.js";
import { checkRdbTool, compare, memory, printTable, ratio, rdbkit, type Settings, scratch, time } from "../measure.js";
import { WORKLOADS, workload } from "../workloads.js";

/** Milliseconds for an insert at the head that makes every entry grow. */
function cascade(entries: number): number {
  const blob = encodeZiplist(Array(entries).fill("x".repeat(250)));
  const times = Array.from({ length: 15 }, () => {
    const list = Ziplist.from(blob);
    const start = performance.now();
    list.push("y".repeat(300), "head");
    const elapsed = performance.now() - start;
    if (list.blobLength !== blob.length + 303 + 4 * entries) throw new Error("the cascade did not run through");
    return elapsed;
  });
  return Math.min(...times);
}

export function writing({ runs }: Settings): void {
  const [json, out] = [scratch("export.jsonl"), scratch("out.rdb")];
  const rows = WORKLOADS.map((name) => {
    compare(1, [rdbkit("export", workload(name), "-o", json)]);
    const build = rdbkit("build", json, "-o", out);
    const [tool, shared, single] = compare(runs, [checkRdbTool(workload(name)), build, [...build, "--threads", "1"]]);
    const size = `${(statSync(json).size / 1e6).toFixed(0)} MB`;
    return [name, size, time(shared), memory(shared), ratio(shared, tool), ratio(single, tool)];
  });
  for (const path of [json, out]) rmSync(path);
  printTable("Building dumps", [["", "JSON", "`build`", "memory", "over `redis-check-rdb`", "on one thread"], ...rows]);
  const times = [10_000, 100_000, 1_000_000].map((entries) => `${cascade(entries).toFixed(1)} ms`);
  console.log(`\nA cascade through 10,000, 100,000 and a million entries takes ${times.join(", ")}.`);
}

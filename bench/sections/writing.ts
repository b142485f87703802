import { rmSync, statSync } from "node:fs";
import { encodeZiplist, Ziplist } from "../../src/index.js";
import { compare, memory, printTable, rdbkit, type Settings, scratch, time } from "../measure.js";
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
    const [built, converted] = compare(runs, [
      rdbkit("build", json, "-o", out),
      rdbkit("convert", workload(name), "--target", name === "mixed" ? "6.2" : "7.4", "-o", out),
    ]);
    const megabytes = statSync(json).size / 1e6;
    return [
      name,
      `${megabytes.toFixed(0)} MB`,
      time(built),
      `${(megabytes / built.seconds).toFixed(1)} MB/s`,
      memory(built),
      `${time(converted)}, ${memory(converted)}`,
    ];
  });
  for (const path of [json, out]) rmSync(path);
  printTable("Writing dumps", [["", "JSON", "`build`", "rate", "memory", "`convert` across 7.0"], ...rows]);
  const times = [10_000, 100_000, 1_000_000].map((entries) => `${cascade(entries).toFixed(1)} ms`);
  console.log(`\nA cascade through 10,000, 100,000 and a million entries takes ${times.join(", ")}.`);
}

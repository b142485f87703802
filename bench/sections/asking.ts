import { execFileSync } from "node:child_process";
import { compare, type Measured, memory, printTable, ratio, rdbkit, type Settings, scratch, time } from "../measure.js";
import { WORKLOADS, workload } from "../workloads.js";

/** In each workload at most one key has this number. */
const ONE_KEY = "*:100000";
const ABSENT = "nobody@example.com";
/** In `binary`, `grep` unpacks every other value, and tries each wrapper on the rest. */
const SEARCHED = [...WORKLOADS, "binary"] as const;

export function asking({ runs }: Settings): void {
  const results = SEARCHED.map((name) => {
    const file = workload(name);
    const none = (...args: string[]): { command: string[]; status: number } => ({
      command: rdbkit(...args),
      status: 1,
    });
    const [program, ...args] = rdbkit("keys", file, "--match", ONE_KEY);
    const key = execFileSync(program, args, { encoding: "utf8", stdio: "pipe" }).trim();
    return compare(runs, [
      rdbkit("export", file, "--match", ONE_KEY),
      rdbkit("keys", file, "--match", ONE_KEY),
      rdbkit("keys", file),
      key ? rdbkit("get", file, key) : none("get", file, ABSENT),
      rdbkit("export", file),
      none("grep", "-F", ABSENT, file),
      none("grep", ABSENT, file),
    ]);
  });
  const row = (label: string, cell: (all: Measured[]) => string): string[] => [label, ...results.map(cell)];
  printTable("Keys, get and grep, on 100 MB", [
    ["", ...SEARCHED],
    row("`export --match`", (all) => time(all[0])),
    row("`keys --match` over that", (all) => ratio(all[1], all[0])),
    row("`keys`, of every name, over that", (all) => ratio(all[2], all[0])),
    row("`get` over that", (all) => ratio(all[3], all[0])),
    row("`export`", (all) => time(all[4])),
    row("`grep -F` over that", (all) => ratio(all[5], all[4])),
    row("`grep`, with a regular expression", (all) => ratio(all[6], all[4])),
  ]);
}

export function naming(): void {
  const [unique, tokens, strings] = [workload("unique", 5000), workload("tokens", 5000), workload("strings")];
  const jobs = {
    "5 million unique prefixes": [unique],
    "5 million random tokens": [tokens],
    strings: [strings],
    "strings, `--since` itself": [strings, "--since", strings],
    "strings, `--keys` as Parquet": [strings, "--keys", "-o", scratch("keys.parquet")],
  };
  const results = compare(
    1,
    Object.values(jobs).map((args) => rdbkit("stats", ...args)),
  );
  printTable("stats (one run)", [
    ["", "time", "memory"],
    ...Object.keys(jobs).map((label, i) => [label, time(results[i]), memory(results[i])]),
  ]);
}

import { execFileSync } from "node:child_process";
import { compare, memory, printTable, ratio, rdbkit, type Settings, scratch, time } from "../measure.js";
import { ALL_WORKLOADS, workload } from "../workloads.js";

/** In each workload at most one key has this number. */
const ONE_KEY = "*:100000";
const ABSENT = "nobody@example.com";

export function asking({ runs }: Settings): void {
  const results = ALL_WORKLOADS.map((name) => {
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

      key ? rdbkit("get", file, key) : none("get", file, ABSENT),
      rdbkit("export", file),
      none("grep", "-F", ABSENT, file),
      none("grep", ABSENT, file),
    ]);
  });
  const rows = results.map(([matching, keys, get, exported, fixed, expression], i) => [
    ALL_WORKLOADS[i],
    time(matching),
    ratio(keys, matching),
    ratio(get, matching),
    ratio(fixed, exported),
    ratio(expression, exported),
  ]);
  printTable("Keys and get over `export --match`, and grep over a full `export`, on 100 MB", [
    ["", "`export --match`", "`keys --match`", "`get`", "`grep -F`", "`grep`"],
    ...rows,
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

import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { FOLDER } from "./workloads.js";

export interface Settings {
  runs: number;
  /** The command line for each peer whose path was given. */
  peers: Record<string, (file: string) => string[]>;
}

export interface Measured {
  seconds: number;
  /** Peak resident memory; NaN without GNU time. */
  megabytes: number;
}

export interface Job {
  command: string[];
  /** The exit status of a run that counts. */
  status?: number;
  /** If the command then fails, its time is NaN. */
  mayFail?: boolean;
  /** Runs before each run, untimed. */
  before?: () => void;
}

const GNU_TIME = "/usr/bin/time";
// Node reads these certificates at every start, which has nothing to do with what is measured.
const { NODE_EXTRA_CA_CERTS: _, ...env } = process.env;

export const scratch = (name: string): string => join(FOLDER, name);
export const rdbkit = (...args: string[]): string[] => [
  process.execPath,
  fileURLToPath(new URL("../bin/bundle/rdbkit.js", import.meta.url)),
  ...args,
];
export const checkRdbTool = (file: string): string[] => ["redis-check-rdb", file];

/** `command`, with its output going to the shell command `next`. */
export const piped = (command: string[], next: string): string[] => [
  "bash",
  "-o",
  "pipefail",
  "-c",
  `"$@" | ${next}`,
  "bash",
  ...command,
];

function once({ command, status = 0, mayFail, before }: Job): Measured {
  mkdirSync(FOLDER, { recursive: true });
  before?.();
  const timed = process.platform === "linux" && existsSync(GNU_TIME);
  const [program, ...args] = timed ? [GNU_TIME, "-f", "%M", "-o", scratch("memory"), ...command] : command;
  const start = performance.now();
  const run = spawnSync(program, args, { env, stdio: ["ignore", "ignore", "pipe"], maxBuffer: 1 << 26 });
  const seconds = (performance.now() - start) / 1000;
  if (run.status !== status && mayFail) return { seconds: Number.NaN, megabytes: Number.NaN };
  if (run.status !== status)
    throw new Error(`${command.join(" ")} exited with ${run.status}: ${run.error ?? run.stderr}`);
  const kibibytes = timed ? Number(readFileSync(scratch("memory"), "utf8").trim().split("\n").at(-1)) : Number.NaN;
  return { seconds, megabytes: (kibibytes * 1024) / 1e6 };
}

/** The best time and the worst memory of each job. They take turns, so that a slow spell of the machine hits all. */
export function compare(runs: number, jobs: (string[] | Job)[]): Measured[] {
  const rounds = Array.from({ length: runs }, () =>
    jobs.map((job) => once(Array.isArray(job) ? { command: job } : job)),
  );
  return jobs.map((_job, i) => ({
    seconds: Math.min(...rounds.map((round) => round[i].seconds)),
    megabytes: Math.max(...rounds.map((round) => round[i].megabytes)),
  }));
}

export const time = ({ seconds }: Measured): string => `${seconds.toFixed(2)} s`;
export const memory = ({ megabytes }: Measured): string =>
  Number.isNaN(megabytes) ? "n/a" : `${megabytes.toFixed(0)} MB`;
export const ratio = (a: Measured, b: Measured): string =>
  Number.isNaN(a.seconds) ? "fails" : (a.seconds / b.seconds).toFixed(2);

export function printTable(title: string, [head, ...rows]: (string | number)[][]): void {
  const lines = [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
  console.log(`\n### ${title}\n\n${lines.join("\n")}`);
}

/** What `-`, FILE and `-o` mean to every command. */
import { printable, UsageError } from "../src/core/faults/fault.js";
import { Matches, type Noted } from "../src/core/filter/matches.js";
import type { Content } from "../src/core/io/file-names.js";
import type { RunOptions, Source } from "../src/core/io/input.js";
import { snapshotPath } from "../src/node/aof-folder.js";
import { discardUnfinished, Output } from "../src/node/file-output.js";
import { adviseOnDamage } from "./exit.js";
import { clearProgress, isatty, progressBar, warn } from "./terminal.js";

const BINARY: Content[] = ["dump", "parquet", "resp", "blob"];

/** What the filters and rewrites of this run have met. */
export const matches = new Matches();
let stdinTaken = false;
let cleansUp = false;

export function sourceOf(file: string): Source {
  if (file !== "-") return file;
  if (stdinTaken) throw new UsageError("standard input can be only one of the inputs");
  stdinTaken = true;
  return process.stdin;
}

/** A file name as it would be typed in a shell. */
export function shellWord(file: string): string {
  return /^[\w./@:+=,-]+$/.test(file) ? file : `'${printable(file).replaceAll("'", "'\\''")}'`;
}

/** Makes errors about damage name `file` and the commands that help. */
export function reading(file: string): void {
  const name = file === "-" ? "FILE" : shellWord(file);
  adviseOnDamage(
    `Run \`rdbkit check ${name}\` to see every fault, and \`rdbkit repair ${name} -o fixed.rdb\` to rescue the data.`,
  );
}

export function dumpSource(file: string): Source {
  if (file === "-" && isatty(0)) throw new UsageError("standard input is a terminal. Name a file, or pipe one in");
  reading(file);
  return sourceOf(file);
}

export function toStdout(output: string | undefined): boolean {
  return output === undefined || output === "-";
}

export function openOutput(
  output: string | undefined,
  inputs: (string | undefined)[],
  content: Content = "dump",
): Output {
  const places = inputs.map((input) => (input === "-" ? 0 : input && snapshotPath(input)));
  if (output === undefined || output === "-") {
    if (BINARY.includes(content) && isatty(1)) throw new UsageError("this output is binary. Use -o FILE, or a pipe");
    return new Output(1, content, places);
  }
  const file = new Output(output, content, places, { onWarning: warn });
  if (file.atomic && !cleansUp) {
    cleansUp = true;
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
      process.once(signal, () => {
        clearProgress();
        discardUnfinished();
        process.kill(process.pid, signal);
      });
    }
  }
  return file;
}

export function runOptions(dataOnStdout = false): RunOptions & Noted {
  return { onWarning: warn, onProgress: progressBar(dataOnStdout), matches };
}

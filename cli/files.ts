/** What `-`, FILE and `-o` mean to every command. */

import { existsSync, lstatSync } from "node:fs";
import { resolve } from "node:path";
import { UsageError } from "../src/core/faults/fault.js";
import type { Destination } from "../src/core/io/output.js";
import type { Source } from "../src/core/io/source.js";
import { beforeFirstCleanUp, cleanUp } from "../src/node/cleanup.js";
import { isatty } from "../src/node/descriptors.js";
import type { RunOptions } from "../src/run/options/types.js";
import { isServerText, ServerUrl } from "../src/run/server-url.js";
import { fileWord, repairCommand } from "../src/run/shell.js";
import { adviseOnDamage } from "./exit.js";
import { clearProgress, progressBar, warn } from "./terminal.js";

let stdinTaken = false;

export const serverPassword = (): string | undefined => process.env.RDBKIT_PASSWORD || process.env.REDISCLI_AUTH;
export const sourcePassword = (): string | undefined => process.env.RDBKIT_SOURCE_PASSWORD;

/** ioredis would print its own warnings about passwords. */
export function silenceClient(): void {
  console.warn = (): void => {};
}

export function sourceOf(file: string): Source {
  if (isServerText(file)) {
    silenceClient();
    return new ServerUrl(file, { password: serverPassword() });
  }
  if (/^[\w.-]+:\d{2,5}$/.test(file) && !existsSync(file))
    throw new UsageError(`there is no file ${file}. For a server, write redis://${file}`);
  if (file !== "-" && existsSync(file) && lstatSync(file).isSocket())
    throw new UsageError(`${file} is a socket. For its server, write unix://${resolve(file)}`);
  if (file !== "-") return file;
  if (stdinTaken) throw new UsageError("standard input can be only one of the inputs");
  stdinTaken = true;
  return process.stdin;
}

/** `sourceOf` for a dump. If the dump turns out to be damaged, the error then suggests `check` and `repair`. */
export function dumpSource(file: string): Source {
  if (file === "-" && isatty(0)) throw new UsageError("standard input is a terminal. Name a file, or pipe one in");
  adviseOnDamage((fault) => {
    const damaged = fault.aof ?? fault.file ?? file;
    if (isServerText(damaged))
      return "The server sent this. Try again, or with --scan; `redis-cli --rdb` saves it as it is.";
    const flags = fault.aof === undefined ? "-o fixed.rdb" : "--aof -o fixed";
    return `Run \`rdbkit check ${fileWord(damaged)}\` to see every fault, and \`${repairCommand(damaged, flags)}\` to rescue the data.`;
  });
  return sourceOf(file);
}

export function toStdout(output: string | undefined): boolean {
  return output === undefined || output === "-";
}

export function destinationOf(output: string | undefined): Destination {
  if (isServerText(output ?? "")) throw new UsageError("an output is a file. `rdbkit load` writes to a server");
  return output === undefined || output === "-" ? { fd: 1 } : output;
}

export function cleanUpOnSignals(): void {
  beforeFirstCleanUp(() => {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
      process.prependOnceListener(signal, () => {
        // If the command has a listener of its own, as `load` does, that listener ends the job.
        if (process.listenerCount(signal) > 0) return;
        clearProgress();
        cleanUp();
        process.kill(process.pid, signal);
      });
    }
  });
}

export function runOptions(dataOnStdout = false): RunOptions {
  return { onWarning: warn, onProgress: progressBar(dataOnStdout) };
}

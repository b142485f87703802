/** Reads and writes open files, and words the errors of the system. */

import { fstatSync, readSync, writeSync } from "node:fs";

import { isSystemError, printable } from "../core/faults/fault.js";

const explained = new WeakSet<Error>();

/** Rewords a system error around what was being done. Its `code` stays. */
export function explain(error: unknown, action: string): unknown {
  if (!isSystemError(error) || explained.has(error)) return error;
  explained.add(error);
  // Node writes "ENOENT: no such file or directory, open 'x'". Deno and Bun lack its table of these words.
  const reason = /^E[A-Z\d]+: ([^,]+)/.exec(error.message)?.[1] ?? error.code;
  error.message = `cannot ${printable(action)}: ${reason}`;
  return error;
}

export function explaining<T>(action: string, step: () => T): T {
  try {
    return step();
  } catch (error) {
    throw explain(error, action);
  }
}

export function readFully(fd: number, position: number, into: Buffer): Buffer {
  let at = 0;
  for (let got = 1; got > 0 && at < into.length; at += got)
    got = readSync(fd, into, at, into.length - at, position + at);
  return into.subarray(0, at);
}

const sleeper = new Int32Array(new SharedArrayBuffer(4));

/** Blocks until all is written, so that a slow reader slows the job instead of filling memory. */
export function writeAll(fd: number, bytes: Uint8Array, name: string, position: number | null = null): void {
  let wait = 0.05;
  for (let at = 0; at < bytes.length; ) {
    try {
      at += writeSync(fd, bytes, at, bytes.length - at, position === null ? null : position + at);
      wait = 0.05;
    } catch (error) {
      if (!isSystemError(error) || error.code !== "EAGAIN") throw explain(error, `write ${name}`);
      Atomics.wait(sleeper, 0, 0, wait);
      wait = Math.min(wait * 2, 20);
    }
  }
}

export function randomName(): string {
  return `rdbkit-${process.pid}-${Math.random().toString(36).slice(2)}.tmp`;
}

/** `node:tty` brings all of Node's networking with it, so it is loaded only for a device. */
export function isatty(fd: number): boolean {
  return fstatSync(fd).isCharacterDevice() && process.getBuiltinModule("node:tty").isatty(fd);
}

import { noEffect } from "../../core/faults/fault.js";
import { host } from "../host.js";
import { type Shape, wholeNumber } from "../options/arguments.js";
import type { Writable } from "../outputs/output.js";
import { MAX_THREADS } from "../pool.js";
import type { Input, RunOptions } from "../sources/input.js";

export interface ThreadOptions extends RunOptions {
  /** By default that depends on the cores and the size of the input. Only a file is written by more than one. */
  threads?: number;
}

export const THREAD_OPTIONS: Shape = { threads: wholeNumber(1, MAX_THREADS) };

/** One thread reads for all, and each worker takes 25 to 50 MB. */
const MOST_THREADS = 4;

/** Below `worthFrom` bytes of input, starting and warming up the workers costs more than they save. */
export function threadCount(input: Input, output: Writable, worthFrom: number, options: ThreadOptions): number {
  const { threads, onWarning } = options;
  if (threads === undefined)
    return (input.sourceSize ?? 0) < worthFrom ? 1 : Math.max(1, Math.min(MOST_THREADS, host.threadsFor(output)));
  if (threads === 1 || host.threadsFor(output) > 0) return threads;
  onWarning?.(noEffect("--threads", "on a stream, which one thread writes"));
  return 1;
}

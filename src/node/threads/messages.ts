/** What the main thread and the workers tell each other. */
import type { Fault } from "../../core/faults/fault.js";
import type { PartName } from "../../run/pool.js";

export interface WorkerSetup {
  part: PartName;
  setup: unknown;
  /** The bytes of the tasks, in slots. */
  input: SharedArrayBuffer;
  /** The ticket of the task that may write; `STOPPED` after a failure. */
  turn: Int32Array;
  fd: number;
  outputName: string;
  /** The state of the output's gzip member, if it has one. */
  gzip: Uint32Array | undefined;
}

export const STOPPED = -1;
/** Sent in place of a task, to make the worker exit. */
export const LEAVE = "leave";

export interface Task {
  ticket: number;
  start: number;
  end: number;
  note: unknown;
}

export interface TaskResult {
  ticket: number;
  warnings: Fault[];
  counts?: unknown;
  fault?: Fault;
  /** A failure that is no fault of the data, such as a full disk. */
  error?: { message: string; stack?: string; code?: string; errno?: number };
}

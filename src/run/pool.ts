/**
 * A job on several threads. The main thread cuts the input into tasks of whole records. Each worker has a `Part` of the
 * job, which reads a task and writes once the earlier tasks are written. The main thread adds up the parts' counts.
 */
import type { Drain } from "../core/bytes/byte-writer.js";
import type { Fault } from "../core/faults/fault.js";
import type { Writable } from "../core/io/output.js";

/** How a part reaches the output and the user. */
export interface Turn {
  /** Waits until all earlier tasks have been written. False if one has failed, and nothing more may be written. */
  wait(): boolean;
  write: Drain;
  onWarning(warning: Fault): void;
}

/** `Note` and `Counts` are plain data, as is the setup that a part is made from. */
export interface Part<Note, Counts> {
  /** Reads one task, and writes all that it can. Returns or throws the fault that stops the job. */
  run(bytes: Buffer, note: Note): Fault | undefined;
  /** What has been counted since the last call. */
  counts(): Counts;
}

export type PartName = "export" | "convert" | "build" | "grep";

export interface PoolPlan<Counts> {
  /** Which part the workers run, and the data that each makes it from. */
  part: PartName;
  setup: unknown;
  threads: number;
  output: Writable;
  /** Takes the counts of each task, also of one that failed. */
  join(counts: Counts): void;
}

export interface Pool<Note> {
  /**
   * Sends a task of at most two chunks. A `fresh` task starts at a record, and goes to the least busy thread. Any other
   * task continues the last one, on the same thread.
   */
  send(bytes: Buffer[], fresh: boolean, noteFor: (thread: number) => Note): Promise<void>;
  /** Waits for every task that was sent, and joins its counts. `settle` and `send` throw the first failure. */
  settle(): Promise<void>;
  close(): Promise<void>;
}

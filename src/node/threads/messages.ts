/** What the main thread and the workers of an export tell each other. */
import type { Fault } from "../../core/faults/fault.js";
import type { FilterOptions, ReadLists } from "../../core/filter/filter.js";
import type { ReaderState } from "../../formats/rdb/reader.js";
import type { TextOptions } from "../../jobs/export/text-sink.js";

export interface WorkerSetup {
  /** The bytes of the tasks, in slots. */
  input: SharedArrayBuffer;
  /** The ticket of the task that may write; `STOPPED` after a failure. */
  turn: Int32Array;
  opened: Int32Array;
  fd: number;
  outputName: string;
  /** The state of the output's gzip member, if it has one. */
  gzip: Uint32Array | undefined;
  size: number | undefined;
  text: TextOptions;
  filters: FilterOptions & ReadLists;
}

export const STOPPED = -1;

export interface Task {
  ticket: number;
  start: number;
  end: number;
  /** Absent if the bytes go on from this worker's last task. `templates` is sent only when it has grown. */
  state: (Omit<ReaderState, "templates"> & Partial<ReaderState>) | undefined;
}

export interface TaskResult {
  ticket: number;
  keys: number;
  warnings: Fault[];
  /** What this worker's filter has matched so far. */
  found?: Set<string>;
  fault?: Fault;
  /** Any other failure, such as a full disk. */
  error?: { message: string; code?: string; errno?: number };
}

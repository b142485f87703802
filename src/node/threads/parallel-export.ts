/**
 * An export on several threads. The main thread reads the input, sums it and skips from record to record, which
 * costs little. It cuts the bytes into tasks of whole records, and the workers decode those and write their text
 * in turn. A record longer than a chunk stays with one worker over several tasks.
 */

import { Worker } from "node:worker_threads";
import { type Fault, RdbError } from "../../core/faults/fault.js";
import { filtersOf } from "../../core/filter/filter.js";
import type { Noted } from "../../core/filter/matches.js";
import { CHUNK_SIZE, type Input, type RunOptions } from "../../core/io/input.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import { OPCODE } from "../../formats/rdb/codes.js";
import { RdbReader, type ReaderState } from "../../formats/rdb/reader.js";
import type { TextExportOptions } from "../../jobs/export/export-text.js";
import type { FileOutput } from "../file-output.js";
import { STOPPED, type Task, type TaskResult, type WorkerSetup } from "./messages.js";

/** A task is the end of one chunk and the start of the next. */
const SLOT_SIZE = 2 * CHUNK_SIZE;
const SLOTS_PER_WORKER = 3;

interface Thread {
  worker: Worker;
  busy: number;
  templates: number;
}

class Pool {
  keys = 0;
  private readonly threads: Thread[];
  private readonly turn = new Int32Array(new SharedArrayBuffer(4));
  private readonly input: Buffer;
  private readonly slots: number;
  private readonly pending: Promise<TaskResult>[] = [];
  private readonly resolvers = new Map<number, (result: TaskResult) => void>();
  private crash: TaskResult["error"];
  private current: Thread;
  private ticket = 0;

  constructor(
    script: URL,
    count: number,
    setup: Omit<WorkerSetup, "input" | "turn">,
    private readonly options: RunOptions & Noted,
  ) {
    this.slots = count * SLOTS_PER_WORKER;
    const input = new SharedArrayBuffer(this.slots * SLOT_SIZE);
    this.input = Buffer.from(input);
    const workerData: WorkerSetup = { ...setup, input, turn: this.turn };
    this.threads = Array.from({ length: count }, () => {
      const worker = new Worker(script, { workerData, execArgv: [], stdout: true, stderr: true });
      const thread = { worker, busy: 0, templates: 0 };
      worker.on("message", (result: TaskResult) => {
        thread.busy--;
        this.resolvers.get(result.ticket)?.(result);
        this.resolvers.delete(result.ticket);
      });
      worker.on("error", ({ message }: Error) => {
        this.crash = { message };
        for (const [ticket, resolve] of this.resolvers) resolve({ ticket, keys: 0, warnings: [] });
      });
      return thread;
    });
    this.current = this.threads[0];
  }

  /** Sends a task that starts at `state`, or else goes on from the last one. */
  async send(parts: Buffer[], state: ReaderState | undefined): Promise<void> {
    await this.collect(this.slots - 1);
    const ticket = this.ticket++;
    const task: Task = { ticket, start: (ticket % this.slots) * SLOT_SIZE, end: 0, state };
    task.end = parts.reduce((at, part) => at + part.copy(this.input, at), task.start);
    if (state) {
      this.current = this.threads.reduce((best, thread) => (thread.busy < best.busy ? thread : best));
      if (state.templates.size === this.current.templates) task.state = { ...state, templates: undefined };
      this.current.templates = state.templates.size;
    }
    this.current.busy++;
    this.pending.push(new Promise((resolve) => this.resolvers.set(ticket, resolve)));
    this.current.worker.postMessage(task);
  }

  /** Takes results, in order, until at most `left` tasks are open. Throws the first failure. */
  async collect(left: number): Promise<void> {
    while (this.pending.length > left && !this.crash) {
      const { keys, warnings, found = [], fault, error } = await (this.pending.shift() as Promise<TaskResult>);
      this.keys += keys;
      for (const warning of warnings) this.options.onWarning?.(warning);
      for (const match of found) this.options.matches?.found.add(match);
      if (fault || error) this.pending.length = 0;
      if (fault) throw new RdbError(fault);
      if (error) throw Object.assign(new Error(error.message), error);
    }
    if (this.crash) throw new Error(this.crash.message);
  }

  async close(): Promise<void> {
    Atomics.store(this.turn, 0, STOPPED);
    Atomics.notify(this.turn, 0);
    await Promise.all(this.threads.map(({ worker }) => worker.terminate()));
  }
}

/** Writes every record but the last, and returns the number of keys once the checksum has passed. */
export async function exportInParallel(
  input: Input,
  { fd, name: outputName, gzip }: FileOutput,
  { script, count, opened }: { script: URL; count: number; opened: Int32Array },
  options: TextExportOptions,
): Promise<number> {
  const { format, keysOnly, rawCells, terminal } = options;
  const text = { format, keysOnly, rawCells, terminal };
  const setup = { opened, fd, outputName, gzip: gzip?.state, size: input.size, text, filters: filtersOf(options) };
  const pool = new Pool(script, count, setup, options);
  // The workers warn of all that precedes the footer.
  const scout: RdbReader = new RdbReader(new HeadsOnly(), {
    size: input.size,
    onWarning: (warning) => scout.ended && options.onWarning?.(warning),
  });
  let fault: Fault | undefined;
  let carried = Buffer.alloc(0);
  let state: ReaderState | undefined;
  let offset = 0;
  try {
    try {
      for await (const chunk of input.chunks) {
        const hadRecords = !scout.ended;
        fault = scout.tryChunk(chunk);
        const cut = scout.boundary - offset;
        // An aux field may belong to the key before it.
        const cuts = !fault && !scout.ended && cut >= 0 && cut < chunk.length && chunk[cut] !== OPCODE.aux;
        const next = cuts ? scout.state : undefined;
        if (hadRecords) {
          await pool.send([carried, next ? chunk.subarray(0, cut) : chunk], state);
          carried = Buffer.from(chunk.subarray(next ? cut : chunk.length));
          state = next;
        }
        offset += chunk.length;
        if (fault || scout.done) break;
      }
    } finally {
      // Whatever stopped the input, a fault that a worker meets comes earlier in the file.
      if (carried.length > 0) await pool.send([carried], state);
      await pool.collect(0);
    }
    if (fault) throw new RdbError(fault);
    scout.finish();
    return pool.keys;
  } finally {
    await pool.close();
  }
}

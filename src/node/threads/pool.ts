/** The pool of `run/pool.ts`, on worker threads that write to the output's descriptor. */
import { Worker } from "node:worker_threads";
import { RdbError } from "../../core/faults/fault.js";
import { CHUNK_SIZE } from "../../core/io/source.js";
import type { Job } from "../../run/job.js";
import type { Pool, PoolPlan } from "../../run/pool.js";
import type { FileOutput } from "../file-output.js";
import { LEAVE, STOPPED, type Task, type TaskResult, type WorkerSetup } from "./messages.js";

const SLOT_SIZE = 2 * CHUNK_SIZE;
const SLOTS_PER_WORKER = 3;
/** A worker that has not ended by then is terminated. It is blocked on the output, or is inside a huge value. */
const LEAVE_MS = 2000;
/** Left alone, a worker's space for new objects grows to 32 MB in a long run, and is no faster for it. */
const LIMITS = { maxYoungGenerationSizeMb: 12 };

export class WorkerPool<Note, Counts> implements Pool<Note> {
  private readonly workers: Worker[];
  /** The number of unfinished tasks of each worker. */
  private readonly busy: number[];
  private readonly turn = new Int32Array(new SharedArrayBuffer(4));
  private readonly input: Buffer;
  private readonly slots: number;
  private readonly pending: Promise<TaskResult>[] = [];
  private readonly resolvers = new Map<number, (result: TaskResult) => void>();
  private readonly exits: Promise<unknown>[] = [];
  private crash: TaskResult["error"];
  private current = 0;
  private ticket = 0;

  constructor(
    private readonly job: Job,
    script: URL,
    private readonly plan: PoolPlan<Counts>,
  ) {
    const { part, setup, threads } = plan;
    const { fd, name: outputName, gzip } = plan.output as FileOutput;
    this.slots = threads * SLOTS_PER_WORKER;
    const input = new SharedArrayBuffer(this.slots * SLOT_SIZE);
    this.input = Buffer.from(input);
    const workerData: WorkerSetup = { part, setup, input, turn: this.turn, fd, outputName, gzip: gzip?.state };
    this.busy = Array.from({ length: threads }, () => 0);
    this.workers = this.busy.map((_, thread) => {
      const worker = new Worker(script, {
        workerData,
        execArgv: [],
        stdout: true,
        stderr: true,
        resourceLimits: LIMITS,
      });
      worker.on("message", (result: TaskResult) => {
        this.busy[thread]--;
        this.resolvers.get(result.ticket)?.(result);
        this.resolvers.delete(result.ticket);
      });
      worker.on("error", ({ message, stack }: Error) => {
        this.crash = { message, stack };
        for (const [ticket, resolve] of this.resolvers) resolve({ ticket, warnings: [] });
      });
      this.exits.push(new Promise((resolve) => worker.once("exit", resolve)));
      return worker;
    });
  }

  async send(bytes: Buffer[], fresh: boolean, noteFor: (thread: number) => Note): Promise<void> {
    await this.joinUntil(this.slots - 1);
    if (fresh) this.current = this.busy.indexOf(Math.min(...this.busy));
    const ticket = this.ticket++;
    const start = (ticket % this.slots) * SLOT_SIZE;
    const end = bytes.reduce((at, each) => at + each.copy(this.input, at), start);
    this.busy[this.current]++;
    this.pending.push(new Promise((resolve) => this.resolvers.set(ticket, resolve)));
    this.workers[this.current].postMessage({ ticket, start, end, note: noteFor(this.current) } satisfies Task);
  }

  settle(): Promise<void> {
    return this.joinUntil(0);
  }

  /** Joins results, in order, until at most `open` tasks are left. A failure drops all later tasks. */
  private async joinUntil(open: number): Promise<void> {
    while (this.pending.length > open && !this.crash) {
      const { counts, warnings, fault, error } = await (this.pending.shift() as Promise<TaskResult>);
      const later = this.pending.splice(0);
      for (const warning of warnings) this.job.warn(warning);
      if (counts !== undefined) this.plan.join(counts as Counts);
      if (fault) throw new RdbError(fault);
      if (error) throw Object.assign(new Error(error.message), error);
      this.pending.push(...later);
    }
    if (this.crash) throw Object.assign(new Error(), this.crash);
  }

  async close(): Promise<void> {
    Atomics.store(this.turn, 0, STOPPED);
    Atomics.notify(this.turn, 0);
    for (const worker of this.workers) worker.postMessage(LEAVE);
    const impatient = setTimeout(() => {
      for (const worker of this.workers) void worker.terminate();
    }, LEAVE_MS);
    await Promise.all(this.exits);
    clearTimeout(impatient);
  }
}

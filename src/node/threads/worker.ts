/** A worker thread. It runs its part of a job on each task, then lets the next task write. */
import type { Part, PartName, Turn } from "../../run/pool.js";
import "../platform.js";
import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import type { Fault } from "../../core/faults/fault.js";
import { writeAll } from "../descriptors.js";
import { GzipWriter } from "../gzip.js";
import { LEAVE, STOPPED, type Task, type TaskResult, type WorkerSetup } from "./messages.js";

const { part: name, setup, input, turn, fd, outputName, gzip } = workerData as WorkerSetup;
const port = parentPort as MessagePort;
let result: TaskResult = { ticket: 0, warnings: [] };

function wait(): boolean {
  for (let now = Atomics.load(turn, 0); now !== result.ticket; now = Atomics.load(turn, 0)) {
    if (now === STOPPED) return false;
    Atomics.wait(turn, 0, now);
  }
  return true;
}

function run(part: Part<unknown, unknown>, { ticket, start, end, note }: Task): void {
  result = { ticket, warnings: [] };
  try {
    result.fault = part.run(Buffer.from(input, start, end - start), note);
  } catch (thrown) {
    const { message, stack, code, errno, fault } = thrown as NodeJS.ErrnoException & { fault?: Fault };
    if (fault) result.fault = fault;
    else result.error = errno === undefined ? { message, stack } : { message, code, errno };
  }
  if (wait()) Atomics.compareExchange(turn, 0, ticket, result.fault || result.error ? STOPPED : ticket + 1);
  Atomics.notify(turn, 0);
  port.postMessage({ ...result, counts: part.counts() });
}

/**
 * Node 20 aborts the whole process if a thread ends while V8 still compiles for it in the background. Asking for
 * coverage makes V8 wait for that work, and start no more.
 */
function leave(): void {
  if (process.features.inspector) {
    const session = new (process.getBuiltinModule("node:inspector").Session)();
    session.connect();
    session.post("Profiler.enable");
    session.post("Profiler.startPreciseCoverage", { callCount: true });
  }
  process.exit();
}

/** The jobs that threads can share. A worker loads only its own. */
const PARTS: Record<PartName, (setup: never, turn: Turn) => Promise<Part<never, unknown>>> = {
  export: async (setup, turn) => (await import("../../jobs/export/export-part.js")).exportPart(setup, turn),
  convert: async (setup, turn) => new (await import("../../jobs/convert/convert-part.js")).ConvertPart(setup, turn),
  build: async (setup, turn) => new (await import("../../jobs/build/build-part.js")).BuildPart(setup, turn),
  grep: async (setup, turn) => (await import("../../jobs/grep/search-part.js")).searchPart(setup, turn),
};

const plain = (bytes: Uint8Array): void => writeAll(fd, bytes, outputName);
const write = gzip ? new GzipWriter(plain, gzip).write : plain;
void PARTS[name](setup as never, { wait, write, onWarning: (warning) => result.warnings.push(warning) }).then((part) =>
  port.on("message", (task: Task | typeof LEAVE) => (task === LEAVE ? leave() : run(part, task))),
);

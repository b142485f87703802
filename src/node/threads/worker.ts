/** An export thread: the same reader and sink as without threads, on a part of the file. */
import "../host.js";
import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import type { Fault } from "../../core/faults/fault.js";
import { Filter, filtered } from "../../core/filter/filter.js";
import { Matches } from "../../core/filter/matches.js";
import { RdbReader, type ReaderState } from "../../formats/rdb/reader.js";
import { TextExport } from "../../jobs/export/text-sink.js";
import { writeAll } from "../file-output.js";
import { GzipWriter } from "../gzip.js";
import { STOPPED, type Task, type TaskResult, type WorkerSetup } from "./messages.js";

const { input, turn, opened, fd, outputName, gzip, size, text, filters } = workerData as WorkerSetup;
const port = parentPort as MessagePort;
let ticket = 0;
let warnings: Fault[] = [];
let templates: ReaderState["templates"] = new Map();

/** False if an earlier task has failed. */
function awaitTurn(): boolean {
  for (let now = Atomics.load(turn, 0); now !== ticket; now = Atomics.load(turn, 0)) {
    if (now === STOPPED) return false;
    Atomics.wait(turn, 0, now);
  }
  return true;
}

const write = (bytes: Uint8Array): void => writeAll(fd, bytes, outputName);
const { out, sink } = new TextExport(gzip ? new GzipWriter(write, gzip).write : write, opened, text, awaitTurn);
const matches = new Matches();
const visitor = filtered(sink, { ...filters, matches });
const reader = new RdbReader(visitor, { size, recordsOnly: true, onWarning: (warning) => warnings.push(warning) });

function run({ start, end, state }: Task): Fault | undefined {
  if (state) {
    templates = state.templates ?? templates;
    reader.resume({ ...state, templates });
    if (visitor instanceof Filter) visitor.setClock(state.header);
  }
  const fault = reader.tryChunk(Buffer.from(input, start, end - start));
  out.flushSealed();
  // Only the main thread, which has the checksum, can tell whether an unknown type is damage.
  return fault?.code === "type" ? undefined : fault;
}

port.on("message", (task: Task) => {
  ticket = task.ticket;
  warnings = [];
  sink.keys = 0;
  const result: TaskResult = { ticket, keys: 0, warnings };
  try {
    result.fault = run(task);
  } catch (thrown) {
    const { message, code, errno, fault } = thrown as NodeJS.ErrnoException & { fault?: Fault };
    if (fault) result.fault = fault;
    else result.error = errno === undefined ? { message } : { message, code, errno };
  }
  if (awaitTurn()) Atomics.compareExchange(turn, 0, ticket, result.fault || result.error ? STOPPED : ticket + 1);
  Atomics.notify(turn, 0);
  port.postMessage({ ...result, keys: sink.keys, found: matches.found });
});

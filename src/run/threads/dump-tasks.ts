/**
 * Cuts a dump into tasks. The main thread's reader, the scout, computes the checksum and skips all values, which costs
 * little. Each chunk is cut after its last whole record. A record longer than a chunk stays with one worker.
 */
import { type Fault, noEffect, RdbError } from "../../core/faults/fault.js";
import type { Writable } from "../../core/io/output.js";
import type { Header } from "../../core/model/header.js";
import type { Visitor } from "../../core/model/visitor.js";
import { OPCODE } from "../../formats/rdb/codes.js";
import { RdbReader, type ReaderState } from "../../formats/rdb/reader.js";
import { host } from "../host.js";
import type { Job } from "../job.js";
import type { Pool, Turn } from "../pool.js";
import type { Input } from "../sources/input.js";

export interface DumpNote {
  /** Absent if the bytes continue this worker's last task. `templates` is sent only when it has changed. */
  state: (Omit<ReaderState, "templates"> & Partial<ReaderState>) | undefined;
  /** Whether the bytes end with a whole record. */
  whole: boolean;
}

/** `visitor` should skip every value. */
export function scoutOf(job: Job, input: Input, visitor: Visitor): RdbReader {
  // The workers give the warnings about records, so the scout gives only those from the footer on.
  const onWarning = (warning: Fault): unknown => scout.ended && job.warn(warning);
  const scout: RdbReader = new RdbReader(visitor, { size: input.size, onWarning });
  return scout;
}

/** A place between two records, with the reader's state there. */
interface Cut {
  state: ReaderState;
  templatesRead: number;
}

/** The scout reads on before the task is sent, so its templates are copied. An unchanged copy is used again. */
function cutAt({ state, context: { templatesRead } }: RdbReader, last: Cut | undefined): Cut | undefined {
  if (!state) return undefined;
  const templates = last?.templatesRead === templatesRead ? last.state.templates : new Map(state.templates);
  return { state: { ...state, templates }, templatesRead };
}

/**
 * Sends the whole dump, and closes the pool. It resolves once all is written and the checksum has passed. `moreFrom`
 * gets the start of a task's first record, which may lie in an earlier task.
 */
export async function shareDump<More>(
  input: Input,
  scout: RdbReader,
  pool: Pool<DumpNote & More>,
  moreFrom: (offset: number) => More,
): Promise<void> {
  const templatesSent: number[] = [];
  let last: Cut | undefined;
  /** `last`, if the next task starts there. */
  let start: Cut | undefined;
  let carried = Buffer.alloc(0);
  let offset = 0;
  let firstRecord = 0;
  const send = (bytes: Buffer[], whole: boolean): Promise<void> =>
    pool.send(bytes, start !== undefined, (thread) => {
      const more = { ...moreFrom(firstRecord), whole };
      if (!start) return { ...more, state: undefined };
      const known = start.templatesRead === (templatesSent[thread] ?? 0);
      templatesSent[thread] = start.templatesRead;
      return { ...more, state: known ? { ...start.state, templates: undefined } : start.state };
    });

  /** If the scout's visitor throws for a record, the records before it are still sent, so their faults come first. */
  async function scouted(chunk: Buffer): Promise<Fault | undefined> {
    try {
      return scout.tryChunk(chunk);
    } catch (error) {
      const before = scout.boundary >= offset ? [carried, chunk.subarray(0, scout.boundary - offset)] : [];
      carried = Buffer.alloc(0);
      if (before.length > 0) await send(before, true);
      throw error;
    }
  }

  let fault: Fault | undefined;
  try {
    try {
      for await (const chunk of input.chunks) {
        const hadRecords = !scout.ended;
        fault = await scouted(chunk);
        const cut = scout.boundary - offset;
        // No cut before an aux field, which may belong to the key before it.
        const cuts = !fault && !scout.ended && cut >= 0 && cut < chunk.length && chunk[cut] !== OPCODE.aux;
        const next = cuts ? cutAt(scout, last) : undefined;
        if (hadRecords) {
          await send([carried, next ? chunk.subarray(0, cut) : chunk], next !== undefined);
          carried = Buffer.from(chunk.subarray(next ? cut : chunk.length));
          [start, last] = [next, next ?? last];
        }
        offset += chunk.length;
        firstRecord = scout.boundary;
        if (fault || scout.done) break;
      }
    } finally {
      // Whatever stopped the input, a fault that a worker meets comes earlier in the file.
      if (carried.length > 0) await send([carried], false);
      await pool.settle();
    }
    if (fault) throw new RdbError(fault);
    scout.finish();
  } finally {
    await pool.close();
  }
}

/** A worker's reader. `onResume` gets the header, which the visitor hears only in the dump's first task. */
export class TaskReader {
  readonly reader: RdbReader;
  private templates: ReaderState["templates"] = new Map();

  constructor(
    visitor: Visitor,
    size: number | undefined,
    { onWarning }: Turn,
    private readonly onResume: (header: Header) => void,
  ) {
    this.reader = new RdbReader(visitor, { size, recordsOnly: true, onWarning });
  }

  read(bytes: Buffer, { state, whole }: DumpNote): Fault | undefined {
    if (state) {
      this.templates = state.templates ?? this.templates;
      this.reader.resume({ ...state, templates: this.templates });
      this.onResume(state.header);
    }
    this.reader.allowStop(whole);
    const fault = this.reader.tryChunk(bytes);
    // Only the main thread, which has the checksum, can tell whether an unknown type is damage.
    return fault?.code === "type" ? undefined : fault;
  }
}

/** The default uses no more, as one thread reads for all the workers, and each worker takes 25 to 50 MB. */
const MOST_THREADS = 4;

/** Below `worthFrom` bytes of input, starting and warming up the workers costs more than they save. */
export function threadCount(job: Job, input: Input, output: Writable, worthFrom: number): number {
  const { threads } = job.options;
  if (threads === undefined)
    return (input.sourceSize ?? 0) < worthFrom ? 1 : Math.max(1, Math.min(MOST_THREADS, host.threadsFor(output)));
  if (threads === 1 || host.threadsFor(output) > 0) return threads;
  job.warn(noEffect("--threads", "on a stream, or outside Node, where one thread writes"));
  return 1;
}

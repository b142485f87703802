/** The two ways to call a build: with records, and with their JSON text. */

import { RdbError, UsageError } from "../../core/faults/fault.js";
import type { Destination } from "../../core/io/output.js";
import type { Source } from "../../core/io/source.js";
import { EarlyExpiries, SequenceCheck } from "../../formats/json/sequence.js";
import { sniff } from "../../formats/json/text-chunks.js";
import { defaultTarget, namedTarget } from "../../formats/rdb/target.js";
import { DumpOutputs } from "../../run/dump-output.js";
import { host } from "../../run/host.js";
import type { Job } from "../../run/job.js";
import type { ThreadOptions } from "../../run/options/types.js";
import { isIterable } from "../../run/options/values.js";
import type { Pool } from "../../run/pool.js";
import { runJob } from "../../run/run-job.js";
import { type Input, openInput } from "../../run/sources/input.js";
import { endParts, newJoint } from "../../run/threads/dump-parts.js";
import { threadCount } from "../../run/threads/dump-tasks.js";
import { build, feedRecords, feedText, type Records, refuseEmpty, type WriteOptions } from "./build.js";
import type { BuildCounts, BuildNote, BuildSetup, Opening } from "./build-part.js";
import type { EditCounts } from "./edit-base.js";
import { checkNotes } from "./sequence-log.js";

const [CR, LF, CLOSING_BRACE] = [0x0d, 0x0a, 0x7d];

/** The offset of the chunk's last line that starts with `{`, if the line before ends in `}`; otherwise 0. */
function lastCut(chunk: Buffer): number {
  const lineEnd = chunk.lastIndexOf("\n{");
  return chunk[lineEnd - (chunk[lineEnd - 1] === CR ? 2 : 1)] === CLOSING_BRACE ? lineEnd + 1 : 0;
}

function countLines(bytes: Buffer): number {
  let lines = 0;
  for (let at = bytes.indexOf(LF); at >= 0; at = bytes.indexOf(LF, at + 1)) lines++;
  return lines;
}

async function shareText(input: Input, pool: Pool<BuildNote>, opening: () => Opening | undefined): Promise<void> {
  let from: BuildNote["from"];
  let carried = Buffer.alloc(0);
  let head = Buffer.alloc(0);
  let line = 1;
  const send = (bytes: Buffer, next: BuildNote["next"]): Promise<void> =>
    pool.send([carried, bytes], from !== undefined, () => ({ from, next }));
  try {
    for await (const chunk of input.chunks) {
      if (head.length < 2) head = Buffer.concat([head, chunk.subarray(0, 2)]);
      const cut = sniff(head) === "utf8" ? lastCut(chunk) : 0;
      const bytes = cut > 0 ? chunk.subarray(0, cut) : chunk;
      await send(bytes, cut > 0 ? "record" : "more");
      line += countLines(carried) + countLines(bytes);
      carried = Buffer.from(chunk.subarray(bytes.length));
      // The first record may choose the version that all the others are written in.
      if (cut > 0 && !opening()) await pool.settle();
      const known = opening();
      from = cut > 0 && known ? { ...known, line } : undefined;
    }
    await send(Buffer.alloc(0), "end");
  } finally {
    // If the input failed, a worker's fault is still reported first, since it lies earlier in the text.
    await pool.settle();
  }
}

/**
 * JSON text into a dump, on several threads. The text is cut where a line ends in `}` and the next starts with `{`,
 * which in valid JSON is only between two records that are in no array.
 */
async function buildShared(job: Job<WriteOptions>, input: Input, dump: DumpOutputs, threads: number): Promise<void> {
  const { options } = job;
  const { target: name } = options;
  const {
    outputs: [output],
    losses,
    lossOptions,
  } = dump;
  const target = namedTarget(name);
  const sequence = new SequenceCheck(options.allowIncomplete);
  const early = new EarlyExpiries();

  let opening: Opening | undefined;
  let started = false;
  let [recordsBefore, records] = [0, 0];
  const join = (counts: BuildCounts): void => {
    [recordsBefore, records] = [records, records + counts.records];
    opening ??= counts.opening;
    started ||= counts.started;
    checkNotes(counts.notes, sequence, (warning) => job.warn(warning));
    early.join(counts.early);
    losses.join(counts.losses);
  };
  const setup: BuildSetup = { joint: newJoint(), target: name, lossOptions };
  const pool = await host.startPool<BuildNote, BuildCounts>(job, { part: "build", setup, threads, output, join });
  try {
    await shareText(input, pool, () => opening);
  } catch (error) {
    if (!(error instanceof RdbError) || error.fault.record === undefined) throw error;
    throw new RdbError({ ...error.fault, record: recordsBefore + error.fault.record });
  } finally {
    await pool.close();
  }
  if (!started) refuseEmpty(options);
  for (const warning of [...early.warnings(), sequence.shortfall()]) if (warning) job.warn(warning);
  losses.settle();
  endParts(setup.joint, output.write, target ?? defaultTarget(opening?.header));
  await dump.grow();
}

const THREADS_FROM = 32e6;

/** An edited dump keeps the version of its base. */
const dumpFor = (job: Job<WriteOptions>, destination: Destination): DumpOutputs =>
  new DumpOutputs(job, [destination], job.options.base !== undefined);

/** Writes records as a dump. A file appears whole or not at all. Throws `RdbError` for a bad record or a loss. */
export async function writeRdb(output: Destination, records: Records, options: WriteOptions = {}): Promise<void> {
  const check = (): void => {
    if (typeof records === "string" || !isIterable(records))
      throw new UsageError("records must be an array or another iterable of objects");
  };
  await runJob({ job: "build", as: "writeRdb", sources: [records], destinations: [output], options, check }, (job) =>
    build(job, feedRecords(job, records), dumpFor(job, output)),
  );
}

/** `writeRdb` for records as JSON text. With a base, returns the counts of the edits. */
export function buildRdb(
  text: Source,
  destination: Destination,
  options: WriteOptions & ThreadOptions,
): Promise<EditCounts | undefined> {
  return runJob({ job: "build", sources: [text], destinations: [destination], options }, async (job) => {
    const dump = dumpFor(job, destination);
    const input = await openInput(job, text, "bytes");
    const threads = options.base === undefined ? threadCount(job, input, dump.outputs[0], THREADS_FROM) : 1;
    return threads === 1 ? build(job, feedText(job, input), dump) : void (await buildShared(job, input, dump, threads));
  });
}

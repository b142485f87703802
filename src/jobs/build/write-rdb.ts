import { UsageError } from "../../core/faults/fault.js";
import type { Destination } from "../../core/io/output.js";
import type { Source } from "../../core/io/source.js";
import type { ThreadOptions } from "../../run/options/types.js";
import { isIterable } from "../../run/options/values.js";
import { openOutput } from "../../run/outputs.js";
import { runJob } from "../../run/run-job.js";
import { openInput } from "../../run/sources/input.js";
import { threadCount } from "../../run/threads/dump-tasks.js";
import { build, feedRecords, feedText, type Records, type WriteOptions } from "./build.js";
import { buildShared } from "./build-shared.js";
import type { EditCounts } from "./edit-base.js";

const THREADS_FROM = 32e6;

/** Writes records as a dump. A file appears whole or not at all. Throws `RdbError` for a bad record or a loss. */
export async function writeRdb(output: Destination, records: Records, options: WriteOptions = {}): Promise<void> {
  const check = (): void => {
    if (typeof records === "string" || !isIterable(records))
      throw new UsageError("records must be an array or another iterable of objects");
  };
  await runJob({ job: "build", as: "writeRdb", sources: [records], destinations: [output], options, check }, (job) =>
    build(job, feedRecords(job, records), openOutput(job, output, "dump").write),
  );
}

/** `writeRdb` for records as JSON text. Returns what became of them if there is a base. */
export function buildRdb(
  text: Source,
  destination: Destination,
  options: WriteOptions & ThreadOptions,
): Promise<EditCounts | undefined> {
  return runJob({ job: "build", sources: [text], destinations: [destination], options }, async (job) => {
    const output = openOutput(job, destination, "dump");
    const input = await openInput(job, text, "bytes");
    const threads = options.base === undefined ? threadCount(job, input, output, THREADS_FROM) : 1;
    return threads === 1
      ? build(job, feedText(job, input), output.write)
      : void (await buildShared(job, input, output, threads));
  });
}

import { noEffect } from "../../core/faults/fault.js";
import { BOOLEAN, checkOptions, RUN_OPTIONS, type Shape, SOURCE, TARGET_OPTIONS } from "../../run/options/arguments.js";
import { type Destination, writing } from "../../run/outputs/output.js";
import { type Input, openInput, type Source } from "../../run/sources/input.js";
import { type ThreadOptions, threadCount } from "../../run/threads/thread-count.js";
import { build, feedRecords, feedText, type Records, type WriteOptions } from "./build.js";
import { buildShared } from "./build-shared.js";
import type { EditCounts } from "./edit-base.js";

const THREADS_FROM = 32e6;
const OPTIONS: Shape = { ...RUN_OPTIONS, ...TARGET_OPTIONS, base: SOURCE, allowIncomplete: BOOLEAN };

/** Writes records as a dump. A file appears whole or not at all. Throws `RdbError` for a bad record or a loss. */
export async function writeRdb(output: Destination, records: Records, options: WriteOptions = {}): Promise<void> {
  checkOptions("writeRdb", options, OPTIONS);
  await writing(output, { content: "dump", inputs: [options.base] }, options, ({ write }, paced) =>
    build(feedRecords(records, paced), write, paced),
  );
}

/** `writeRdb` for records as JSON text. Returns what became of them if there is a base. */
export function buildRdb(
  text: Source,
  destination: Destination,
  options: WriteOptions & ThreadOptions,
): Promise<EditCounts | undefined> {
  return writing(destination, { content: "dump", inputs: [text, options.base] }, options, async (output, paced) => {
    const alone = (open: () => Promise<Input>): Promise<EditCounts | undefined> =>
      build(feedText(open, paced), output.write, paced);
    if (paced.base !== undefined) {
      if (paced.threads !== undefined) paced.onWarning?.(noEffect("--threads", "with --base"));
      return alone(() => openInput(text, paced));
    }
    const input = await openInput(text, paced);
    const threads = threadCount(input, output, THREADS_FROM, paced);
    if (threads === 1) return alone(async () => input);
    await buildShared(input, output, { ...paced, threads });
    return undefined;
  });
}

import type { Source } from "../../core/io/input.js";
import { type Destination, writing } from "../../core/io/output.js";
import { BOOLEAN, checkOptions, RUN_OPTIONS, type Shape, SOURCE, TARGET_OPTIONS } from "../options/arguments.js";
import { build, feedRecords, feedText, type Records, type WriteOptions } from "./build.js";
import type { EditCounts } from "./edit-base.js";

const OPTIONS: Shape = { ...RUN_OPTIONS, ...TARGET_OPTIONS, base: SOURCE, allowIncomplete: BOOLEAN };

/** Writes records as a dump. A file appears whole or not at all. Throws `RdbError` for a bad record or a loss. */
export async function writeRdb(output: Destination, records: Records, options: WriteOptions = {}): Promise<void> {
  checkOptions("writeRdb", options, OPTIONS);
  await writing(output, { content: "dump", inputs: [options.base] }, options, ({ write }, paced) =>
    build(feedRecords(records, paced), write, paced),
  );
}

/** `writeRdb` for records as JSON text. Returns what became of them if there is a base. */
export function buildRdb(text: Source, output: Destination, options: WriteOptions): Promise<EditCounts | undefined> {
  return writing(output, { content: "dump", inputs: [text, options.base] }, options, ({ write }, paced) =>
    build(feedText(text, paced), write, paced),
  );
}

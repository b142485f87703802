import { pathOf } from "../../core/io/input.js";
import { outputFile, writing } from "../../node/file-output.js";
import { BOOLEAN, checkOptions, RUN_OPTIONS, type Shape, SOURCE, STRING_OR_NUMBER } from "../options/arguments.js";
import { build, feedRecords, type Records, type WriteOptions } from "./build.js";

const OPTIONS: Shape = {
  ...RUN_OPTIONS,
  target: STRING_OR_NUMBER,
  base: SOURCE,
  allowLoss: BOOLEAN,
  allowIncomplete: BOOLEAN,
};

/** Writes records as a dump. The file appears whole or not at all. Throws `RdbError` for a bad record or a loss. */
export async function writeRdb(path: string | URL, records: Records, options: WriteOptions = {}): Promise<void> {
  checkOptions("writeRdb", options, OPTIONS);
  const feed = feedRecords(records, options);
  await writing(outputFile(path, pathOf(options.base), options), true, (output) => build(feed, output.write, options));
}

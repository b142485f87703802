import { pathOf } from "../node/input.js";
import { outputFile, writing } from "../node/output.js";
import { build, feedRecords, type Records, type WriteOptions } from "./build.js";

/** Writes records as a dump. The file appears whole or not at all. Throws `RdbError` for a bad record or a loss. */
export async function writeRdb(path: string | URL, records: Records, options: WriteOptions = {}): Promise<void> {
  const feed = feedRecords(records, options);
  await writing(outputFile(path, pathOf(options.base)), true, (output) => build(feed, output.write, options));
}

import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { invalid } from "../../core/faults/fault.js";
import type { Source } from "../../core/io/source.js";
import { MAGIC_SIZE, startsWithMagic } from "../../formats/rdb/codes.js";
import type { Job } from "../job.js";
import { openInput } from "./input.js";

/** Such an input is held whole, as text and as JSON too. */
export const MAX_WHOLE_INPUT = 1 << 27;

/** A small input that is no dump: a blob, or a listing. */
export async function readWhole(job: Job, source: Source): Promise<Buffer> {
  const all = new ByteWriter();
  for await (const chunk of (await openInput(job.aside, source, "bytes")).chunks) {
    if (all.length === 0 && startsWithMagic(chunk.toString("latin1", 0, MAGIC_SIZE))) {
      throw invalid("this is a whole dump. `rdbkit export`, `check` and `repair` take those", "unsupported");
    }
    if (all.length + chunk.length > MAX_WHOLE_INPUT)
      throw invalid(`the input is over ${MAX_WHOLE_INPUT} bytes`, "limit");
    all.copy(chunk);
  }
  return all.contents();
}

import type { Source } from "../../core/io/source.js";
import type { KeyRecord, RdbRecord } from "../../core/model/records.js";
import type { KeyType } from "../../core/model/types.js";
import type { VisitOptions } from "../../run/options/types.js";
import { iterateJob } from "../../run/run-job.js";
import { stepsOfAll } from "../../run/walk.js";
import { RecordMaker } from "./record-maker.js";
import { RecordText } from "./record-text.js";

/** The options of `readRdb`. */
export interface ReadOptions extends VisitOptions {
  /** Leaves out the records that are not keys. */
  keysOnly?: boolean;
}

/** Options whose `type` filter narrows the records. */
type OfType<Type extends KeyType> = Omit<ReadOptions, "type"> & {
  /** Keeps only keys of these types. */
  type?: Type | readonly Type[];
};

/** Records are handed on after this many bytes of the dump. If more were held, they would outlive the cheap collections. */
const STRETCH = 1 << 14;

/**
 * The records of a dump, each as `JSON.parse` gives it for the line that `export` prints. A record is held whole;
 * `scanRdb` is for keys too big for that. Throws `RdbError` for bad data, after the records before it.
 */
export function readRdb<Type extends KeyType = KeyType>(
  source: Source,
  options: OfType<Type> & {
    /** Leaves out the records that are not keys. */
    keysOnly: true;
  },
): AsyncGenerator<Extract<KeyRecord, Record<"type", Type>>>;
export function readRdb<Type extends KeyType = KeyType>(
  source: Source,
  options?: OfType<Type>,
): AsyncGenerator<Extract<KeyRecord, Record<"type", Type>> | Exclude<RdbRecord, KeyRecord>>;
export function readRdb(source: Source, options: ReadOptions = {}): AsyncGenerator<RdbRecord> {
  return iterateJob({ job: "read", as: "readRdb", sources: [source], options }, (job) => {
    const text = new RecordText();
    const maker = new RecordMaker(text, { keysOnly: job.options.keysOnly, aof: job.aof });
    job.defer(() => text.out.leaveKernel());
    return { steps: stepsOfAll(job, [source], () => maker, STRETCH), take: () => maker.take() };
  });
}

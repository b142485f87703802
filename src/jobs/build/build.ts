import { invalid } from "../../core/faults/fault.js";
import type { Source } from "../../core/io/source.js";
import type { Key } from "../../core/model/key.js";
import type { Visitor } from "../../core/model/visitor.js";
import { parseText } from "../../formats/json/parse-text.js";
import { RecordReader } from "../../formats/json/record-reader.js";
import { SequenceCheck } from "../../formats/json/sequence.js";
import { sendValue } from "../../formats/json/tokens.js";
import { namedTarget } from "../../formats/rdb/target.js";
import { RdbWriter } from "../../formats/rdb/writer.js";
import type { DumpOutputs } from "../../run/dump-output.js";
import type { Job } from "../../run/job.js";
import type { RunOptions, TargetOptions } from "../../run/options/types.js";
import { type Input, pacedItems } from "../../run/sources/input.js";
import { type EditCounts, editBase } from "./edit-base.js";
import type { WritableRecord } from "./writable-record.js";

/** The options of `writeRdb`. */
export interface WriteOptions extends RunOptions, TargetOptions {
  /** A server version (`6.2`, `valkey-9`) or an RDB version (`rdb9`). By default the header's, or else RDB 9. */
  target?: string;
  /** A dump to edit: the records replace or add keys, a null value deletes one, and all else is copied. */
  base?: Source;
  /** Accepts a header that no `end` record follows. */
  allowIncomplete?: boolean;
}

export type Records = Iterable<WritableRecord> | AsyncIterable<WritableRecord>;

/** Sends the tokens of all records to a reader. */
type Feed = (reader: RecordReader) => Promise<void>;

export function refuseEmpty({ base, allowIncomplete }: WriteOptions): void {
  if (base !== undefined || allowIncomplete) return;
  const message = "the input is empty, so the command before may have failed. For a dump with no keys, give []";
  throw invalid(message, "incomplete");
}

export function feedText(job: Job<WriteOptions>, input: Input): Feed {
  return async (reader) => {
    await parseText(input.chunks, reader).catch((error) => {
      throw reader.locate(error);
    });
    if (!reader.started) refuseEmpty(job.options);
  };
}

/** Records in memory never make the build wait. So it pauses this often, to let timers and the signal run. */
const BUSY_MS = 20;

/** Progress is counted in records here, since there are no bytes to count. */
export function feedRecords(job: Job, records: Records): Feed {
  return async (reader) => {
    const total = Array.isArray(records) ? records.length : undefined;
    let pausedAt = performance.now();
    for await (const record of pacedItems(job, records)) {
      try {
        sendValue(record, reader);
      } catch (error) {
        throw reader.locate(error);
      }
      if (reader.records % 16 > 0 || performance.now() - pausedAt < BUSY_MS) continue;
      await job.pause(reader.records, total);
      pausedAt = performance.now();
    }
    await job.pause(reader.records, total);
  };
}

/** With a base, returns the numbers of records that were replaced, added and deleted. */
export async function build(job: Job<WriteOptions>, feed: Feed, dump: DumpOutputs): Promise<EditCounts | undefined> {
  const { base, allowIncomplete } = job.options;
  const target = namedTarget(job.options.target);
  const {
    outputs: [{ write }],
    losses,
  } = dump;
  async function readRecords(visitor: Visitor, onDelete?: (key: Key) => void): Promise<void> {
    const sequence = new SequenceCheck(allowIncomplete);
    const reader = new RecordReader(visitor, { sequence, onDelete });
    await feed(reader);
    reader.finish();
    for (const warning of reader.early.warnings()) job.warn(warning);
    // A base keeps the keys that the records leave out.
    const shortfall = base === undefined && sequence.shortfall();
    if (shortfall) job.warn(shortfall);
  }
  if (base !== undefined) return editBase(job, base, readRecords, write, target, losses);
  const writer = new RdbWriter(write, target, losses);
  await readRecords(writer);
  writer.finish();
  await dump.grow();
  return undefined;
}

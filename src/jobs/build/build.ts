import type { Drain } from "../../core/bytes/byte-writer.js";
import { invalid, UsageError } from "../../core/faults/fault.js";
import type { Key } from "../../core/model/key.js";
import type { InputRecord } from "../../core/model/records.js";
import type { Visitor } from "../../core/model/visitor.js";
import { parseText } from "../../formats/json/parse-text.js";
import { RecordReader } from "../../formats/json/record-reader.js";
import { SequenceCheck } from "../../formats/json/sequence.js";
import { sendValue } from "../../formats/json/tokens.js";
import { Losses, type LossOptions } from "../../formats/rdb/losses.js";
import { parseTarget } from "../../formats/rdb/target.js";
import { RdbWriter } from "../../formats/rdb/writer.js";
import type { Input, Paced, RunOptions, Source } from "../../run/sources/input.js";
import { type EditCounts, editBase } from "./edit-base.js";

export interface WriteOptions extends RunOptions, LossOptions {
  /** A server version (`6.2`, `valkey-9`) or an RDB version (`rdb9`). By default the header's, or else RDB 9. */
  target?: string;
  /** A dump to edit: the records replace or add keys, a null value deletes one, and all else is copied. */
  base?: Source;
  /** Accepts a header that no `end` record follows. */
  allowIncomplete?: boolean;
}

export type Records = Iterable<InputRecord> | AsyncIterable<InputRecord>;

/** Sends the tokens of all records to a reader. */
export type Feed = (reader: RecordReader) => Promise<void>;

export function refuseEmpty({ base, allowIncomplete }: WriteOptions): void {
  if (base !== undefined || allowIncomplete) return;
  const message = "the input is empty, so the command before may have failed. For a dump with no keys, give []";
  throw invalid(message, "incomplete");
}

export function feedText(open: () => Promise<Input>, options: WriteOptions): Feed {
  return async (reader) => {
    await parseText((await open()).chunks, reader).catch((error) => {
      throw reader.locate(error);
    });
    if (!reader.started) refuseEmpty(options);
  };
}

export function feedRecords(records: Records, { signal, drained }: Paced): Feed {
  if (typeof records === "string" || !(Symbol.iterator in Object(records) || Symbol.asyncIterator in Object(records))) {
    throw new UsageError("records must be an array or another iterable of objects");
  }
  return async (reader) => {
    for await (const record of records) {
      signal?.throwIfAborted();
      try {
        sendValue(record, reader);
      } catch (error) {
        throw reader.locate(error);
      }
      if (drained) await drained();
    }
    signal?.throwIfAborted();
  };
}

/** Returns what became of the records if there is a base. */
export async function build(feed: Feed, write: Drain, options: WriteOptions): Promise<EditCounts | undefined> {
  const target = options.target === undefined ? undefined : parseTarget(options.target);
  const losses = new Losses(options);
  async function readRecords(visitor: Visitor, onDelete?: (key: Key) => void): Promise<void> {
    const reader = new RecordReader(visitor, { sequence: new SequenceCheck(options.allowIncomplete), onDelete });
    await feed(reader);
    reader.finish();
    for (const warning of reader.early.warnings()) options.onWarning?.(warning);
  }
  if (options.base !== undefined) return editBase(options.base, readRecords, write, { ...options, target, losses });
  const writer = new RdbWriter(write, target, losses);
  await readRecords(writer);
  writer.finish();
  return undefined;
}

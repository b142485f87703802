import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { type Entries, INTEGER, NONE, STRING_KEY_WIDTH } from "../../core/bytes/entries.js";
import { hasMarker, isAscii } from "../../core/bytes/text.js";
import { type Fault, RdbError } from "../../core/faults/fault.js";
import type { Source } from "../../core/io/source.js";
import type { Key } from "../../core/model/key.js";
import { ENCODINGS } from "../../core/model/key.js";
import type { KeyRecord, RdbRecord } from "../../core/model/records.js";
import { Relay } from "../../core/model/relay.js";
import type { KeyType } from "../../core/model/types.js";
import { DECODE } from "../../core/model/visitor.js";
import { type JsonOptions, JsonSink } from "../../formats/json/json-sink.js";
import type { VisitOptions } from "../../run/options/types.js";
import { iterateJob } from "../../run/run-job.js";
import { stepsOfAll } from "../../run/walk.js";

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

/** V8's limit for a string, less the brackets of an array. */
const MAX_RECORD_LENGTH = 2 ** 29 - 24 - 2;
/** About this many bytes of records are parsed as one array. A call of `JSON.parse` costs as much as a small record. */
const PIECE = 1 << 14;
const SEPARATOR = ",\n";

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
    const lines = new Lines({ keysOnly: job.options.keysOnly, aof: job.aof });
    job.defer(() => lines.out.leaveKernel());
    return { steps: stepsOfAll(job, [source], () => lines), take: () => recordsOf(lines.take()) };
  });
}

/** Whole records: as text with commas between them, or made already. */
type Piece = string | RdbRecord[];

function* recordsOf(pieces: Piece[]): Generator<RdbRecord> {
  for (const piece of pieces)
    for (const record of typeof piece === "string" ? JSON.parse(`[${piece}]`) : piece) yield record;
}

function textOf(keys: Entries, i: number): string {
  const { bytes, view, kind, start, end } = keys;
  if (kind[i] === INTEGER) return String(keys.number[i]);
  const isPlain = isAscii(view, start[i], end[i]) && !hasMarker(bytes, start[i], end[i]);
  return isPlain ? bytes.toString("latin1", start[i], end[i]) : keys.text(i);
}

/** What parsing the line of a key of `Visitor.stringKeys` would give, in a fraction of the time. */
function stringRecord(db: number, keys: Entries, i: number): KeyRecord {
  const { kind, number } = keys;
  const record: Record<string, unknown> = { db, key: textOf(keys, i), type: "string", encoding: ENCODINGS[number[i]] };
  if (kind[i + 2] !== NONE) record.expireAt = number[i + 2];
  if (kind[i + 3] !== NONE) record.idle = number[i + 3];
  if (kind[i + 4] !== NONE) record.freq = number[i + 4];
  record.value = textOf(keys, i + 1);
  return record as unknown as KeyRecord;
}

/** Collects the records of an export. */
class Lines extends Relay {
  override wantsOfStringKeys = DECODE;
  readonly out: ByteWriter;
  private readonly sink: JsonSink;
  private complete: Piece[] = [];
  private partial: Buffer[] = [];
  private partialSize = 0;
  private key: Key | undefined;

  constructor({ keysOnly, aof }: JsonOptions) {
    const out = new ByteWriter(1 << 20, (bytes) => this.split(bytes)).inKernel();
    const sink = new JsonSink(out, { keysOnly, aof, lineEnd: SEPARATOR });
    super(sink);
    this.sink = sink;
    this.out = out;
  }

  override beginKey(key: Key): number {
    this.key = key;
    return super.beginKey(key);
  }

  override stringKeys(db: number, keys: Entries): void {
    // The text so far must be cut off first, which a few keys are not worth.
    if (keys.count < 8 * STRING_KEY_WIDTH) {
      this.next.stringKeys(db, keys);
      return;
    }
    const records: RdbRecord[] = [];
    for (let i = 0; i < keys.count; i += STRING_KEY_WIDTH) records.push(stringRecord(db, keys, i));
    this.out.flushSealed();
    this.complete.push(records);
    this.sink.keys += records.length;
  }

  take(): Piece[] {
    this.out.flushSealed();
    return this.complete.splice(0);
  }

  private split(bytes: Buffer): void {
    for (let start = 0; start < bytes.length; ) {
      // A record that began in earlier bytes may be huge, so it is parsed alone.
      const last = this.partialSize > 0 ? -1 : bytes.lastIndexOf(0x0a, start + PIECE);
      const end = last >= start ? last : bytes.indexOf(0x0a, start);
      const part = bytes.subarray(start, end < 0 ? bytes.length : end);
      this.partialSize += part.length;
      if (this.partialSize > MAX_RECORD_LENGTH) {
        this.partial = [];
        this.partialSize = 0;
        this.out.clear();
        const message = "the record is too large for one JavaScript string. Use scanRdb, or filter this key out";
        const fault: Fault = { code: "limit", message, offset: this.key?.offset ?? 0 };
        throw new RdbError(this.key?.blame(fault) ?? fault);
      }
      if (end < 0) {
        this.partial.push(Buffer.from(part));
        return;
      }
      const whole = this.partial.length > 0 ? Buffer.concat([...this.partial.splice(0), part]) : part;
      this.complete.push(whole.toString("utf8", 0, whole.length - 1));
      this.partialSize = 0;
      start = end + 1;
    }
  }
}

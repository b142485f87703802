/** The bytes of one key in a dump, from its expiry to the end of its value. An edit makes a new such record. */
import { ByteWriter } from "../../src/core/bytes/byte-writer.js";
import { asBuffer } from "../../src/core/bytes/text.js";
import { invalid } from "../../src/core/faults/fault.js";
import { inMemory } from "../../src/core/io/random-access.js";
import { Key } from "../../src/core/model/key.js";
import { HeadsOnly, type Visitor } from "../../src/core/model/visitor.js";
import { RdbReader } from "../../src/formats/rdb/reader.js";
import { BlobValue, type DumpState, wrapBlobs } from "../../src/jobs/ziplist/blob-value.js";
import type { RunOptions } from "../../src/run/options/types.js";
import type { KeyExtent, OpenedDump } from "./browsed-dump.js";

/** The most of a key's record that the page holds. */
export const MAX_RECORD = 1 << 22;

export function readRecord(dump: OpenedDump, db: number, record: Uint8Array, visitor: Visitor): void {
  const reader = new RdbReader(visitor, { recordsOnly: true });
  // At offset 0 the reader would expect a magic word.
  reader.resume({ ...dump.state, db, offset: 1 });
  reader.tryChunk(asBuffer(record));
}

export interface SplitRecord {
  /** The name and the attributes. */
  key: Key;
  /** The type byte and the value. */
  value: Buffer;
  /** False if the record is longer than `MAX_RECORD`, where `value` then ends. */
  whole: boolean;
}

export async function splitRecord(dump: OpenedDump, place: KeyExtent, options: RunOptions): Promise<SplitRecord> {
  const end = Math.min(place.end, place.offset + MAX_RECORD);
  const record = place.record ?? (await dump.bytes({ start: place.offset, end }, options));
  const key = new Key();
  readRecord(dump, place.db, record, new HeadsOnly((found) => key.rdbType < 0 && key.copyFrom(found)));
  if (key.rdbType < 0) throw invalid("the key's name is too long for this page", "limit");
  const value = new ByteWriter();
  value.byte(key.rdbType);
  value.copy(record.subarray(key.valueOffset - 1));
  return { key, value: value.contents(), whole: place.record !== undefined || end === place.end };
}

/** A key's value, for the view of its blobs. */
export interface StoredValue {
  bytes: Uint8Array;
  state: DumpState;
  /** False if the key has more nodes. The first nodes are then given as those of a list. */
  whole: boolean;
}

export async function storedValue(dump: OpenedDump, place: KeyExtent, options: RunOptions): Promise<StoredValue> {
  const { value: bytes, whole } = await splitRecord(dump, place, options);
  if (whole) return { bytes, state: dump.state, whole };
  const value = new BlobValue(inMemory(bytes), dump.state);
  const nodes = value.nodes.slice(0, -1);
  if (nodes.length === 0) throw invalid("this blob is too large for the page", "limit");
  const blobs = nodes.map((node) => value.blobOf(node).bytes);
  const front = wrapBlobs(nodes[0].kind, blobs, "list", true);
  return { bytes: front.bytesWith(new Map()), state: front.state, whole };
}

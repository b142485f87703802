/** One key's value as `get` shows it, and the ziplists that it is stored in. Both stop at what a page can show. */
import { ByteWriter } from "../../src/core/bytes/byte-writer.js";
import type { Entries } from "../../src/core/bytes/entries.js";
import type { Paint } from "../../src/core/faults/lines.js";
import type { Key } from "../../src/core/model/key.js";
import { Relay } from "../../src/core/model/relay.js";
import { NOBODY, SKIP, Visitor } from "../../src/core/model/visitor.js";
import type { RdbReader } from "../../src/formats/rdb/reader.js";
import { MAX_UNPACKED } from "../../src/formats/values/compression.js";
import { ValueText } from "../../src/jobs/get/value-text.js";
import { ZIPLIST_TYPES, type ZiplistType } from "../../src/jobs/ziplist/input.js";
import type { RunOptions } from "../../src/run/options/types.js";
import type { BrowsedDump, KeyPosition, Pass } from "./browsed-dump.js";

export interface ShownValue {
  text: string;
  /** False if the text is only the start. */
  whole: boolean;
  inZiplists: boolean;
}

export interface StoredZiplists {
  ziplists: Uint8Array[];
  type: ZiplistType;
  /** False if a quicklist has more. */
  whole: boolean;
}

const MAX_TEXT = 1 << 17;
const MAX_ZIPLIST_BYTES = 1 << 22;
const ENOUGH = Symbol("the page is full");

class OneKey extends Relay implements Pass {
  done = false;
  rdbType = -1;

  override beginKey(key: Key): number {
    if (this.done) return SKIP;
    this.rdbType = key.rdbType;
    return this.next.beginKey(key);
  }

  override endKey(key: Key): void {
    this.next.endKey(key);
    this.done = true;
  }
}

/** Shows one key to a visitor. Returns whether the visitor took all of it, and the key's ziplist type if it has one. */
async function visitKey(
  dump: BrowsedDump,
  place: KeyPosition,
  options: RunOptions,
  visitorFor: (reader: () => RdbReader) => Visitor,
): Promise<{ whole: boolean; type: ZiplistType | undefined }> {
  let pass = new OneKey(NOBODY);
  try {
    await dump.read(place, options, (reader) => {
      pass = new OneKey(visitorFor(reader));
      return pass;
    });
  } catch (error) {
    if (error !== ENOUGH) throw error;
  }
  return { whole: pass.done, type: ZIPLIST_TYPES[pass.rdbType] };
}

export async function shownValue(
  dump: BrowsedDump,
  place: KeyPosition,
  paint: Paint,
  options: RunOptions,
): Promise<ShownValue> {
  const kept = new ByteWriter();
  const out = new ByteWriter(1 << 12, (bytes) => {
    if (kept.length >= MAX_TEXT) throw ENOUGH;
    kept.copy(bytes);
  });
  const { whole, type } = await visitKey(dump, place, options, () => new ValueText(out, MAX_UNPACKED, paint));
  if (whole) kept.copy(out.contents());
  return { text: kept.contents().toString(), whole, inZiplists: type !== undefined };
}

/** The key must be stored in ziplists. */
export async function storedZiplists(
  dump: BrowsedDump,
  place: KeyPosition,
  options: RunOptions,
): Promise<StoredZiplists> {
  const ziplists: Uint8Array[] = [];
  let size = 0;
  const { whole, type } = await visitKey(dump, place, options, (reader) =>
    Object.assign(new Visitor(), {
      elements(_entries: Entries, blobSize: number): void {
        if (size >= MAX_ZIPLIST_BYTES) throw ENOUGH;
        // The blob is the last string that was read.
        const { bytes, from, to } = reader().cursor;
        ziplists.push(new Uint8Array(bytes.subarray(from, to)));
        size += blobSize;
      },
    }),
  );
  return { ziplists, type: type as ZiplistType, whole };
}

/** What the builders of ziplists and listpacks have in common. */

import { SLACK } from "../../core/bytes/byte-writer.js";
import { type Integer, MAX_DIGITS } from "../../core/bytes/decimal.js";
import { BYTES, type Entries, INT64 } from "../../core/bytes/entries.js";
import { viewOf } from "../../core/bytes/text.js";

export interface BlobBuilder {
  readonly count: number;
  /** The size that the blob would have if it were finished now. */
  readonly size: number;
  begin(): BlobBuilder;
  addInteger(value: Integer): void;
  /** Adds the little-endian int64 at `at`, which must need more than 32 bits. This avoids making a bigint. */
  addInt64(source: DataView, at: number): void;
  addString(bytes: Uint8Array, start: number, end: number): void;
  /** `addString` for under 64 bytes in a buffer with `SLACK`. Most strings are such, and this is far quicker. */
  addShortString(source: DataView, start: number, end: number): void;
  /** The blob, valid until the next `begin`. */
  finish(): Buffer;
}

const digits = new Uint8Array(MAX_DIGITS + SLACK);
const digitsView = viewOf(digits);

/** Adds entry `i` as a server would: as an integer if it spells one. */
export function addToBlob(builder: BlobBuilder, entries: Entries, i: number): void {
  const kind = entries.kind[i];
  if (kind === INT64) builder.addInt64(entries.view, entries.start[i]);
  else if (kind === BYTES) {
    const start = entries.start[i];
    const end = entries.end[i];
    // Text that starts with a letter is told from a number without a call.
    const integer = entries.bytes[start] > 0x39 ? undefined : entries.integer(i);
    if (integer !== undefined) builder.addInteger(integer);
    else if (end - start < 64 && end + SLACK <= entries.bytes.length) builder.addShortString(entries.view, start, end);
    else builder.addString(entries.bytes, start, end);
  } else if (Number.isSafeInteger(entries.number[i]) && !Object.is(entries.number[i], -0))
    builder.addInteger(entries.number[i]);
  else builder.addShortString(digitsView, 0, entries.putNumber(i, digits, 0));
}

/** Orders two elements of a sorted set by score, then by member. `a` and `b` are the rows of the members. */
export function compareZsetElements(entries: Entries, a: number, b: number): number {
  const [first, second] = [entries.number[a + 1], entries.number[b + 1]];
  return first === second ? Buffer.compare(entries.buffer(a), entries.buffer(b)) : first < second ? -1 : 1;
}

/**
 * Redis 8.8's array, which maps indexes to strings:
 *
 *   len count, len flag, [len insert index], count × (len index, len tag, value)
 *
 *   tag 0   str                         tag 2   double LE
 *   tag 1   int64 LE                    tag 3   str of up to 7 bytes
 *
 *   02 | 01 07 | 00 03 01 "a" | 07 01 2a00000000000000   has "a" at 0 and 42 at 7, where the last insert was
 */

import type { ByteWriter } from "../../../core/bytes/byte-writer.js";
import { d2string } from "../../../core/bytes/d2string.js";
import type { Integer } from "../../../core/bytes/decimal.js";
import { MAX_DIGITS, parseDouble } from "../../../core/bytes/decimal.js";
import type { Entries } from "../../../core/bytes/entries.js";
import { mismatch } from "../../../core/faults/fault.js";
import { WaitingBytes } from "../../../core/io/spool.js";
import type { Cursor } from "../cursor.js";
import type { ReadContext, Steps } from "../read-context.js";
import { writeLength, writeString } from "../write-primitives.js";
import { addInteger, addText } from "./collections.js";

export const TAG = { string: 0, integer: 1, float: 2, smallString: 3 } as const;
export const MAX_SMALL_STRING = 7;
/** A server keeps a number inside a pointer, two bits of which hold the tag. */
const INTEGER_LIMIT = 2n ** 61n;
const FLOAT_TAG_BITS = 3;
/** The index after this one stands for "no insert yet". */
export const MAX_ARRAY_INDEX = 2n ** 64n - 2n;

/** A server stores text as a float only if the float prints as that text, so a whole number had its ".0". */
function floatText(value: number): string {
  const text = d2string(value);
  return /^-?\d+$/.test(text) ? `${text}.0` : text;
}

function flaw(
  context: ReadContext,
  offset: number,
  field: string,
  message: string,
  most: Integer,
  actual: Integer,
): void {
  if (context.decoding) context.flaw(mismatch("array", field, offset, message, `at most ${most}`, String(actual)));
}

function readElement(context: ReadContext): void {
  const cursor: Cursor = context.cursor;
  const { entries } = context;
  const { offset } = cursor;
  const index = cursor.wideLength();
  addInteger(context, index);
  const tag = cursor.length();
  if (tag === TAG.string || tag === TAG.smallString) context.string();
  else if (tag === TAG.integer) addInteger(context, cursor.int64());
  else if (tag === TAG.float) {
    const value = cursor.double();
    if (context.decoding) addText(context, floatText(value));
  } else cursor.fail("array", "tag", "an array element is of no known kind", "0 to 3", tag);

  const size = tag === TAG.smallString && context.decoding ? entries.byteLength(entries.count - 1) : 0;
  if (size > MAX_SMALL_STRING)
    flaw(context, offset, "length", "an array's small string is too long", MAX_SMALL_STRING, size);
  if (typeof index === "number" || index <= MAX_ARRAY_INDEX || !context.decoding) return;
  flaw(context, offset, "index", "an array has an impossible index", MAX_ARRAY_INDEX, index);
  entries.count -= 2;
}

export function readArray(context: ReadContext): Steps {
  const cursor: Cursor = context.cursor;
  const count = cursor.length();
  const flag = cursor.length();
  if (flag > 1) cursor.fail("array", "flag", "an array has no valid insert flag", "0 or 1", flag);
  const { offset } = cursor;
  const insertIndex = flag === 1 ? cursor.wideLength() : undefined;
  cursor.commit();
  if (insertIndex !== undefined && context.decoding) {
    if (insertIndex <= MAX_ARRAY_INDEX) context.visitor.arrayInsertIndex(insertIndex);
    else flaw(context, offset, "insert-index", "an array has an impossible insert index", MAX_ARRAY_INDEX, insertIndex);
  }
  return context.batches(count, readElement);
}

const bits = new DataView(new ArrayBuffer(8));

/** The double that a server would keep this text as, if any. */
function floatOf(text: Buffer): number | undefined {
  if (text.length > MAX_DIGITS || !text.includes(".")) return undefined;
  bits.setFloat64(0, parseDouble(text, 0, text.length));
  bits.setUint8(7, bits.getUint8(7) & ~FLOAT_TAG_BITS);
  const value = bits.getFloat64(0);
  return Number.isFinite(value) && floatText(value) === text.toString("latin1") ? value : undefined;
}

const isSmallInteger = (value: Integer | undefined): value is Integer =>
  value !== undefined && value >= -INTEGER_LIMIT && value < INTEGER_LIMIT;

/** Whether a server keeps this value inside the array's pointer, and so allocates nothing for it. */
export function fitsPointer(entries: Entries, i: number): boolean {
  if (isSmallInteger(entries.integer(i))) return true;
  const length = entries.byteLength(i);
  return length <= MAX_SMALL_STRING || (length <= MAX_DIGITS && floatOf(entries.buffer(i)) !== undefined);
}

/** Encodes the elements as they come. They wait until the end, as their count stands before them. */
export class ArrayWriter {
  count = 0;
  insertIndex: Integer | undefined;
  private readonly waiting = new WaitingBytes();

  begin(): void {
    this.count = 0;
    this.insertIndex = undefined;
    this.waiting.clear();
  }

  add(entries: Entries): void {
    const out = this.waiting.writer;
    for (let i = 0; i < entries.count; i += 2, this.count++) {
      writeLength(out, entries.integer(i) ?? BigInt(entries.text(i)));
      const integer = entries.integer(i + 1);
      if (isSmallInteger(integer)) {
        out.byte(TAG.integer);
        out.int(integer, 8);
        continue;
      }
      const text = entries.buffer(i + 1);
      const float = floatOf(text);
      out.byte(float !== undefined ? TAG.float : text.length <= MAX_SMALL_STRING ? TAG.smallString : TAG.string);
      if (float === undefined) writeString(out, text);
      else out.double(float);
    }
  }

  write(out: ByteWriter): void {
    const { count, insertIndex } = this;
    for (const each of insertIndex === undefined ? [count, 0] : [count, 1, insertIndex]) writeLength(out, each);
    this.waiting.moveTo(out);
  }
}

/**
 * Reads a run of small string keys into one table, for `Visitor.stringKeys`. For a counter, the calls of `beginKey`,
 * `elements` and `endKey` would cost several times as much as its bytes.
 *
 * A run ends before anything unusual: another type or attribute, a long string, a fault, or the end of the window. The
 * reader then meets that record in the usual way, so nothing is judged or reported here.
 */
import type { Integer } from "../../core/bytes/decimal.js";
import { type Entries, INTEGER, NONE } from "../../core/bytes/entries.js";
import { OPCODE, TYPE } from "./codes.js";
import { type Cursor, Damage, RDB_ENC_INT8, RDB_ENC_LZF, SHORT } from "./cursor.js";
import { readExpiryInMilliseconds, readFreq, readIdle } from "./opcodes.js";
import type { ReadContext } from "./read-context.js";

/** A batch is small enough to stay in the cache. */
const MOST_KEYS = 400;
const MOST_EXPANDED = 1 << 17;

/** The encoding of a string that starts with this byte, as an index of `ENCODINGS`: raw, int or lzf. */
export const stringForm = (first: number): number => (first < RDB_ENC_INT8 ? 0 : first < RDB_ENC_LZF ? 1 : 2);

/** Reads from the start of a record, hands on the keys of the run, and commits after the last. */
export function readStringKeys(context: ReadContext): void {
  const { cursor, entries, key } = context;
  if (context.decoding && !entries.isInKernel) return;
  const mostExpanded = cursor.expanded + MOST_EXPANDED;
  let pos = cursor.pos;
  let rows = 0;
  entries.count = 0;
  try {
    for (let keys = 0; keys < MOST_KEYS && cursor.expanded < mostExpanded && readKey(context); keys++) {
      pos = cursor.pos;
      rows = entries.count;
    }
  } catch (error) {
    if (error !== SHORT && !(error instanceof Damage)) throw error;
  }
  key.clearAttributes();
  entries.over(cursor.bytes, cursor.view).count = rows;
  // Scratch space may have made the buffer outgrow the kernel's memory. Then the keys are read again, one by one.
  cursor.pos = rows === 0 || entries.isInKernel ? pos : cursor.mark;
  if (rows > 0 && entries.isInKernel) context.visitor.stringKeys(key.db, entries);
  cursor.commit();
}

function readKey(context: ReadContext): boolean {
  const { cursor, entries, key } = context;
  key.expireAt = key.idle = key.freq = undefined;
  for (let byte = cursor.byte(); byte !== TYPE.string; byte = cursor.byte()) {
    if (byte === OPCODE.expireTimeMs) readExpiryInMilliseconds(context);
    else if (byte === OPCODE.idle) readIdle(context);
    else if (byte === OPCODE.freq) readFreq(context);
    else return false;
  }
  // An empty name may be the start of a hole.
  if (cursor.peek() === 0) return false;
  if (!context.decoding) {
    cursor.skipString();
    cursor.skipString();
    return true;
  }
  if (!isSmall(cursor)) return false;
  cursor.string();
  entries.addBytes(cursor.from, cursor.to);
  if (!isSmall(cursor)) return false;
  entries.number[entries.count - 1] = stringForm(cursor.peek());
  cursor.addString(entries);
  return addAttribute(entries, key.expireAt) && addAttribute(entries, key.idle) && addAttribute(entries, key.freq);
}

/** Whether the next string is an integer, has under 16 KiB, or has under 256 bytes of LZF, which expand to 22 KiB. */
function isSmall(cursor: Cursor): boolean {
  const first = cursor.peek();
  return first === RDB_ENC_LZF ? cursor.peek(1) <= 0x40 : first < 0x80 || first >= RDB_ENC_INT8;
}

function addAttribute(entries: Entries, value: Integer | undefined): boolean {
  if (typeof value === "bigint") return false;
  entries.addNumber(value === undefined ? NONE : INTEGER, value ?? 0);
  return true;
}

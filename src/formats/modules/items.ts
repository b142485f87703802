/** Reads the items of a module's value, for the modules whose layout is known. Each throws if it meets another item. */

import type { Cursor } from "../rdb/cursor.js";
import { MODULE_OPCODE } from "../rdb/values/module.js";

export function expectOpcode(cursor: Cursor, opcode: number): void {
  if (cursor.length() !== opcode) throw new RangeError("unexpected opcode");
}

export function unsignedItem(cursor: Cursor): bigint {
  // Module API versions differ on the opcode of a signed integer.
  if (cursor.peek() === MODULE_OPCODE.sint) cursor.byte();
  else expectOpcode(cursor, MODULE_OPCODE.uint);
  return BigInt(cursor.wideLength());
}

/** The result lasts until the next call. `mostExpanded` limits what the value's compressed strings add up to. */
export function stringItem(cursor: Cursor, mostExpanded: number): Buffer {
  cursor.commit();
  expectOpcode(cursor, MODULE_OPCODE.string);
  const bytes = cursor.buffer();
  if (cursor.expanded > mostExpanded) throw new RangeError("too large");
  return bytes;
}

import { toText } from "../../core/bytes/text.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { Cursor, SHORT } from "../../formats/rdb/cursor.js";

/** Reads with `read` at an offset, as far as it needs. */
export function readAt<T>(data: RandomAccess, offset: number, read: (cursor: Cursor) => T): T {
  const cursor = new Cursor(data.size);
  for (let size = 256; ; size = Math.max(size * 2, cursor.wanted - offset)) {
    cursor.moveTo(offset);
    cursor.push(data.read(offset, Buffer.allocUnsafe(size)));
    try {
      return read(cursor);
    } catch (error) {
      if (error !== SHORT || offset + size >= data.size) throw error;
    }
  }
}

export function nameAt(data: RandomAccess, offset: number): string {
  return readAt(data, offset, (cursor) => toText(cursor.buffer().subarray(0, 1 << 20)));
}

import type { RandomAccess } from "../../core/io/random-access.js";
import { firstEndingAfter, type Range } from "../../core/io/ranges.js";

/** Puts bytes, or a range of another file, in place of a range. */
export interface Edit extends Range {
  by: Buffer | (Range & { data: RandomAccess });
}

/** A view of `data` with some edits, which are in order. Nothing is copied. */
export function edited(data: RandomAccess, edits: Edit[]): RandomAccess {
  const pieces: (Range & { read(skip: number, into: Buffer): void })[] = [];
  let size = 0;
  const add = (by: Edit["by"]): void => {
    const length = "data" in by ? by.end - by.start : by.length;
    const read = (skip: number, into: Buffer): unknown =>
      "data" in by ? by.data.read(by.start + skip, into) : by.copy(into, 0, skip);
    pieces.push({ start: size, end: size + length, read });
    size += length;
  };
  for (const [i, { start, by }] of edits.entries()) {
    add({ data, start: edits[i - 1]?.end ?? 0, end: start });
    add(by);
  }
  add({ data, start: edits.at(-1)?.end ?? 0, end: data.size });
  return {
    size,
    read(position, into) {
      const end = Math.max(position, Math.min(size, position + into.length));
      for (let i = firstEndingAfter(pieces, position); pieces[i]?.start < end; i++) {
        const from = Math.max(position, pieces[i].start);
        pieces[i].read(from - pieces[i].start, into.subarray(from - position, Math.min(end, pieces[i].end) - position));
      }
      return into.subarray(0, end - position);
    },
    close() {},
  };
}

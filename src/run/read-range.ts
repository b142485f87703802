import type { RandomAccess } from "../core/io/random-access.js";
import { chunksOf } from "../core/io/random-access.js";
import type { RdbReader, ReaderState } from "../formats/rdb/reader.js";

/** Sets a reader down at `state.offset` and reads the whole records from there up to `end`. Yields after each chunk. */
export function* readRange(reader: RdbReader, data: RandomAccess, state: ReaderState, end: number): Generator<void> {
  reader.resume(state);
  for (const chunk of chunksOf(data, state.offset, end)) {
    reader.push(chunk);
    while (reader.read()) yield;
    yield;
  }
}

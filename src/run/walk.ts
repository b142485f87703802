import type { Visitor } from "../core/model/visitor.js";
import { RdbReader } from "../formats/rdb/reader.js";
import { type FilterOptions, filtered } from "./relays/filter.js";
import type { AofOptions } from "./sources/input.js";
import { blamingSource, openInput, type RunOptions, type Source } from "./sources/input.js";

export interface VisitOptions extends RunOptions, FilterOptions, AofOptions {}

/** Feeds chunks to a reader. Yields after each stretch of work, for the caller to pass on what it has made. */
export async function* feed(chunks: AsyncIterable<Buffer> | Iterable<Buffer>, reader: RdbReader): AsyncGenerator<void> {
  for await (const chunk of chunks) {
    reader.push(chunk);
    while (reader.read()) yield;
    yield;
    if (reader.done) break;
  }
  reader.finish();
}

/** `feed` for a source and a visitor, with the filters. */
export async function* visiting(source: Source, visitor: Visitor, options: VisitOptions): AsyncGenerator<void> {
  const chosen = filtered(visitor, options);
  const input = await openInput(source, options);
  yield* feed(input.chunks, new RdbReader(chosen, { size: input.size, onWarning: options.onWarning }));
}

export async function visit(source: Source, visitor: Visitor, options: VisitOptions = {}): Promise<void> {
  for await (const _ of visiting(source, visitor, options)) options.signal?.throwIfAborted();
}

/** Reads sources one after another. If there are several, a fault says which it is in. */
export async function eachSource(
  sources: Source[],
  read: (source: Source, index: number) => Promise<void>,
): Promise<void> {
  for (const [i, source] of sources.entries())
    await (sources.length > 1 ? blamingSource(source, () => read(source, i)) : read(source, i));
}

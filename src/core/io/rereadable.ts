import { statSync } from "node:fs";
import { RdbError } from "../faults/fault.js";
import { pathOf, type RunOptions, type Source } from "./input.js";
import { openRandomAccess } from "./random-access.js";
import { chunksOf } from "./spool.js";

/** The same source, as one that can be read more than once: a stream is copied to a spool. */
export async function rereadable(source: Source, options: RunOptions): Promise<Source> {
  if (isRereadable(source)) return source;
  const { data, gzipFault } = await openRandomAccess(source, options);
  if (gzipFault) throw new RdbError(gzipFault);
  return { [Symbol.iterator]: () => chunksOf(data) };
}

export function isRereadable(source: Source): boolean {
  const path = pathOf(source);
  const stats = path === undefined ? undefined : statSync(path, { throwIfNoEntry: false });
  return stats !== undefined && (stats.isFile() || stats.isDirectory());
}

/** Sources for the jobs that read more than once. What cannot be read again is copied to a spool. */

import { type Fault, RdbError } from "../faults/fault.js";
import { host } from "./host.js";
import type { AofOptions, SourceOptions } from "./input.js";
import { DataSource, isBlob, openInput, pathOf, replays, type Source } from "./input.js";
import type { RandomAccess } from "./random-access.js";
import { Spool } from "./spool.js";

export interface OpenedData {
  data: RandomAccess;
  gzipped: boolean;
  /** Damage to a gzip wrapper. `data` is then what came out before it. */
  gzipFault?: Fault;
}

/** Opens a source for reading in any order. */
export async function openRandomAccess(source: Source, options: SourceOptions): Promise<OpenedData> {
  if (source instanceof DataSource) return { data: source.seek(), gzipped: false, ...source.wrapper };
  const { chunks, seek, gzipped } = await openInput(source, options);
  if (seek) {
    for await (const _ of chunks) break;
    return { data: seek(), gzipped };
  }
  const data = new Spool();
  try {
    for await (const chunk of chunks) data.append(chunk);
    return { data, gzipped };
  } catch (error) {
    if (error instanceof RdbError && error.code === "gzip") return { data, gzipped, gzipFault: error.fault };
    data.close();
    throw error;
  }
}

/** The same source, as one that can be read from its start more than once. */
export async function rereadable(source: Source, options: SourceOptions): Promise<Source> {
  if (isRereadable(source, options)) return source;
  const { data, gzipFault } = await openRandomAccess(source, options);
  if (gzipFault) throw new RdbError(gzipFault);
  return new DataSource(data);
}

/** A second replay would give the keys in another order. */
export function isRereadable(source: Source, options: AofOptions = {}): boolean {
  if (replays(source, options)) return false;
  const path = pathOf(source);
  return path === undefined
    ? source instanceof Uint8Array || source instanceof DataSource || isBlob(source)
    : host.isRereadable(path);
}

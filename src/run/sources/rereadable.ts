/** Sources for the jobs that read more than once. What cannot be read again is copied to a spool. */

import { type Fault, RdbError } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { Spool } from "../../core/io/spool.js";
import { host } from "../host.js";
import { isBlob } from "./blob.js";
import { gunzipAll } from "./gunzip.js";
import type { AofOptions, SourceOptions } from "./input.js";
import { DataSource, openPacked, pathOf, replays, reportProgress, type Source } from "./input.js";

export interface OpenedData {
  data: RandomAccess;
  gzipped: boolean;
  /** Damage to a gzip wrapper. `data` is then what came out before it. */
  gzipFault?: Fault;
}

/** Opens a source for reading in any order. */
export async function openRandomAccess(source: Source, options: SourceOptions): Promise<OpenedData> {
  if (source instanceof DataSource) return { data: source.seek(), gzipped: false, ...source.wrapper };
  const { chunks, seek, gzipped } = await openPacked(source, options);
  if (seek) for await (const _ of chunks) break;
  const stored = seek ? seek() : await spooled(chunks);
  if (!gzipped) return { data: stored, gzipped };
  const data = new Spool();
  try {
    const gzipFault = await gunzipAll(stored, data, (offset) => reportProgress(options, offset, stored.size));
    return { data, gzipped, gzipFault };
  } catch (error) {
    data.close();
    throw error;
  } finally {
    stored.close();
  }
}

async function spooled(chunks: AsyncIterable<Buffer>): Promise<Spool> {
  const spool = new Spool();
  try {
    for await (const chunk of chunks) spool.append(chunk);
    return spool;
  } catch (error) {
    spool.close();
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

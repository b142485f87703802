/** Opens a source for reading in any order or more than once, by way of a spool if need be; or reads it whole. */

import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { type Fault, invalid, RdbError } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { DataSource, isBlob, type Source } from "../../core/io/source.js";
import { Spool } from "../../core/io/spool.js";
import { MAGIC_SIZE, startsWithMagic } from "../../formats/rdb/codes.js";
import { host, pathOf } from "../host.js";
import type { Job } from "../job.js";
import type { SourceOptions } from "../options/types.js";
import { gunzipAll } from "./gunzip.js";
import { openInput, openPacked, type Reading, replays } from "./input.js";

export interface OpenedData {
  data: RandomAccess;
  gzipped: boolean;
  /** Damage to a gzip wrapper. `data` then holds what came out before the damage. */
  gzipFault?: Fault;
}

/** Opens a source for reading in any order, until the job ends. */
export async function openRandomAccess(job: Job, source: Source, reading: Reading = "keys"): Promise<OpenedData> {
  if (source instanceof DataSource) return { data: source.seek(), gzipped: false, ...source.wrapper };
  const { chunks, seek, gzipped } = await openPacked(job, source, reading);
  const spool = job.own(new Spool());
  const phase = job.enter("reading");
  for await (const chunk of chunks) {
    if (seek) break;
    spool.append(chunk);
  }
  job.enter(phase);
  const stored = seek ? job.own(seek()) : spool;
  if (!gzipped) return { data: stored, gzipped };
  const data = job.own(new Spool());
  const gzipFault = await gunzipAll(stored, data, (offset) => {
    job.progress(offset, stored.size, "unpacking");
    return job.pause();
  });
  stored.close();
  return { data, gzipped, gzipFault };
}

/** The same source, as one that can be read from its start more than once. */
export async function rereadable(job: Job, source: Source): Promise<Source> {
  if (isRereadable(source, job.options)) return source;
  const { data, gzipFault } = await openRandomAccess(job, source);
  if (gzipFault) throw new RdbError(gzipFault);
  return new DataSource(data);
}

/** A replayed AOF does not count, as a second replay would give the keys in another order. */
export function isRereadable(source: Source, options: SourceOptions = {}): boolean {
  if (replays(source, options)) return false;
  const path = pathOf(source);
  return path === undefined
    ? source instanceof Uint8Array || source instanceof DataSource || isBlob(source)
    : host.isRereadable(path);
}

/** The limit of `readWhole`. Its callers hold the input as text and as JSON too. */
export const MAX_WHOLE_INPUT = 1 << 27;

const WHOLE_DUMP = "this is a whole dump. `rdbkit export`, `check` and `repair` take those";

/** Reads a small input that is no dump, such as a ziplist or a listing of nodes. */
export async function readWhole(job: Job, source: Source, ifDump = WHOLE_DUMP): Promise<Buffer> {
  const all = new ByteWriter();
  for await (const chunk of (await openInput(job.aside, source, "bytes")).chunks) {
    if (all.length === 0 && startsWithMagic(chunk.toString("latin1", 0, MAGIC_SIZE))) {
      throw invalid(ifDump, "unsupported");
    }
    if (all.length + chunk.length > MAX_WHOLE_INPUT)
      throw invalid(`the input is over ${MAX_WHOLE_INPUT} bytes`, "limit");
    all.copy(chunk);
  }
  return all.contents();
}

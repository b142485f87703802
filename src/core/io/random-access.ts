import { closeSync, openSync } from "node:fs";
import { type Fault, RdbError } from "../faults/fault.js";
import { openInput, type RunOptions, type Source } from "./input.js";
import { type RandomAccess, readFully, Spool } from "./spool.js";

export interface OpenedData {
  data: RandomAccess;
  gzipped: boolean;
  /** Damage to a gzip wrapper. `data` is then what came out before it. */
  gzipFault?: Fault;
}

export function inMemory(bytes: Uint8Array): RandomAccess {
  return {
    size: bytes.length,
    read(position, into) {
      const part = bytes.subarray(position, position + into.length);
      into.set(part);
      return into.subarray(0, part.length);
    },
    close() {},
  };
}

/** Opens a source for reading in any order. A stream or a gzipped file is copied to a spool first. */
export async function openRandomAccess(source: Source, options: RunOptions): Promise<OpenedData> {
  const { chunks, path, size, gzipped } = await openInput(source, options);
  if (size !== undefined) {
    for await (const _ of chunks) break;
    if (path === undefined) return { data: inMemory(source as Uint8Array), gzipped };
    const fd = openSync(path, "r");
    return {
      data: { size, read: (position, into) => readFully(fd, position, into), close: () => closeSync(fd) },
      gzipped,
    };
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

/** Lets signal handlers and timers run in the middle of long synchronous work. */
export async function reportProgress({ signal, onProgress }: RunOptions, bytes: number, total: number): Promise<void> {
  await new Promise(setImmediate);
  signal?.throwIfAborted();
  onProgress?.({ bytes, total });
}

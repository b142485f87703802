/** Turns a path, bytes or a stream into chunks of plain bytes. */
import { open } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { snapshotPath } from "../../node/aof-folder.js";
import { explain } from "../../node/system-error.js";
import { asBuffer } from "../bytes/text.js";
import { type Fault, UsageError } from "../faults/fault.js";

/** A path, the bytes themselves, or chunks of any size. Gzip is undone. */
export type Source = string | URL | Uint8Array | Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

export interface Progress {
  /** Bytes of the source so far. */
  bytes: number;
  /** Its size, if that is known. */
  total: number | undefined;
}

export interface RunOptions {
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
  onWarning?: (warning: Fault) => void;
}

export interface Input {
  /** The number of bytes in `chunks`, if it is known. */
  size: number | undefined;
  /** The regular file that holds exactly these bytes, if there is one. */
  path: string | undefined;
  gzipped: boolean;
  /** The size of the source itself, if it is known. */
  sourceSize: number | undefined;
  /** To be iterated once, which also closes the input. A chunk is at most `CHUNK_SIZE` and lasts until the next. */
  chunks: AsyncIterable<Buffer>;
}

export const CHUNK_SIZE = 1 << 19;

export function pathOf(source: unknown): string | undefined {
  if (source instanceof URL && source.protocol !== "file:") throw new UsageError("a URL must be a file: URL");
  const path = source instanceof URL ? fileURLToPath(source) : typeof source === "string" ? source : undefined;
  if (path?.includes("\0"))
    throw new UsageError("a string is a path, which holds no zero byte. Give data as a Uint8Array");
  return path;
}

export async function openInput(source: Source, options: RunOptions = {}): Promise<Input> {
  options.signal?.throwIfAborted();
  const given = pathOf(source);
  const file = given === undefined ? undefined : await openFile(snapshotPath(given, options.onWarning));
  const size = source instanceof Uint8Array ? source.length : file?.size;
  const rest = watch(file?.chunks ?? slices(source), size, options);

  const first: Buffer[] = [];
  const head: number[] = [];
  while (head.length < 2) {
    const next = await rest.next();
    if (next.done) break;
    first.push(next.value.length > 1 ? next.value : Buffer.from(next.value));
    head.push(...next.value.subarray(0, 2));
  }
  const chunks = prepend(first, rest);
  if (head[0] !== 0x1f || head[1] !== 0x8b) return { size, path: file?.path, gzipped: false, sourceSize: size, chunks };
  const { gunzip } = await import("../../node/gunzip.js");
  return { size: undefined, path: undefined, gzipped: true, sourceSize: size, chunks: gunzip(chunks) };
}

async function* prepend(first: Buffer[], rest: AsyncGenerator<Buffer>): AsyncGenerator<Buffer> {
  try {
    yield* first;
    yield* rest;
  } finally {
    await rest.return(undefined);
  }
}

async function* watch(
  chunks: AsyncIterable<Buffer>,
  total: number | undefined,
  { signal, onProgress }: RunOptions,
): AsyncGenerator<Buffer> {
  let bytes = 0;
  for await (const chunk of chunks) {
    signal?.throwIfAborted();
    bytes += chunk.length;
    onProgress?.({ bytes, total });
    yield chunk;
  }
}

async function* slices(source: unknown): AsyncGenerator<Buffer> {
  const iterable = Symbol.iterator in Object(source) || Symbol.asyncIterator in Object(source);
  if (!iterable) throw new UsageError("the source must be a path, a Uint8Array, or an iterable of Uint8Array");
  for await (const chunk of source instanceof Uint8Array ? [source] : (source as AsyncIterable<unknown>)) {
    if (!(chunk instanceof Uint8Array))
      throw new UsageError("chunks must be bytes: do not set an encoding on the stream");
    for (let at = 0; at < chunk.length; at += CHUNK_SIZE) yield asBuffer(chunk).subarray(at, at + CHUNK_SIZE);
  }
}

async function openFile(path: string): Promise<Pick<Input, "size" | "path" | "chunks">> {
  const failed = (error: unknown): never => {
    throw explain(error, `read ${path}`);
  };
  const handle = await open(path).catch(failed);
  const stats = await handle.stat();
  const regular = stats.isFile() && stats.size > 0;

  async function* chunks(): AsyncGenerator<Buffer> {
    const size = regular ? Math.min(CHUNK_SIZE, stats.size) : CHUNK_SIZE;
    const buffers = [Buffer.allocUnsafeSlow(size), Buffer.allocUnsafeSlow(size)];
    const read = (turn: number): Promise<Buffer> =>
      handle.read(buffers[turn], 0, size, null).then(({ buffer, bytesRead }) => buffer.subarray(0, bytesRead), failed);
    try {
      let chunk = await read(0);
      for (let turn = 1; chunk.length > 0; turn ^= 1) {
        // A file's next chunk is read while this one is worked on. A pipe's might never come.
        const ahead = regular ? read(turn) : undefined;
        ahead?.catch(() => {});
        yield chunk;
        chunk = await (ahead ?? read(turn));
      }
    } finally {
      await handle.close();
    }
  }
  return { size: regular ? stats.size : undefined, path: regular ? path : undefined, chunks: chunks() };
}

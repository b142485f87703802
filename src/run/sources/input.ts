/** Turns a path, bytes, a Blob or a stream into chunks of plain bytes. */

import { asBuffer } from "../../core/bytes/text.js";
import { RdbError, UsageError } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { inMemory } from "../../core/io/random-access.js";
import { CHUNK_SIZE, DataSource, isBlob, type OpenedFile, type Source } from "../../core/io/source.js";
import { dfsPart, isDfsName } from "../../formats/rdb/identify.js";
import { host, pathOf } from "../host.js";
import type { Job } from "../job.js";
import type { SourceOptions } from "../options/types.js";
import { checkArgument, SOURCE } from "../options/values.js";
import { isServer, serverName } from "../server-url.js";
import { gunzip } from "./gunzip.js";

/** This global exists only in a browser's workers. */
declare const FileReaderSync: (new () => { readAsArrayBuffer(blob: Blob): ArrayBuffer }) | undefined;

/** Each read of a Blob costs a browser some milliseconds, so blocks grow while the reads follow each other. */
const [FIRST_BLOCK, LARGEST_BLOCK] = [1 << 18, 1 << 23];

const grown = (size: number): number => Math.min(Math.max(2 * size, FIRST_BLOCK), LARGEST_BLOCK);

/** The next block is read while this one is worked on. */
async function* blobBlocks(blob: Blob): AsyncGenerator<Buffer> {
  const read = (at: number, size: number): Promise<ArrayBuffer> => blob.slice(at, at + size).arrayBuffer();
  let block = await read(0, FIRST_BLOCK);
  for (let at = block.byteLength; block.byteLength > 0; at += block.byteLength) {
    const ahead = read(at, grown(block.byteLength));
    ahead.catch(() => {});
    yield Buffer.from(block);
    block = await ahead;
  }
}

/** Undefined where a Blob cannot be read without waiting. */
function blobSeek(blob: Blob): (() => RandomAccess) | undefined {
  if (typeof FileReaderSync !== "function") return undefined;
  const reader = new FileReaderSync();
  return () => {
    let start = 0;
    let block = new Uint8Array();
    const read = (position: number, into: Buffer): Buffer => {
      const end = Math.min(blob.size, position + into.length);
      if (position < start || end > start + block.length) {
        const follows = position >= start && position <= start + block.length;
        const size = Math.max(into.length, grown(follows ? block.length : 0));
        block = new Uint8Array(reader.readAsArrayBuffer(blob.slice(position, position + size)));
        start = position;
      }
      return into.subarray(0, asBuffer(block.subarray(position - start, Math.max(0, end - start))).copy(into));
    };
    return { size: blob.size, read, close() {} };
  };
}

export interface Input extends OpenedFile {
  chunks: AsyncIterable<Buffer>;
  gzipped: boolean;
  /** The size of the source itself, if it is known. `size` is that of the bytes in `chunks`. */
  sourceSize: number | undefined;
}

/** What to call a source in a report: its path, a File's name, a server's URL without the password, or `-`. */
export function sourceName(source: Source): string {
  if (isServer(source)) return serverName(source);
  if (source instanceof DataSource) return source.name;
  return pathOf(source) ?? (isBlob(source) && "name" in source ? String(source.name) : "-");
}

export const replays = (source: Source, { replay, until }: SourceOptions): boolean =>
  Boolean(replay || until !== undefined) && !(source instanceof DataSource) && !isServer(source);

/** The same error, naming the source that it is in. */
export const blamed = (error: unknown, source: Source): unknown =>
  error instanceof RdbError ? new RdbError({ file: sourceName(source), ...error.fault }) : error;

/** Runs `read` on one of several sources, and names that source in its faults. */
export function blamingSource<T>(source: Source, read: () => Promise<T>): Promise<T> {
  return read().catch((error) => Promise.reject(blamed(error, source)));
}

/** Reads sources one after another. If there are several, a fault says which it is in. */
export async function eachSource(
  sources: Source[],
  read: (source: Source, index: number) => Promise<unknown>,
): Promise<void> {
  for (const [i, source] of sources.entries())
    await (sources.length > 1 ? blamingSource(source, () => read(source, i)) : read(source, i));
}

/** With `keys`, a source may be a server, and an AOF may be replayed. With `bytes`, the file itself is opened. */
export type Reading = "keys" | "bytes";

function open(job: Job, source: Source, reading: Reading): OpenedFile | Promise<OpenedFile> {
  if (reading === "keys" && isDfsName(sourceName(source))) throw new RdbError(dfsPart());
  if (reading === "keys" && replays(source, job.options)) return host.replay(job, source);
  const path = pathOf(source);
  if (path !== undefined) return host.openFile(job, path);
  if (!isServer(source)) return withoutFile(source);
  if (reading === "keys") return host.openServer(job, source);
  const name = serverName(source);
  throw new UsageError(
    `${name} is a server, and a file is needed here. \`rdbkit convert ${name} -o dump.rdb\` saves its data as one`,
  );
}

export async function openInput(job: Job, source: Source, reading: Reading = "keys"): Promise<Input> {
  const input = await openPacked(job, source, reading);
  if (!input.gzipped) return input;
  return { ...input, size: undefined, seek: undefined, chunks: pacedItems(job, gunzip(input.chunks)) };
}

/** A source's own bytes, gzipped or not. */
export async function openPacked(job: Job, source: Source, reading: Reading): Promise<Input> {
  job.throwIfAborted();
  const file = await open(job, source, reading);
  const rest = chunksIn(job, file);
  const first: Buffer[] = [];
  const head: number[] = [];
  while (head.length < 2) {
    const next = await rest.next();
    if (next.done) break;
    first.push(next.value.length > 1 ? next.value : Buffer.from(next.value));
    head.push(...next.value.subarray(0, 2));
  }
  async function* chunks(): AsyncGenerator<Buffer> {
    try {
      yield* first;
      yield* rest;
    } finally {
      await rest.return(undefined);
    }
  }
  return { ...file, gzipped: head[0] === 0x1f && head[1] === 0x8b, sourceSize: file.size, chunks: chunks() };
}

function withoutFile(source: unknown): OpenedFile {
  if (source instanceof DataSource) return { size: source.size, chunks: source, seek: () => source.seek() };
  if (source instanceof Uint8Array)
    return { size: source.length, chunks: [source], seek: () => inMemory(asBuffer(source)) };
  if (isBlob(source)) return { size: source.size, chunks: blobBlocks(source), seek: blobSeek(source) };
  checkArgument("the source", source, SOURCE);
  return { size: undefined, chunks: source as AsyncIterable<Uint8Array>, seek: undefined };
}

function iteratorOf<T>(items: Iterable<T> | AsyncIterable<T>): Iterator<T> | AsyncIterator<T> {
  // A web stream's iterator cannot be ended while it waits for a chunk. Its reader can, so the reader is used.
  const reader = Object(items).getReader?.();
  if (reader) return { next: () => reader.read(), return: () => reader.cancel().finally(() => reader.releaseLock()) };
  return Symbol.asyncIterator in items ? items[Symbol.asyncIterator]() : items[Symbol.iterator]();
}

/** Reads each item only once the outputs have caught up. Stops waiting for an item when the signal aborts. */
export async function* pacedItems<T>(job: Job, items: Iterable<T> | AsyncIterable<T>): AsyncGenerator<T> {
  const iterator = iteratorOf(items);
  const close = job.defer(() => job.race(iterator.return?.()));
  try {
    for (let next = await job.race(iterator.next()); !next.done; next = await job.race(iterator.next())) {
      yield next.value;
      await job.drained();
    }
  } finally {
    await close().catch(() => {});
  }
}

async function* chunksIn(job: Job, { chunks, size }: OpenedFile): AsyncGenerator<Buffer> {
  let [bytes, lastTurn] = [0, 0];
  for await (const whole of pacedItems(job, chunks)) {
    if (!(whole instanceof Uint8Array))
      throw new UsageError("chunks must be bytes: do not set an encoding on the stream");
    for (let at = 0; at < whole.length; at += CHUNK_SIZE) {
      // A source in memory never yields to the event loop. Without this pause, no timer could abort the job.
      if (bytes - lastTurn >= CHUNK_SIZE) {
        lastTurn = bytes;
        await job.pause();
      }
      const chunk = asBuffer(whole).subarray(at, at + CHUNK_SIZE);
      bytes += chunk.length;
      job.progress(bytes, size);
      yield chunk;
    }
  }
}

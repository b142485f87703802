/** Turns a path, bytes, a Blob or a stream into chunks of plain bytes. */

import { asBuffer } from "../../core/bytes/text.js";
import { type Fault, RdbError, UsageError } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { chunksOf } from "../../core/io/random-access.js";
import { platform } from "../../core/platform.js";
import type { AofTally } from "../../formats/aof/unapplied.js";
import { host, type OpenedFile } from "../host.js";
import { isServer, type ServerOptions, serverName } from "../server-url.js";
import { blobBlocks, blobSeek, isBlob } from "./blob.js";
import { gunzip } from "./gunzip.js";

/** A path, the bytes themselves, a Blob, chunks of any size, or the `URL` of a server. Gzip is undone. */
export type Source = string | URL | Uint8Array | Blob | Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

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

/** The options of a job that writes to a stream, which must take what has been written before more is read. */
export interface Paced extends RunOptions {
  drained?: () => Promise<void>;
}

/** A number of commands, a time, or `"flush"`. */
export type Until = number | string | Date;

/** How a source that is no plain dump is read: an AOF, or a server. */
export interface AofOptions extends ServerOptions {
  /** Applies an AOF's commands, in a private server. Without this an AOF means its snapshot. */
  replay?: boolean;
  /** Applies only its first commands: so many, those up to a time, or those before the last flush. */
  until?: Until;
  /** That server's binary. By default `redis-server` or `valkey-server`. */
  replayServer?: string;
  replayModule?: string | readonly string[];
  /** Seconds without progress after which a replay is given up: 30 by default. */
  replayTimeout?: number;
}

export interface SourceOptions extends Paced, AofOptions {
  /** Every job that takes filters has this, and only those take a server. */
  aof?: AofTally;
}

/** The start of data that is open already, as a source. It stays open, and is read as it is. */
export class DataSource implements Iterable<Buffer> {
  constructor(
    readonly data: RandomAccess,
    readonly size = data.size,
    /** What is known of the wrapper that it came out of. */
    readonly wrapper?: { gzipped: boolean; gzipFault?: Fault },
    /** What to call it in a report. */
    readonly name = "-",
  ) {}

  [Symbol.iterator](): Iterator<Buffer> {
    return chunksOf(this.data, 0, this.size);
  }

  seek(): RandomAccess {
    const { data, size } = this;
    const read = (position: number, into: Buffer): Buffer =>
      data.read(position, into.subarray(0, Math.max(0, size - position)));
    return { size, read, close() {} };
  }
}

export const replays = (source: Source, { replay, until }: AofOptions): boolean =>
  Boolean(replay || until !== undefined) && !(source instanceof DataSource) && !isServer(source);

export interface Input extends OpenedFile {
  gzipped: boolean;
  /** The size of the source itself, if it is known. `size` is that of the bytes in `chunks`. */
  sourceSize: number | undefined;
}

/** A chunk is at most this long, and lasts until the next. */
export const CHUNK_SIZE = 1 << 19;

export function pathOf(place: unknown): string | undefined {
  if (isServer(place)) return undefined;
  if (place instanceof URL && place.protocol !== "file:")
    throw new UsageError("a URL must be a file: URL, or a server's: redis:, rediss: or unix:");
  const path = place instanceof URL ? host.pathOf(place) : typeof place === "string" ? place : undefined;
  if (path?.includes("\0"))
    throw new UsageError("a string is a path, which holds no zero byte. Give data as a Uint8Array");
  return path;
}

/** What to call a source in a report: its path, a File's name, a server's URL without the password, or `-`. */
export function sourceName(source: Source): string {
  if (isServer(source)) return serverName(source);
  if (source instanceof DataSource) return source.name;
  return pathOf(source) ?? (isBlob(source) && "name" in source ? String(source.name) : "-");
}

/** Runs `read` on one of several sources, and names that source in its faults. */
export async function blamingSource<T>(source: Source, read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    throw error instanceof RdbError ? new RdbError({ file: sourceName(source), ...error.fault }) : error;
  }
}

/** Ends a stretch of long synchronous work: waits for the output, lets other work run, and heeds the signal. */
export async function reportProgress(options: Paced, bytes: number, total: number): Promise<void> {
  await options.drained?.();
  await platform.nextTurn();
  options.signal?.throwIfAborted();
  options.onProgress?.({ bytes, total });
}

function open(source: Source, options: SourceOptions): OpenedFile | Promise<OpenedFile> {
  if (replays(source, options)) return host.replay(source, options);
  const path = pathOf(source);
  if (path !== undefined) return host.openFile(path, options);
  if (!isServer(source)) return withoutFile(source);
  if (options.aof) return host.openServer(source, options);
  const name = serverName(source);
  throw new UsageError(
    `${name} is a server, and a file is needed here. \`rdbkit convert ${name} -o dump.rdb\` saves its data as one`,
  );
}

export async function openInput(source: Source, options: SourceOptions = {}): Promise<Input> {
  const input = await openPacked(source, options);
  if (!input.gzipped) return input;
  return { ...input, size: undefined, seek: undefined, chunks: paced(gunzip(input.chunks), options) };
}

/** A source's own bytes, gzipped or not. */
export async function openPacked(source: Source, options: SourceOptions): Promise<Input> {
  options.signal?.throwIfAborted();
  const file = await open(source, options);
  const rest = watch(file.chunks, file.size, options);

  const first: Buffer[] = [];
  const head: number[] = [];
  while (head.length < 2) {
    const next = await rest.next();
    if (next.done) break;
    first.push(next.value.length > 1 ? next.value : Buffer.from(next.value));
    head.push(...next.value.subarray(0, 2));
  }
  return {
    ...file,
    gzipped: head[0] === 0x1f && head[1] === 0x8b,
    sourceSize: file.size,
    chunks: prepend(first, rest),
  };
}

function withoutFile(source: unknown): OpenedFile {
  if (source instanceof DataSource)
    return { size: source.size, chunks: slices(source, true), seek: () => source.seek() };
  if (source instanceof Uint8Array)
    return { size: source.length, chunks: slices([source], true), seek: () => inMemory(asBuffer(source)) };
  if (isBlob(source)) return { size: source.size, chunks: slices(blobBlocks(source), true), seek: blobSeek(source) };
  if (!(Symbol.iterator in Object(source) || Symbol.asyncIterator in Object(source)))
    throw new UsageError("the source must be a path, a Uint8Array, a Blob, or an iterable of Uint8Array");
  return { size: undefined, chunks: slices(source as AsyncIterable<unknown>, false), seek: undefined };
}

function inMemory(bytes: Buffer): RandomAccess {
  const read = (position: number, into: Buffer): Buffer => into.subarray(0, bytes.subarray(position).copy(into));
  return { size: bytes.length, read, close() {} };
}

async function* prepend(first: Buffer[], rest: AsyncGenerator<Buffer>): AsyncGenerator<Buffer> {
  try {
    yield* first;
    yield* rest;
  } finally {
    await rest.return(undefined);
  }
}

async function* paced(chunks: AsyncIterable<Buffer>, { signal, drained }: Paced): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    signal?.throwIfAborted();
    yield chunk;
    await drained?.();
  }
}

async function* watch(
  chunks: AsyncIterable<Buffer>,
  total: number | undefined,
  options: Paced,
): AsyncGenerator<Buffer> {
  let bytes = 0;
  for await (const chunk of paced(chunks, options)) {
    bytes += chunk.length;
    options.onProgress?.({ bytes, total });
    yield chunk;
  }
}

/** Bytes that are all in memory never wait for anything, so without `takesTurns` no timer could end the job. */
async function* slices(
  chunks: AsyncIterable<unknown> | Iterable<unknown>,
  takesTurns: boolean,
): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    if (!(chunk instanceof Uint8Array))
      throw new UsageError("chunks must be bytes: do not set an encoding on the stream");
    for (let at = 0; at < chunk.length; at += CHUNK_SIZE) {
      if (takesTurns && at > 0) await platform.nextTurn();
      yield asBuffer(chunk).subarray(at, at + CHUNK_SIZE);
    }
  }
}

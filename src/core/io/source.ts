/** What a job can read. */
import type { Fault } from "../faults/fault.js";
import { chunksOf, type RandomAccess } from "./random-access.js";

/** A path, the bytes themselves, a Blob, chunks of any size, or the `URL` of a server. Gzip is undone. */
export type Source = string | URL | Uint8Array | Blob | Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

/** The longest chunk of a source. A chunk is valid only until the next is read. */
export const CHUNK_SIZE = 1 << 19;

/** The first `size` bytes of data that is open already, as a source. Reading it does not close the data. */
export class DataSource implements Iterable<Buffer> {
  constructor(
    readonly data: RandomAccess,
    readonly size = data.size,
    /** Whether the data came out of a gzip file, and that file's fault. */
    readonly wrapper?: { gzipped: boolean; gzipFault?: Fault },
    readonly name = "-",
  ) {}

  [Symbol.iterator](): Iterator<Buffer> {
    return chunksOf(this.data, 0, this.size);
  }

  seek(): RandomAccess {
    const { data, size } = this;
    const read = (position: number, into: Buffer): Buffer =>
      data.read(position, into.subarray(0, Math.max(0, size - position)));
    return { size, read, unreadable: data.unreadable, close() {} };
  }
}

/** Several files with a name on each line, as one list. */
export class NameFiles extends Array<Source> {}

export interface OpenedFile {
  /** Undefined for a pipe or a device. */
  size: number | undefined;
  /** To be iterated once. */
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
  /** Opens the same bytes for reading in any order, if that can be done without copying them. */
  seek: (() => RandomAccess) | undefined;
}

/** Avoids `instanceof Blob`, as the first use of that global makes Node load all its web streams. */
export const isBlob = (value: unknown): value is Blob => /^(Blob|File)$/.test(Object(value)[Symbol.toStringTag] ?? "");

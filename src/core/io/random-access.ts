import type { Range } from "./ranges.js";
export interface RandomAccess {
  readonly size: number;
  /** Fills `into` from `position`, and returns the part that was filled, which is shorter at the end of the data. */
  read(position: number, into: Buffer): Buffer;
  /** The ranges found so far that the disk could not read, in order. They read as zeros. */
  readonly unreadable?: Range[];
  close(): void;
}

/** The bytes from `start` to `end`, in chunks that each last until the next. */
export function* chunksOf(data: RandomAccess, start = 0, end = data.size): Generator<Buffer> {
  const buffer = Buffer.allocUnsafe(Math.max(0, Math.min(1 << 19, end - start)));
  for (let at = start; at < end; at += buffer.length) yield data.read(at, buffer.subarray(0, end - at));
}

export function inMemory(bytes: Buffer): RandomAccess {
  const read = (position: number, into: Buffer): Buffer => into.subarray(0, bytes.subarray(position).copy(into));
  return { size: bytes.length, read, close() {} };
}

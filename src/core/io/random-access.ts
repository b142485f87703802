/** Bytes that can be read in any order. */
export interface RandomAccess {
  readonly size: number;
  /** Fills `into` from `position`, or as much of it as there is, and returns that part. */
  read(position: number, into: Buffer): Buffer;
  close(): void;
}

/** The bytes from `start` to `end`, in chunks that each last until the next. */
export function* chunksOf(data: RandomAccess, start = 0, end = data.size): Generator<Buffer> {
  const buffer = Buffer.allocUnsafe(Math.max(0, Math.min(1 << 19, end - start)));
  for (let at = start; at < end; at += buffer.length) yield data.read(at, buffer.subarray(0, end - at));
}

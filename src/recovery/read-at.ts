import { Crc64 } from "../core/bytes/crc64.js";
import { toText } from "../core/bytes/text.js";
import { chunksOf, type RandomAccess } from "../core/io/random-access.js";
import type { Header } from "../core/model/header.js";
import { Cursor, SHORT } from "../formats/rdb/cursor.js";
import { identifyTrailer, isDragonflyPadding, type TrailerKind } from "../formats/rdb/identify.js";
import type { Job } from "../run/job.js";

/** Long work calls this now and then with the offset that it has reached, so that the job can report and be aborted. */
export type Pause = (offset: number) => Promise<void>;

const TRAILER_SAMPLE = 1 << 12;

/** Calls `read` on the bytes at `offset`, and again with more of them for as long as it runs short. */
export function readAt<T>(data: RandomAccess, offset: number, read: (cursor: Cursor) => T): T {
  const cursor = new Cursor(data.size);
  for (let size = 256; ; size = Math.max(size * 2, cursor.wanted - offset)) {
    cursor.moveTo(offset);
    cursor.push(data.read(offset, Buffer.allocUnsafe(size)));
    try {
      return read(cursor);
    } catch (error) {
      if (error !== SHORT || offset + size >= data.size) throw error;
    }
  }
}

export function nameAt(data: RandomAccess, offset: number): string {
  return readAt(data, offset, (cursor) => toText(cursor.buffer().subarray(0, 1 << 20)));
}

export function trailerAt(data: RandomAccess, offset: number, header: Header): TrailerKind {
  const hasChecksum = (): boolean => data.read(offset - 8, Buffer.alloc(8)).some((byte) => byte !== 0);
  if (isDragonflyPadding(header, offset, data.size) && !hasChecksum()) return "padding";
  return identifyTrailer(data.read(offset, Buffer.allocUnsafe(Math.min(TRAILER_SAMPLE, data.size - offset))));
}

export async function sumOf(data: RandomAccess, start: number, end: number, job: Job): Promise<Crc64> {
  const crc = new Crc64();
  for (const chunk of chunksOf(data, start, end)) {
    crc.update(chunk);
    await job.pause(start, data.size);
    start += chunk.length;
  }
  return crc;
}

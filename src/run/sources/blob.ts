/** Reads a Blob. Each read costs a browser some milliseconds, so reads that follow each other grow. */
import { asBuffer } from "../../core/bytes/text.js";
import type { RandomAccess } from "../../core/io/random-access.js";

/** Only a browser's workers have it. */
declare const FileReaderSync: (new () => { readAsArrayBuffer(blob: Blob): ArrayBuffer }) | undefined;

const [FIRST_BLOCK, LARGEST_BLOCK] = [1 << 18, 1 << 23];

const grown = (size: number): number => Math.min(Math.max(2 * size, FIRST_BLOCK), LARGEST_BLOCK);

/** The next block is read while this one is worked on. */
export async function* blobBlocks(blob: Blob): AsyncGenerator<Buffer> {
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
export function blobSeek(blob: Blob): (() => RandomAccess) | undefined {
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

/**
 * Compressed values:
 *
 *   gzip   1f 8b 08 …header   deflate data   CRC-32 and size, u32 LE each   (may be repeated)
 *   zlib   78 xx              deflate data   Adler-32, u32 BE
 */
import { Gunzip, Unzlib } from "fflate";
import { byteSize } from "../../core/faults/numbers.js";
import { platform } from "../../core/platform.js";
import { compressionOf } from "./compression.js";

export interface Unpacked {
  /** The compressions that were undone, from the outside in. */
  layers: string[];
  bytes: Buffer;
  /** Set if `bytes` are still compressed: the format, why they could not be unpacked, and the part that came out. */
  closed?: { format: string; reason: string; start: Buffer };
}

const MAX_LAYERS = 4;
/** Deflate expands at most about 1,000 times, so this bounds how far one step can pass the limit. */
const STEP = 1 << 13;

const CRC32 = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

function crc32(bytes: Buffer): number {
  let crc = -1;
  for (let i = 0; i < bytes.length; i++) crc = (crc >>> 8) ^ CRC32[(crc ^ bytes[i]) & 0xff];
  return ~crc;
}

function adler32(bytes: Buffer): number {
  let [low, high] = [1, 0];
  for (let i = 0; i < bytes.length; i++) {
    low = (low + bytes[i]) % 65521;
    high = (high + low) % 65521;
  }
  return (high << 16) | low;
}

function inflate(packed: Buffer, format: string, limit: number): { bytes: Buffer; reason?: string } {
  const parts: Uint8Array[] = [];
  let size = 0;
  let lastMember = 0;
  const take = (part: Uint8Array): void => {
    parts.push(part);
    size += part.length;
  };
  const stream = format === "gzip" ? new Gunzip(take) : new Unzlib(take);
  Object.assign(stream, { onmember: () => (lastMember = size) });
  let sound = true;
  try {
    // The last step must hold the whole checksum.
    for (let at = 0, end = packed.length % STEP; at < packed.length && size <= limit; at = end, end += STEP) {
      if (end === 0) continue;
      stream.push(new Uint8Array(packed.buffer, packed.byteOffset + at, end - at), end === packed.length);
    }
  } catch {
    sound = false;
  }
  const bytes = Buffer.concat(parts, Math.min(size, limit));
  if (size > limit) return { bytes, reason: `larger than ${byteSize(limit)} unpacked` };
  // The library checks no sums.
  sound &&=
    format === "gzip"
      ? crc32(bytes.subarray(lastMember)) === packed.readInt32LE(packed.length - 8)
      : adler32(bytes) === packed.readInt32BE(packed.length - 4);
  return sound ? { bytes } : { bytes, reason: "damaged" };
}

export function unpack(value: Buffer, limit: number): Unpacked {
  const layers: string[] = [];
  let bytes = value;
  for (let format = compressionOf(bytes); format; format = compressionOf(bytes)) {
    const opens = format === "gzip" || format === "zlib";
    const inner =
      opens && layers.length < MAX_LAYERS
        ? inflate(bytes, format, limit)
        : { bytes: Buffer.alloc(0), reason: opens ? "compressed too many times over" : "not supported" };
    if (inner.reason !== undefined) {
      // Plain text may start with "x^", which is also a zlib header.
      if (format === "zlib" && platform.isUtf8(bytes)) break;
      return { layers, bytes, closed: { format, reason: inner.reason, start: inner.bytes } };
    }
    layers.push(format);
    bytes = inner.bytes;
  }
  return { layers, bytes };
}

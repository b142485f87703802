/**
 * Deflate data, and the two frames that it comes in:
 *
 *   gzip   1f 8b 08, flags, 6 bytes, what the flags announce | deflate data | CRC-32 and size, u32 LE each   (may repeat)
 *   zlib   2 bytes that are a multiple of 31, such as 78 9c  | deflate data | Adler-32, u32 BE
 */
import { Inflate } from "fflate";
import { platform } from "../../../core/platform.js";
import { type Expansion, expandAll, failed } from "./expansion.js";

const [FHCRC, FEXTRA, FNAME, FCOMMENT] = [2, 4, 8, 16];
/** Deflate expands at most about 1,000 times, so this bounds how far one step can pass the limit. */
const STEP = 1 << 13;

/** Private members of fflate's inflater, which show where the data ended: its state `s`, and the unread input `p`. */
type InflateState = { s: { f?: number; l?: unknown; p: number }; p: Uint8Array };

function inflateInScript(packed: Buffer, limit: number): Expansion {
  const parts: Uint8Array[] = [];
  let size = 0;
  const stream = new Inflate((part) => {
    parts.push(part);
    size += part.length;
  });
  const state = stream as unknown as InflateState;
  const ended = (): boolean => Boolean(state.s.f && !state.s.l);
  let at = 0;
  try {
    // The output of the step that meets damage is lost. The steps start small, so that little is lost of a short
    // stream.
    while (at < packed.length && size <= limit && !ended()) {
      const step = Math.min(64 + (at >> 2), STEP, packed.length - at);
      stream.push(new Uint8Array(packed.buffer, packed.byteOffset + at, step));
      at += step;
    }
  } catch {
    return failed("damaged", Buffer.concat(parts));
  }
  const bytes = Buffer.concat(parts, Math.min(size, limit));
  if (size > limit) return failed("too large", bytes);
  return ended() ? { bytes, end: at - state.p.length + (state.s.p > 0 ? 1 : 0) } : failed("damaged", bytes);
}

/** With `salvage`, damaged data gives the output before the damage, which takes longer. */
function inflate(packed: Buffer, limit: number, salvage = false): Expansion {
  return platform.expand("deflate", packed, limit, salvage) ?? inflateInScript(packed, limit);
}

const LAST_BLOCK = Buffer.of(3, 0);

/**
 * Data that was flushed and never finished ends with an empty stored block, 00 00 ff ff. It lacks only a last block.
 */
export function expandRawDeflate(packed: Buffer, limit: number): Expansion {
  const data = inflate(packed, limit);
  if (data.fault !== "damaged" || packed.readUInt32BE(packed.length - 4) !== 0xffff) return data;
  const finished = inflate(Buffer.concat([packed, LAST_BLOCK]), limit);
  return finished.end === packed.length + LAST_BLOCK.length ? { ...finished, end: packed.length } : finished;
}

const CRC32 = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

function crc32(bytes: Buffer): number {
  if (platform.crc32) return platform.crc32(bytes) | 0;
  let crc = -1;
  for (let i = 0; i < bytes.length; i++) crc = (crc >>> 8) ^ CRC32[(crc ^ bytes[i]) & 0xff];
  return ~crc;
}

function adler32(bytes: Buffer): number {
  let [low, high] = [1, 0];
  for (let i = 0; i < bytes.length; ) {
    // The sums of this many bytes stay below 2^31.
    for (const end = Math.min(bytes.length, i + 2048); i < end; i++) {
      low += bytes[i];
      high += low;
    }
    low %= 65521;
    high %= 65521;
  }
  return (high << 16) | low;
}

export const isGzip = (bytes: Buffer, at: number): boolean =>
  bytes[at] === 0x1f && bytes[at + 1] === 0x8b && bytes[at + 2] === 8;

function expandMember(packed: Buffer, limit: number): Expansion {
  const flags = packed[3];
  let at = 10;
  if (flags & FEXTRA) at += 2 + (packed[at] | (packed[at + 1] << 8));
  if (flags & FNAME) at = packed.indexOf(0, at) + 1 || packed.length;
  if (flags & FCOMMENT) at = packed.indexOf(0, at) + 1 || packed.length;
  if (flags & FHCRC) at += 2;
  const data = inflate(packed.subarray(at), limit, true);
  if (data.fault) return data;
  const end = at + data.end + 8;
  const sound = end <= packed.length && packed.readInt32LE(end - 8) === crc32(data.bytes);
  return sound ? { bytes: data.bytes, end } : failed("damaged", data.bytes);
}

export const expandGzip = (packed: Buffer, limit: number): Expansion =>
  expandAll(packed, limit, (at) => isGzip(packed, at), expandMember);

/** Any window size and level, and no dictionary. */
export const isZlib = (bytes: Buffer, at: number): boolean =>
  (bytes[at] & 0x8f) === 8 && (bytes[at + 1] & 0x20) === 0 && ((bytes[at] << 8) | bytes[at + 1]) % 31 === 0;

export function expandZlib(packed: Buffer, limit: number): Expansion {
  const data = inflate(packed.subarray(2), limit, true);
  if (data.fault) return data;
  const end = 2 + data.end + 4;
  const sound = end <= packed.length && packed.readInt32BE(end - 4) === adler32(data.bytes);
  return sound ? { bytes: data.bytes, end } : failed("damaged", data.bytes);
}

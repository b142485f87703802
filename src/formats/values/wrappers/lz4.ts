/**
 * An LZ4 block is a run of sequences, of which the last has only literals:
 *
 *   LLLLMMMM | more of L | L literal bytes | distance, u16 LE | more of M        repeats M+4 bytes
 *
 * A length of 15 goes on in further bytes, which are added up to the first that is not 255. Blocks come bare, or in:
 *
 *   frame    04 22 4d 18, flags, 1 byte, size?, dictionary?, 1 byte | (size, u32 LE | block | sum?)… | 0, u32 | sum?
 *   legacy   02 21 4c 18 | (size, u32 LE | block)…
 *   Java's   ("LZ4Block", method, packed size, size, sum: u32 LE each | block)…, to one of size 0
 */
import { type Blocks, type Expansion, expandAll, expandBlocks, expandSizedBlocks, failed } from "./expansion.js";
import { xxHash32 } from "./xxhash.js";

const [DICTIONARY, CONTENT_SUM, CONTENT_SIZE, BLOCK_SUM] = [1, 4, 8, 16];
const FRAME_MAGIC = 0x184d2204;
const LEGACY_HEADER = 4;
const JAVA_HEADER = 21;
const JAVA_STORED = 0x10;

/** Returns whether `at`..`end` is exactly one block. */
export function walkLz4Block(blocks: Blocks, at: number, end: number): boolean {
  const { packed } = blocks;
  const stop = Math.min(end, packed.length);
  while (at < stop) {
    const token = packed[at++];
    let length = token >> 4;
    if (length === 15)
      do length += at < stop ? packed[at] : 0;
      while (packed[at++] === 255);
    blocks.literals(at, Math.max(0, Math.min(length, stop - at)));
    at += length;
    if (at + 2 >= stop) return at === end && end === stop;
    const distance = packed[at] | (packed[at + 1] << 8);
    at += 2;
    length = token & 15;
    if (length === 15)
      do length += at < stop ? packed[at] : 0;
      while (packed[at++] === 255);
    if (!blocks.repeat(distance, length + 4)) return false;
  }
  return false;
}

function walkStored(blocks: Blocks, at: number, end: number): boolean {
  blocks.literals(at, Math.min(end, blocks.packed.length) - at);
  return end <= blocks.packed.length;
}

function walkFrame(blocks: Blocks): number {
  const { packed } = blocks;
  const flags = packed[4];
  for (let at = 7 + (flags & CONTENT_SIZE ? 8 : 0) + (flags & DICTIONARY ? 4 : 0); at + 4 <= packed.length; ) {
    const word = packed.readInt32LE(at);
    const end = at + 4 + (word & 0x7fffffff);
    if (word === 0) return end;
    if (!(word < 0 ? walkStored : walkLz4Block)(blocks, at + 4, end)) break;
    at = end + (flags & BLOCK_SUM ? 4 : 0);
  }
  return -1;
}

function expandFrame(packed: Buffer, limit: number): Expansion {
  const data = expandBlocks(packed, limit, walkFrame);
  if (data.fault === "damaged" && packed[4] & DICTIONARY) return failed("needs a dictionary", data.bytes);
  if (data.fault || !(packed[4] & CONTENT_SUM)) return data;
  const sound = data.end + 4 <= packed.length && packed.readInt32LE(data.end) === xxHash32(data.bytes);
  return sound ? { bytes: data.bytes, end: data.end + 4 } : failed("damaged", data.bytes);
}

export const expandLz4Frames = (packed: Buffer, limit: number): Expansion =>
  expandAll(packed, limit, (at) => at + 4 <= packed.length && packed.readInt32LE(at) === FRAME_MAGIC, expandFrame);

export const expandLz4Legacy = (packed: Buffer, limit: number): Expansion =>
  expandSizedBlocks(packed, limit, LEGACY_HEADER, "readUInt32LE", walkLz4Block);

export const expandLz4Java = (packed: Buffer, limit: number): Expansion =>
  expandBlocks(packed, limit, (blocks) => {
    let at = 0;
    while (at + JAVA_HEADER <= packed.length && packed.toString("latin1", at, at + 8) === "LZ4Block") {
      const start = at + JAVA_HEADER;
      const end = start + packed.readUInt32LE(at + 9);
      if (end === start) return end;
      if (!((packed[at + 8] & 0xf0) === JAVA_STORED ? walkStored : walkLz4Block)(blocks, start, end)) return -1;
      at = end;
    }
    return at === packed.length ? at : -1;
  });

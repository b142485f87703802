/**
 * A Snappy block is its expanded size as a varint, then instructions whose lowest two bits give their kind:
 *
 *   LLLLLL00 <L+1 bytes>     literals; L from 60 on means that L-59 bytes hold the length instead
 *   dddLLL01 dddddddd        repeat L+4 bytes
 *   LLLLLL10, LLLLLL11       repeat L+1 bytes, from a distance of u16 or u32 LE
 *
 * Blocks come bare, or in:
 *
 *   frames     ff 06 00 00 "sNaPpY" | (kind | size, u24 LE | sum, u32 | block, or for kind 1 plain bytes)…
 *   Xerial's   82 "SNAPPY" 00, 8 bytes | (size, u32 BE | block)…
 */
import { type Blocks, type Expansion, expandBlocks, expandSizedBlocks } from "./expansion.js";

const [COMPRESSED, STORED, FIRST_SKIPPABLE] = [0, 1, 0x80];
const XERIAL_HEADER = 16;

/** Returns whether `at`..`end` is exactly one block. */
export function walkSnappyBlock(blocks: Blocks, at: number, end: number): boolean {
  const { packed } = blocks;
  const stop = Math.min(end, packed.length);
  let target = blocks.size;
  for (let scale = 1, more = true; more; scale *= 128) {
    if (at >= stop || scale > 2 ** 28) return false;
    target += (packed[at] & 127) * scale;
    more = packed[at++] > 127;
  }
  // The densest instruction has three bytes, and expands to 64.
  if (end === stop && target - blocks.size > 22 * (end - at)) return false;
  while (at < stop && blocks.size < target) {
    const tag = packed[at++];
    const kind = tag & 3;
    const width = kind === 0 ? Math.max(0, (tag >> 2) - 59) : kind === 3 ? 4 : kind;
    if (at + width > stop) return false;
    let number = width === 0 ? tag >> 2 : 0;
    for (let i = width - 1; i >= 0; i--) number = 256 * number + packed[at + i];
    at += width;
    if (kind === 0) {
      blocks.literals(at, Math.min(number + 1, stop - at));
      at += number + 1;
    } else if (kind === 1) {
      if (!blocks.repeat(((tag >> 5) << 8) | number, 4 + ((tag >> 2) & 7))) return false;
    } else if (!blocks.repeat(number, 1 + (tag >> 2))) return false;
  }
  return at === end && end === stop && blocks.size === target;
}

export const expandSnappyFrames = (packed: Buffer, limit: number): Expansion =>
  expandBlocks(packed, limit, (blocks) => {
    let at = 0;
    while (at + 4 <= packed.length) {
      const kind = packed[at];
      const end = at + 4 + packed.readUIntLE(at + 1, 3);
      if (kind === COMPRESSED) {
        if (!walkSnappyBlock(blocks, at + 8, end)) return -1;
      } else if (end > packed.length || (kind !== STORED && kind < FIRST_SKIPPABLE)) return -1;
      else if (kind === STORED) blocks.literals(at + 8, Math.max(0, end - at - 8));
      at = end;
    }
    return at;
  });

export const expandSnappyXerial = (packed: Buffer, limit: number): Expansion =>
  expandSizedBlocks(packed, limit, XERIAL_HEADER, "readUInt32BE", walkSnappyBlock);

/**
 * LZF as clients store it, with no size. `core/bytes/lzf.ts` has the instructions. They come bare, or in the chunks
 * of liblzf's tool and of Java's library:
 *
 *   "ZV" 00 | size, u16 BE | plain bytes          "ZV" 01 | packed size, size: u16 BE each | instructions
 */
import type { Blocks } from "./expansion.js";

const MAX_LITERALS = 32;

/** Returns whether `at`..`end` is exactly what a compressor writes. */
function walkInstructions(blocks: Blocks, at: number, end: number): boolean {
  const { packed } = blocks;
  // A compressor ends a run of literals early only for a repeat. Without this rule a run of zeros would be LZF.
  let shortRuns = 0;
  while (at < end) {
    const control = packed[at++];
    if (control < MAX_LITERALS) {
      if (at + control >= end || shortRuns > 1) return false;
      blocks.literals(at, control + 1);
      at += control + 1;
      if (control + 1 < MAX_LITERALS) shortRuns++;
    } else {
      const length = 2 + (control >> 5) + (control >= 0xe0 ? packed[at++] : 0);
      if (at >= end || !blocks.repeat(1 + (((control & 31) << 8) | packed[at++]), length)) return false;
      shortRuns = 0;
    }
  }
  return true;
}

export function walkLzf(blocks: Blocks, at: number, end: number): boolean {
  const { packed } = blocks;
  if (packed[at] !== 0x5a) return walkInstructions(blocks, at, end);
  while (at + 5 < end && packed[at] === 0x5a && packed[at + 1] === 0x56 && packed[at + 2] <= 1) {
    const start = at + 5 + 2 * packed[at + 2];
    const next = start + packed.readUInt16BE(at + 3);
    if (next > end) return false;
    if (packed[at + 2] === 0) blocks.literals(start, next - start);
    else if (!walkInstructions(blocks, start, next)) return false;
    at = next;
  }
  return at === end;
}

/**
 * Brotli has no magic bytes. From the lowest bit on, a stream starts with:
 *
 *   window size, 1, 4 or 7 bits | is last, 1 | if so: is empty, 1 | number of nibbles - 4, 2 | size - 1 | if not last: is stored, 1
 */
// @ts-expect-error The package's typed entry point compiles WebAssembly as it loads, which a page may forbid.
import { decompressBrotli } from "hyparquet-compressors/src/brotli.js";
import { asBuffer } from "../../../core/bytes/text.js";
import { platform } from "../../../core/platform.js";
import { type Expansion, failed } from "./expansion.js";

/** Reads the header of the first block. Returns undefined for a start that no encoder writes. */
function firstBlock(packed: Buffer): { size: number; isLast: boolean } | undefined {
  let position = 0;
  const bits = (count: number): number => {
    let value = 0;
    for (let i = 0; i < count; i++, position++) value |= ((packed[position >> 3] >> (position & 7)) & 1) << i;
    return value;
  };
  if (bits(1) === 1 && bits(3) === 0) bits(3);
  const isLast = bits(1) === 1;
  if (isLast && bits(1) === 1) return undefined;
  const nibbles = 4 + bits(2);
  // Seven means padding, which an encoder writes if it is flushed before it has any data.
  if (nibbles === 7) return !isLast && bits(3) === 0 ? { size: 0, isLast } : undefined;
  const size = bits(4 * nibbles) + 1;
  const isStored = !isLast && bits(1) === 1;
  return isStored && size > packed.length ? undefined : { size, isLast };
}

function attempt(packed: Buffer, size: number): Buffer | undefined {
  try {
    return asBuffer(decompressBrotli(packed, size));
  } catch {
    return undefined;
  }
}

/** The library lets its output grow without a limit, block by block. So it gets only streams of one block. */
function expandInScript(packed: Buffer, size: number): Expansion {
  const bytes = attempt(packed, size);
  if (!bytes) return failed("damaged");
  // The library does not say where the stream ended, and reads missing bytes as zeros. So if it gives the same output
  // without a last byte that is not zero, that byte lay past the end.
  const spare = packed.at(-1) !== 0 && attempt(packed.subarray(0, -1), bytes.length)?.equals(bytes);
  return spare ? failed("damaged") : { bytes, end: packed.length };
}

export function expandBrotli(packed: Buffer, limit: number): Expansion {
  const block = firstBlock(packed);
  if (!block) return failed("damaged");
  const native = platform.expand("brotli", packed, limit, false);
  return native ?? (block.isLast && block.size <= limit ? expandInScript(packed, block.size) : failed("damaged"));
}

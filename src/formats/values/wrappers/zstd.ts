/**
 * A zstd frame:
 *
 *   28 b5 2f fd | descriptor | window? | dictionary? | size? | (last, kind and size in a u24 LE | block)… | sum?
 *
 * The library believes every size that it reads, and checks no sum. So a frame is measured before the library runs.
 */
import { decompress } from "fzstd";
import { type Expansion, expandAll, failed } from "./expansion.js";
import { xxHash64 } from "./xxhash.js";
import { BlockMeter, MAX_BLOCK } from "./zstd-block.js";

const MAGIC = 0xfd2fb528;
const [HAS_SUM, SINGLE_SEGMENT] = [4, 32];
const [RAW, RUN, COMPRESSED] = [0, 1, 2];

/** The blocks up to `end` are whole, and expand to `size`. */
function measure(packed: Buffer, limit: number): { size: number; end: number; fault?: Expansion["fault"] } {
  const descriptor = packed[4];
  const single = descriptor & SINGLE_SEGMENT ? 1 : 0;
  const meter = new BlockMeter();
  let end = 6 - single + [0, 1, 2, 4][descriptor & 3] + [single, 2, 4, 8][descriptor >> 6];
  let size = 0;
  while (end + 3 <= packed.length) {
    const header = packed.readUIntLE(end, 3);
    const kind = (header >> 1) & 3;
    const next = end + 3 + (kind === RUN ? 1 : header >> 3);
    if (next > packed.length) break;
    const more =
      kind === COMPRESSED
        ? meter.sizeOf(packed.subarray(end + 3, next))
        : kind === RAW || kind === RUN
          ? header >> 3
          : -1;
    if (more < 0 || more > MAX_BLOCK) break;
    if (size + more > limit || meter.work > limit + MAX_BLOCK) return { size, end, fault: "too large" };
    size += more;
    end = next;
    if (header & 1) return { size, end };
  }
  return { size, end, fault: "damaged" };
}

function expandFrame(packed: Buffer, limit: number): Expansion {
  if (packed[4] & 3) return failed("needs a dictionary");
  let { size, end, fault } = measure(packed, limit);
  const bytes = Buffer.alloc(size);
  try {
    if (size > 0) decompress(packed.subarray(0, end), bytes);
  } catch {
    // The library also throws when the last block is missing, and has then written the blocks before it.
    fault ??= "damaged";
  }
  if (!fault && packed[4] & HAS_SUM) {
    end += 4;
    if (end > packed.length || packed.readInt32LE(end - 4) !== xxHash64(bytes)) fault = "damaged";
  }
  return fault ? failed(fault, bytes) : { bytes, end };
}

export const expandZstd = (packed: Buffer, limit: number): Expansion =>
  expandAll(packed, limit, (at) => at + 4 <= packed.length && packed.readUInt32LE(at) === MAGIC, expandFrame);

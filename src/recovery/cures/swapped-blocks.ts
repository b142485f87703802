/**
 * Finds two blocks that have changed places, if the checksum agrees once they are changed back. Let D be the CRC of a
 * block alone, and X the factor that moves a CRC from the block's end to the end of the file. A swap of the blocks i
 * and j then adds (Di + Dj)(Xi + Xj) to the file's CRC.
 */
import { Crc64 } from "../../core/bytes/crc64.js";
import { chunksOf, type RandomAccess } from "../../core/io/random-access.js";
import type { Range } from "../../core/io/ranges.js";
import type { Job } from "../../run/job.js";
import { MODEL } from "../model/model.js";
import { BLOCK_SIZES } from "../reading/blocks.js";
import { isZero, type Odds, ONE, plus, type Sum, shifted, times } from "./sums.js";

/** Blocks below the commonest size are tried only in a file that has at most this many of them. */
const MOST_SMALL_BLOCKS = 1 << 15;
/** The pairs that are tried for each size. A pair takes about a fifth of a microsecond. */
const MOST_PAIRS = 1 << 21;

/** Sums in one array, as a large file has too many blocks for an object each. */
class Sums {
  private readonly words: Int32Array;

  constructor(readonly length: number) {
    this.words = new Int32Array(2 * length);
  }

  get(i: number): Sum {
    return { low: this.words[2 * i], high: this.words[2 * i + 1] };
  }

  set(i: number, { low, high }: Sum): void {
    this.words[2 * i] = low;
    this.words[2 * i + 1] = high;
  }
}

/** `sum` is the CRC of the first `end` bytes, which end with the stored checksum. The first block starts in `near`. */
export async function findSwappedBlocks(
  data: RandomAccess,
  sum: Sum,
  end: number,
  near: Range,
  odds: Odds,
  job: Job,
): Promise<[Range, Range] | undefined> {
  const smallest = Math.min(...BLOCK_SIZES.filter((size) => size >= MODEL.BLOCK || end / size <= MOST_SMALL_BLOCKS));
  let blocks = await sumsOfBlocks(data, end, smallest, job);
  for (let size = smallest; BLOCK_SIZES.includes(size) && blocks.length > 1; size *= 2) {
    const { length } = blocks;
    const step = shifted(ONE, size);
    const factors = new Sums(length);
    for (let i = length - 1, factor = shifted(ONE, end % size); i >= 0; i--, factor = times(factor, step))
      factors.set(i, factor);
    const last = Math.min(length - 1, Math.floor(near.end / size));
    const first = Math.max(0, Math.floor(near.start / size), last - Math.ceil(MOST_PAIRS / length));
    for (let i = last; i >= first && odds.take(length - i); i--) {
      const [block, factor] = [blocks.get(i), factors.get(i)];
      for (let j = i + 1; j < length; j++) {
        if (isZero(plus(sum, times(plus(block, blocks.get(j)), plus(factor, factors.get(j))))))
          return [i, j].map((each) => ({ start: each * size, end: (each + 1) * size })) as [Range, Range];
      }
    }
    await job.pause();
    const doubled = new Sums(length >> 1);
    for (let i = 0; i < doubled.length; i++)
      doubled.set(i, plus(times(blocks.get(2 * i), step), blocks.get(2 * i + 1)));
    blocks = doubled;
  }
  return undefined;
}

async function sumsOfBlocks(data: RandomAccess, end: number, size: number, job: Job): Promise<Sums> {
  const sums = new Sums(Math.floor(end / size));
  let i = 0;
  for (const chunk of chunksOf(data, 0, sums.length * size)) {
    for (let at = 0; at < chunk.length; at += size) sums.set(i++, new Crc64().update(chunk, at, at + size));
    await job.pause(i * size, end);
  }
  return sums;
}

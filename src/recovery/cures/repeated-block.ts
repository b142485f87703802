/** Finds a block that was written twice in a row, if the checksum agrees once one copy is removed. */
import { Crc64 } from "../../core/bytes/crc64.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import type { Range } from "../../core/io/ranges.js";
import type { Job } from "../../run/job.js";
import { sumOf } from "../read-at.js";
import { isZero, type Odds, plus, type Sum, shifted } from "./sums.js";

/** The bytes on each side of the first fault that are searched. */
const REACH = 1 << 22;
/** A repeat is found by a hash of this many bytes. The hash is stored for each offset that is a multiple of this. */
const PRINT = 16;
const MOST_TRIED = 1 << 12;

/** `sum` is the CRC of the first `end` bytes, which end with the stored checksum. */
export async function findRepeatedBlock(
  data: RandomAccess,
  sum: Sum,
  end: number,
  near: number,
  odds: Odds,
  job: Job,
): Promise<Range | undefined> {
  const base = Math.max(0, near - REACH);
  const bytes = data.read(base, Buffer.allocUnsafe(Math.max(0, Math.min(end, near + REACH) - base)));
  const blocks = repeatsIn(bytes)
    .sort((a, b) => b.end - b.start - (a.end - a.start))
    .slice(0, MOST_TRIED);
  if (blocks.length === 0 || !odds.take(blocks.length)) return undefined;
  const before = await sumOf(data, 0, base, job);
  let summed = 0;
  for (const block of blocks.sort((a, b) => a.start - b.start)) {
    before.update(bytes, summed, block.start);
    summed = block.start;
    const after = Object.assign(new Crc64(), before).update(bytes, block.start, block.end);
    // Without the block, the CRC of the rest of the file would start from `before` and not from `after`.
    if (isZero(plus(sum, shifted(plus(before, after), end - base - block.end))))
      return { start: base + block.start, end: base + block.end };
  }
  return undefined;
}

/** The ranges that are followed by their own copy. */
function repeatsIn(bytes: Buffer): Range[] {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const shift = Math.clz32(Math.max(1024, bytes.length / 4));
  const offsets = new Int32Array(2 ** (32 - shift));
  const found: Range[] = [];
  for (let at = 1; at + PRINT <= bytes.length; at++) {
    let print = 0;
    for (let i = 0; i < PRINT; i += 4)
      print = Math.imul((print >>> 15) ^ print ^ view.getInt32(at + i, true), 0x9e3779b1);
    const earlier = offsets[print >>> shift];
    if (at % PRINT === 0) offsets[print >>> shift] = at;
    if (earlier === 0 || view.getInt32(earlier) !== view.getInt32(at)) continue;
    const size = at - earlier;
    let [from, to] = [at, at];
    while (to < bytes.length && bytes[to] === bytes[to - size]) to++;
    if (to - at < PRINT) continue;
    while (from > size && to - from < size && bytes[from - 1] === bytes[from - 1 - size]) from--;
    if (to - from >= size && size >= PRINT) found.push({ start: from - size, end: from });
    at = to - 1;
  }
  return found;
}

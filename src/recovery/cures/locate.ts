/**
 * Lets a checksum locate damage. The CRC of a file together with its stored checksum is 0 if the file is sound. CRC-64
 * is linear, so otherwise that sum depends on the error alone. A step of the CRC over a zero byte can be undone, so the
 * search steps back through the file. Where a burst of k wrong bytes starts, only the state's low k bytes are set, and
 * they are the XOR of the right bytes and the wrong ones.
 */
import { type Fault, mismatch } from "../../core/faults/fault.js";
import { CHANCE, isZero, type Sum, UNDO_HIGH, UNDO_LOW } from "./sums.js";

export interface Burst {
  offset: number;
  xor: number[];
}

/** The longest burst that the checksum can prove in `size` bytes. A burst of k bytes is 256^k candidates an offset. */
export function provableBurst(size: number): number {
  return burstWithin(size, CHANCE * 2 ** 64);
}

export function burstWithin(size: number, candidates: number): number {
  return [4, 3, 2, 1].find((bytes) => size * 256 ** bytes < candidates) ?? 0;
}

export class BurstSearch {
  /** The offset that the search has stepped back to. */
  offset: number;
  private low: number;
  private high: number;

  /** `sum` is the CRC of the first `size` bytes, which end with the stored checksum, or with zeros after it. */
  constructor(
    sum: Sum,
    private readonly size: number,
    private readonly longest = provableBurst(size),
  ) {
    this.low = sum.low;
    this.high = sum.high;
    this.offset = isZero(sum) ? 0 : size;
  }

  /** Goes back at most `steps` bytes, and stops at a burst. The search is over when `offset` is 0. */
  advance(steps: number): Burst | undefined {
    let { low, high } = this;
    const total = Math.min(steps, this.offset);
    let done = 0;
    let found = false;
    while (done < total && !found) {
      const top = high >>> 24;
      high = ((high << 8) | (low >>> 24)) ^ UNDO_HIGH[top];
      low = (low << 8) ^ UNDO_LOW[top];
      done++;
      found = high === 0 && low >>> 0 < 2 ** (8 * this.longest);
    }
    this.low = low;
    this.high = high;
    this.offset -= done;
    if (!found) return undefined;
    const xor: number[] = [];
    for (let rest = low; rest !== 0; rest >>>= 8) xor.push(rest & 0xff);
    return this.offset + xor.length <= this.size ? { offset: this.offset, xor } : undefined;
  }
}

/** Applies a burst to `bytes`, which start at `position` in the file. */
export function applyBurst(bytes: Buffer, position: number, { offset, xor }: Burst): Buffer {
  for (const [i, mask] of xor.entries()) {
    const at = offset + i - position;
    if (at >= 0 && at < bytes.length) bytes[at] ^= mask;
  }
  return bytes;
}

/** The report of a restored burst. `damaged` holds the file's bytes from its offset on. */
export function burstChange(burst: Burst, damaged: Buffer): Fault {
  const before = Buffer.from(damaged.subarray(0, burst.xor.length));
  const after = applyBurst(Buffer.from(before), burst.offset, burst);
  const message = `restored ${before.length === 1 ? "one byte" : `${before.length} bytes`} that the checksum located`;
  const hex = (bytes: Buffer): string => `0x${bytes.toString("hex")}`;
  return mismatch("restored", "bytes", burst.offset, message, hex(after), hex(before));
}

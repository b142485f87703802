/**
 * Lets a checksum locate damage. CRC-64 is linear, so the CRC of a file together with its stored checksum, which
 * is 0 when it is sound, depends on the error alone. One step of the CRC over a zero byte can be undone. Stepping
 * back through the file, the state has only its low k bytes set exactly where a burst of k bytes starts, and those
 * bytes are the XOR of the right and the wrong ones.
 */
import { CRC_HIGH, CRC_LOW, type Crc64 } from "../../core/bytes/crc64.js";
import { type Fault, mismatch } from "../../core/faults/fault.js";

export interface Burst {
  offset: number;
  xor: number[];
}

/** The most that a match by chance may have. */
const CHANCE = 1e-6;

// The top byte of each table entry is different, so it tells which entry a step used.
const UNDO_LOW = new Int32Array(256);
const UNDO_HIGH = new Int32Array(256);
for (let index = 0; index < 256; index++) {
  const top = CRC_HIGH[index] >>> 24;
  UNDO_LOW[top] = (CRC_LOW[index] << 8) | index;
  UNDO_HIGH[top] = (CRC_HIGH[index] << 8) | (CRC_LOW[index] >>> 24);
}

/** The longest burst that the checksum proves in `size` bytes: each place has a chance of 2^(8k-64) to match. */
export function provableBurst(size: number): number {
  return [4, 3, 2, 1].find((bytes) => size * 2 ** (8 * bytes - 64) < CHANCE) ?? 0;
}

export class BurstSearch {
  /** The state is that of an error at this offset. */
  offset: number;
  private low: number;
  private high: number;
  private readonly longest: number;

  /** `sum` is the CRC of the first `size` bytes, which end with the stored checksum, or with zeros after it. */
  constructor(
    sum: Crc64,
    private readonly size: number,
  ) {
    this.low = sum.low;
    this.high = sum.high;
    this.offset = sum.isZero ? 0 : size;
    this.longest = provableBurst(size);
  }

  /** Whether bytes with this CRC, put before the others, would make the checksum right. Only at offset 0. */
  isCompletedBy(prefix: Crc64): boolean {
    return prefix.low === this.low && prefix.high === this.high;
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
  return mismatch(
    "restored",
    "bytes",
    burst.offset,
    message,
    `0x${after.toString("hex")}`,
    `0x${before.toString("hex")}`,
  );
}

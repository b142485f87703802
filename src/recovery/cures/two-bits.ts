/**
 * Locates two flipped bits by meeting in the middle. The checksum's error is the sum of what each flip adds. For each
 * possible first flip, a table holds the rest of the error. Then each bit of the file is looked up in the table.
 */
import type { Range } from "../../core/io/ranges.js";
import type { Pause } from "../read-at.js";
import type { Burst } from "./locate.js";
import { plus, type Sum, shifted, stepBack, stepOn, UNDO_HIGH, UNDO_LOW } from "./sums.js";

/** Up to this many first flips, the table holds each in all eight shifts, so that the file can be walked by bytes. */
const FEW_FLIPS = 1 << 18;
const STEP = 1 << 24;

/** `sum` is the CRC of `size` bytes that end with the stored checksum. One of the flips lies in the ranges `first`. */
export async function findTwoBits(sum: Sum, size: number, first: Range[], pause: Pause): Promise<Burst[] | undefined> {
  const error = shifted(sum, -size);
  const flips = first.reduce((total, { start, end }) => total + 8 * (end - start), 0);
  const stride = flips <= FEW_FLIPS ? 8 : 1;
  const table = new Table(flips * stride);
  eachRest(error, first, (rest) => {
    for (let bit = 0; bit < stride; bit++, stepOn(rest)) table.add(rest);
  });

  const flip = { low: 1, high: 0 };
  for (let bit = 0; bit < 8 * size; ) {
    const steps = Math.min(STEP, (8 * size - bit) / stride);
    const done = table.walk(flip, steps, stride);
    bit += done * stride;
    if (done === steps) {
      await pause(bit / 8);
      continue;
    }
    let found: number[] | undefined;
    eachRest(error, first, (rest, other) => {
      for (let i = 0; i < stride; i++, stepOn(rest))
        if (rest.low === flip.low && rest.high === flip.high) found = [bit + i, other];
    });
    if (found) return found.sort((a, b) => a - b).map((at) => ({ offset: Math.floor(at / 8), xor: [1 << (at % 8)] }));
    for (let i = 0; i < stride; i++) stepBack(flip);
    bit += stride;
  }
  return undefined;
}

/** What is left of the error after each single flip in the ranges. */
function eachRest(error: Sum, ranges: Range[], visit: (rest: Sum, bit: number) => void): void {
  for (const { start, end } of ranges) {
    const flip = shifted({ low: 1, high: 0 }, -start);
    for (let bit = 8 * start; bit < 8 * end; bit++, stepBack(flip)) visit(plus(error, flip), bit);
  }
}

/** A set of sums that keeps only part of each, so a match has to be confirmed. */
class Table {
  private readonly slots: Int32Array;
  private readonly shift: number;

  constructor(entries: number) {
    this.shift = Math.clz32(Math.max(1024, entries * (entries > 8 * FEW_FLIPS ? 1.5 : 4)));
    this.slots = new Int32Array(2 ** (32 - this.shift));
  }

  private slotOf(low: number, high: number): number {
    const { slots } = this;
    let at = Math.imul(low ^ Math.imul(high, 0x85ebca6b), 0x9e3779b1) >>> this.shift;
    while (slots[at] !== 0 && slots[at] !== (high | 1)) at = (at + 1) & (slots.length - 1);
    return at;
  }

  add({ low, high }: Sum): void {
    this.slots[this.slotOf(low, high)] = high | 1;
  }

  /** Moves a flip on through the file until the table has it, or for `steps`. Returns the steps taken. */
  walk(flip: Sum, steps: number, stride: number): number {
    let done = 0;
    for (; done < steps && this.slots[this.slotOf(flip.low, flip.high)] === 0; done++) {
      if (stride === 1) stepBack(flip);
      else {
        const top = flip.high >>> 24;
        flip.high = ((flip.high << 8) | (flip.low >>> 24)) ^ UNDO_HIGH[top];
        flip.low = (flip.low << 8) ^ UNDO_LOW[top];
      }
    }
    return done;
  }
}

/**
 * A HyperLogLog is a string with 16,384 registers:
 *
 *   "HYLL"   encoding   3 unused   cached count, u64 LE   registers
 *
 *   dense (0)    6 bits each, from the lowest bit of each byte on
 *   sparse (1)   00xxxxxx: x+1 zeros    01xxxxxx yyyyyyyy: xy+1 zeros    1vvvvvxx: x+1 times the value v+1
 *
 * The count is Ertl's estimate ("New cardinality estimation algorithms for HyperLogLog sketches"), as in PFCOUNT.
 */

import { type FormReader, MALFORMED } from "./form-reader.js";

const HEADER_SIZE = 16;
const REGISTERS = 1 << 14;
/** The bits of the hash that are left to count zeros in. */
const Q = 50;

export const isHyperLogLog = (bytes: Buffer): boolean =>
  bytes.length > HEADER_SIZE && bytes[4] <= 1 && bytes.toString("latin1", 0, 4) === "HYLL";

/** How many registers hold each value. */
function histogram(bytes: Buffer): number[] {
  const counts = new Array<number>(64).fill(0);
  if (bytes[4] === 0) {
    for (let at = HEADER_SIZE; at + 3 <= bytes.length; at += 3) {
      const four = bytes.readUIntLE(at, 3);
      for (let shift = 0; shift < 24; shift += 6) counts[(four >> shift) & 63]++;
    }
    return counts;
  }
  for (let at = HEADER_SIZE; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte & 0x80) counts[((byte >> 2) & 31) + 1] += (byte & 3) + 1;
    else counts[0] += 1 + (byte & 0x40 ? ((byte & 63) << 8) | bytes[++at] : byte);
  }
  return counts;
}

/** The paper's σ and τ, which correct for the empty and for the full registers. Both series end within 64 terms. */
function sigma(x: number): number {
  let sum = x;
  for (let k = 1; k < 64; k++) sum += x ** (2 ** k) * 2 ** (k - 1);
  return sum;
}

function tau(x: number): number {
  let sum = 1 - x;
  for (let k = 1; k < 64; k++) sum -= (1 - x ** (2 ** -k)) ** 2 * 2 ** -k;
  return x === 0 ? 0 : sum / 3;
}

export function countHyperLogLog(reader: FormReader): number {
  const counts = histogram(reader.take(reader.bytes.length));
  if (counts.reduce((sum, each) => sum + each) !== REGISTERS) throw MALFORMED;
  let z = REGISTERS * tau(1 - counts[Q + 1] / REGISTERS);
  for (let value = Q; value >= 1; value--) z = (z + counts[value]) / 2;
  z += REGISTERS * sigma(counts[0] / REGISTERS);
  return Math.round(REGISTERS ** 2 / (2 * Math.LN2) / z);
}

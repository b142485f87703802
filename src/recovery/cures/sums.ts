/**
 * Arithmetic on CRC-64 states. A state is a polynomial whose constant term is its top bit, and a step over one zero
 * bit multiplies it by x. So moving an error by any distance is one multiplication.
 */

import { CRC_HIGH, CRC_LOW } from "../../core/bytes/crc64.js";

export interface Sum {
  low: number;
  high: number;
}

/** A step over the byte 0x80 leaves just the polynomial. */
const POLYNOMIAL: Sum = { low: CRC_LOW[0x80], high: CRC_HIGH[0x80] };
export const ONE: Sum = { low: 0, high: 1 << 31 };

// Each entry of the CRC's table has a different top byte. So a state's top byte tells how to undo the last step.
export const UNDO_LOW = new Int32Array(256);
export const UNDO_HIGH = new Int32Array(256);
for (let index = 0; index < 256; index++) {
  const top = CRC_HIGH[index] >>> 24;
  UNDO_LOW[top] = (CRC_LOW[index] << 8) | index;
  UNDO_HIGH[top] = (CRC_HIGH[index] << 8) | (CRC_LOW[index] >>> 24);
}

export function stepOn(sum: Sum): void {
  const mask = -(sum.low & 1);
  sum.low = ((sum.low >>> 1) | (sum.high << 31)) ^ (POLYNOMIAL.low & mask);
  sum.high = (sum.high >>> 1) ^ (POLYNOMIAL.high & mask);
}

export function stepBack(sum: Sum): void {
  const mask = sum.high >> 31;
  const low = sum.low ^ (POLYNOMIAL.low & mask);
  sum.high = ((sum.high ^ (POLYNOMIAL.high & mask)) << 1) | (low >>> 31);
  sum.low = (low << 1) | (mask & 1);
}

export const plus = (a: Sum, b: Sum): Sum => ({ low: a.low ^ b.low, high: a.high ^ b.high });
export const isZero = ({ low, high }: Sum): boolean => (low | high) === 0;

export function times(a: Sum, { low, high }: Sum): Sum {
  let [productLow, productHigh] = [0, 0];
  for (let power = 0; power < 64; power++) {
    const hasTerm = (power < 32 ? a.high << power : a.low << (power - 32)) >> 31;
    productLow ^= low & hasTerm;
    productHigh ^= high & hasTerm;
    const carries = -(low & 1);
    low = ((low >>> 1) | (high << 31)) ^ (POLYNOMIAL.low & carries);
    high = (high >>> 1) ^ (POLYNOMIAL.high & carries);
  }
  return { low: productLow, high: productHigh };
}

/** The state after `bytes` more zero bytes. A negative number undoes that many. */
export function shifted(sum: Sum, bytes: number): Sum {
  let factor = { ...ONE };
  for (let bit = 0; bit < 8; bit++) (bytes < 0 ? stepBack : stepOn)(factor);
  let result = { low: sum.low, high: sum.high };
  for (let left = Math.abs(bytes); left > 0; left = Math.floor(left / 2), factor = times(factor, factor))
    if (left % 2 === 1) result = times(result, factor);
  return result;
}

/** The highest chance of a false match that is accepted, over all the candidates that are tried on one file. */
export const CHANCE = 1e-6;

/** Limits the candidates tried on a file. Each wrong one matches a 64-bit checksum with a chance of 2^-64. */
export class Odds {
  /** How many more candidates may be tried. */
  left = CHANCE * 2 ** 64;

  /** Books the candidates. Returns false, and books none, if they exceed what is left. */
  take(candidates: number): boolean {
    if (candidates >= this.left) return false;
    this.left -= candidates;
    return true;
  }
}

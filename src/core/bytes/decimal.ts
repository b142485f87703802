/** Numbers to and from decimal digits in a buffer, without making strings in the common cases. */
import { copyIn, copyWordsIn, kernel, memory } from "../kernel/kernel.js";
import { DIGITS } from "../kernel/layout.js";

/** Integers are numbers while they are safe, and bigints beyond. */
export type Integer = number | bigint;

/** Room that `putInteger` and `putDouble` may need. */
export const MAX_DIGITS = 32;

const POWERS = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));
const INT64_LIMIT = 2n ** 63n;
const ZERO = 0x30;
const MINUS = 0x2d;

export function narrow(value: bigint): Integer {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : value;
}

/** Writes a safe integer and returns the position after it. */
export function putInteger(bytes: Uint8Array, at: number, value: number): number {
  if (value < 0 || value >= 100) return takeDigits(bytes, at, kernel.putInteger(DIGITS, value));
  // Most lengths in RESP are this small, and not worth a call.
  const tens = (value / 10) | 0;
  if (tens > 0) bytes[at++] = ZERO + tens;
  bytes[at] = ZERO + value - 10 * tens;
  return at + 1;
}

/** Writes the little-endian int64 at `from`. */
export function putInt64(bytes: Uint8Array, at: number, source: DataView, from: number): number {
  copyWordsIn(source, from, from + 8, DIGITS);
  return takeDigits(bytes, at, kernel.putInt64(DIGITS, DIGITS));
}

function takeDigits(bytes: Uint8Array, at: number, end: number): number {
  for (let i = DIGITS; i < end; i++) bytes[at++] = memory[i];
  return at;
}

export function digitCount(value: number): number {
  if (value < 1e4) return value < 100 ? (value < 10 ? 1 : 2) : value < 1e3 ? 3 : 4;
  if (value < 1e8) return value < 1e6 ? (value < 1e5 ? 5 : 6) : value < 1e7 ? 7 : 8;
  let digits = 9;
  while (value >= POWERS[digits]) digits++;
  return digits;
}

export function putAscii(bytes: Uint8Array, at: number, text: string): number {
  for (let i = 0; i < text.length; i++) bytes[at++] = text.charCodeAt(i);
  return at;
}

/** The shortest text that reads back as the same double, with Redis's words for the infinities. */
export function doubleText(value: number): string {
  if (value === Infinity) return "inf";
  if (value === -Infinity) return "-inf";
  return Object.is(value, -0) ? "-0" : String(value);
}

/** Writes the text of `doubleText`, and returns the position after it. */
export function putDouble(bytes: Uint8Array, at: number, value: number): number {
  return takeDigits(bytes, at, kernel.putDouble(DIGITS, value));
}

/**
 * Redis's `string2ll`: the int64 that the bytes spell. Undefined for other spellings, as `007`, `+1` or `-0`.
 * With `mayRound`, a result beyond 2^53 may be a nearby double, which is far quicker to make than a bigint.
 */
export function parseInteger(bytes: Buffer, start: number, end: number, mayRound = false): Integer | undefined {
  const first = bytes[start] === MINUS ? start + 1 : start;
  const digits = end - first;
  if (digits < 1 || digits > 19 || (bytes[first] === ZERO && end - start > 1)) return undefined;
  // A double holds only 15 digits for certain, so the up to four digits before those are summed in `upper`.
  const split = Math.max(first, end - 15);
  let upper = 0;
  let lower = 0;
  for (let i = first; i < end; i++) {
    const digit = bytes[i] - ZERO;
    if (digit < 0 || digit > 9) return undefined;
    if (i < split) upper = upper * 10 + digit;
    else lower = lower * 10 + digit;
  }
  const size = upper * 1e15 + lower;
  if (Number.isSafeInteger(size) || (mayRound && size < 9.2e18)) return first === start ? size : -size;
  const big = BigInt(upper) * 1_000_000_000_000_000n + BigInt(lower);
  if (first === start) return big < INT64_LIMIT ? big : undefined;
  return big <= INT64_LIMIT ? -big : undefined;
}

export function parseDoubleText(text: string): number {
  if (/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text)) return Number(text);
  if (/^[+-]?inf(inity)?$/i.test(text)) return text[0] === "-" ? -Infinity : Infinity;
  return Number.NaN;
}

/** The double nearest to a score's text, or NaN if the text is no number. */
export function parseDouble(bytes: Buffer, start: number, end: number): number {
  if (end - start <= MAX_DIGITS) {
    copyIn(bytes, start, end, DIGITS);
    const value = kernel.parseDouble(DIGITS, DIGITS + end - start);
    if (!Number.isNaN(value)) return value;
  }
  return end - start > 1100 ? Number.NaN : parseDoubleText(bytes.toString("latin1", start, end));
}

/** Dekker's product: with both factors split in halves, what `a * b` loses by rounding is found exactly. */
function productError(a: number, b: number): number {
  const aHigh = upperHalf(a);
  const bHigh = upperHalf(b);
  const aLow = a - aHigh;
  const bLow = b - bHigh;
  return aHigh * bHigh - a * b + aHigh * bLow + aLow * bHigh + aLow * bLow;
}

/** The length of `toPrecision(17)` without the zeros that end its fraction, for a finite value that is no safe integer. */
export function lengthWith17Digits(value: number): number {
  const size = Math.abs(value);
  // The value times 10^`places` has 17 digits. They are computed exactly, as the upper eight and the lower nine.
  let places = size >= 1 ? 17 - digitCount(Math.min(size, 1e16)) : 17;
  while (size < 1 && places < 22 && size * POWERS[places] < 1e16) places++;
  const product = size * POWERS[places];
  if (!(places > 1 && product > 1e16 && product < 1e17))
    return value.toPrecision(17).replace(/\.?0+(?=e|$)/, "").length;
  const upper = Math.floor(product / 1e9);
  const lower = product - upper * 1e9 + Math.round(productError(size, POWERS[places]));
  const endsInUpper = lower === 0 || lower === 1e9;
  let zeros = endsInUpper ? 9 : 0;
  for (let rest = (endsInUpper ? upper + lower / 1e9 : lower) | 0; rest % 10 === 0; rest /= 10) zeros++;
  return Number(value < 0) + Math.max(1, 17 - places) + 1 + places - zeros;
}

function upperHalf(value: number): number {
  const spread = value * 134217729;
  return spread - (spread - value);
}

// A score's text as the nearest double. The digits are multiplied by the leading bits of a power of ten, which is the
// method of Eisel and Lemire. What that cannot settle is left to JavaScript's `Number`.
import { BYTES, DOUBLE } from "../src/core/bytes/entry-kinds";
import { binaryExponent, LEAST_POWER, MOST_POWER, powerOfTen, upperProduct } from "./powers";
import { endOf, kindOf, numberOf, setBytes, setNumber, startOf } from "./table";

const ZERO = 0x30;
const MINUS = 0x2d;
const PLUS = 0x2b;
const POINT = 0x2e;
/** One more digit fits in 64 bits after any number below this. */
const MOST_DIGITS: u64 = 1_000_000_000_000_000_000;

/** `digits` × 10^`power`; NaN if it is too close to the middle of two doubles, or is no normal double. */
function nearest(digits: u64, power: i32): f64 {
  if (digits === 0) return 0;
  if (power < LEAST_POWER || power > MOST_POWER) return NaN;
  const entry = inline.always(powerOfTen(power));
  const zeros = clz(digits);
  const factor = digits << zeros;
  const carried = inline.always(upperProduct(load<u64>(entry), factor));
  const lower = load<u64>(entry, 8) * factor + carried;
  const upper = inline.always(upperProduct(load<u64>(entry, 8), factor)) + u64(lower < carried);
  // The leading 53 bits are kept. `rest` has the next 64, of which the last may be off by one.
  const dropped = 10 + (upper >> 63);
  const rest = (upper << (64 - dropped)) | (lower >> dropped);
  const exponent = binaryExponent(power) + i32(dropped - zeros) + 1075;
  if (rest - u64(i64.MAX_VALUE) <= 2 || u32(exponent) > 2044) return NaN;
  return reinterpret<f64>((u64(exponent) << 52) + (upper >> dropped) + (rest >> 63));
}

/** The exponent from `at` on, which is an `e`, an optional sign and up to three digits; or a number out of all range. */
function exponentAt(at: i32, end: i32): i32 {
  const sign = load<u8>(at, 1);
  const first = at + 1 + i32(sign === MINUS || sign === PLUS);
  if ((load<u8>(at) | 0x20) !== 0x65 || u32(end - first - 1) > 2) return 1 << 20;
  let exponent = 0;
  for (at = first; at < end; at++) {
    const digit = u32(load<u8>(at)) - ZERO;
    if (digit > 9) return 1 << 20;
    exponent = 10 * exponent + digit;
  }
  return select(-exponent, exponent, sign === MINUS);
}

/** The double that the bytes spell; NaN if they have over 19 digits, an unusual form, or no sure result. */
export function parseDouble(at: i32, end: i32): f64 {
  const isNegative = load<u8>(at) === MINUS;
  const first = at + i32(isNegative);
  let digits: u64 = 0;
  let point = -1;
  for (at = first; at < end; at++) {
    const digit = u32(load<u8>(at)) - ZERO;
    if (digit <= 9 && digits < MOST_DIGITS) digits = 10 * digits + digit;
    else if (digit === u32(POINT - ZERO) && point < 0) point = at;
    else break;
  }
  const exponent = at < end ? exponentAt(at, end) : 0;
  if (at - first <= i32(point >= 0) || at - first > 40 || exponent > 999) return NaN;
  const size = inline.always(nearest(digits, exponent - select(at - point - 1, 0, point >= 0)));
  return isNegative ? -size : size;
}

/**
 * Makes a DOUBLE of every second row from `i` on, as `zsetBlob` does. Stops before a text that `parseDouble` cannot
 * settle, and returns that row.
 */
export function parseScores(table: i32, base: i32, i: i32, end: i32): i32 {
  for (; i < end; i += 2) {
    let score = numberOf(table, i);
    if (kindOf(table, i) === BYTES)
      score = inline.always(parseDouble(base + startOf(table, i), base + endOf(table, i)));
    else setBytes(table, i, 0, 0);
    if (Number.isNaN(score)) break;
    inline.always(setNumber(table, i, DOUBLE, score));
  }
  return i;
}

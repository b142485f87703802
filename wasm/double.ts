// A double as the shortest digits that read back as it, in the very text of JavaScript's `String`. The digits are found
// by Giulietti's method, Schubfach: scale the double and the ends of its rounding interval by a power of ten, so that
// the interval holds at least one integer and at most one multiple of ten.
import { digitsOf, putEight, putInteger, putUnsigned } from "./decimal";
import { binaryExponent, powerOfTen, upperProduct } from "./powers";
import { load64, store32, store64, wide } from "./words";

const ZERO = 0x30;
const POINT = 0x2e;

/** `factor` times an entry of the table, over 2^128. The lowest bit is set if the result is no integer. */
function scaled(entry: i32, factor: u64): u64 {
  const upper = load<u64>(entry, 8);
  const carried = inline.always(upperProduct(load<u64>(entry), factor));
  const fraction = upper * factor + carried;
  return (inline.always(upperProduct(upper, factor)) + u64(fraction < carried)) | u64(fraction > 1);
}

function putShortest(o: i32, size: f64): i32 {
  const bits = reinterpret<u64>(size);
  const stored = i32(bits >> 52);
  const fraction = bits & wide(0xfffff, 0xffffffff);
  const exponent = max(stored, 1) - 1075;
  // In quarters of the last place, the interval ends two away on each side; below a power of two, one away.
  const quarters = 4 * (fraction | (u64(stored > 0) << 52));
  const isLopsided = fraction === 0 && stored > 1;
  // These are floor(log10(the interval's width)), and the binary exponent that is left after scaling.
  const scale = (exponent * 1262611 - select(524031, 0, isLopsided)) >> 22;
  const shift = u64(exponent + binaryExponent(-scale) + 1);
  const entry = inline.always(powerOfTen(-scale));
  // A tie rounds to the even double, so an odd double's interval lacks its ends.
  const least = inline.always(scaled(entry, (quarters - 2 + u64(isLopsided)) << shift)) + (bits & 1);
  const value = inline.always(scaled(entry, quarters << shift));
  const most = inline.always(scaled(entry, (quarters + 2) << shift)) - (bits & 1);

  const below = value >> 2;
  const tens = (most / 40) * 10;
  const isNearerAbove = (value & 3) + (below & 1) > 2;
  const takesAbove = i32(4 * below < least) | (i32(4 * below + 4 <= most) & i32(isNearerAbove));
  return putDecimal(o, select(tens, below + u64(takesAbove), 4 * tens >= least), scale);
}

/** Makes room for `gap` bytes before the up to 17 digits at `at`. */
function shiftDigits(at: i32, gap: i32): void {
  store<u8>(at + gap, load<u8>(at, 16), 16);
  const second = load64(at + 8);
  store64(at + gap, load64(at));
  store64(at + gap + 8, second);
}

/** Writes `digits` × 10^`scale`. */
function putDecimal(o: i32, digits: u64, scale: i32): i32 {
  let end = putUnsigned(o, digits);
  // The number of digits before the point, or if negative of zeros after it.
  const point = end - o + scale;
  while (load<u8>(end - 1) === ZERO) end--;
  if (point > 21 || point <= -6) {
    shiftDigits(o + 1, 1);
    store<u8>(o + 1, POINT);
    end += i32(end > o + 1);
    store32(end, point > 0 ? 0x2b65 : 0x2d65); // e+ or e-
    return putUnsigned(end + 2, abs(point - 1));
  }
  if (point <= 0) {
    shiftDigits(o, 2 - point);
    for (let i = 0; i < 2 - point; i++) store<u8>(o + i, i === 1 ? POINT : ZERO);
    return end + 2 - point;
  }
  if (o + point < end) {
    shiftDigits(o + point, 1);
    store<u8>(o + point, POINT);
    return end + 1;
  }
  for (; end < o + point; end++) store<u8>(end, ZERO);
  return end;
}

/** Writes the text of `doubleText` in `src/core/bytes/decimal.ts`, and returns the address after it. */
export function putDouble(o: i32, value: f64): i32 {
  const size = abs(value);
  if (!(size <= Infinity)) {
    store32(o, 0x4e614e); // NaN
    return o + 3;
  }
  store<u8>(o, 0x2d); // -
  o += i32(reinterpret<i64>(value) < 0);
  if (size === floor(size) && size <= f64.MAX_SAFE_INTEGER) return putInteger(o, size);
  if (size === Infinity) {
    store32(o, 0x666e69); // inf
    return o + 3;
  }
  // Prices and the like have a quicker way. No two decimals of 15 digits or fewer share a double, so one that reads
  // back is the shortest.
  const millionths = nearest(size * 1e6);
  if (size >= 1e9 || millionths / 1e6 !== size) return putShortest(o, size);
  o = putUnsigned(o, u64(size));
  store<u8>(o, POINT);
  const digits = digitsOf(u32(millionths - floor(size) * 1e6) * 100);
  return putEight(o + 1, digits) - (i32(clz(digits)) >> 3);
}

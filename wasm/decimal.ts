// Numbers as decimal digits, eight at a time. Each function returns the address after them.
import { load64, store64, wide } from "./words";

const MINUS = 0x2d;
const EIGHT_DIGITS: u64 = 100_000_000;

/** The eight digits of a number below 10^8, one in each byte, the first in the lowest. Each step halves all groups. */
export function digitsOf(value: u32): u64 {
  const upper = value / 10000;
  const fours = wide(value - upper * 10000, upper);
  const hundreds = ((fours * 10486) >> 20) & wide(0x7f, 0x7f);
  const twos = hundreds | ((fours - hundreds * 100) << 16);
  const tens = ((twos * 103) >> 10) & wide(0xf000f, 0xf000f);
  return tens | ((twos - tens * 10) << 8);
}

export function putEight(o: i32, digits: u64): i32 {
  store64(o, digits | wide(0x30303030, 0x30303030));
  return o + 8;
}

function putLeading(o: i32, value: u32): i32 {
  const digits = inline.always(digitsOf(value));
  const zeros = i32(ctz(digits | wide(1 << 24, 0))) >> 3;
  return putEight(o, digits >> (zeros * 8)) - zeros;
}

export function putUnsigned(o: i32, value: u64): i32 {
  if (value < EIGHT_DIGITS) return inline.always(putLeading(o, u32(value)));
  const upper = value / EIGHT_DIGITS;
  const top = upper / EIGHT_DIGITS;
  if (top === 0) o = inline.always(putLeading(o, u32(upper)));
  else o = putEight(inline.always(putLeading(o, u32(top))), inline.always(digitsOf(u32(upper - top * EIGHT_DIGITS))));
  return putEight(o, inline.always(digitsOf(u32(value - upper * EIGHT_DIGITS))));
}

function putSigned(o: i32, value: i64): i32 {
  store<u8>(o, MINUS);
  return inline.always(putUnsigned(o + i32(value < 0), u64(abs(value))));
}

/** `value` must be a safe integer. */
export function putInteger(o: i32, value: f64): i32 {
  if (!(value >= 0 && value < 1e8)) return putSigned(o, i64(value));
  // Adding 2^52 leaves the number in the low bits, without the checks of a conversion.
  return inline.always(putLeading(o, u32(reinterpret<u64>(value + 4503599627370496.0))));
}

/** The little-endian int64 at `from`. */
export function putInt64(o: i32, from: i32): i32 {
  return putSigned(o, i64(load64(from)));
}

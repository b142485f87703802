// The leading 128 bits of each power of ten, for printing and parsing doubles. The table is made on first use.
import { POWERS_OF_TEN } from "../src/core/kernel/layout";
import { load64 } from "./words";

export const LEAST_POWER = -292;
export const MOST_POWER = 324;

/** The table's entries are cut from a little-endian number of this many bytes, which lies after the table. */
const BIG = POWERS_OF_TEN + 16 * (MOST_POWER - LEAST_POWER + 1);
const BIG_SIZE = 128;
let hasPowers = false;

/** Stores the leading 128 bits of the big number, plus one, as those of 10^`power`. */
function setPower(power: i32): void {
  let top = BIG + BIG_SIZE - 8;
  while (load64(top) === 0) top -= 8;
  const shift = clz(load64(top));
  const entry = POWERS_OF_TEN + 16 * (power - LEAST_POWER);
  store<u64>(entry, ((load64(top - 8) << shift) | ((load64(top - 16) >> 1) >> (63 - shift))) + 1);
  store<u64>(entry, (load64(top) << shift) | ((load64(top - 8) >> 1) >> (63 - shift)), 8);
}

/** Powers of five have the same leading bits as powers of ten. */
function makePowers(): void {
  store<u8>(BIG + 24, 1);
  for (let power = 0; power <= MOST_POWER; power++) {
    setPower(power);
    for (let at = BIG, carry = 0; at < BIG + BIG_SIZE; at += 2, carry >>= 16) {
      carry += 5 * i32(load<u16>(at));
      store<u16>(at, carry);
    }
  }
  for (let at = BIG; at < BIG + BIG_SIZE; at++) store<u8>(at, i32(at === BIG + BIG_SIZE - 1));
  for (let power = -1; power >= LEAST_POWER; power--) {
    for (let at = BIG + BIG_SIZE - 2, rest: u32 = 0; at >= BIG; at -= 2, rest %= 5) {
      rest = (rest << 16) | load<u16>(at);
      store<u16>(at, rest / 5);
    }
    setPower(power);
  }
  hasPowers = true;
}

/** The address of the table's entry for 10^`power`. */
export function powerOfTen(power: i32): i32 {
  if (!hasPowers) makePowers();
  return POWERS_OF_TEN + 16 * (power - LEAST_POWER);
}

/** floor(log2(10^`power`)). */
export function binaryExponent(power: i32): i32 {
  return (power * 1741647) >> 19;
}

/** The upper 64 bits of a product. */
export function upperProduct(a: u64, b: u64): u64 {
  const middle = (a >> 32) * u64(u32(b)) + ((u64(u32(a)) * u64(u32(b))) >> 32);
  return (a >> 32) * (b >> 32) + (middle >> 32) + ((u64(u32(a)) * (b >> 32) + u64(u32(middle))) >> 32);
}

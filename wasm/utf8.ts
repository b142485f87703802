// Tells UTF-8 from other bytes. Overlong forms, surrogates and code points above U+10FFFF are not UTF-8.
import { load32 } from "./words";

/** The size of the character in the low bytes of `word`; 0 if it is not UTF-8. */
function characterSize(word: u32): i32 {
  const first = word & 0xff;
  const second = (word >> 8) & 0xff;
  if (first < 0x80) return 1;
  if ((word & 0xc0e0) === 0x80c0) return first >= 0xc2 ? 2 : 0;
  if ((word & 0xc0c0f0) === 0x8080e0)
    return (first === 0xe0 ? second >= 0xa0 : first !== 0xed || second < 0xa0) ? 3 : 0;
  if ((word & 0xc0c0c0f8) !== 0x808080f0 || first > 0xf4) return 0;
  return (first === 0xf0 ? second >= 0x90 : first !== 0xf4 || second < 0x90) ? 4 : 0;
}

// What can be wrong with two bytes in a row, a bit for each fault. This is the method of Keiser and Lemire: three of
// the pair's nibbles each look up the faults that they could be part of, and a fault is real if all three have it.
const CUT: i8 = 1; // C0-FF, then no 80-BF
const STRAY: i8 = 2; // 00-7F, then 80-BF
const LONG_2: i8 = 4; // C0-C1, then 80-BF
const LONG_3: i8 = 8; // E0, then 80-9F
const SURROGATE: i8 = 16; // ED, then A0-BF
const F_8: i8 = 32; // F0 or F5-FF, then 80-8F
const F_9: i8 = 64; // F4-FF, then 90-BF
/** 80-BF twice. This is a fault unless the second byte is the third or fourth of a character, where it must be so. */
const TWICE: i8 = -128;

const ANY: i8 = CUT | STRAY | TWICE;
const HIGH: i8 = ANY | F_8 | F_9;
const TAIL: i8 = STRAY | LONG_2 | TWICE;

/** Is not zero in each lane of `bytes` that cannot follow the lanes before it. */
function faultsOf(before: v128, bytes: v128): v128 {
  const back1 = i8x16.shuffle(before, bytes, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30);
  const back2 = i8x16.shuffle(before, bytes, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29);
  const back3 = i8x16.shuffle(before, bytes, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28);
  // biome-ignore format: a row for each four values of the nibble
  const byFirstHigh = i8x16(
    STRAY, STRAY, STRAY, STRAY,
    STRAY, STRAY, STRAY, STRAY,
    TWICE, TWICE, TWICE, TWICE,
    CUT | LONG_2, CUT, CUT | LONG_3 | SURROGATE, CUT | F_8 | F_9,
  );
  // biome-ignore format: as above
  const byFirstLow = i8x16(
    ANY | LONG_2 | LONG_3 | F_8, ANY | LONG_2, ANY, ANY,
    ANY | F_9, HIGH, HIGH, HIGH,
    HIGH, HIGH, HIGH, HIGH,
    HIGH, HIGH | SURROGATE, HIGH, HIGH,
  );
  // biome-ignore format: as above
  const bySecondHigh = i8x16(
    CUT, CUT, CUT, CUT,
    CUT, CUT, CUT, CUT,
    TAIL | LONG_3 | F_8, TAIL | LONG_3 | F_9, TAIL | SURROGATE | F_9, TAIL | SURROGATE | F_9,
    CUT, CUT, CUT, CUT,
  );
  const nibble = i8x16.splat(15);
  const ofFirst = v128.and(
    i8x16.swizzle(byFirstHigh, v128.and(i16x8.shr_u(back1, 4), nibble)),
    i8x16.swizzle(byFirstLow, v128.and(back1, nibble)),
  );
  const ofPair = v128.and(ofFirst, i8x16.swizzle(bySecondHigh, v128.and(i16x8.shr_u(bytes, 4), nibble)));
  // The top bit stays set two lanes after E0-FF, and three lanes after F0-FF.
  const isLate = v128.or(i8x16.sub_sat_u(back2, i8x16.splat(0x60)), i8x16.sub_sat_u(back3, i8x16.splat(0x70)));
  return v128.xor(ofPair, v128.and(isLate, i8x16.splat(TWICE)));
}

export function isUtf8(i: i32, end: i32): bool {
  if (ASC_FEATURE_SIMD) {
    let before = i8x16.splat(0);
    for (; i + 16 <= end; i += 16) {
      const bytes = v128.load(i);
      if (v128.any_true(inline.always(faultsOf(before, bytes)))) return false;
      before = bytes;
    }
    // The last vector ends in zeros, which show a character that is cut short.
    const inside = i8x16.gt_s(i8x16.splat(i8(end - i)), i8x16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15));
    return !v128.any_true(inline.always(faultsOf(before, v128.and(v128.load(i), inside))));
  }
  for (let size = 1; size > 0 && i < end; i += size) size = characterSize(load32(i));
  return i === end;
}

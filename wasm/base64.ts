// Base64. Each three bytes become four digits of six bits, and `=` fills up the last group.
import { BASE64_DIGITS } from "../src/core/kernel/layout";
import { load32 } from "./words";

for (let i = 0; i < 26; i++) {
  store<u8>(i, 0x41 + i, BASE64_DIGITS); // A to Z
  store<u8>(26 + i, 0x61 + i, BASE64_DIGITS); // a to z
}
for (let i = 0; i < 10; i++) store<u8>(52 + i, 0x30 + i, BASE64_DIGITS);
store<u16>(62, 0x2f2b, BASE64_DIGITS); // + and /

/** Encodes the three low bytes of `word`. */
function putGroup(o: i32, word: u32): void {
  const bits = ((word & 0xff) << 16) | (word & 0xff00) | ((word >> 16) & 0xff);
  store<u8>(o, load<u8>(bits >> 18, BASE64_DIGITS));
  store<u8>(o, load<u8>((bits >> 12) & 63, BASE64_DIGITS), 1);
  store<u8>(o, load<u8>((bits >> 6) & 63, BASE64_DIGITS), 2);
  store<u8>(o, load<u8>(bits & 63, BASE64_DIGITS), 3);
}

/** Encodes the first twelve bytes of a vector. */
function fourGroups(bytes: v128): v128 {
  const bits = i8x16.swizzle(bytes, i8x16(2, 1, 0, -1, 5, 4, 3, -1, 8, 7, 6, -1, 11, 10, 9, -1));
  const digits = v128.or(
    v128.or(i32x4.shr_u(bits, 18), v128.and(i32x4.shr_u(bits, 4), i32x4.splat(0x3f00))),
    v128.or(v128.and(i32x4.shl(bits, 10), i32x4.splat(0x3f0000)), i32x4.shr_u(i32x4.shl(bits, 26), 2)),
  );
  // A digit's distance to its character depends on its range: 0 is A to Z, 1 is a to z, and the others have one each.
  const range = i8x16.sub(i8x16.sub_sat_u(digits, i8x16.splat(51)), i8x16.gt_s(digits, i8x16.splat(25)));
  const distances = i8x16(65, 71, -4, -4, -4, -4, -4, -4, -4, -4, -4, -4, -19, -16, 0, 0);
  return i8x16.add(digits, i8x16.swizzle(distances, range));
}

/** Returns the end of the output. */
export function putBase64(start: i32, end: i32, o: i32): i32 {
  const groups = i32(u32(end - start) / 3);
  const rest = start + 3 * groups;
  for (let i = start, to = o; i < rest; i += ASC_FEATURE_SIMD ? 12 : 3, to += ASC_FEATURE_SIMD ? 16 : 4) {
    if (ASC_FEATURE_SIMD) v128.store(to, inline.always(fourGroups(v128.load(i))));
    else putGroup(to, load32(i));
  }
  // The last group is written even if it is empty, as a branch on the length would often be mispredicted.
  const left = end - rest;
  o += 4 * groups;
  inline.always(putGroup(o, load32(rest) & ((1 << (8 * left)) - 1)));
  store<u16>(o + left + 1, 0x3d3d, 0, 1); // ==
  return o + select(4, 0, left);
}

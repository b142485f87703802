// Tells in one pass whether `grep` need look closer at some bytes. A mark may be false; a missing mark is sure.
import { BYTES } from "../src/core/bytes/entry-kinds";
import {
  ALL_MARKS,
  MAY_BE_BASE64,
  MAY_BE_BINARY,
  MAY_BE_DIGITS,
  MAY_HAVE_ESCAPES,
  MAY_MATCH,
  SHORTEST_HEX,
  SHORTEST_NUMBERS,
  SHORTEST_WRAPPED,
} from "../src/core/kernel/layout";
import { endOf, kindOf, startOf } from "./table";

function between(bytes: v128, low: i32, high: i32): v128 {
  return i8x16.le_u(i8x16.sub(bytes, i8x16.splat(i8(low))), i8x16.splat(i8(high - low)));
}

function equal(bytes: v128, byte: i32): v128 {
  return i8x16.eq(bytes, i8x16.splat(i8(byte)));
}

function folded(at: i32): v128 {
  return v128.or(v128.load(at), i8x16.splat(0x20));
}

/** A bit for each of 16 bytes that either alphabet of base64 has, or its padding. */
function base64Bits(at: i32): i32 {
  const bytes = v128.load(at);
  const letters = v128.or(between(folded(at), 0x61, 0x7a), between(bytes, 0x2f, 0x39));
  const signs = v128.or(
    v128.or(equal(bytes, 0x2b), equal(bytes, 0x2d)),
    v128.or(equal(bytes, 0x5f), equal(bytes, 0x3d)),
  );
  return i8x16.bitmask(v128.or(letters, signs));
}

/** The bits that lie in a run of at least 12. */
function longRuns(bits: u32): u32 {
  bits &= bits >> 1;
  bits &= bits >> 2;
  bits &= bits >> 4;
  bits &= bits >> 4;
  bits |= bits << 1;
  bits |= bits << 2;
  bits |= bits << 4;
  return bits | (bits << 4);
}

function isDigit(at: i32): bool {
  return u32(i32(load<u8>(at)) - 0x30) < 10;
}

function isHexDigit(at: i32): bool {
  return isDigit(at) || u32((i32(load<u8>(at)) | 0x20) - 0x61) < 6;
}

/** After a `%` come two hex digits, and after a backslash a quote, a slash, a second backslash or a small letter. */
function mayBeEscape(at: i32): bool {
  if (load<u8>(at) === 0x25) return isHexDigit(at + 1) && isHexDigit(at + 2);
  const next = i32(load<u8>(at + 1));
  return next === 0x22 || next === 0x27 || next === 0x2f || next === 0x5c || u32(next - 0x61) < 26;
}

/**
 * Whether there is a long stretch of hex, or 16 characters of a list of small numbers. Either covers one of the places
 * that are tried.
 */
function mayHoldDigits(start: i32, end: i32): bool {
  const lastHexDigit = i8x16.splat(i8((start >> 31) + 0x66));
  for (let at = start; at + 16 <= end; at += SHORTEST_NUMBERS - 16) {
    const bytes = v128.load(at);
    // This alone rules out most text.
    if (i8x16.bitmask(v128.or(i8x16.gt_s(bytes, lastHexDigit), bytes)) !== 0) continue;
    const digits = i8x16.bitmask(between(bytes, 0x30, 0x39));
    if ((digits | i8x16.bitmask(between(folded(at), 0x61, 0x66))) === 0xffff) {
      let from = at;
      let to = at + 16;
      while (to - from < SHORTEST_HEX && to < end && isHexDigit(to)) to++;
      while (to - from < SHORTEST_HEX && from > start && isHexDigit(from - 1)) from--;
      if (to - from === SHORTEST_HEX) return true;
    } else if (digits !== 0 && (digits & (digits >> 1) & (digits >> 2) & (digits >> 3)) === 0) {
      const commas = i8x16.bitmask(equal(bytes, 0x2c));
      const signs = v128.or(
        v128.or(equal(bytes, 0x20), equal(bytes, 0x2d)),
        v128.or(equal(bytes, 0x22), equal(bytes, 0x3a)),
      );
      if (commas !== 0 && (digits | commas | i8x16.bitmask(signs)) === 0xffff) return true;
    }
  }
  return false;
}

/**
 * `probe` has four bytes of the text to find, each with bit 5 set. From its lowest byte on, they are the text's bytes at
 * 0, `reach` / 2, `reach` and `reach` / 4. A negative `reach` means that any bytes may match. The pass may end early,
 * once it has a mark that is in `enough`.
 */
export function screen(start: i32, end: i32, probe: i32, reach: i32, enough: i32): i32 {
  if (ASC_FEATURE_SIMD) {
    let marks = select(MAY_MATCH, 0, reach < 0);
    const far = max(reach, 0);
    const binary = select(MAY_BE_BINARY, 0, end - start >= SHORTEST_WRAPPED);
    let capitals: u32 = 0;
    // A bit for each coming byte that must continue a character of UTF-8.
    let awaited = 0;
    // V8 makes a constant vector anew at each use, and keeps a computed one in a register.
    const zero = start >> 31;
    const space = i8x16.splat(i8(zero + 0x20));
    const lineFeed = i8x16.splat(i8(zero + 0x0a));
    const percent = i8x16.splat(i8(zero + 0x25));
    const toLowest = i8x16.splat(i8(zero + 0x80 - 0x41));
    const afterBackslash = i8x16.splat(i8(zero + 0x80 - 0x41 + 0x5d));
    const first = i8x16.splat(i8(probe));
    const middle = i8x16.splat(i8(probe >> 8));
    const last = i8x16.splat(i8(probe >> 16));
    for (let at = start; at < end; at += 16) {
      const bytes = v128.load(at);
      const inside = (1 << min(end - at, 16)) - 1;
      const ends = v128.and(
        i8x16.eq(v128.or(bytes, space), first),
        i8x16.eq(v128.or(v128.load(at + far), space), last),
      );
      const found = v128.and(ends, i8x16.eq(v128.or(v128.load(at + (far >> 1)), space), middle));
      // As signed numbers, the bytes from 80 on are below a space too.
      const odd = v128.andnot(i8x16.lt_s(bytes, space), i8x16.eq(bytes, lineFeed));
      // The capitals, "[" and the backslash follow one another.
      const notable = v128.or(i8x16.lt_s(i8x16.add(bytes, toLowest), afterBackslash), i8x16.eq(bytes, percent));
      const any = i8x16.bitmask(v128.or(v128.or(found, odd), notable)) & inside;
      capitals >>= 16;
      if ((any | capitals | awaited) === 0) continue;
      const places = i8x16.bitmask(found) & inside;
      if (places && places & i8x16.bitmask(equal(folded(at + (far >> 2)), probe >> 24))) marks |= MAY_MATCH;
      if (i8x16.bitmask(notable) & inside) {
        capitals |= (i8x16.bitmask(between(bytes, 0x41, 0x5a)) & inside) << 16;
        let signs = i8x16.bitmask(v128.or(equal(bytes, 0x5c), i8x16.eq(bytes, percent))) & inside;
        for (; signs !== 0 && !(marks & MAY_HAVE_ESCAPES); signs &= signs - 1)
          if (mayBeEscape(at + ctz(signs))) marks |= MAY_HAVE_ESCAPES;
      }
      if (marks & MAY_BE_BINARY) awaited = 0;
      else if ((i8x16.bitmask(odd) & inside) | awaited) {
        // Adding a vector to itself moves the next bit of each byte to the top, where `bitmask` reads it.
        const doubled = i8x16.add(bytes, bytes);
        const fourfold = i8x16.add(doubled, doubled);
        const high = i8x16.bitmask(bytes) & inside;
        const leadsTwo = high & i8x16.bitmask(doubled);
        const leadsThree = leadsTwo & i8x16.bitmask(fourfold);
        const leadsFour = leadsThree & i8x16.bitmask(i8x16.add(fourfold, fourfold));
        awaited |= (leadsTwo << 1) | (leadsThree << 2) | (leadsFour << 3);
        let controls = i8x16.bitmask(odd) & inside & ~high;
        if (controls) controls &= ~i8x16.bitmask(v128.or(equal(bytes, 0x09), equal(bytes, 0x0d)));
        if (controls | ((awaited & 0xffff) ^ (high & ~leadsTwo))) marks |= binary;
        if (marks & enough) return marks;
        awaited >>= 16;
      }
      if (capitals === 0 || marks & MAY_BE_BASE64) continue;
      const digits = ((base64Bits(at) & inside) << 16) | (at > start ? base64Bits(at - 16) : 0);
      if (longRuns(digits) & capitals) marks |= MAY_BE_BASE64;
    }
    if (end - start >= SHORTEST_NUMBERS && mayHoldDigits(start, end)) marks |= MAY_BE_DIGITS;
    return awaited ? marks | binary : marks;
  } else return ALL_MARKS;
}

/** Returns the first row from `i` on whose bytes have a mark, or `end`. Numbers are passed over. */
export function screenEntries(table: i32, base: i32, i: i32, end: i32, probe: i32, reach: i32): i32 {
  for (; i < end; i++) {
    if (kindOf(table, i) !== BYTES) continue;
    const start = base + startOf(table, i);
    const marks = inline.always(screen(start, base + endOf(table, i), probe, reach, ALL_MARKS));
    if (marks !== 0) break;
  }
  return i;
}

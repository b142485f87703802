// Redis strings as JSON strings. The output may take six bytes for each of the input, and 14 for one byte in base64.
import { BYTES, DOUBLE, INTEGER, NONE } from "../src/core/bytes/entry-kinds";
import { ESCAPE_LANES, RESULT, SHORT_ESCAPES } from "../src/core/kernel/layout";
import { putBase64 } from "./base64";
import { putInt64, putInteger } from "./decimal";
import { putDouble } from "./double";
import { endOf, kindOf, numberOf, startOf } from "./table";
import { isUtf8 } from "./utf8";
import { copy16, load64, store32, store64, wide } from "./words";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COMMA = 0x2c;
const COLON = 0x3a;

function setEscape(byte: i32, letter: i32): void {
  store<u8>(byte, letter, SHORT_ESCAPES);
}

setEscape(QUOTE, QUOTE);
setEscape(BACKSLASH, BACKSLASH);
setEscape(0x08, 0x62); // \b
setEscape(0x09, 0x74); // \t
setEscape(0x0a, 0x6e); // \n
setEscape(0x0c, 0x66); // \f
setEscape(0x0d, 0x72); // \r

// A shuffle for each set of marked bytes among eight. It takes the lanes in order, and lane 8, which holds a backslash,
// before each marked byte.
for (let marks = 0; marks < 256; marks++) {
  for (let lane = 0, at = ESCAPE_LANES + marks * 16; lane < 8; lane++) {
    if ((marks >> lane) & 1) store<u8>(at++, 8);
    store<u8>(at++, lane);
  }
}

/** The eight bytes of `$base64:`. */
function marker(): u64 {
  return wide(0x3a343665, 0x73616224);
}

function isQuoteOrBackslash(bytes: v128): v128 {
  return v128.or(i8x16.eq(bytes, i8x16.splat(i8(QUOTE))), i8x16.eq(bytes, i8x16.splat(i8(BACKSLASH))));
}

/** Whether 16 bytes of UTF-8 surely need no escape. */
function isPlainUtf8(i: i32): bool {
  const bytes = v128.load(i);
  const mayBeControl = v128.or(i8x16.le_u(bytes, i8x16.splat(0x1f)), i8x16.eq(v128.load(i - 1), i8x16.splat(-62)));
  return !v128.any_true(v128.or(mayBeControl, inline.always(isQuoteOrBackslash(bytes))));
}

/** Writes the byte at `i` of UTF-8. A control from U+0080 to U+009F is escaped in place of its second byte. */
function putByte(o: i32, i: i32): i32 {
  const byte = i32(load<u8>(i));
  const letter = i32(load<u8>(byte, SHORT_ESCAPES));
  // JSON would allow those controls as they are, but terminals obey them.
  const isC1 = (byte & 0xe0) === 0x80 && load<u8>(i - 1) === 0xc2;
  if (letter || !(byte < 0x20 || isC1)) {
    store32(o, letter ? BACKSLASH | (letter << 8) : byte);
    return o + (letter ? 2 : 1);
  }
  o -= i32(isC1);
  store32(o, 0x3030755c); // \u00
  store<u8>(o, 0x30 + (byte >> 4), 4);
  store<u8>(o, (byte & 15) + ((byte & 15) < 10 ? 0x30 : 0x57), 5);
  return o + 6;
}

/** Copies UTF-8 with JSON's escapes. Returns the end of the output, or -1 if it is not UTF-8. */
export function escapeText(i: i32, end: i32, o: i32): i32 {
  // Most text is ASCII. So the rest of a string is validated only when another byte turns up.
  let isValid = false;
  while (i < end) {
    if (ASC_FEATURE_SIMD) {
      // Text beyond ASCII is mostly prose, with long runs that need no escape.
      for (; isValid && i + 16 < end && inline.always(isPlainUtf8(i)); i += 16, o += 16) copy16(o, i);
      const bytes = v128.load(i);
      const letters = i8x16.swizzle(v128.load(SHORT_ESCAPES), bytes);
      const hasLetter = i8x16.gt_s(letters, i8x16.splat(0));
      const written = v128.bitselect(letters, bytes, hasLetter);
      const marks = i8x16.bitmask(v128.or(inline.always(isQuoteOrBackslash(bytes)), hasLetter));
      // As signed bytes, the controls and all that is not ASCII lie below the space, and 80-9F lie below -96.
      let stops = i8x16.lt_s(written, i8x16.splat(0x20));
      if (isValid) {
        const isC1 = v128.and(i8x16.eq(v128.load(i - 1), i8x16.splat(-62)), i8x16.lt_s(bytes, i8x16.splat(-96)));
        stops = v128.or(v128.andnot(stops, bytes), isC1);
      }
      const plain = ctz(i8x16.bitmask(stops) | (1 << min(16, end - i)));
      const backslashes = i8x16.splat(i8(BACKSLASH));
      const low = i64x2.shuffle(written, backslashes, 0, 2);
      const high = i64x2.shuffle(written, backslashes, 1, 3);
      v128.store(o, i8x16.swizzle(low, v128.load((marks & 0xff) * 16, ESCAPE_LANES)));
      v128.store(o + popcnt(marks & 0xff), i8x16.swizzle(high, v128.load((marks >> 8) * 16, ESCAPE_LANES)), 8);
      if (plain === 16) {
        i += 16;
        o += 16 + popcnt(marks);
        continue;
      }
      i += plain;
      o += plain + popcnt(marks & ((1 << plain) - 1));
      if (i === end) break;
    }
    if (!isValid && load<i8>(i) < 0) {
      if (!isUtf8(i, end)) return -1;
      isValid = true;
    }
    o = inline.always(putByte(o, i));
    i++;
  }
  return o;
}

function closeQuote(o: i32): i32 {
  store<u8>(o, QUOTE);
  return o + 1;
}

function putAnyString(start: i32, end: i32, o: i32): i32 {
  const next = load64(start) === marker() && end - start >= 8 ? -1 : escapeText(start, end, o);
  if (next >= 0) return next;
  store64(o, marker());
  return putBase64(start, end, o + 8);
}

/** Writes a string with its quotes, as text or in base64. Returns the end of the output. */
export function putString(start: i32, end: i32, o: i32): i32 {
  store<u8>(o, QUOTE);
  if (ASC_FEATURE_SIMD) {
    // Most strings are short ASCII that needs no escape. A `$` may start the marker.
    for (let i = start; load<u8>(start) !== 0x24; i += 16) {
      const bytes = v128.load(i);
      v128.store(o + i - start, bytes, 1);
      const odd = v128.or(i8x16.lt_s(bytes, i8x16.splat(0x20)), inline.always(isQuoteOrBackslash(bytes)));
      const plain = ctz(i8x16.bitmask(odd) | 0x10000);
      if (i + plain >= end) return closeQuote(o + 1 + end - start);
      if (plain < 16) break;
    }
  }
  return closeQuote(putAnyString(start, end, o + 1));
}

export function putQuotedInteger(o: i32, value: f64): i32 {
  store<u8>(o, QUOTE);
  return closeQuote(inline.always(putInteger(o + 1, value)));
}

/** JSON has no infinities, so they are strings. */
function putScore(o: i32, score: f64): i32 {
  if (abs(score) < Infinity) return putDouble(o, score);
  store<u8>(o, QUOTE);
  return closeQuote(putDouble(o + 1, score));
}

/** Writes a row whose strings count from `base`. Returns 0 if the row is NONE, or may not fit before `limit`. */
export function putEntry(table: i32, base: i32, i: i32, o: i32, limit: i32): i32 {
  const kind = kindOf(table, i);
  const start = base + startOf(table, i);
  if (kind === BYTES) {
    const stop = base + endOf(table, i);
    return stop - start > (limit - o) >> 3 ? 0 : inline.always(putString(start, stop, o));
  }
  if (o >= limit || kind === NONE) return 0;
  if (kind === DOUBLE) return inline.always(putScore(o, numberOf(table, i)));
  if (kind === INTEGER) return inline.always(putQuotedInteger(o, numberOf(table, i)));
  store<u8>(o, QUOTE);
  return closeQuote(putInt64(o + 1, start));
}

/**
 * Writes rows `i` to `end` of the table at `table`, whose strings count from `base`. A colon follows each row that is
 * an even number of rows after `pairsFrom` (-1 for no pairs), and a comma each other row. Stops before a row that is
 * NONE or may not fit, and returns that row. `RESULT` has the end of the output.
 */
export function putEntries(table: i32, base: i32, i: i32, end: i32, pairsFrom: i32, o: i32, limit: i32): i32 {
  for (; i < end; i++) {
    const next = inline.always(putEntry(table, base, i, o, limit));
    if (next === 0) break;
    store<u8>(next, select(COLON, COMMA, i32(pairsFrom >= 0) & ~(i - pairsFrom)));
    o = next + 1;
  }
  store<i32>(RESULT, o);
  return i;
}

// Redis strings as JSON strings. The output may take six bytes for each of the input.
import { BYTES, DOUBLE, INTEGER, NONE } from "../src/core/bytes/entry-kinds";
import { ESCAPE_LANES, RESULT, SHORT_ESCAPES } from "../src/core/kernel/layout";
import { putInt64, putInteger, putShortDouble } from "./decimal";
import { load32, load64, store32, wide } from "./words";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COMMA = 0x2c;
const COLON = 0x3a;

function setEscape(byte: i32, letter: i32): void {
  store<u16>(byte * 2, BACKSLASH | (letter << 8), SHORT_ESCAPES);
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

/** Copies eight bytes, with a backslash before each marked one. */
function escapeEight(o: i32, from: i32, marks: i32): void {
  if (ASC_FEATURE_SIMD) {
    const bytes = v128.load_lane<u64>(from, i8x16.splat(i8(BACKSLASH)), 0);
    v128.store(o, i8x16.swizzle(bytes, v128.load(marks * 16, ESCAPE_LANES)));
  }
}

/** Copies UTF-8 with JSON's escapes. Returns the end of the output, or -1 if it is not UTF-8. */
export function escapeText(i: i32, end: i32, o: i32): i32 {
  while (i < end) {
    if (ASC_FEATURE_SIMD) {
      const bytes = v128.load(i);
      // As signed bytes, the controls and all that is not ASCII lie below the space.
      const plain = ctz(i8x16.bitmask(i8x16.lt_s(bytes, i8x16.splat(0x20))) | (1 << min(16, end - i)));
      const marked = v128.or(i8x16.eq(bytes, i8x16.splat(i8(QUOTE))), i8x16.eq(bytes, i8x16.splat(i8(BACKSLASH))));
      const marks = i8x16.bitmask(marked);
      inline.always(escapeEight(o, i, marks & 0xff));
      inline.always(escapeEight(o + 8 + popcnt(marks & 0xff), i + 8, marks >> 8));
      if (plain === 16) {
        i += 16;
        o += 16 + popcnt(marks);
        continue;
      }
      i += plain;
      o += plain + popcnt(marks & ((1 << plain) - 1));
      if (i === end) break;
    }
    do {
      const character = load32(i);
      const size = inline.always(characterSize(character));
      i += size;
      if (size === 0 || i > end) return -1;
      o = inline.always(putCharacter(o, character, size));
    } while (i < end && load<i8>(i) < 0x20);
  }
  return o;
}

/** The size of the UTF-8 character in the low bytes of `word`; 0 if it is malformed, overlong or a surrogate. */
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

function putCharacter(o: i32, character: u32, size: i32): i32 {
  const short = u32(load<u16>((character & 0xff) * 2, SHORT_ESCAPES));
  // JSON would allow the controls U+0080 to U+009F as they are, but terminals obey them.
  const control = (character & 0xe0) === 0 || (character & 0xe0ff) === 0x80c2;
  if (short || !control) {
    store32(o, short ? short : character);
    return o + (short ? 2 : size);
  }
  const code = (character >> (8 * size - 8)) & 0xff;
  store32(o, 0x3030755c); // \u00
  store<u8>(o, 0x30 + (code >> 4), 4);
  store<u8>(o, (code & 15) + ((code & 15) < 10 ? 0x30 : 0x57), 5);
  return o + 6;
}

/** Writes a string with its quotes. Returns the end of the output, or -1 for a string that needs base64. */
export function putString(start: i32, end: i32, o: i32): i32 {
  if (load64(start) === wide(0x3a343665, 0x73616224) && end - start >= 8) return -1; // $base64:
  store<u8>(o, QUOTE);
  return closeQuote(inline.always(escapeText(start, end, o + 1)));
}

function closeQuote(o: i32): i32 {
  if (o < 0) return -1;
  store<u8>(o, QUOTE);
  return o + 1;
}

/**
 * Writes rows `i` to `end` of the table at `table`, whose strings count from `base`. A colon follows each row that is
 * an even number of rows after `pairsFrom` (-1 for no pairs), and a comma each other row. Stops before a row that is
 * NONE, needs base64, is a long double or may not fit, and returns that row. `RESULT` has the end of the output.
 */
export function putEntries(
  table: i32,
  rows: i32,
  base: i32,
  i: i32,
  end: i32,
  pairsFrom: i32,
  o: i32,
  limit: i32,
): i32 {
  for (; i < end; i++) {
    const kind = i32(load<u8>(table + 16 * rows + i));
    const start = base + load<i32>(table + 8 * rows + 4 * i);
    const number = load<f64>(table + 8 * i);
    let next = -1;
    if (kind === BYTES) {
      const stop = base + load<i32>(table + 12 * rows + 4 * i);
      if (o + 6 * (stop - start) < limit) next = inline.always(putString(start, stop, o));
    } else if (o >= limit || kind === NONE) break;
    else if (kind === DOUBLE) next = putShortDouble(o, number);
    else {
      store<u8>(o, QUOTE);
      next = closeQuote(kind === INTEGER ? putInteger(o + 1, number) : putInt64(o + 1, start));
    }
    if (next < 0) break;
    store<u8>(next, select(COLON, COMMA, i32(pairsFrom >= 0) & ~(i - pairsFrom)));
    o = next + 1;
  }
  store<i32>(RESULT, o);
  return i;
}

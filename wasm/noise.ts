// Tells `grep` that binary data is noise: neither a serialised form, nor a wrapper that has no magic bytes. Trying each
// decoder of `src/formats/values` takes about fifty times as long. The layouts are described beside those decoders.
//
// Each test follows a format only as far as random bytes seldom get. So it may pass noise, but never fails sound data.
// A new form or wrapper needs a test here; `test/formats/values/noise.test.js` compares these tests with the decoders.
import { MAX_BLOCK_PREFIX, MAX_PREFIX, SHORTEST_WRAPPED } from "../src/core/kernel/layout";

/** The place of the next bit, counted from the start of the memory. */
let position = 0;

/** Reads up to 24 bits, the lowest first. */
function bits(count: i32): i32 {
  const word = load<i32>(position >> 3) >>> (position & 7);
  position += count;
  return word & ((1 << count) - 1);
}

/** Reads bits of a prefix code, which are packed the highest first. */
function codeBits(count: i32): i32 {
  let code = 0;
  for (let i = 0; i < count; i++) code = (code << 1) | bits(1);
  return code;
}

// A block of LZ4, Snappy, LZF or fixed deflate codes starts with literals, and its first repeat cannot reach back past
// them. A block with no repeat at all counts only if `isWhole`: a length and that many bytes end many other values.

function mayBeLz4(at: i32, end: i32, isWhole: bool): bool {
  let literals = i32(load<u8>(at++)) >> 4;
  for (let more = literals === 15; more && at < end; more = load<u8>(at++) === 255) literals += i32(load<u8>(at));
  at += literals;
  if (at + 2 >= end) return isWhole && at === end;
  return u32(i32(load<u16>(at)) - 1) < u32(literals);
}

function mayBeSnappy(at: i32, end: i32, isWhole: bool): bool {
  let size = 0;
  for (let shift = 0, more = true; more; shift += 7) {
    // Values here have under 64 KiB, and expand at most 22 times.
    if (shift > 14) return false;
    size |= (i32(load<u8>(at)) & 127) << shift;
    more = load<u8>(at++) > 127;
  }
  let literals = 0;
  while (at < end) {
    const tag = i32(load<u8>(at++));
    if (tag & 3) {
      const distance = (tag & 3) === 1 ? ((tag >> 5) << 8) | i32(load<u8>(at)) : i32(load<u16>(at));
      return u32(distance - 1) < u32(literals) && literals < size;
    }
    const width = max(0, (tag >> 2) - 59);
    const length = 1 + (width === 0 ? tag >> 2 : width === 1 ? i32(load<u8>(at)) : i32(load<u16>(at)));
    literals += length;
    at += width + length;
  }
  return isWhole && at === end && literals === size;
}

function mayBeLzf(at: i32, end: i32, isWhole: bool): bool {
  // "ZV" starts a chunk.
  if (load<u16>(at) === 0x565a) return true;
  let literals = 0;
  while (at < end) {
    const control = i32(load<u8>(at++));
    if (control >= 32) return (((control & 31) << 8) | i32(load<u8>(at + i32(control >= 0xe0)))) < literals;
    literals += control + 1;
    at += control + 1;
  }
  return isWhole && at === end;
}

function mayBeFixedBlock(end: i32, isLast: bool): bool {
  for (let literals = 0; position < 8 * end; literals++) {
    // The symbols from 256 on end the block or start a repeat. Their codes are 00-17 in 7 bits, and c0-c7 in 8.
    let symbol = 256 + codeBits(7);
    if (symbol >= 280) {
      const code = ((symbol - 256) << 1) | bits(1);
      if (code >= 0xc8) position++;
      if (code >> 3 !== 0x18) continue;
      symbol = 280 + (code & 7);
    }
    if (symbol === 256) return !isLast || 8 * end - position < 8;
    if (symbol >= 265 && symbol < 285) position += (symbol - 261) >> 2;
    const distanceCode = codeBits(5);
    return (distanceCode < 4 ? distanceCode : (2 + (distanceCode & 1)) << ((distanceCode >> 1) - 1)) < literals;
  }
  return false;
}

/** RFC 1951. A block has "is last" in one bit, and its kind in two: stored, with fixed codes, or with its own codes. */
function mayBeDeflate(at: i32, end: i32): bool {
  position = 8 * at;
  const isLast = bits(1) === 1;
  const kind = bits(2);
  if (kind === 0) return (i32(load<u16>(at + 1)) ^ i32(load<u16>(at + 3))) === 0xffff;
  if (kind !== 2) return kind === 1 && mayBeFixedBlock(end, isLast);
  // After two counts come the lengths of a first prefix code, which must leave no code word unused.
  position += 10;
  let unused = 128;
  for (let lengths = 4 + bits(4); lengths > 0; lengths--) unused -= (128 >> bits(3)) & 127;
  return unused === 0;
}

/** A prefix code of Brotli is either a short list of symbols, or starts with lengths that leave no code word unused. */
function mayBeBrotliCode(): bool {
  const skipped = bits(2);
  if (skipped === 1) return true;
  let unused = 32;
  let codes = 0;
  for (let i = skipped; i < 18 && unused > 0; i++) {
    const first = bits(2);
    const length = first === 0 ? 0 : first < 3 ? 5 - first : bits(1) === 0 ? 2 : 1 + 4 * bits(1);
    unused -= (32 >> length) & 31;
    codes += i32(length > 0);
  }
  return unused === 0 || codes === 1;
}

/** Reads a count of Brotli, from 1 to 256. */
function brotliCount(): i32 {
  if (bits(1) === 0) return 1;
  const width = bits(3);
  return 1 + (1 << width) + bits(width);
}

/** RFC 7932, up to the first prefix code. */
function mayBeBrotli(at: i32, end: i32): bool {
  position = 8 * at;
  if (bits(1) === 1 && bits(3) === 0) position += 3;
  const isLast = bits(1) === 1;
  if (isLast && bits(1) === 1) return false;
  const nibbles = 4 + bits(2);
  if (nibbles === 7) return !isLast && bits(3) === 0;
  const size = 1 + bits(4 * nibbles);
  if (!isLast && bits(1) === 1) return size < end - at;
  // Every type of block and every context has a code of its own, so an encoder uses few of them in a short stream.
  for (let i = 0; i < 3; i++) {
    const types = brotliCount();
    if (types > 1) return 16 * types <= end - at && mayBeBrotliCode();
  }
  position += 8;
  for (let i = 0; i < 2; i++) {
    const contexts = brotliCount();
    if (contexts === 1) continue;
    if (bits(1) === 1) position += 4;
    return 3 * contexts <= end - at && mayBeBrotliCode();
  }
  return mayBeBrotliCode();
}

/** A big-endian size of 1, 2 or 4 bytes. One that no value here can hold is cut down to 64 Ki. */
function sizeAt(at: i32, width: i32): i32 {
  let size = 0;
  for (let i = 0; i < width; i++) size = min((size << 8) | i32(load<u8>(at + i)), 1 << 16);
  return size;
}

/** Whether the bytes are exactly one map, array or string of MessagePack. */
function mayBeMsgpack(at: i32, end: i32): bool {
  const outermost = i32(load<u8>(at));
  if (outermost < 0x80 || outermost >= 0xe0) return false;
  let items = 1;
  for (; items > 0 && items <= end - at; items--) {
    const first = i32(load<u8>(at++));
    if (first < 0x80 || first >= 0xe0) continue;
    if (first < 0xa0) items += (first & 15) << i32(first < 0x90);
    else if (first < 0xc4) at += first < 0xc0 ? first & 31 : 0;
    else if (first >= 0xca && first < 0xd4) at += first < 0xcc ? 4 << (first & 1) : 1 << (first & 3);
    else if (first >= 0xd4 && first < 0xd9) at += 1 + (1 << (first - 0xd4));
    else {
      const width = first < 0xca ? 1 << ((first - 0xc4) % 3) : first < 0xdc ? 1 << (first - 0xd9) : 2 << (first & 1);
      const size = sizeAt(at, width);
      at += width;
      if (first >= 0xdc) items += size << i32(first >= 0xde);
      else at += size + i32(first >= 0xc7 && first < 0xca);
    }
  }
  return items === 0 && at === end;
}

/**
 * The other forms, also behind a prefix. JSON, PHP and a pickle show in their last byte; Marshal and Java in their
 * first two.
 */
function mayHoldForm(start: i32, end: i32): bool {
  const last = load<u8>(end - 1);
  if (last === 0x7d || last === 0x5d || last === 0x3b || last === 0x2e) return true;
  for (let at = min(start + MAX_PREFIX, end - SHORTEST_WRAPPED); at >= start; at--)
    if (load<u16>(at) === 0x0804 || load<u16>(at) === 0xedac) return true;
  return false;
}

/**
 * UTF-16, a HyperLogLog and a header that states a size all have zeros near the start. UTF-16 may have a mark instead.
 */
function mayBeWide(start: i32, end: i32): bool {
  let zeros = 0;
  for (let at = min(start + 32, end) - 1; at >= start; at--) zeros += i32(load<u8>(at) === 0);
  return zeros >= 2 || i32(load<u8>(start)) + i32(load<u8>(start + 1)) === 0x1fd;
}

/** The places of `mayStartStream` in `wrappers.ts`, and a few more. */
function mayStartStream(start: i32, at: i32): bool {
  const before = load<u8>(at - 1);
  if (at === start || before === 0x3a || before === 0x7c) return true;
  return at === start + 1 ? before < 16 : at === start + 4 && (before === 0 || load<u8>(start) === 0);
}

/** The bytes are at least `SHORTEST_WRAPPED`. From 64 KiB on, nothing is taken for noise. */
export function isNoise(start: i32, end: i32): bool {
  if (end - start >= 1 << 16 || mayBeWide(start, end) || mayHoldForm(start, end) || mayBeMsgpack(start, end))
    return false;
  for (let at = start, last = min(start + MAX_BLOCK_PREFIX, end - SHORTEST_WRAPPED); at <= last; at++) {
    const isWhole = at === start;
    if (mayBeLz4(at, end, isWhole) || mayBeSnappy(at, end, isWhole) || mayBeLzf(at, end, isWhole)) return false;
    if (mayStartStream(start, at) && (mayBeDeflate(at, end) || mayBeBrotli(at, end))) return false;
  }
  return true;
}

// LZF in both directions. `src/core/bytes/lzf.ts` gives the layout.
import { LAST_SEEN, RESULT } from "../src/core/kernel/layout";
import { copy16, load32, load64 } from "./words";

const MAX_LITERALS = 32;
const MAX_MATCH = 264;
const MAX_DISTANCE = 8192;
const SLOT_BITS = 13;

/**
 * Expands the instructions from `p` to `o`. They may refer back as far as `first`. Stops before an instruction that
 * reads past `end` or writes past `limit`, and returns its address. `RESULT` has the end of the output.
 */
export function expandLzf(p: i32, end: i32, first: i32, o: i32, limit: i32): i32 {
  // Each turn takes a run of literals, if one is next, and then a repeat. Whether a run is next is as good as random, so
  // it is settled by arithmetic, which is faster than a branch. Each bounds check joins differences that must not be negative.
  while (true) {
    let control = i32(load<u8>(p));
    const run = select(control + 1, 0, control < MAX_LITERALS);
    const next = select(p + control + 2, p, control < MAX_LITERALS);
    if (((end - next) | (limit - o - run)) < 0) break;
    copy16(o, p + 1);
    copy16(o + 16, p + 17);
    o += run;
    p = next;
    control = i32(load<u8>(p));
    if (control < MAX_LITERALS) continue;
    const long = i32(control >= 0xe0);
    const size = (control >> 5) + 2 + (load<u8>(p, 1) & -long);
    const distance = 1 + ((control & 31) << 8) + load<u8>(p + long, 1);
    if (((end - p - 2 - long) | (limit - o - size) | (o - distance - first)) < 0) break;
    copy16(o, o - distance);
    if (size > min(distance, 16)) inline.always(copyRest(o, size, distance));
    p += 2 + long;
    o += size;
  }
  store<i32>(RESULT, o);
  return p;
}

/** Finishes a repeat that is longer than 16 bytes, or that overlaps its own output. */
function copyRest(o: i32, size: i32, distance: i32): void {
  if (distance >= 16) for (let i = 16; i < size; i += 16) copy16(o + i, o + i - distance);
  else for (let i = distance; i < size; i++) store<u8>(o + i, load<u8>(o + i - distance));
}

// `LAST_SEEN` has the place of each sequence of three bytes. Places count on across calls, so old ones fall out of
// reach without clearing the table, and the output depends on the input alone.
let origin = MAX_DISTANCE + 1;

function slotOf(word: u32): i32 {
  return LAST_SEEN + (((word & 0xffffff) * 0x9e3779b1) >> (32 - SLOT_BITS)) * 4;
}

/** Returns the end of the output, which is longer than the input by at most 1/32 of the input plus two bytes. */
export function compressLzf(start: i32, end: i32, o: i32): i32 {
  if (origin > 1 << 30) {
    for (let slot = 0; slot < 1 << SLOT_BITS; slot++) store<i32>(slot * 4, 0, LAST_SEEN);
    origin = MAX_DISTANCE + 1;
  }
  const shift = origin - start;
  origin += end - start + MAX_DISTANCE;
  let literals = start;
  let p = start;
  while (p + 2 < end) {
    const word = load32(p);
    const slot = slotOf(word);
    const distance = p + shift - load<i32>(slot);
    store<i32>(slot, p + shift);
    const near = distance <= MAX_DISTANCE;
    if ((load32(p - select(distance, 0, near)) ^ word ^ u32(!near)) << 8) {
      p++;
      continue;
    }
    const length = inline.always(matchLength(p - distance, p, min(MAX_MATCH, end - p)));
    o = inline.always(putLiterals(literals, p, o));
    store<u8>(o, (min(length - 2, 7) << 5) | ((distance - 1) >> 8));
    store<u8>(o, length - 9, 1);
    o += 2 + i32(length >= 9);
    store<u8>(o - 1, distance - 1);
    p += length;
    literals = p;
    if (p + 1 < end) store<i32>(slotOf(load32(p - 1)), p - 1 + shift);
  }
  return putLiterals(literals, end, o);
}

function matchLength(earlier: i32, p: i32, most: i32): i32 {
  let length = 3;
  for (; length < most; length += 8) {
    const differs = load64(earlier + length) ^ load64(p + length);
    if (differs) return min(most, length + (i32(ctz(differs)) >> 3));
  }
  return most;
}

function putLiterals(from: i32, end: i32, o: i32): i32 {
  do {
    const size = min(MAX_LITERALS, end - from);
    store<u8>(o, size - 1);
    copy16(o + 1, from);
    copy16(o + 17, from + 16);
    o += size + i32(size > 0);
    from += size;
  } while (from < end);
  return o;
}

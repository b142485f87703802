// CRC-64. Tables take sixteen bytes a step: table k holds the CRC of each byte followed by k zeros.
import { CRC_TABLES, QUOTIENT, RESULT } from "../src/core/kernel/layout";
import { load32, load64, wide } from "./words";

const TABLE_SIZE = 256 * 8;

for (let byte = 0; byte < 256; byte++) {
  let crc = u64(byte);
  for (let table = 0; table < 16; table++) {
    for (let bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1 ? wide(0x95ac9329, 0xac4bc9b5) : 0);
    store<u64>(CRC_TABLES + table * TABLE_SIZE + byte * 8, crc);
  }
}

/** The CRC of a word's bytes, the last of which is followed by `zeros` more. */
function fold(word: u32, zeros: i32): u64 {
  const tables = CRC_TABLES + zeros * TABLE_SIZE;
  return (
    load<u64>(tables + (word & 0xff) * 8, 3 * TABLE_SIZE) ^
    load<u64>(tables + ((word >> 8) & 0xff) * 8, 2 * TABLE_SIZE) ^
    load<u64>(tables + ((word >> 16) & 0xff) * 8, TABLE_SIZE) ^
    load<u64>(tables + (word >> 24) * 8)
  );
}

function byTables(crc: u64, at: i32, end: i32): u64 {
  for (; at + 16 <= end; at += 16) {
    const rest = inline.always(fold(load32(at + 8), 4)) ^ inline.always(fold(load32(at + 12), 0));
    crc ^= load64(at);
    crc = rest ^ inline.always(fold(u32(crc), 12)) ^ inline.always(fold(u32(crc >> 32), 8));
  }
  for (; at < end; at++) crc = (crc >> 8) ^ load<u64>(((u32(crc) ^ load<u8>(at)) & 0xff) * 8, CRC_TABLES);
  return crc;
}

// A long input is first divided by a multiple of the CRC's polynomial, which leaves a short remainder with the same CRC.
// This multiple was found by search. It has only eight terms, which lie whole bytes apart. So a step of the division is
// seven XORs of earlier bytes of the quotient, with no table, and takes a vector at a time.
const DEGREE = 2766;

/** Divides at offset `i` of the input. */
function divide(input: i32, i: i32): void {
  const near = v128.xor(v128.load(i, QUOTIENT - 1076), v128.load(i, QUOTIENT - 1102));
  const middle = v128.xor(v128.load(i, QUOTIENT - 1557), v128.load(i, QUOTIENT - 2115));
  const far = v128.xor(v128.load(i, QUOTIENT - 2359), v128.load(i, QUOTIENT - 2431));
  const ends = v128.xor(v128.load(input + i), v128.load(i, QUOTIENT - DEGREE));
  v128.store(i, v128.xor(v128.xor(near, middle), v128.xor(far, ends)), QUOTIENT);
}

function byDivision(crc: u64, at: i32, size: i32): u64 {
  const quotientSize = (size - DEGREE) & -16;
  // From here only the first step reads the CRC so far, and adds it to the first bytes.
  store<u64>(QUOTIENT - DEGREE, crc);
  for (let i = 0; i < quotientSize; i += 16) inline.always(divide(at, i));
  // The remainder follows. Its bytes must not reach each other, so they start as zeros and are made last to first.
  for (let i = quotientSize; i < size; i += 16) v128.store(i, i8x16.splat(0), QUOTIENT);
  for (let i = (size - 1) & -16; i >= quotientSize; i -= 16) divide(at, i);
  return byTables(0, QUOTIENT + quotientSize, QUOTIENT + size);
}

/** Adds at most `QUOTIENT_SIZE` bytes to the CRC in `RESULT`. */
export function crc64(at: i32, end: i32): void {
  const crc = load<u64>(RESULT);
  if (ASC_FEATURE_SIMD && end - at > 2 * DEGREE) store<u64>(RESULT, byDivision(crc, at, end - at));
  else store<u64>(RESULT, byTables(crc, at, end));
}

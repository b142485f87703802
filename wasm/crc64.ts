// CRC-64, sixteen bytes a step. Table k holds the CRC of each byte followed by k zeros.
import { CRC_TABLES, RESULT } from "../src/core/kernel/layout";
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

/** Adds bytes to the CRC in `RESULT`. */
export function crc64(at: i32, end: i32): void {
  let crc = load<u64>(RESULT);
  for (; at + 16 <= end; at += 16) {
    const rest = inline.always(fold(load32(at + 8), 4)) ^ inline.always(fold(load32(at + 12), 0));
    crc ^= load64(at);
    crc = rest ^ inline.always(fold(u32(crc), 12)) ^ inline.always(fold(u32(crc >> 32), 8));
  }
  for (; at < end; at++) crc = (crc >> 8) ^ load<u64>(((u32(crc) ^ load<u8>(at)) & 0xff) * 8, CRC_TABLES);
  store<u64>(RESULT, crc);
}

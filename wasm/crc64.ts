// AssemblyScript: the CRC-64 of src/bytes/crc64.ts, sixteen bytes a step. JavaScript has no 64-bit integers to do
// this with. Table k holds the CRC of each byte followed by k zeros.

const POLYNOMIAL: u64 = (u64(0x95ac9329) << 32) | u64(0xac4bc9b5);
const TABLE_SIZE: usize = 256 * 8;

/** The running CRC, and the bytes to add to it. The caller fills both. */
export const STATE: usize = 16 * TABLE_SIZE;
export const INPUT: usize = STATE + 16;
export const INPUT_SIZE: usize = 1 << 14;

for (let byte: usize = 0; byte < 256; byte++) {
  let crc = u64(byte);
  for (let table: usize = 0; table < 16; table++) {
    for (let bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1 ? POLYNOMIAL : 0);
    store<u64>(table * TABLE_SIZE + byte * 8, crc);
  }
}

/** The CRC of a word's bytes, the last of which is followed by `zeros` more. */
function fold(word: u32, zeros: usize): u64 {
  const tables = zeros * TABLE_SIZE;
  return (
    load<u64>(tables + usize(word & 0xff) * 8, 3 * TABLE_SIZE) ^
    load<u64>(tables + usize((word >> 8) & 0xff) * 8, 2 * TABLE_SIZE) ^
    load<u64>(tables + usize((word >> 16) & 0xff) * 8, TABLE_SIZE) ^
    load<u64>(tables + usize(word >> 24) * 8)
  );
}

/** `size` is a multiple of 16. */
export function update(size: usize): void {
  let crc = load<u64>(STATE);
  for (let at = INPUT; at < INPUT + size; at += 16) {
    const rest = inline.always(fold(load<u32>(at, 8), 4)) ^ inline.always(fold(load<u32>(at, 12), 0));
    crc ^= load<u64>(at);
    crc = rest ^ inline.always(fold(u32(crc), 12)) ^ inline.always(fold(u32(crc >> 32), 8));
  }
  store<u64>(STATE, crc);
}

// Walks the usual entries of a ziplist or a listpack, and adds them to an `Entries` table from row `i` on. Each function
// stops before an entry that is rare or unsound, or when the table is full. The codec in `src/formats`, which has the
// layout, then judges that entry. Each returns the number of rows, and `RESULT` has the place where it stopped.
import { LISTPACK_SIZES, RESULT, TABLE_ROWS, ZIPLIST_SIZES } from "../src/core/kernel/layout";
import { setBytes, setInt64, setInteger } from "./table";
import { load32, load64 } from "./words";

/** Sets a row to the little-endian integer of 1 to 4 or of 8 bytes at `at`, which counts from `base`. */
function setSigned(table: i32, i: i32, base: i32, at: i32, size: i32): void {
  if (size === 8) inline.always(setInt64(table, i, at, i64(load64(base + at))));
  else inline.always(setInteger(table, i, (i32(load32(base + at)) << (32 - 8 * size)) >> (32 - 8 * size)));
}

/** `previous` is the size of the entry before `p`. The size of the last entry is left in the word after `RESULT`. */
export function addZiplistEntries(table: i32, base: i32, i: i32, p: i32, last: i32, previous: i32): i32 {
  // A prevlen from 254 on takes five bytes. No entry that is walked here is that long.
  for (const rows = select(TABLE_ROWS, 0, previous < 0xfe); i < rows; i++) {
    const encoding = i32(load<u8>(base + p, 1));
    const size = i32(load<u8>(encoding, ZIPLIST_SIZES));
    if (((size - 1) | (last - p - size) | -(load<u8>(base + p) ^ previous)) < 0) break;
    if (encoding < 0xc0) inline.always(setBytes(table, i, p + 2, p + size));
    else if (size === 2) inline.always(setInteger(table, i, encoding - 0xf1));
    else inline.always(setSigned(table, i, base, p + 2, size - 2));
    previous = size;
    p += size;
  }
  store<i32>(RESULT, p);
  store<i32>(RESULT, previous, 4);
  return i;
}

export function addListpackElements(table: i32, base: i32, i: i32, p: i32, last: i32): i32 {
  for (; i < TABLE_ROWS; i++) {
    const first = i32(load<u8>(base + p));
    const size = i32(load<u8>(first, LISTPACK_SIZES));
    if (((size - 1) | (last - p - size - 1) | -(load<u8>(base + p + size) ^ size)) < 0) break;
    if (first >> 6 === 2) inline.always(setBytes(table, i, p + 1, p + size));
    else if (first < 0xe0) {
      const int13 = (((first << 8) | load<u8>(base + p, 1)) << 19) >> 19;
      inline.always(setInteger(table, i, select(first, int13, first < 0x80)));
    } else inline.always(setSigned(table, i, base, p + 1, size - 1));
    p += size + 1;
  }
  store<i32>(RESULT, p);
  return i;
}

// Row `i` of an `Entries` table, which lies column after column: number, start, end, kind.
import { BYTES, INT64, INTEGER } from "../src/core/bytes/entry-kinds";
import { TABLE_ROWS } from "../src/core/kernel/layout";

export function numberOf(table: i32, i: i32): f64 {
  return load<f64>(table + 8 * i);
}

export function startOf(table: i32, i: i32): i32 {
  return load<i32>(table + 4 * i, 8 * TABLE_ROWS);
}

export function endOf(table: i32, i: i32): i32 {
  return load<i32>(table + 4 * i, 12 * TABLE_ROWS);
}

export function kindOf(table: i32, i: i32): i32 {
  return load<u8>(table + i, 16 * TABLE_ROWS);
}

export function setBytes(table: i32, i: i32, start: i32, end: i32): void {
  store<i32>(table + 4 * i, start, 8 * TABLE_ROWS);
  store<i32>(table + 4 * i, end, 12 * TABLE_ROWS);
  store<u8>(table + i, BYTES, 16 * TABLE_ROWS);
}

export function setNumber(table: i32, i: i32, kind: i32, value: f64): void {
  store<f64>(table + 8 * i, value);
  store<u8>(table + i, kind, 16 * TABLE_ROWS);
}

export function setInteger(table: i32, i: i32, value: i32): void {
  inline.always(setNumber(table, i, INTEGER, f64(value)));
}

/** `at` is the place of the integer's eight bytes. */
export function setInt64(table: i32, i: i32, at: i32, value: i64): void {
  inline.always(setNumber(table, i, select(INTEGER, INT64, abs(f64(value)) <= f64.MAX_SAFE_INTEGER), f64(value)));
  store<i32>(table + 4 * i, at, 8 * TABLE_ROWS);
}

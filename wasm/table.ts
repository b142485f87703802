// Row `i` of an `Entries` table, which has room for `rows` and lies column after column: number, start, end, kind.

export function numberOf(table: i32, i: i32): f64 {
  return load<f64>(table + 8 * i);
}

export function startOf(table: i32, rows: i32, i: i32): i32 {
  return load<i32>(table + 8 * rows + 4 * i);
}

export function endOf(table: i32, rows: i32, i: i32): i32 {
  return load<i32>(table + 12 * rows + 4 * i);
}

export function kindOf(table: i32, rows: i32, i: i32): i32 {
  return load<u8>(table + 16 * rows + i);
}

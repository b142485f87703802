// Loads and stores at any address. The JavaScript translation has no SIMD, and needs the alignment of 1 to be stated.

export function load32(at: i32): u32 {
  return load<u32>(at, 0, 1);
}

export function load64(at: i32): u64 {
  return load<u64>(at, 0, 1);
}

export function store32(at: i32, word: u32): void {
  store<u32>(at, word, 0, 1);
}

export function store64(at: i32, word: u64): void {
  store<u64>(at, word, 0, 1);
}

export function copy16(to: i32, from: i32): void {
  if (ASC_FEATURE_SIMD) v128.store(to, v128.load(from));
  else for (let i = 0; i < 16; i++) store<u8>(to + i, load<u8>(from + i));
}

/** Makes a 64-bit constant from halves, as the linter would refuse one literal as an inexact number. */
export function wide(high: u32, low: u32): u64 {
  return (u64(high) << 32) | u64(low);
}

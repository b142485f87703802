// What an entry of `Entries` can be. `wasm/` compiles this file too.

/** `bytes` from `start` to `end`. */
export const BYTES = 0;
/** A safe integer in `number`. */
export const INTEGER = 1;
/** An integer beyond 2^53: eight little-endian bytes at `start`. */
export const INT64 = 2;
/** A score in `number`. */
export const DOUBLE = 3;
/** Stands for an expiry or another attribute that is absent. */
export const NONE = 4;

/** The entries of one key in `Visitor.stringKeys`. */
export const STRING_KEY_WIDTH = 5;

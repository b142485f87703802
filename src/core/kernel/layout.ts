/**
 * The kernel's memory. `wasm/` compiles this file too, so it holds only constants.
 *
 *   tables | results | digits | snippets | powers | input | output | quotient | entries | room | room | room | room
 *
 * The kernel moves many bytes at a time, so it may read and write up to `OVERSHOOT` past any range it is given.
 */

/** In order: 16 tables of 256 u64, a letter for each byte, 64 digits, 16 lanes for each byte, and 8,192 i32. */
export const CRC_TABLES = 0;
export const SHORT_ESCAPES = 0x8000;
export const BASE64_DIGITS = 0x8100;
export const ESCAPE_LANES = 0x9000;
export const LAST_SEEN = 0xa000;
/** A byte for each encoding byte: the size of such an entry, or 0 if the kernel leaves it to the codec. */
export const ZIPLIST_SIZES = 0x8200;
export const LISTPACK_SIZES = 0x8300;

/** Eight bytes, for a result that is not returned. */
export const RESULT = 0x12000;
export const DIGITS = 0x12040;

/** The bytes of one row of `Entries`. The table lies column after column: number, start, end, kind. */
export const ENTRY_SIZE = 17;
/** Every table in this memory has this many rows, so that its columns lie at fixed distances. */
export const TABLE_ROWS = 1 << 15;
export const TABLE_SIZE = TABLE_ROWS * ENTRY_SIZE;

/** The fixed pieces of text that JSON records are made of. */
export const SNIPPETS = 0x16000;
export const SNIPPETS_SIZE = 0x6000;
/** The leading 128 bits of each power of ten that a double can need, and the scratch space to compute them. */
export const POWERS_OF_TEN = 0x1d000;

/** Bytes that lie outside this memory pass through here, a piece at a time. */
export const INPUT = 0x20000;
export const INPUT_SIZE = 0x40000;
export const OUTPUT = 0x70000;
export const OUTPUT_SIZE = 0x80000;

/** The CRC's scratch space, which lets it take this many bytes in a call. The 4 KiB before it stay zero. */
export const QUOTIENT = 0xf2000;
export const QUOTIENT_SIZE = 0xd000;

/** Rows of a table outside this memory are copied here. */
export const ENTRIES = 0x100000;

/**
 * Rooms are lent to buffers, which the kernel then works on in place. A page costs nothing until it is touched. The
 * whole memory stays below 32 MB, as from that size on V8 starts with a full collection.
 */
export const ROOMS = 0x190000;
export const ROOM_SIZE = 0x790000;
export const ROOM_COUNT = 4;
export const MEMORY_SIZE = ROOMS + ROOM_COUNT * ROOM_SIZE;

export const OVERSHOOT = 64;

/** The marks that `screen` gives a string. */
export const MAY_MATCH = 1;
export const MAY_HAVE_ESCAPES = 2;
export const MAY_BE_BASE64 = 4;
export const MAY_BE_BINARY = 8;
export const MAY_BE_DIGITS = 16;
export const ALL_MARKS = 31;

/** The size of an empty zlib stream. No wrapper is shorter, so `screen` does not mark shorter bytes as binary. */
export const SHORTEST_WRAPPED = 8;
/** The longest prefix that a client is taken to write before a stream with magic bytes, or a serialised object. */
export const MAX_PREFIX = 64;
/** The same, before a bare block. */
export const MAX_BLOCK_PREFIX = 16;
/** The fewest hex digits that are read as bytes. A SHA-256 has fewer, and so is left alone. */
export const SHORTEST_HEX = 66;
/** The fewest characters that are read as a list of bytes in decimal. */
export const SHORTEST_NUMBERS = 48;

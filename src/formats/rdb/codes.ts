/** The numbers that `rdb.h` gives to opcodes and value types. Those that only `dialects.ts` needs are there. */

export const OPCODE = {
  hashTemplate: 242,
  keyMeta: 243,
  slotInfo: 244,
  function2: 245,
  functionPreGa: 246,
  moduleAux: 247,
  idle: 248,
  freq: 249,
  aux: 250,
  resizeDb: 251,
  expireTimeMs: 252,
  expireTime: 253,
  selectDb: 254,
  eof: 255,
} as const;

export const TYPE = {
  string: 0,
  list: 1,
  set: 2,
  zset: 3,
  hash: 4,
  zset2: 5,
  module2: 7,
  hashZipmap: 9,
  listZiplist: 10,
  setIntset: 11,
  zsetZiplist: 12,
  hashZiplist: 13,
  listQuicklist: 14,
  streamListpacks: 15,
  hashListpack: 16,
  zsetListpack: 17,
  listQuicklist2: 18,
  streamListpacks2: 19,
  setListpack: 20,
  streamListpacks3: 21,
  valkeyHash2: 22,
  hashMetadata: 24,
  hashListpackEx: 25,
  streamListpacks4: 26,
  streamListpacks5: 27,
  array: 28,
} as const;

/** The revisions of a stream, from the first. */
export const STREAM_TYPES = [
  TYPE.streamListpacks,
  TYPE.streamListpacks2,
  TYPE.streamListpacks3,
  TYPE.streamListpacks4,
  TYPE.streamListpacks5,
];

/** The size of the magic word and the version together. */
export const MAGIC_SIZE = 9;
export const FIRST_VERSION_WITH_CHECKSUM = 5;

/** Where a magic word and its version stand in `text`, which has a character for each byte; -1 if nowhere. */
export function findMagic(text: string): number {
  return text.search(/REDIS\d{4}|VALKEY\d{3}/);
}

export function startsWithMagic(text: string): boolean {
  return findMagic(text.slice(0, MAGIC_SIZE)) === 0;
}

/** Redis keeps a field's expiry in 48 bits. */
export const MAX_FIELD_EXPIRY = 2 ** 48 - 1;

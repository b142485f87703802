/** Redis Cluster's hash slots: CRC-16 (XMODEM) of the key, or of its first non-empty `{tag}`, modulo 16384. */
import { uint32BigEndianAt } from "../bytes/unsigned.js";
import { UsageError } from "../faults/fault.js";

export const SLOT_COUNT = 16384;

/** Table k holds the CRC of each byte followed by k zeros, so that four bytes take one step. */
const CRC16 = Uint16Array.from({ length: 4 * 256 }, (_, at) => {
  let crc = (at & 0xff) << 8;
  for (let bit = 0; bit < 8 + 8 * (at >> 8); bit++) crc = (crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0);
  return crc;
});

export function hashTagOf(key: Uint8Array, length: number): [start: number, end: number] | undefined {
  let open = 0;
  while (open < length && key[open] !== 0x7b) open++;
  let close = open + 1;
  while (close < length && key[close] !== 0x7d) close++;
  return close < length && close > open + 1 ? [open + 1, close] : undefined;
}

/** Adds four bytes to a CRC, the highest first. */
function addWord(crc: number, word: number): number {
  const rest = CRC16[256 + ((word >> 8) & 0xff)] ^ CRC16[word & 0xff];
  return rest ^ CRC16[768 + ((crc >> 8) ^ (word >>> 24))] ^ CRC16[512 + ((crc ^ (word >> 16)) & 0xff)];
}

export function keySlot(key: Uint8Array, length = key.length, tag = hashTagOf(key, length)): number {
  let crc = 0;
  let i = tag ? tag[0] : 0;
  const end = tag ? tag[1] : length;
  for (; i + 4 <= end; i += 4) crc = addWord(crc, uint32BigEndianAt(key, i));
  for (; i < end; i++) crc = ((crc << 8) & 0xffff) ^ CRC16[(crc >> 8) ^ key[i]];
  return crc & (SLOT_COUNT - 1);
}

/** `keySlot` in one pass, for a name in a buffer with `SLACK`. Returns -1 if the name has a `{`, and so may have a tag. */
export function untaggedSlot(name: DataView, length: number): number {
  // Leading zeros do not change this CRC, so the first word is filled up with them.
  const odd = length & 3;
  let word = odd === 0 ? 0 : (name.getInt32(0) >> (32 - 8 * odd)) & ~(-1 << (8 * odd));
  let crc = 0;
  let braces = 0;
  for (let at = odd; at <= length; word = name.getInt32(at), at += 4) {
    crc = addWord(crc, word);
    braces |= ((word ^ 0x7b7b7b7b) - 0x01010101) & ~(word ^ 0x7b7b7b7b);
  }
  return braces & 0x80808080 ? -1 : crc & (SLOT_COUNT - 1);
}

/** A flag for each slot, from text such as `0-5460,9000`. */
export function parseSlots(text: string): Uint8Array {
  const slots = new Uint8Array(SLOT_COUNT);
  for (const part of text.split(",")) {
    const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(part.trim()) ?? [];
    if (!(Number(first) <= Number(last) && Number(last) < SLOT_COUNT)) {
      throw new UsageError(`${JSON.stringify(part)} is no slot range; write it as 0-5460, with slots up to 16383`);
    }
    slots.fill(1, Number(first), Number(last) + 1);
  }
  return slots;
}

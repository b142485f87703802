/** Redis Cluster's hash slots: CRC-16 (XMODEM) of the key, or of its first non-empty `{tag}`, modulo 16384. */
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
  if (open === length) return undefined;
  let close = open + 1;
  while (close < length && key[close] !== 0x7d) close++;
  return close < length && close > open + 1 ? [open + 1, close] : undefined;
}

export function keySlot(key: Uint8Array, length = key.length, tag = hashTagOf(key, length)): number {
  let crc = 0;
  let i = tag ? tag[0] : 0;
  const end = tag ? tag[1] : length;
  for (; i + 4 <= end; i += 4) {
    const rest = CRC16[256 + key[i + 2]] ^ CRC16[key[i + 3]];
    crc = rest ^ CRC16[768 + ((crc >> 8) ^ key[i])] ^ CRC16[512 + ((crc & 0xff) ^ key[i + 1])];
  }
  for (; i < end; i++) crc = ((crc << 8) & 0xffff) ^ CRC16[(crc >> 8) ^ key[i]];
  return crc & (SLOT_COUNT - 1);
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

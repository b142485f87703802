/** Redis Cluster's hash slots: CRC-16 (XMODEM) of the key, or of its first non-empty `{tag}`, modulo 16384. */
import { UsageError } from "../faults/fault.js";

export const SLOT_COUNT = 16384;

const CRC16 = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8;
  for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0);
  return crc;
});

/** Where the name's hash tag starts and ends, if it has one. */
export function hashTagOf(key: Uint8Array, length: number): [start: number, end: number] | undefined {
  let open = 0;
  while (open < length && key[open] !== 0x7b) open++;
  let close = open + 1;
  while (close < length && key[close] !== 0x7d) close++;
  return close < length && close > open + 1 ? [open + 1, close] : undefined;
}

export function keySlot(key: Uint8Array, length = key.length, tag = hashTagOf(key, length)): number {
  let crc = 0;
  for (let i = tag ? tag[0] : 0, end = tag ? tag[1] : length; i < end; i++) {
    crc = ((crc << 8) & 0xffff) ^ CRC16[(crc >> 8) ^ key[i]];
  }
  return crc % SLOT_COUNT;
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

/**
 * CRC-64 as Redis uses it: the Jones polynomial, reflected, starting from 0, with no final XOR.
 *
 *   "123456789"  ->  e9c6d914c4b8d9ca, stored little-endian
 *
 * So the CRC of some bytes followed by their stored checksum is 0, and stays 0 over any zero padding.
 */
import { addressOf, copyIn, kernel, memoryView } from "../kernel/kernel.js";
import { CRC_TABLES, INPUT, QUOTIENT_SIZE, RESULT } from "../kernel/layout.js";
import { viewOf } from "./text.js";

const halves = (at: number): Int32Array =>
  Int32Array.from({ length: 256 }, (_, byte) => memoryView.getInt32(CRC_TABLES + 8 * byte + at, true));

/** The low and the high 32 bits of the CRC of each byte value. */
export const CRC_LOW = halves(0);
export const CRC_HIGH = halves(4);

/** The bytes to copy into the kernel at a time: few enough to stay in the first-level cache, beside the tables. */
const PIECE = 1 << 14;

export class Crc64 {
  low = 0;
  high = 0;

  update(bytes: Uint8Array, start = 0, end = bytes.length): this {
    memoryView.setInt32(RESULT, this.low, true);
    memoryView.setInt32(RESULT + 4, this.high, true);
    const address = end - start > PIECE ? addressOf(viewOf(bytes)) : -1;
    const piece = address < 0 ? PIECE : QUOTIENT_SIZE;
    for (let at = start; at < end; at += piece) {
      const stop = Math.min(end, at + piece);
      if (address < 0) copyIn(bytes, at, stop, INPUT);
      const from = address < 0 ? INPUT : address + at;
      kernel.crc64(from, from + stop - at);
    }
    this.low = memoryView.getInt32(RESULT, true);
    this.high = memoryView.getInt32(RESULT + 4, true);
    return this;
  }

  get isZero(): boolean {
    return (this.low | this.high) === 0;
  }

  /** The eight bytes as a file stores them. */
  digest(): Buffer {
    const bytes = Buffer.allocUnsafe(8);
    bytes.writeInt32LE(this.low, 0);
    bytes.writeInt32LE(this.high, 4);
    return bytes;
  }
}

/**
 * CRC-64 as Redis uses it: the Jones polynomial, reflected, starting from 0, with no final XOR.
 *
 *   "123456789"  ->  e9c6d914c4b8d9ca, stored little-endian
 *
 * So the CRC of some bytes followed by their stored checksum is 0, and stays 0 over any zero padding.
 */

const POLYNOMIAL_LOW = 0xac4bc9b5 | 0;
const POLYNOMIAL_HIGH = 0x95ac9329 | 0;

export const CRC_LOW = new Int32Array(256);
export const CRC_HIGH = new Int32Array(256);
for (let byte = 0; byte < 256; byte++) {
  let low = byte;
  let high = 0;
  for (let bit = 0; bit < 8; bit++) {
    const mask = -(low & 1);
    low = ((low >>> 1) | (high << 31)) ^ (POLYNOMIAL_LOW & mask);
    high = (high >>> 1) ^ (POLYNOMIAL_HIGH & mask);
  }
  CRC_LOW[byte] = low;
  CRC_HIGH[byte] = high;
}

export class Crc64 {
  low = 0;
  high = 0;

  update(bytes: Uint8Array, start = 0, end = bytes.length): this {
    let { low, high } = this;
    for (let i = start; i < end; i++) {
      const index = (low ^ bytes[i]) & 0xff;
      low = ((low >>> 8) | (high << 24)) ^ CRC_LOW[index];
      high = (high >>> 8) ^ CRC_HIGH[index];
    }
    this.low = low;
    this.high = high;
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

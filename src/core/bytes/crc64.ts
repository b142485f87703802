/**
 * CRC-64 as Redis uses it: the Jones polynomial, reflected, starting from 0, with no final XOR.
 *
 *   "123456789"  ->  e9c6d914c4b8d9ca, stored little-endian
 *
 * So the CRC of some bytes followed by their stored checksum is 0, and stays 0 over any zero padding.
 */
import { CRC64_KERNEL } from "#kernel";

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

/** The loop of `wasm/crc64.ts`. */
interface Kernel {
  state: Int32Array;
  input: Uint8Array;
  update(size: number): void;
}

/** Loading the kernel takes as long as summing this much without it; and a shorter piece is not worth a call. */
const KERNEL_AFTER = 1 << 16;
const KERNEL_FROM = 64;

let summed = 0;
let kernel: Kernel | null | undefined;

function loadKernel(): Kernel | null {
  try {
    const { Instance, Module } = Reflect.get(globalThis, "WebAssembly");
    const { exports } = new Instance(new Module(Buffer.from(CRC64_KERNEL, "base64")));
    const { buffer } = exports.memory;
    const input = new Uint8Array(buffer, exports.INPUT.value, exports.INPUT_SIZE.value);
    return { state: new Int32Array(buffer, exports.STATE.value, 2), input, update: exports.update };
  } catch {
    // Without WebAssembly (--jitless, a small address space, a content policy) the loop below does it all.
    return null;
  }
}

export class Crc64 {
  low = 0;
  high = 0;

  update(bytes: Uint8Array, start = 0, end = bytes.length): this {
    if (kernel === undefined) {
      summed += end - start;
      if (summed > KERNEL_AFTER) kernel = loadKernel();
    }
    if (kernel && end - start >= KERNEL_FROM)
      start = this.updateBlocks(kernel, bytes, start, end - ((end - start) % 16));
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

  private updateBlocks({ state, input, update }: Kernel, bytes: Uint8Array, start: number, end: number): number {
    state[0] = this.low;
    state[1] = this.high;
    for (let at = start; at < end; at += input.length) {
      const size = Math.min(input.length, end - at);
      input.set(new Uint8Array(bytes.buffer, bytes.byteOffset + at, size));
      update(size);
    }
    this.low = state[0];
    this.high = state[1];
    return end;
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

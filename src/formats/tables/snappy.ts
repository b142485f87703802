import { snappyCompress } from "hyparquet-writer/src/snappy.js";
import { snappyCompressor } from "hysnappy";

let compress: ((bytes: Uint8Array) => Uint8Array) | undefined;

/** By WebAssembly where that can run. */
export function snappy(bytes: Uint8Array): Uint8Array {
  try {
    compress ??= snappyCompressor();
  } catch {
    compress = snappyCompress;
  }
  // The slower one takes a view of each literal, which for a Buffer is slower still.
  return compress(new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length));
}

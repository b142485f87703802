import { SHORTEST_HEX, SHORTEST_NUMBERS } from "../../core/kernel/layout.js";

/**
 * Bytes that a text spells in digits:
 *
 *   hex       1f8b
 *   decimal   31,139     or signed, as in Java: 31, -117     or as the JSON of a Uint8Array: "0":31,"1":139
 */

const [SPACE, QUOTE, COMMA, MINUS, COLON] = Buffer.from(' ",-:');

/** The value of each hex digit, and -1 for other bytes. */
export const HEX = Int32Array.from({ length: 256 }, (_, byte) =>
  "0123456789abcdef".indexOf(String.fromCharCode(byte).toLowerCase()),
);

/** The decimal number at `at`, and its end. If no digit is there, the end is `at`. */
export function decimalAt(bytes: Buffer, at: number): { number: number; end: number } {
  let number = 0;
  while (at < bytes.length && bytes[at] >= 0x30 && bytes[at] <= 0x39) number = 10 * number + bytes[at++] - 0x30;
  return { number, end: at };
}

/** Measures the list of bytes at `at`, and writes them to `out` if that is given. */
function readList(bytes: Buffer, at: number, out?: Buffer): { size: number; end: number } {
  let size = 0;
  let end = at;
  while (at < bytes.length) {
    if (bytes[at] === QUOTE) {
      const index = decimalAt(bytes, at + 1);
      if (index.number !== size || bytes[index.end] !== QUOTE || bytes[index.end + 1] !== COLON) break;
      at = index.end + 2;
    }
    const isNegative = bytes[at] === MINUS;
    const start = isNegative ? at + 1 : at;
    const item = decimalAt(bytes, start);
    if (item.end === start || item.number > 255) break;
    if (out) out[size] = isNegative ? -item.number : item.number;
    size++;
    end = item.end;
    if (bytes[end] !== COMMA) break;
    at = bytes[end + 1] === SPACE ? end + 2 : end + 1;
  }
  return { size, end };
}

export interface DigitRun {
  format: "hex" | "decimal";
  start: number;
  end: number;
  /** The number of bytes that the digits stand for. */
  size: number;
}

/** The next digits from `at` on that are enough to be taken for data. */
export function nextDigits(bytes: Buffer, at: number): DigitRun | undefined {
  for (; at < bytes.length; at++) {
    const start = at;
    while (at < bytes.length && HEX[bytes[at]] >= 0) at++;
    if (at - start >= SHORTEST_HEX) return { format: "hex", start, end: at, size: (at - start) >> 1 };
    if (at === start || (bytes[at] !== COMMA && bytes[at] !== QUOTE)) continue;
    const first = bytes[start - 1] === (bytes[at] === QUOTE ? QUOTE : MINUS) ? start - 1 : start;
    const { size, end } = readList(bytes, first);
    if (end - first >= SHORTEST_NUMBERS) return { format: "decimal", start: first, end, size };
    at = Math.max(at, end);
  }
  return undefined;
}

export function fromDigits(bytes: Buffer, { format, start, end, size }: DigitRun): Buffer {
  if (format === "hex") return Buffer.from(bytes.toString("latin1", start, end), "hex");
  const out = Buffer.allocUnsafe(size);
  readList(bytes, start, out);
  return out;
}

/**
 * Other spellings of bytes and of text: base64, Latin-1, Kryo's strings and UTF-16. See also `escapes.ts` and
 * `../digits.ts`.
 */

import { platform } from "../../../core/platform.js";
import { isSurelyText } from "../looks.js";

/** Nine bytes. A shorter word is far more often a word. `wasm/screen.ts` looks for the same length. */
export const SHORTEST_BASE64 = 12;
/** Ruby, MIME and PEM break lines after 60, 76 and 64 characters. */
const SHORTEST_LINE = 60;
const [DIGIT, CAPITAL, NOT_HEX] = [1, 2, 4];
const KINDS = Uint8Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  if (!/[\w+/-]/.test(character)) return 0;
  return DIGIT | (/[A-Z]/.test(character) ? CAPITAL : 0) | (/[g-z]/i.test(character) ? NOT_HEX : 0);
});

/**
 * The next stretch from `at` on that may be base64, in either alphabet. It must have a capital and a letter after F.
 * Base64 nearly always has both, and numbers, hex and most identifiers do not.
 */
export function nextBase64(bytes: Buffer, at: number): { start: number; end: number } | undefined {
  const { length } = bytes;
  while (at < length) {
    while (at < length && KINDS[bytes[at]] === 0) at++;
    const start = at;
    let kinds = 0;
    for (let line = at; ; line = at) {
      while (at < length && KINDS[bytes[at]] !== 0) kinds |= KINDS[bytes[at++]];
      if (at - line < SHORTEST_LINE || (at - line) % 4 !== 0) break;
      const lineFeed = bytes[at] === 0x0d ? at + 1 : at;
      if (bytes[lineFeed] !== 0x0a) break;
      // YAML indents the lines.
      for (at = lineFeed + 1; bytes[at] === 0x20; ) at++;
    }
    while (at < length && bytes[at] === 0x3d) at++;
    if (at - start >= SHORTEST_BASE64 && kinds === (DIGIT | CAPITAL | NOT_HEX)) return { start, end: at };
  }
  return undefined;
}

export const fromBase64 = (bytes: Buffer, start: number, end: number): Buffer =>
  Buffer.from(bytes.toString("latin1", start, end), "base64");

/**
 * A program that takes bytes for Latin-1 text stores each byte from 80 on as two of UTF-8. That shows in the characters
 * 80 to 9f, which real text does not have.
 */
export function holdsLatin1Bytes(bytes: Buffer): boolean {
  if (!platform.isUtf8(bytes)) return false;
  for (let at = 0; at + 1 < bytes.length; at++) if (bytes[at] === 0xc2 && bytes[at + 1] < 0xa0) return true;
  return false;
}

/** Makes one byte of each character below 256. Other characters stay. */
export function fromLatin1Bytes(bytes: Buffer): Buffer {
  const out = Buffer.allocUnsafe(bytes.length);
  let to = 0;
  for (let at = 0; at < bytes.length; at++)
    out[to++] = bytes[at] >> 1 === 0x61 ? (bytes[at] << 6) | (bytes[++at] & 63) : bytes[at];
  return out.subarray(0, to);
}

/**
 * Kryo marks the end of an ASCII string by setting the top bit of its last character. This gives a copy without the
 * marks.
 */
export function withoutEndMarks(bytes: Buffer): Buffer {
  const out = Buffer.from(bytes);
  for (let at = 1; at < bytes.length; at++) if (bytes[at - 1] >= 0x20 && bytes[at - 1] < 0x7f) out[at] &= 0x7f;
  return out;
}

/** The byte order, if the bytes have a mark of UTF-16, or start with units of which a good part are ASCII. */
export function utf16Order(bytes: Buffer): "little" | "big" | undefined {
  if (bytes.length < 8 || bytes.length % 2 !== 0) return undefined;
  if (bytes[0] + bytes[1] === 0x1fd) return bytes[0] === 0xff ? "little" : "big";
  const end = Math.min(bytes.length, 128);
  let [little, big] = [0, 0];
  for (let i = 0; i < end; i += 2) {
    if (bytes[i + 1] === 0 && bytes[i] >= 0x20 && bytes[i] < 0x7f) little++;
    else if (bytes[i] === 0 && bytes[i + 1] >= 0x20 && bytes[i + 1] < 0x7f) big++;
  }
  return Math.max(little, big) < Math.max(4, end / 8) ? undefined : little >= big ? "little" : "big";
}

/** Whether four ASCII characters in UTF-16 follow one another anywhere. */
export function holdsUtf16(bytes: Buffer): boolean {
  const isUnit = (at: number): boolean => bytes[at] === 0 && bytes[at + 1] >= 0x20 && bytes[at + 1] < 0x7f;
  // Four units span eight bytes, so every eighth pair of bytes has one of their zeros.
  for (let pair = 0; pair + 1 < bytes.length; pair += 8) {
    const at = bytes[pair] === 0 ? pair : pair + 1;
    if (!isUnit(at)) continue;
    let [from, to] = [at, at + 2];
    while (to - from < 8 && isUnit(to)) to += 2;
    while (to - from < 8 && isUnit(from - 2)) from -= 2;
    if (to - from === 8) return true;
  }
  return false;
}

/** As UTF-8, and whether that is surely the text that was meant. */
export function fromUtf16(bytes: Buffer, order: "little" | "big"): { text: Buffer; sure: boolean } {
  const string = (order === "little" ? bytes : Buffer.from(bytes).swap16()).toString("utf16le").replace(/^\ufeff/, "");
  const text = Buffer.from(string);
  // Almost any two bytes are some character, so half of the start must be from the first alphabets.
  const start = string.slice(0, 64);
  const familiar = 2 * start.replace(/[^\t-\u06ff]/g, "").length >= start.length;
  return { text, sure: familiar && string.isWellFormed() && isSurelyText(text) && /[a-z]{3}|\d{3}/.test(start) };
}

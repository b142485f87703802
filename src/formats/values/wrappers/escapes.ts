import { HEX } from "../digits.js";

/** The escapes that a search undoes: JSON's `\u00e9` and `\n`, the `\xe9` of string literals, and a URL's `%e9`. */

const [BACKSLASH, PERCENT] = [0x5c, 0x25];
const SHORT_ESCAPES = Uint8Array.from({ length: 256 }, (_, byte) =>
  `"'\\/\b\f\n\r\t`.charCodeAt(`"'\\/bfnrt`.indexOf(String.fromCharCode(byte))),
);

/** The code unit of a `\uXXXX` at `at`, or a negative number. */
function unitAt(bytes: Buffer, at: number, end: number): number {
  if (at + 6 > end || bytes[at] !== BACKSLASH || bytes[at + 1] !== 0x75) return -1;
  return (HEX[bytes[at + 2]] << 12) | (HEX[bytes[at + 3]] << 8) | (HEX[bytes[at + 4]] << 4) | HEX[bytes[at + 5]];
}

/** The byte of two hex digits at `at`, or a negative number. */
const byteAt = (bytes: Buffer, at: number): number =>
  at + 2 <= bytes.length ? (HEX[bytes[at]] << 4) | HEX[bytes[at + 1]] : -1;

const isByteEscape = (bytes: Buffer, at: number): boolean => bytes[at + 1] === 0x78 && byteAt(bytes, at + 2) >= 0;

/**
 * The place of the next `sign` from `at` on, or -1. `indexOf` is fast over long gaps, but costs too much for short
 * ones.
 */
function nextSign(bytes: Buffer, sign: number, at: number): number {
  for (const end = Math.min(bytes.length, at + 8); at < end; at++) if (bytes[at] === sign) return at;
  return bytes.indexOf(sign, at);
}

export function hasEscapes(bytes: Buffer): boolean {
  for (
    let at = nextSign(bytes, BACKSLASH, 0);
    at >= 0 && at + 1 < bytes.length;
    at = nextSign(bytes, BACKSLASH, at + 1)
  )
    if (SHORT_ESCAPES[bytes[at + 1]] || unitAt(bytes, at, bytes.length) >= 0 || isByteEscape(bytes, at)) return true;
  return false;
}

/**
 * Undoes one round of JSON's escapes and of `\xff` in place, and returns the bytes that are left. Other backslashes
 * stay.
 */
export function undoEscapes(bytes: Buffer): Buffer {
  const end = bytes.length;
  let to = 0;
  for (let at = 0; at < end; ) {
    if (bytes[at] !== BACKSLASH) bytes[to++] = bytes[at++];
    else if (SHORT_ESCAPES[bytes[at + 1]]) {
      bytes[to++] = SHORT_ESCAPES[bytes[at + 1]];
      at += 2;
    } else if (isByteEscape(bytes, at)) {
      bytes[to++] = byteAt(bytes, at + 2);
      at += 4;
    } else {
      let point = unitAt(bytes, at, end);
      if (point < 0) {
        bytes[to++] = bytes[at++];
        continue;
      }
      at += 6;
      const low = point >> 10 === 0x36 ? unitAt(bytes, at, end) : -1;
      if (low >> 10 === 0x37) {
        point = 0x10000 + ((point & 0x3ff) << 10) + (low & 0x3ff);
        at += 6;
      }
      let more = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
      bytes[to++] = more === 0 ? point : (0xff80 >> more) | (point >> (6 * more));
      while (more-- > 0) bytes[to++] = 0x80 | ((point >> (6 * more)) & 63);
    }
  }
  return bytes.subarray(0, to);
}

export function hasPercentEscapes(bytes: Buffer): boolean {
  for (let at = nextSign(bytes, PERCENT, 0); at >= 0; at = nextSign(bytes, PERCENT, at + 1))
    if (byteAt(bytes, at + 1) >= 0) return true;
  return false;
}

/** As `undoEscapes`, for the `%40` of URLs and cookies. */
export function undoPercentEscapes(bytes: Buffer): Buffer {
  let to = 0;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] === PERCENT ? byteAt(bytes, at + 1) : -1;
    bytes[to++] = byte < 0 ? bytes[at] : byte;
    if (byte >= 0) at += 2;
  }
  return bytes.subarray(0, to);
}

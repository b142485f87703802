/** The ways in which text spells other bytes: base64, JSON's escapes and UTF-16. */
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
      at = lineFeed + 1;
    }
    while (at < length && bytes[at] === 0x3d) at++;
    if (at - start >= SHORTEST_BASE64 && kinds === (DIGIT | CAPITAL | NOT_HEX)) return { start, end: at };
  }
  return undefined;
}

export const fromBase64 = (bytes: Buffer, start: number, end: number): Buffer =>
  Buffer.from(bytes.toString("latin1", start, end), "base64");

const BACKSLASH = 0x5c;
const SHORT_ESCAPES = Uint8Array.from({ length: 256 }, (_, byte) =>
  '"\\/\b\f\n\r\t'.charCodeAt('"\\/bfnrt'.indexOf(String.fromCharCode(byte))),
);
const HEX = Int32Array.from({ length: 256 }, (_, byte) =>
  "0123456789abcdef".indexOf(String.fromCharCode(byte).toLowerCase()),
);

/** The code unit of a `\uXXXX` at `at`, or a negative number. */
function unitAt(bytes: Buffer, at: number, end: number): number {
  if (at + 6 > end || bytes[at] !== BACKSLASH || bytes[at + 1] !== 0x75) return -1;
  return (HEX[bytes[at + 2]] << 12) | (HEX[bytes[at + 3]] << 8) | (HEX[bytes[at + 4]] << 4) | HEX[bytes[at + 5]];
}

export function hasEscapes(bytes: Buffer): boolean {
  for (let at = bytes.indexOf(BACKSLASH); at >= 0 && at + 1 < bytes.length; at = bytes.indexOf(BACKSLASH, at + 1))
    if (SHORT_ESCAPES[bytes[at + 1]] || unitAt(bytes, at, bytes.length) >= 0) return true;
  return false;
}

/** Undoes one round of JSON's escapes in place, and returns the bytes that are left. Other backslashes stay. */
export function undoEscapes(bytes: Buffer): Buffer {
  const end = bytes.length;
  let to = 0;
  for (let at = 0; at < end; ) {
    if (bytes[at] !== BACKSLASH) bytes[to++] = bytes[at++];
    else if (SHORT_ESCAPES[bytes[at + 1]]) {
      bytes[to++] = SHORT_ESCAPES[bytes[at + 1]];
      at += 2;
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

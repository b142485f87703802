/** What bytes look like, where no format says what they are. */
import { platform } from "../../core/platform.js";

export function isText(bytes: Buffer): boolean {
  for (let i = 0; i < bytes.length; i++) {
    const byte = bytes[i];
    if (byte < 0x20 && byte !== 0x09 && byte !== 0x0a && byte !== 0x0d && byte !== 0x1b) return false;
  }
  return platform.isUtf8(bytes);
}

/** Points for each byte that is usual in text: about the bits of evidence that the byte is not random. */
const SURPRISE = Uint8Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  return /[a-z0-9 .@]/.test(character) ? 3 : /[A-Z"',:/_{}+=-]/.test(character) ? 2 : 0;
});
const SAMPLE = 1 << 12;

/** Adds up the points near the start, for runs of at least `shortest` characters. Text scores about 3 a byte. */
export function wordScore(bytes: Buffer, shortest: number): number {
  const end = Math.min(bytes.length, SAMPLE);
  let [total, run, length] = [0, 0, 0];
  for (let i = 0; i <= end; i++) {
    const surprise = i < end ? SURPRISE[bytes[i]] : 0;
    if (surprise === 0 && length >= shortest) total += run;
    run = surprise === 0 ? 0 : run + surprise;
    length = surprise === 0 ? 0 : length + 1;
  }
  return total;
}

/**
 * Whether the bytes are text, and too long or too much like words to be so by chance. Fewer than one in a million
 * random strings pass.
 */
export const isSurelyText = (bytes: Buffer): boolean =>
  isText(bytes) && (bytes.length >= 24 || wordScore(bytes, 1) >= 30);

const counts = new Uint8Array(256);

/**
 * How many different bytes are near the start. If random bytes happen to decompress, the output mostly repeats a few
 * bytes.
 */
export function varietyOf(bytes: Buffer): number {
  let variety = 0;
  counts.fill(0);
  for (let i = 0, end = Math.min(bytes.length, SAMPLE); i < end; i++) {
    variety += 1 - counts[bytes[i]];
    counts[bytes[i]] = 1;
  }
  return variety;
}

/** Whether the words near the start are varied. One word or a few letters, repeated many times, do not count. */
function hasManyWords(bytes: Buffer): boolean {
  const words = [...new Set(bytes.toString("latin1", 0, SAMPLE).match(/[\w .@]{4,}/g))].join("");
  return words.length >= 18 && new Set(words).size >= 10;
}

/** Binary data with many words in it, as most serialised forms are. */
export const isWordy = (bytes: Buffer): boolean =>
  wordScore(bytes, 5) >= 54 + Math.min(bytes.length, SAMPLE) / 2 && hasManyWords(bytes);

/**
 * Counts the pairs of equal bytes. In random data that is one pair in 256; text, bitmaps and arrays of numbers have far
 * more.
 */
function isEvenlySpread(bytes: Buffer, start: number, size: number): boolean {
  let pairs = 0;
  let high = 0;
  let repeats = 0;
  counts.fill(0);
  for (let i = start, previous = -1; i < start + size; previous = bytes[i++]) {
    // A header may have a run of zeros, which must not hide the data after it.
    if (bytes[i] === previous) repeats++;
    else pairs += counts[bytes[i]]++;
    high += bytes[i] >> 7;
  }
  if (pairs > (1.5 * size * (size - 1)) / 512 + 8 || 5 * high < size || 8 * repeats > size) return false;
  // A short mix of text and numbers has few pairs too. It has more small letters than the one in ten of random data.
  let letters = 0;
  for (let byte = 0x61; byte <= 0x7a; byte++) letters += counts[byte];
  return letters <= size / 10 + 1.3 * Math.sqrt(size);
}

const WINDOW = 128;
const SHORTEST_TAIL = 48;

/** Whether some stretch has its bytes spread as evenly as compressed or encrypted data does. */
export function looksRandom(bytes: Buffer, start: number, end: number): boolean {
  const size = Math.min(WINDOW, end - start);
  for (let at = start; at + size < end; at += WINDOW / 2) if (isEvenlySpread(bytes, at, size)) return true;
  if (isEvenlySpread(bytes, end - size, size)) return true;
  // Up to half of a short value may be a header, so its second half is judged by itself too.
  const tail = Math.max(SHORTEST_TAIL, (end - start) >> 1);
  return tail < size && isEvenlySpread(bytes, end - tail, tail);
}

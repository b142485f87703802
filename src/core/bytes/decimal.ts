/** Numbers to and from decimal digits in a buffer, without making strings in the common cases. */

/** Integers are numbers while they are safe, and bigints beyond. */
export type Integer = number | bigint;

/** Room that `putInteger` and `putDouble` may need. */
export const MAX_DIGITS = 32;

const POWERS = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));
const DIGIT_PAIRS = Uint16Array.from({ length: 100 }, (_, pair) => 0x3030 + Math.floor(pair / 10) + ((pair % 10) << 8));
const INT64_LIMIT = 2n ** 63n;
const ZERO = 0x30;
const MINUS = 0x2d;
const POINT = 0x2e;

export function narrow(value: bigint): Integer {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : value;
}

/** Writes a safe integer and returns the position after it. */
export function putInteger(bytes: Uint8Array, at: number, value: number): number {
  if (value < 0) {
    bytes[at++] = MINUS;
    value = -value;
  }
  if (value < 1e9) return putDigits(bytes, at, value | 0, digitCount(value | 0));
  const high = Math.floor(value / 1e9) | 0;
  return putDigits(bytes, putDigits(bytes, at, high, digitCount(high)), (value - high * 1e9) | 0, 9);
}

/** Writes the little-endian int64 at `from`, which is beyond 2^53. */
export function putInt64(bytes: Uint8Array, at: number, source: DataView, from: number): number {
  let high = source.getInt32(from + 4, true);
  let low = source.getUint32(from, true);
  if (high < 0) {
    bytes[at++] = MINUS;
    high = low === 0 ? -high : -high - 1;
    low = -low >>> 0;
  }
  // This estimate is off by at most one, so what it leaves over is exact in 32 bits.
  let upper = Math.floor((high * 2 ** 32 + low) * 1e-8);
  let rest = (low - Math.imul(upper, 1e8)) | 0;
  if (rest < 0 || rest >= 1e8) {
    upper += rest < 0 ? -1 : 1;
    rest += rest < 0 ? 1e8 : -1e8;
  }
  const top = (upper / 1e8) | 0;
  if (top > 0) at = putDigits(bytes, at, top, digitCount(top));
  return putDigits(bytes, putDigits(bytes, at, (upper - top * 1e8) | 0, 8), rest, 8);
}

export function digitCount(value: number): number {
  if (value < 1e4) return value < 100 ? (value < 10 ? 1 : 2) : value < 1e3 ? 3 : 4;
  if (value < 1e8) return value < 1e6 ? (value < 1e5 ? 5 : 6) : value < 1e7 ? 7 : 8;
  let digits = 9;
  while (value >= POWERS[digits]) digits++;
  return digits;
}

function putDigits(bytes: Uint8Array, at: number, value: number, digits: number): number {
  let i = at + digits - 1;
  for (; i > at; i -= 2) {
    const rest = (value / 100) | 0;
    const pair = DIGIT_PAIRS[value - rest * 100];
    bytes[i - 1] = pair;
    bytes[i] = pair >> 8;
    value = rest;
  }
  if (i === at) bytes[at] = ZERO + value;
  return at + digits;
}

export function putAscii(bytes: Uint8Array, at: number, text: string): number {
  for (let i = 0; i < text.length; i++) bytes[at++] = text.charCodeAt(i);
  return at;
}

/** The shortest text that reads back as the same double, with Redis's words for the infinities. */
export function doubleText(value: number): string {
  if (value === Infinity) return "inf";
  if (value === -Infinity) return "-inf";
  return Object.is(value, -0) ? "-0" : String(value);
}

/** A double as Redis prints it from 7.2 on, which takes to an exponent at other sizes than JavaScript. */
export function d2string(value: number): string {
  if (Number.isNaN(value)) return "nan";
  if (value === 0 || !Number.isFinite(value)) return doubleText(value);
  if (Number.isInteger(value) && Math.abs(value) <= 2 ** 62) return String(BigInt(value));
  const scientific = value.toExponential();
  const [, sign, first, rest = "", power] = /^(-?)(\d)(?:\.(\d+))?e(.*)$/.exec(scientific) as string[];
  const digits = first + rest;
  const scale = Number(power) - rest.length;
  if (scale >= 0) return scale <= 7 ? sign + digits + "0".repeat(scale) : scientific;
  if (scale <= -7 && Math.abs(Number(power)) >= 4) return scientific;
  const padded = digits.padStart(1 - scale, "0");
  return `${sign}${padded.slice(0, scale)}.${padded.slice(scale)}`;
}

/** Writes `doubleText(value)`. */
export function putDouble(bytes: Uint8Array, at: number, value: number): number {
  if (Number.isSafeInteger(value) && value !== 0) return putInteger(bytes, at, value);
  const size = Math.abs(value);
  if (size >= 1e-6 && size < 1e9) {
    // No two decimals of 15 digits or fewer share a double, so the first that reads back is the shortest.
    for (let places = 1; places <= 6; places++) {
      const scaled = Math.floor(size * POWERS[places] + 0.5);
      if (scaled / POWERS[places] !== size) continue;
      const whole = size | 0;
      if (value < 0) bytes[at++] = MINUS;
      at = putDigits(bytes, at, whole, digitCount(whole));
      bytes[at] = POINT;
      return putDigits(bytes, at + 1, (scaled - whole * POWERS[places]) | 0, places);
    }
  }
  return putAscii(bytes, at, doubleText(value));
}

/** The int64 that these bytes spell canonically (`007`, `+1` and `-0` do not), as Redis's `string2ll` has it. */
export function parseInteger(bytes: Buffer, start: number, end: number): Integer | undefined {
  const first = bytes[start] === MINUS ? start + 1 : start;
  const digits = end - first;
  if (digits < 1 || digits > 19 || (bytes[first] === ZERO && end - start > 1)) return undefined;
  // A double holds 15 digits for certain, so up to four more are kept apart.
  const split = Math.max(first, end - 15);
  let upper = 0;
  let lower = 0;
  for (let i = first; i < end; i++) {
    const digit = bytes[i] - ZERO;
    if (digit < 0 || digit > 9) return undefined;
    if (i < split) upper = upper * 10 + digit;
    else lower = lower * 10 + digit;
  }
  const size = upper * 1e15 + lower;
  if (Number.isSafeInteger(size)) return first === start ? size : -size;
  const big = BigInt(upper) * 1_000_000_000_000_000n + BigInt(lower);
  if (first === start) return big < INT64_LIMIT ? big : undefined;
  return big <= INT64_LIMIT ? -big : undefined;
}

export function parseDoubleText(text: string): number {
  if (/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text)) return Number(text);
  if (/^[+-]?inf(inity)?$/i.test(text)) return text[0] === "-" ? -Infinity : Infinity;
  return Number.NaN;
}

/** The double nearest to a score's text, or NaN if the text is no number. */
export function parseDouble(bytes: Buffer, start: number, end: number): number {
  const negative = bytes[start] === MINUS;
  let high = 0;
  let low = 0;
  let digits = 0;
  let point = -1;
  let i = negative ? start + 1 : start;
  for (; i < end && digits < 18; i++) {
    const digit = bytes[i] - ZERO;
    if (digit >= 0 && digit <= 9) {
      if (digits++ < 9) high = (high * 10 + digit) | 0;
      else low = (low * 10 + digit) | 0;
    } else if (bytes[i] === POINT && point < 0) point = digits;
    else break;
  }
  if (i === end && digits > 0) {
    const top = digits > 9 ? high * POWERS[digits - 9] : high;
    const scale = POWERS[point < 0 ? 0 : digits - point];
    const value = digits <= 15 ? (top + low) / scale : exactQuotient(top, low, scale);
    if (!Number.isNaN(value)) return negative ? -value : value;
  }
  return end - start > 1100 ? Number.NaN : parseDoubleText(bytes.toString("latin1", start, end));
}

/**
 * (top + low) / scale, correctly rounded although the sum has more than 53 bits, or NaN when it is too close to
 * call. Redis before 7.2 prints every score with 17 digits, so this is the common case in old dumps.
 */
function exactQuotient(top: number, low: number, scale: number): number {
  const guess = (top + low) / scale;
  // Dekker's product: with both factors split in halves, the rounding error of guess × scale is exact.
  const guessHigh = upperHalf(guess);
  const scaleHigh = upperHalf(scale);
  const guessLow = guess - guessHigh;
  const scaleLow = scale - scaleHigh;
  const product = guess * scale;
  const error = guessHigh * scaleHigh - product + guessHigh * scaleLow + guessLow * scaleHigh + guessLow * scaleLow;
  const correction = (top - product + low - error) / scale;
  const value = guess + correction * 1.000001;
  return value === guess + correction * 0.999999 ? value : Number.NaN;
}

function upperHalf(value: number): number {
  const spread = value * 134217729;
  return spread - (spread - value);
}

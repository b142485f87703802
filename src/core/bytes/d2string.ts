/**
 * A double as Redis prints it from 7.2 on. Its digits come from Grisu2, which works in 64 bits, and so now and then
 * gives one digit more than JavaScript does, or another last digit:
 *
 *   433.7774459956822 in JavaScript   is   433.77744599568223 in Redis
 */

import { doubleText } from "./decimal.js";

/** `mantissa` × 2^`exponent`. */
interface Binary {
  mantissa: bigint;
  exponent: number;
}

/** Grisu2 scales by a power of ten from 10^-348 on, in steps of 10^8, so that the binary exponent lands in this range. */
const [FIRST_POWER, POWER_STEP] = [-348, 8];
const [LEAST_EXPONENT, MOST_EXPONENT] = [-60, -32];
const HIDDEN_BIT = 1n << 52n;

const bits = new DataView(new ArrayBuffer(8));
const powers = new Map<number, Binary>();

const bitLength = (value: bigint): number => value.toString(2).length;

/** 10^`power`, rounded to 64 bits. */
function powerOfTen(power: number): Binary {
  let known = powers.get(power);
  if (!known) {
    const shift = 1400n;
    const scaled = power < 0 ? (1n << shift) / 10n ** BigInt(-power) : (10n ** BigInt(power)) << shift;
    const dropped = BigInt(bitLength(scaled) - 64);
    known = { mantissa: ((scaled >> (dropped - 1n)) + 1n) >> 1n, exponent: Number(dropped - shift) };
    powers.set(power, known);
  }
  return known;
}

/** The digits of a positive double, and the power of ten that they are to be multiplied by. */
function grisu2(value: number): [digits: string, scale: number] {
  bits.setFloat64(0, value);
  const stored = bits.getUint16(0) >> 4;
  const mantissa = BigInt.asUintN(52, bits.getBigUint64(0)) + (stored > 0 ? HIDDEN_BIT : 0n);
  // In quarters of the last place, the neighbouring doubles begin two away; below a power of two, one away.
  const quarters = [4n * mantissa - (mantissa === HIDDEN_BIT ? 1n : 2n), 4n * mantissa, 4n * mantissa + 2n];
  const shift = 64 - bitLength(quarters[2]);
  const exponent = Math.max(stored, 1) - 1077 - shift;

  const estimate = Math.trunc(-(exponent + 87) * Math.log10(2));
  let power = FIRST_POWER + POWER_STEP * Math.trunc((estimate - FIRST_POWER) / POWER_STEP);
  const scaledExponent = (): number => exponent + powerOfTen(power).exponent + 64;
  while (scaledExponent() < LEAST_EXPONENT) power += POWER_STEP;
  while (scaledExponent() > MOST_EXPONENT) power -= POWER_STEP;
  const factor = powerOfTen(power).mantissa;
  const [low, middle, high] = quarters.map((each) => ((each << BigInt(shift)) * factor + (1n << 63n)) >> 64n);

  // The products may be off by one, so only what lies strictly between the two ends is safe.
  let [top, width, aboveValue] = [high - 1n, high - low - 2n, high - 1n - middle];
  const one = 1n << BigInt(-scaledExponent());
  for (let place = 9; ; place--) {
    if (place < 0) [top, width, aboveValue] = [10n * top, 10n * width, 10n * aboveValue];
    const unit = one * 10n ** BigInt(Math.max(0, place));
    let [digits, rest] = [top / unit, top % unit];
    if (place < 0 ? rest >= width : rest > width) continue;
    // Of the digits of this length that are safe, the nearest to the value is taken.
    while (rest < aboveValue && width - rest >= unit && 2n * (aboveValue - rest) > unit)
      [digits, rest] = [digits - 1n, rest + unit];
    return [String(digits), place - power];
  }
}

export function d2string(value: number): string {
  if (Number.isNaN(value)) return "nan";
  if (value === 0 || !Number.isFinite(value)) return doubleText(value);
  if (Number.isInteger(value) && Math.abs(value) <= 2 ** 62) return String(BigInt(value));
  const sign = value < 0 ? "-" : "";
  const [digits, scale] = grisu2(Math.abs(value));
  const power = scale + digits.length - 1;
  if (scale >= 0 && scale <= 7) return sign + digits + "0".repeat(scale);
  if (scale < 0 && (scale > -7 || Math.abs(power) < 4)) {
    const padded = digits.padStart(1 - scale, "0");
    return `${sign}${padded.slice(0, scale)}.${padded.slice(scale)}`;
  }
  return `${sign}${digits[0]}${digits.length > 1 ? "." : ""}${digits.slice(1)}e${power < 0 ? "" : "+"}${power}`;
}

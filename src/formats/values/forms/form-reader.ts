/** What the decoders of serialised forms share: reading within the bytes, and within the value's allowance. */
import { platform } from "../../../core/platform.js";
import { MAX_JSON_DEPTH } from "../../modules/json-tree.js";
import type { Allowance } from "../allowance.js";

/** Many values only start like a form, and making an error for each would be slow. So these errors are made once. */
export const MALFORMED = new RangeError("could not be decoded");
export const TOO_LARGE = new RangeError("is too large to decode");
export const TOO_DEEP = new RangeError("is nested too deeply to decode");

/** About what a decoded item takes in memory. An array or a map comes with room to grow. */
export const [ITEM_COST, CONTAINER_COST] = [48, 256];

export class FormReader {
  at = 0;
  /** What the result leaves out. */
  readonly notes = new Set<string>();
  /** Set if `decodeValue` must give this data in `opened` only, as programs expect its `value` to stay undecoded. */
  openedOnly = false;
  private depth = 0;

  constructor(
    readonly bytes: Buffer,
    private readonly allowance: Allowance,
  ) {}

  spend(memory: number): void {
    this.allowance.memory -= memory;
    if (this.allowance.memory < 0) throw TOO_LARGE;
  }

  /** Call `leave` after the container's items. */
  enter(count = 0): void {
    if (!(count >= 0 && count <= this.bytes.length - this.at)) throw MALFORMED;
    if (++this.depth > MAX_JSON_DEPTH) throw TOO_DEEP;
    this.spend(CONTAINER_COST);
  }

  leave(): void {
    this.depth--;
  }

  /** Steps over bytes, and returns where they start. */
  skip(length: number): number {
    if (!(length >= 0 && length <= this.bytes.length - this.at)) throw MALFORMED;
    this.at += length;
    return this.at - length;
  }

  byte(): number {
    return this.bytes[this.skip(1)];
  }

  take(length: number): Buffer {
    this.spend(2 * ITEM_COST);
    return this.bytes.subarray(this.skip(length), this.at);
  }

  /** A string if the bytes are UTF-8, and otherwise the bytes. */
  text(length: number): string | Buffer {
    const bytes = this.bytes.subarray(this.skip(length), this.at);
    if (platform.isUtf8(bytes)) return bytes.toString();
    this.spend(2 * ITEM_COST);
    return bytes;
  }

  /** The bytes up to `stop`, a character each. Steps over `stop` too. */
  until(stop: number): string {
    const start = this.skip(this.bytes.indexOf(stop, this.at) - this.at);
    return this.bytes.toString("latin1", start, this.at++);
  }
}

/** Printing an integer takes more than linear time. */
const MAX_INTEGER_BYTES = 1 << 12;

export function unsignedOf(littleEndian: Buffer): bigint {
  if (littleEndian.length > MAX_INTEGER_BYTES) throw TOO_LARGE;
  return BigInt(`0x0${Buffer.from(littleEndian).reverse().toString("hex")}`);
}

export function integerOf(digits: string): number | bigint {
  if (!/^[-+]?\d+$/.test(digits)) throw MALFORMED;
  if (digits.length > 2 * MAX_INTEGER_BYTES) throw TOO_LARGE;
  return digits.length < 16 ? Number(digits) : BigInt(digits);
}

/** Python, PHP and Ruby all print `inf` and `nan`, in one case or the other. */
export function floatOf(text: string): number {
  if (/^nan$/i.test(text)) return Number.NaN;
  const value = Number(text.replace(/inf$/i, "Infinity"));
  if (text === "" || Number.isNaN(value)) throw MALFORMED;
  return value;
}

/** UTF-8 as Java and Python may write it: a surrogate has three bytes of its own, and Java's NUL is c0 80. */
export function looseUtf8(bytes: Buffer): string | undefined {
  if (platform.isUtf8(bytes)) return bytes.toString();
  const units = Buffer.allocUnsafe(2 * bytes.length);
  let size = 0;
  const put = (unit: number): void => {
    size = units.writeUInt16LE(unit, size);
  };
  for (let at = 0; at < bytes.length; ) {
    const ones = Math.clz32(~bytes[at] << 24);
    let point = bytes[at++] & (0x7f >> Math.min(ones, 7));
    if (ones === 1 || ones > 4) return undefined;
    for (let i = 1; i < ones; i++) {
      if ((bytes[at] & 0xc0) !== 0x80) return undefined;
      point = (point << 6) | (bytes[at++] & 63);
    }
    if (point > 0x10ffff) return undefined;
    if (point > 0xffff) put(0xd7c0 + (point >> 10));
    put(point > 0xffff ? 0xdc00 + (point & 0x3ff) : point);
  }
  return units.toString("utf16le", 0, size);
}

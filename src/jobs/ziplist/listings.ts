/**
 * What tools print of a file or of memory. Each line of a listing opens with an offset:
 *
 *   00000010: 6f20 776f  o wo          xxd
 *   00000010  6f 20 77 6f  |o wo|      hexdump -C; od -t x1, with offsets in any base
 *   0000010 206f 6f77                  hexdump and od -x: little-endian words
 *   0x404030 <zl+16>:  0x6f  0x20      gdb's x, also in decimal and in little-endian words; lldb's memory read
 *   $1 = {0x6f, 0x0 <repeats 12 times>}    gdb's print of an array, also as "o w\000"
 */
import { invalid, quote } from "../../core/faults/fault.js";
import { MAX_WHOLE_INPUT } from "../../run/sources/rereadable.js";

interface ListingForm {
  /** Captures the offset, and then the data unless the line only gives the size. */
  line: RegExp;
  bytesOf(data: string): Buffer;
  /** The bases that its offsets may be in. */
  bases: number[];
  isMemory?: true;
}

const refuse = (message: string): Error => invalid(message, "hex");
const wordsOf = (data: string): string[] => data.split(/\s+/).filter(Boolean);
const inOrder = (data: string): Buffer => Buffer.from(wordsOf(data).join(""), "hex");
const littleEndian = (data: string): Buffer =>
  Buffer.concat(wordsOf(data).map((word) => Buffer.from(word.replace("0x", ""), "hex").reverse()));

/** A byte as C writes it: in hex, in octal, or in decimal with or without a sign. */
function byteOf(word: string): number {
  const value = /^0[0-7]+$/.test(word) ? Number.parseInt(word, 8) : Number(word);
  if (Number.isInteger(value) && value >= -0x80 && value <= 0xff) return value & 0xff;
  throw refuse(`${quote(word, 40)} is no byte. In gdb, list the blob with x/Nxb, where N is its size`);
}

const ADDRESS = String.raw`^0x([\da-f]+)(?: <.*?>)?:`;

const FORMS: ListingForm[] = [
  { line: /^([\da-f]{7,8}): ((?:[\da-f]{2})+(?: (?:[\da-f]{2})+)*)(?: {2}.*)?$/i, bytesOf: inOrder, bases: [16] },
  {
    line: /^([\da-f]{4,8}):?((?: {1,3}[\da-f]{2}(?!\S))*)(?: +[|>].*)?$/i,
    bytesOf: inOrder,
    bases: [16, 8, 10],
  },
  { line: /^([\da-f]{6,7})((?: +[\da-f]{4})*)$/i, bytesOf: littleEndian, bases: [16, 8, 10] },
  {
    line: new RegExp(String.raw`${ADDRESS}((?:\s+0x(?:[\da-f]{2})+)+)$`, "i"),
    ...{ bytesOf: littleEndian, bases: [16], isMemory: true },
  },
  {
    line: new RegExp(String.raw`${ADDRESS}((?: [\da-f]{2})+) {2}.*$`, "i"),
    ...{ bytesOf: inOrder, bases: [16], isMemory: true },
  },
  {
    line: new RegExp(String.raw`${ADDRESS}((?:\s+-?\d+(?: '(?:\\\d+|\\?.)')?)+)$`, "i"),
    bytesOf: (data) => Buffer.from(wordsOf(data.replace(/'(?:\\\d+|\\?.)'/g, "")).map(byteOf)),
    ...{ bases: [16], isMemory: true },
  },
];

/** Undefined if the lines are no listing. Throws if they are one, but of an unknown form or with a gap. */
export function fromListing(lines: string[]): { bytes: Buffer; isMemory?: true } | undefined {
  if (!hasOffsets(lines)) return undefined;
  const form = FORMS.find(({ line }) => line.exec(lines[0])?.[2]);
  if (!form) throw refuse(`${quote(lines[0])} opens a listing of an unknown form. Make it with xxd, or gdb's x/Nxb`);
  const rows = lines.map((line) => {
    if (line === "*") throw refuse("the listing leaves out repeated lines. Make it with xxd, or add -v");
    const [, offset, data] = form.line.exec(line) ?? [];
    if (offset === undefined) throw refuse(`${quote(line)} is no line of a hex listing`);
    return { offset, bytes: form.bytesOf(data) };
  });
  const bytes = Buffer.concat(rows.map((row) => row.bytes));
  const gaps: number[] = [];
  for (const base of form.bases) {
    const offsets = rows.map(({ offset }) => offsetOf(offset, base));
    const steps = rows.slice(1).map((_, i) => Number(offsets[i + 1] - offsets[i]) - rows[i].bytes.length);
    // A listing in words pads an odd size with a zero, and its last line gives the true size.
    const padding = steps.at(-1) === -1 && rows[rows.length - 1].bytes.length === 0 && form.bytesOf === littleEndian;
    const gap = steps.slice(0, padding ? -1 : undefined).findIndex((step) => step !== 0);
    if (gap < 0) return { bytes: padding ? bytes.subarray(0, -1) : bytes, isMemory: form.isMemory };
    gaps.push(gap);
  }
  throw refuse(`bytes are missing before the line ${quote(lines[Math.max(...gaps) + 1])}`);
}

function offsetOf(digits: string, base: number): bigint {
  if (base === 16) return BigInt(`0x${digits}`);
  return (base === 8 ? /^[0-7]+$/ : /^\d+$/).test(digits) ? BigInt(base === 8 ? `0o${digits}` : digits) : -1n;
}

/** A listing shows by a first word that ends in a colon, or that is zero. No blob starts with a size of zero. */
function hasOffsets([first = "", second]: string[]): boolean {
  if (/^(0x[\da-f]+( <.*?>)?|[\da-f]{4,16}):\s/i.test(first)) return true;
  if (/^0{4,8}\s+\S/.test(first) && (second !== undefined || /^0+( +[\da-f]{2})+( +[|>].*)?$/i.test(first)))
    return /^(\*|[\da-f]{4,8})(\s|$)/i.test(second ?? first);
  // A listing of a part of a file starts elsewhere.
  return /^[\da-f]{6,8} {1,2}([\da-f]{2} {1,2}){15}[\da-f]{2}(\s|$)/i.test(first);
}

const C_ESCAPES: Record<string, number> = { a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13, e: 27 };

function fromCString(text: string): Buffer {
  const latin1 = Buffer.from(text).toString("latin1");
  const unescaped = latin1.replace(/\\(?:([0-7]{1,3})|(.))/g, (_, octal: string | undefined, other: string) =>
    octal || other in C_ESCAPES ? String.fromCharCode(octal ? Number.parseInt(octal, 8) : C_ESCAPES[other]) : other,
  );
  return Buffer.from(unescaped, "latin1");
}

export function fromGdbValue(text: string): Buffer {
  const value = text.replace(/^\$\d+ = /, "").replace(/\s*\n\s*/g, " ");
  if (/\.\.\.\}?$/.test(value)) throw refuse("gdb has left out the end. First run: set print elements unlimited");
  const items = /^\{(.*)\}$/.exec(value)?.[1].trim() ?? (/^["']/.test(value) ? value : "?");
  const item = /(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)+)'|(-?\w+))(?: <repeats (\d+) times>)?(?:, |$)/y;
  const parts: Buffer[] = [];
  for (let size = 0; item.lastIndex < items.length; ) {
    const [found, string, character, number, times = "1"] = item.exec(items) ?? [];
    if (found === undefined)
      throw refuse(`${quote(value, 40)} is no array of bytes. In gdb, list the blob with x/Nxb, where N is its size`);
    const bytes = number === undefined ? fromCString(string ?? character) : Buffer.of(byteOf(number));
    size += bytes.length * Number(times);
    if (size > MAX_WHOLE_INPUT) throw invalid(`the input is over ${MAX_WHOLE_INPUT} bytes`, "limit");
    parts.push(Buffer.alloc(bytes.length * Number(times), bytes));
  }
  return Buffer.concat(parts);
}

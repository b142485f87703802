/**
 * Finds the strings of bytes in forms that are not decoded. A search needs their exact ends, since a wrapper without
 * magic bytes is known only by filling them.
 *
 *   Java         a byte[] is 78 70, or from the second on 75 71 007e ????, and then: size, u32 BE | bytes
 *   igbinary     00 00 00 02 | (tag | number | for some tags, that many bytes)…
 *   BSON         size, u32 LE | … 05 | name | 00 | size, u32 LE | subtype | bytes … | 00
 *   PHP session  name|s:2:"hi";name|…
 */

import { SHORTEST_WRAPPED } from "../../../core/kernel/layout.js";
import { decimalAt } from "../digits.js";
import { MAX_DECODED } from "./forms.js";
import { isJava } from "./java.js";

const [TC_BLOCKDATA, TC_BLOCKDATALONG, JAVA_BLOCK] = [0x77, 0x7a, 1024];

/** What a class writes by itself is cut into blocks, also in the middle of a string. This joins those from `at` on. */
function joinedBlocks(bytes: Buffer, at: number): { joined: Buffer; end: number } {
  const blocks: Buffer[] = [];
  for (let size = JAVA_BLOCK; size === JAVA_BLOCK && at + 2 <= bytes.length; ) {
    const isLong = bytes[at] === TC_BLOCKDATALONG && at + 5 <= bytes.length;
    if (!isLong && bytes[at] !== TC_BLOCKDATA) break;
    size = isLong ? bytes.readUInt32BE(at + 1) : bytes[at + 1];
    at += (isLong ? 5 : 2) + size;
    blocks.push(bytes.subarray(at - size, at));
  }
  return { joined: Buffer.concat(blocks), end: at };
}

function* ofJava(bytes: Buffer): Generator<Buffer> {
  for (let at = 4; at + 4 < bytes.length; at++) {
    if (bytes[at] === TC_BLOCKDATALONG && bytes.readUInt32BE(at + 1) === JAVA_BLOCK) {
      const { joined, end } = joinedBlocks(bytes, at);
      yield joined;
      at = end - 1;
    } else if (bytes[at] === 0) {
      const isArray = bytes.readUInt16BE(at - 2) === 0x7870 || (at > 6 && bytes.readUInt32BE(at - 6) === 0x7571007e);
      const end = at + 4 + bytes.readUInt32BE(at);
      if (!isArray || end > bytes.length) continue;
      yield bytes.subarray(at + 4, end);
      at = end - 1;
    }
  }
}

export const isIgbinary = (bytes: Buffer): boolean =>
  bytes.length >= 8 && bytes.readUInt32BE(0) === 2 && bytes[4] > 0 && bytes[4] < 0x28;

/** For each tag, how many bytes its number has. */
const IGBINARY_WIDTHS = [..."01240011224480124124124124124124881240"].map(Number);
/** The tags of strings, of class names, and of what an object has serialised by itself. */
const IGBINARY_STRINGS = [0x11, 0x12, 0x13, 0x17, 0x18, 0x19, 0x1d, 0x1e, 0x1f];

function* ofIgbinary(bytes: Buffer): Generator<Buffer> {
  for (let at = 4; at < bytes.length; ) {
    const tag = bytes[at];
    const width = IGBINARY_WIDTHS[tag] ?? 0;
    const start = at + 1 + width;
    at = start < bytes.length && IGBINARY_STRINGS.includes(tag) ? start + bytes.readUIntBE(at + 1, width) : start;
    if (at > start) yield bytes.subarray(start, at);
  }
}

const isBson = (bytes: Buffer): boolean =>
  bytes.length > 4 && bytes[bytes.length - 1] === 0 && bytes.readUInt32LE(0) === bytes.length;

function* ofBson(bytes: Buffer): Generator<Buffer> {
  for (let at = bytes.indexOf(5, 4); at >= 0; at = bytes.indexOf(5, at)) {
    at = bytes.indexOf(0, at) + 1;
    const start = at + 5;
    const end = start < bytes.length ? start + bytes.readUInt32LE(at) : start;
    if (end >= bytes.length) continue;
    yield bytes.subarray(start, end);
    at = end;
  }
}

const [COLON, QUOTE] = [0x3a, 0x22];

const isPhpSession = (bytes: Buffer): boolean =>
  (bytes[bytes.length - 1] === 0x3b || bytes[bytes.length - 1] === 0x7d) &&
  /^[ -~]+\|\w[:;]/.test(bytes.toString("latin1", 0, 128));

function* ofPhpSession(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at + 1 < bytes.length; at++) {
    if (bytes[at] !== 0x73 || bytes[at + 1] !== COLON) continue;
    const size = decimalAt(bytes, at + 2);
    const start = size.end + 2;
    const end = start + size.number;
    if (end >= bytes.length || bytes[size.end] !== COLON || bytes[start - 1] !== QUOTE || bytes[end] !== QUOTE)
      continue;
    yield bytes.subarray(start, end);
    at = end;
  }
}

const CONTAINERS = [
  { fits: isJava, stringsOf: ofJava },
  { fits: isIgbinary, stringsOf: ofIgbinary },
  { fits: isBson, stringsOf: ofBson },
  { fits: isPhpSession, stringsOf: ofPhpSession },
];

/** The strings that are long enough to be wrapped. They do not overlap. */
export function* byteStringsOf(bytes: Buffer): Generator<Buffer> {
  if (bytes.length > MAX_DECODED) return;
  for (const string of CONTAINERS.find(({ fits }) => fits(bytes))?.stringsOf(bytes) ?? [])
    if (string.length >= SHORTEST_WRAPPED) yield string;
}

/**
 * The table of wrappers: what clients put around a value. `get` and `grep` open values by this table alone.
 *
 * A wrapper with magic bytes is found wherever it starts. A wrapper without them is only a guess: it must decode to
 * exactly the value's end, and is believed only if its output is recognisable. `grep` makes no guesses for bytes that
 * `wasm/noise.ts` has ruled out, so a new wrapper without magic bytes needs a test there too.
 */

import { byteSize } from "../../../core/faults/numbers.js";
import { MAX_BLOCK_PREFIX, MAX_PREFIX, SHORTEST_WRAPPED } from "../../../core/kernel/layout.js";
import { platform } from "../../../core/platform.js";
import type { Allowance } from "../allowance.js";
import { isIgbinary } from "../forms/byte-strings.js";
import { decodeForm } from "../forms/forms.js";
import { isSurelyText, isText, isWordy, looksRandom, varietyOf } from "../looks.js";
import { expandBrotli } from "./brotli.js";
import { expandGzip, expandRawDeflate, expandZlib, isGzip, isZlib } from "./deflate.js";
import { Blocks, type Expand, type Expansion, expandBlocks, failed } from "./expansion.js";
import { expandLz4Frames, expandLz4Java, expandLz4Legacy, walkLz4Block } from "./lz4.js";
import { walkLzf } from "./lzf.js";
import { expandSnappyFrames, expandSnappyXerial, walkSnappyBlock } from "./snappy.js";
import { fromUtf16, utf16Order } from "./spellings.js";
import { expandZstd } from "./zstd.js";

/** A wrapper that was found at `start`..`end` of some bytes, and what came out of it. */
export interface Layer extends Expansion {
  format: string;
  start: number;
  /** The bytes before `start` only state the size, and belong to the wrapper. */
  isHeader?: boolean;
}

/** How many wrappers may lie around one another. */
export const MAX_LAYERS = 8;

interface Marked {
  format: string;
  /** The first bytes in hex, with `?` for any digit. */
  magic: string;
  expand: Expand;
  /** A further test of the header. */
  fits?: (bytes: Buffer, at: number) => boolean;
  /** The magic is so short that it occurs by chance. */
  weak?: true;
}

const unsupported: Expand = () => failed("not supported");
/** Inside other data, the flags and the level must be ones that gzip writes. */
const isLikelyGzip = (bytes: Buffer, at: number): boolean =>
  isGzip(bytes, at) && (at === 0 || (bytes[at + 3] < 32 && (bytes[at + 8] & ~6) === 0));

/**
 * LZMA's header has a window that is a power of two, and a size that is small or all ones. The data starts with a zero.
 */
const isLzma = (bytes: Buffer, at: number): boolean =>
  at === 0 && /^(0[1248]00|[1248]000|000[1248])(f{16}|.{8}0{8})00/.test(bytes.toString("hex", 3, 14)) && bytes[14] > 0;

const MARKED: Marked[] = [
  { format: "gzip", magic: "1f8b08", expand: expandGzip, fits: isLikelyGzip },
  { format: "zlib", magic: "?8??", expand: expandZlib, fits: isZlib, weak: true },
  { format: "zstd", magic: "28b52ffd", expand: expandZstd },
  { format: "lz4", magic: "04224d18", expand: expandLz4Frames },
  { format: "lz4", magic: "02214c18", expand: expandLz4Legacy },
  { format: "lz4", magic: "4c5a34426c6f636b??", expand: expandLz4Java, fits: (bytes, at) => bytes[at + 12] === 0 },
  { format: "snappy", magic: "ff060000734e61507059", expand: expandSnappyFrames },
  { format: "snappy", magic: "82534e41505059", expand: expandSnappyXerial },
  { format: "xz", magic: "fd377a585a00", expand: unsupported },
  { format: "LZMA", magic: "5d0000", expand: unsupported, fits: isLzma },
  { format: "zip", magic: "504b0304??00", expand: unsupported, fits: (bytes, at) => bytes[at + 8] !== 0 },
  { format: "bzip2", magic: "425a683?31415926", expand: unsupported },
];

/** Blocks that do not mark their own end. Clients may put a size, a checksum or a tag before the block. */
const BARE_BLOCKS = [
  { format: "lz4", walk: walkLz4Block },
  { format: "snappy", walk: walkSnappyBlock },
  { format: "lzf", walk: walkLzf },
];
/**
 * If a value starts like random data, a block is tried only at these offsets: first, after a size, or after a checksum
 * and a size.
 */
const USUAL_PREFIXES = [0, 4, 5];
const NOISE_SAMPLE = 48;

/**
 * These take longer to rule out, so they are tried at fewer offsets. A stream that is missed still looks random, and
 * `grep` counts it.
 */
const BARE_STREAMS = [
  { format: "deflate", expand: expandRawDeflate },
  { format: "brotli", expand: expandBrotli },
];

/**
 * A bare stream is tried at the start, and after what looks like a tag byte, a size, a binary header, or a label such
 * as `br:`.
 */
function mayStartStream(bytes: Buffer, at: number): boolean {
  if (at <= 1) return at === 0 || bytes[0] < 16;
  if (at === 4 && (bytes[0] === 0 || bytes[3] === 0)) return true;
  const endsHeader = at > 4 && bytes.readUIntBE(at - 3, 3) === 0;
  if (endsHeader) return !bytes.subarray(at, at + SHORTEST_WRAPPED).includes(0);
  return (bytes[at - 1] === 0x3a || bytes[at - 1] === 0x7c) && isText(bytes.subarray(0, at));
}

/** Output with fewer different bytes than this is no evidence for a guess. */
const LEAST_VARIETY = 5;

const ROWS = MARKED.map((row) => ({
  ...row,
  bytes: Buffer.from(row.magic.replaceAll("?", "0"), "hex"),
  mask: Buffer.from(row.magic.replace(/[^?]/g, "f").replaceAll("?", "0"), "hex"),
}));

/**
 * Maps the first two bytes of a magic to its index in `ROWS` plus 1, and other pairs to 0. No two rows share a pair.
 */
const BY_FIRST_PAIR = new Uint8Array(1 << 16);
ROWS.forEach(({ bytes, weak }, i) => {
  if (!weak) BY_FIRST_PAIR[bytes.readUInt16BE(0)] = i + 1;
  else for (let pair = 31; pair < 0x8000; pair += 31) if ((pair & 0x0f20) === 0x0800) BY_FIRST_PAIR[pair] = i + 1;
});

/**
 * 1 for the first byte of each magic. A scan through a whole value uses this table, which is small enough to stay in
 * the cache.
 */
const BY_FIRST_BYTE = new Uint8Array(256);
for (const { bytes, weak } of ROWS) BY_FIRST_BYTE[weak ? 0x78 : bytes[0]] = 1;

function markedAt(bytes: Buffer, at: number): Marked | undefined {
  const number = at + SHORTEST_WRAPPED <= bytes.length ? BY_FIRST_PAIR[(bytes[at] << 8) | bytes[at + 1]] : 0;
  if (number === 0) return undefined;
  const row = ROWS[number - 1];
  for (let i = 0; i < row.bytes.length; i++) if ((bytes[at + i] & row.mask[i]) !== row.bytes[i]) return undefined;
  return !row.fits || row.fits(bytes, at) ? row : undefined;
}

/** A quick test for a short stretch of bytes. If it fails, `nextMarked` finds nothing there. */
export function mayHoldMagic(bytes: Buffer, start: number, end: number): boolean {
  for (let at = start; at + SHORTEST_WRAPPED <= end; at++)
    if (BY_FIRST_PAIR[(bytes[at] << 8) | bytes[at + 1]]) return true;
  return false;
}

function isSurelyForm(bytes: Buffer, allowance: Allowance): boolean {
  const { memory } = allowance;
  const form = decodeForm(bytes, allowance);
  // The decoded data is dropped, so its memory is given back to the allowance, and charged as effort instead.
  if (memory !== allowance.memory) allowance.attempted(memory - allowance.memory + bytes.length);
  allowance.memory = memory;
  return typeof form === "object" && form.sure;
}

/** `sure`: text, a serialised form or another wrapper. `likely`: binary data that is full of words. */
export function recognise(bytes: Buffer, allowance: Allowance): "sure" | "likely" | undefined {
  if (isSurelyText(bytes)) return "sure";
  const marked = markedAt(bytes, 0);
  if (marked && !marked.weak) return "sure";
  if (isIgbinary(bytes)) return "sure";
  if (bytes.length >= 7 && isSurelyForm(bytes, allowance)) return "sure";
  const order = utf16Order(bytes);
  return isWordy(bytes) || (order && fromUtf16(bytes.subarray(0, 256), order).sure) ? "likely" : undefined;
}

/**
 * Opens the wrapper whose magic bytes are at `at`, if there is one. `chosen` says that a client wrote these very bytes:
 * they are a whole value, or the output of a sure wrapper. A header at their start is then seldom there by chance.
 */
export function openMarked(bytes: Buffer, at: number, allowance: Allowance, chosen: boolean): Layer | undefined {
  const row = markedAt(bytes, at);
  if (!row || allowance.exhausted) return undefined;
  const { bytes: inner, end, fault } = row.expand(at === 0 ? bytes : bytes.subarray(at), allowance.limit);
  allowance.attempted(inner.length);
  if (row.weak && fault === "damaged") {
    // Plain text may start with "x^", which is also a zlib header.
    const isUsual = chosen && at === 0 && bytes[0] === 0x78;
    if (isUsual ? platform.isUtf8(bytes) : !(varietyOf(inner) >= LEAST_VARIETY && recognise(inner, allowance)))
      return undefined;
  }
  allowance.keep(inner.length);
  return { format: row.format, start: at, end: at + end, bytes: inner, fault };
}

/** The first wrapper with magic bytes from `at` on, opened. */
export function nextMarked(bytes: Buffer, at: number, allowance: Allowance, chosen: boolean): Layer | undefined {
  for (const last = bytes.length - SHORTEST_WRAPPED; at <= last; at++) {
    // One in 2,000 random pairs of bytes is a zlib header. So past a short prefix, only the usual first byte 78 counts.
    if (at > MAX_BLOCK_PREFIX) while (at < last && BY_FIRST_BYTE[bytes[at]] === 0) at++;
    if (BY_FIRST_PAIR[(bytes[at] << 8) | bytes[at + 1]] === 0) continue;
    const layer = openMarked(bytes, at, allowance, chosen);
    if (layer) return layer;
  }
  return undefined;
}

/** Where a pickle, Marshal, Java or JSON starts that fills the rest of the bytes after a short prefix. */
export function formBehindPrefix(bytes: Buffer, allowance: Allowance): number | undefined {
  const closer = bytes[bytes.length - 1];
  for (
    let at = 1, last = Math.min(MAX_PREFIX, bytes.length - SHORTEST_WRAPPED);
    at <= last && !allowance.exhausted;
    at++
  ) {
    const pair = (bytes[at] << 8) | bytes[at + 1];
    const isJson = (bytes[at] | 0x20) === 0x7b && closer === bytes[at] + 2;
    if (!(pair === 0x0408 || pair === 0xaced || (bytes[at] === 0x80 && closer === 0x2e) || isJson)) continue;
    if (isSurelyForm(bytes.subarray(at), allowance)) return at;
  }
  return undefined;
}

/** Whether the bytes before `end` hold this size as a u32. */
function statesSize(bytes: Buffer, end: number, size: number): boolean {
  for (let at = 0; at + 4 <= end; at++)
    if (bytes.readUInt32LE(at) === size || bytes.readUInt32BE(at) === size) return true;
  return false;
}

/** Calls `take` with each way in which the bytes decode to exactly their end, until it returns true. */
function forEachFit(bytes: Buffer, allowance: Allowance, take: (layer: Layer) => boolean): void {
  const { length } = bytes;
  const measured = new Blocks(bytes);
  // A block of readable data starts with literal bytes, so its start does not look random.
  const mayHaveHeader = length < NOISE_SAMPLE || !looksRandom(bytes, 0, NOISE_SAMPLE);
  for (let start = 0; start <= MAX_BLOCK_PREFIX && start + SHORTEST_WRAPPED <= length; start++) {
    for (const { format, walk } of mayHaveHeader || USUAL_PREFIXES.includes(start) ? BARE_BLOCKS : []) {
      measured.size = 0;
      if (!walk(measured, start, length)) continue;
      // Many forms end with a length and that many bytes, which is a valid block too. So behind a prefix, a block must
      // either save space, or have its size stated in the prefix.
      const isHeader = statesSize(bytes, start, measured.size);
      if (start > 0 && measured.size < length - start && !isHeader) continue;
      const expansion = expandBlocks(bytes, allowance.limit, (blocks) => (walk(blocks, start, length) ? length : -1));
      allowance.attempted(expansion.bytes.length);
      if (take({ ...expansion, format, start, isHeader }) || allowance.exhausted) return;
    }
    if (!mayStartStream(bytes, start)) continue;
    for (const { format, expand } of BARE_STREAMS) {
      const { bytes: inner, end, fault } = expand(start === 0 ? bytes : bytes.subarray(start), allowance.limit);
      allowance.attempted(inner.length);
      const isWhole = fault ? fault === "too large" : start + end === length;
      if ((isWhole && take({ format, start, end: length, bytes: inner, fault })) || allowance.exhausted) return;
    }
  }
}

export interface Guesses {
  /** The wrapper that gave something recognisable. */
  believed?: Layer;
  /** Other ways in which the bytes decode. */
  doubtful: Layer[];
}

/** Tries the wrappers that have no magic bytes. The bytes must not be text. */
export function guessWrapper(bytes: Buffer, allowance: Allowance): Guesses {
  const guesses: Guesses = { doubtful: [] };
  if (allowance.exhausted) return guesses;
  forEachFit(bytes, allowance, (layer) => {
    const look = layer.fault ? "sure" : varietyOf(layer.bytes) >= LEAST_VARIETY && recognise(layer.bytes, allowance);
    if (look === "sure") Object.assign(guesses, { believed: layer, doubtful: [] });
    else if (look && !guesses.believed) guesses.believed = layer;
    else guesses.doubtful.push(layer);
    allowance.keep(layer.bytes.length);
    return look === "sure";
  });
  return guesses;
}

/** Why a layer was not opened, in words. */
export function reasonOf(fault: NonNullable<Layer["fault"]>, allowance: Allowance): string {
  return fault === "too large" ? `larger than ${byteSize(allowance.maxUnpacked)} unpacked` : fault;
}

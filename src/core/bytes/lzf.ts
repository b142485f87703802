/**
 * LZF: a run of instructions, each opened by a control byte.
 *
 *   000LLLLL <L+1 bytes>            copy L+1 literal bytes
 *   LLLddddd dddddddd               repeat L+2 bytes from d+1 bytes back (L is 1 to 6)
 *   111ddddd LLLLLLLL dddddddd      repeat L+9 bytes from d+1 bytes back
 *
 *   00 61 | e0 00 00   is "a", then nine more
 */
import { addressOf, copyIn, copyWordsIn, kernel, memory, memoryView, outputEnd } from "../kernel/kernel.js";
import { INPUT, INPUT_SIZE, OUTPUT, OUTPUT_SIZE } from "../kernel/layout.js";
import { type ByteWriter, SLACK } from "./byte-writer.js";
import { viewOf } from "./text.js";

/** The densest instruction has three bytes, and expands to 264. */
export const MAX_LZF_RATIO = 88;

const MAX_DISTANCE = 8192;
const MAX_LITERALS = 32;
/** A compressor turns this many equal bytes into a repeat, so they never stand in its output. */
const FILL_BYTES = 8;

/**
 * Expands `from`..`end` into exactly `to`..`limit` of the same buffer, which must have `SLACK` after both.
 * Returns -1, or the position of the instruction that makes this impossible.
 */
export function expandLzf(view: DataView, from: number, end: number, to: number, limit: number): number {
  const base = addressOf(view);
  if (base < 0) return expandInPieces(view, from, end, to, limit);
  const stop = kernel.expandLzf(base + from, base + end, base + to, base + to, base + limit) - base;
  return stop === end && outputEnd() === base + limit ? -1 : stop;
}

function expandInPieces(view: DataView, p: number, end: number, to: number, limit: number): number {
  let o = to;
  while (p < end) {
    const size = Math.min(end - p, INPUT_SIZE / 8);
    const known = Math.min(o - to, MAX_DISTANCE);
    copyWordsIn(view, p, p + size, INPUT);
    copyWordsIn(view, o - known, o, OUTPUT);
    const start = OUTPUT + known;
    const room = Math.min(limit - o, OUTPUT_SIZE - known);
    const taken = kernel.expandLzf(INPUT, INPUT + size, OUTPUT, start, start + room) - INPUT;
    if (taken === 0) return p;
    new Uint8Array(view.buffer, view.byteOffset + o).set(new Uint8Array(memory.buffer, start, outputEnd() - start));
    p += taken;
    o += outputEnd() - start;
  }
  return o === limit ? -1 : end;
}

/** The bytes at the start of something that is damaged further on. */
export interface Front {
  bytes: Buffer;
  /** Whether the damage is known to start after the bytes. If not, the last of them may be wrong. */
  exact: boolean;
}

/** Expands what precedes the damage in `stored`, which should give `size` bytes. `isCut` says that its end is missing. */
export function expandLzfFront(stored: Buffer, size: number, isCut = false): Front {
  const hole = [0x00, 0xff].map((fill) => stored.indexOf(Buffer.alloc(FILL_BYTES, fill))).filter((at) => at >= 0);
  const end = Math.min(stored.length, ...hole);
  let [at, made, mayBeLiterals, exact] = [0, 0, true, isCut || hole.length > 0];
  /** How many bytes of a last run of literals stand before the hole or the cut. */
  let rest = 0;
  while (at < end) {
    const control = stored[at];
    const isLiterals = control < MAX_LITERALS;
    const next = at + (isLiterals ? control + 2 : control >= 0xe0 ? 3 : 2);
    if (next > end) {
      if (isLiterals && mayBeLiterals) rest = end - at - 1;
      break;
    }
    const length = isLiterals ? control + 1 : (control >> 5) + 2 + (control >= 0xe0 ? stored[at + 1] : 0);
    // A compressor ends a run of literals early only to write a repeat.
    const isPossible = isLiterals ? mayBeLiterals : ((control & 31) << 8) + stored[next - 1] < made;
    if (!isPossible || made + length > size) {
      exact = false;
      break;
    }
    mayBeLiterals = !isLiterals || length === MAX_LITERALS;
    [at, made] = [next, made + length];
  }
  const room = Buffer.alloc(at + made + rest + 2 * SLACK);
  const to = stored.copy(room, 0, 0, at) + SLACK;
  expandLzf(viewOf(room), 0, at, to, to + made);
  if (rest > 0) stored.copy(room, to + made, at + 1, end);
  return { bytes: room.subarray(to, to + made + rest), exact };
}

/** Appends the compressed form of `start`..`end`, which may be longer than the input. */
export function compressLzf(bytes: Uint8Array, start: number, end: number, out: ByteWriter): void {
  for (let at = start; at < end; at += INPUT_SIZE) {
    const size = Math.min(end - at, INPUT_SIZE);
    copyIn(bytes, at, at + size, INPUT);
    out.copyWords(memoryView, OUTPUT, kernel.compressLzf(INPUT, INPUT + size, OUTPUT));
  }
}

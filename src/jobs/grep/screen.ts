/**
 * Most strings are plain text without a match. The kernel rules those out in one pass, and marks the others with what
 * they may hold: a match, escapes, base64, digits that spell bytes, or binary data.
 */

import { BYTES, type Entries } from "../../core/bytes/entries.js";
import { kernel, memory } from "../../core/kernel/kernel.js";
import { INPUT, INPUT_SIZE, MAY_BE_BINARY, MAY_MATCH, SHORTEST_WRAPPED } from "../../core/kernel/layout.js";
import { mayHoldMagic } from "../../formats/values/wrappers/wrappers.js";
import type { Matcher } from "./matcher.js";

/** The kernel compares four bytes of the required text. The last of them is at most this far from the first. */
const MAX_REACH = 15;
/** Long bytes are screened in pieces, which overlap by more than anything that the kernel looks for. */
const OVERLAP = 256;
/** Random bytes up to this size are taken for an ID or a digest. */
export const LONGEST_ID = 32;

export class Screen {
  private readonly probe: number;
  private readonly reach: number;

  constructor(readonly matcher: Matcher) {
    const { required } = matcher;
    // The last byte is left out, as Kryo changes it.
    this.reach = Math.min(required.length - (required.length > 2 ? 2 : 1), MAX_REACH);
    const places = [0, this.reach >> 1, this.reach, this.reach >> 2];
    this.probe = places.reduce((probe, place, i) => probe | (required[place] << (8 * i)), 0x20202020);
  }

  marksOf(bytes: Buffer): number {
    const { probe, reach } = this;
    if (bytes.length <= INPUT_SIZE) {
      memory.set(bytes, INPUT);
      return kernel.screen(INPUT, INPUT + bytes.length, probe, reach, 0);
    }
    let marks = 0;
    for (let at = 0; at < bytes.length; at += INPUT_SIZE - OVERLAP)
      marks |= this.marksOf(bytes.subarray(at, at + INPUT_SIZE));
    return marks;
  }

  /** Whether binary data is surely no serialised form, and no wrapper without magic bytes. */
  isNoise(bytes: Buffer): boolean {
    if (bytes.length < SHORTEST_WRAPPED || bytes.length > INPUT_SIZE) return false;
    memory.set(bytes, INPUT);
    return Boolean(kernel.isNoise(INPUT, INPUT + bytes.length));
  }

  /** Whether entry `i` holds no match, and nothing that could hide one. */
  isClear(entries: Entries, i: number): boolean {
    const { matcher, probe, reach } = this;
    const { bytes, kind, start, end, base } = entries;
    if (kind[i] !== BYTES) return !matcher.numeric;
    if (base < 0) return this.marksOf(entries.buffer(i)) === 0;
    const [from, to] = [base + start[i], base + end[i]];
    // Longer binary data is never clear, as it may have to be counted as encrypted.
    const mayBeId = to - from <= LONGEST_ID;
    const marks = kernel.screen(from, to, probe, reach, mayBeId ? 0 : MAY_BE_BINARY);
    if (mayBeId && marks === MAY_BE_BINARY)
      return Boolean(kernel.isNoise(from, to)) && !mayHoldMagic(bytes, start[i], end[i]);
    return marks === 0 || (marks === MAY_MATCH && !matcher.find(bytes, start[i], end[i]));
  }

  /** The first entry from `i` on that is not clear, or the number of entries. */
  nextUnclear(entries: Entries, i: number): number {
    const { probe, reach } = this;
    const { count, address, base } = entries;
    // The kernel's loop passes over numbers.
    const inKernel = entries.isInKernel && reach >= 0 && !this.matcher.numeric;
    for (; i < count; i++) {
      if (inKernel) i = kernel.screenEntries(address, base, i, count, probe, reach);
      if (i === count || !this.isClear(entries, i)) break;
    }
    return i;
  }
}

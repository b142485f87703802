/**
 * Most strings are plain text without a match. The kernel rules those out in one pass, and marks the others with what
 * they may hold: a match, escapes, base64, or bytes that are no text.
 */
import { BYTES, type Entries } from "../../core/bytes/entries.js";
import { addressOf, kernel, memory } from "../../core/kernel/kernel.js";
import { INPUT, INPUT_SIZE, MAY_BE_BINARY, MAY_MATCH, OVERSHOOT } from "../../core/kernel/layout.js";
import type { Matcher } from "./matcher.js";

/** The kernel compares three bytes of the required text, and reads this far ahead for the last. */
const MAX_REACH = 15;

export class Screen {
  private readonly probe: number;
  private readonly reach: number;

  constructor(readonly matcher: Matcher) {
    const { required } = matcher;
    this.reach = Math.min(required.length - 1, MAX_REACH);
    this.probe = required[0] | (required[this.reach >> 1] << 8) | (required[this.reach] << 16) | 0x202020;
  }

  marksOf(bytes: Buffer): number {
    const { probe, reach } = this;
    if (bytes.length <= INPUT_SIZE) {
      memory.set(bytes, INPUT);
      return kernel.screen(INPUT, INPUT + bytes.length, probe, reach, 0);
    }
    let marks = 0;
    // The pieces overlap by more than anything that the kernel looks for.
    for (let at = 0; at < bytes.length; at += INPUT_SIZE - OVERSHOOT)
      marks |= this.marksOf(bytes.subarray(at, at + INPUT_SIZE));
    return marks;
  }

  /** Whether no entry holds a match, or anything that could hide one. */
  isClear(entries: Entries): boolean {
    const { matcher, probe, reach } = this;
    const { bytes, kind, start, end, count, address } = entries;
    if (matcher.numeric) for (let i = 0; i < count; i++) if (kind[i] !== BYTES) return false;
    const base = addressOf(entries.view);
    const inPlace = base >= 0 && address >= 0 && reach >= 0;
    for (let i = 0; i < count; i++) {
      if (inPlace) i = kernel.screenEntries(address, kind.length, base, i, count, probe, reach);
      if (i === count || kind[i] !== BYTES) continue;
      const marks =
        base < 0
          ? this.marksOf(entries.buffer(i))
          : kernel.screen(base + start[i], base + end[i], probe, reach, MAY_BE_BINARY);
      if (marks > MAY_MATCH || (marks === MAY_MATCH && matcher.find(bytes, start[i], end[i]))) return false;
    }
    return true;
  }
}

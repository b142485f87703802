/**
 * Damage that leaves the structure whole shows only as an oddity: text that turns into noise, a run of zeros, a name
 * unlike the others. An oddity that many keys share is normal for the file, as with text inside serialised objects.
 */

import { BYTES, type Entries } from "../../core/bytes/entries.js";
import { isText } from "../../core/bytes/text.js";
import { uint32At } from "../../core/bytes/unsigned.js";
import type { Range } from "../../core/io/ranges.js";
import type { ModuleId } from "../../core/model/key.js";
import { isBrokenVectorSet } from "../../formats/modules/vector-set.js";
import { cursorOver } from "../../formats/rdb/cursor.js";
import { MODULE_OPCODE, skipModuleItem } from "../../formats/rdb/values/module.js";
import { MODEL } from "../model/model.js";

/** A server compresses a run of zeros wherever it can, so this many in a stored string are most likely a hole. */
const ZERO_RUN = Buffer.alloc(16);
const ONES_RUN = Buffer.alloc(16, 0xff);
/** Three in four bytes of a quantized vector can be text, so it takes this many to tell text from numbers. */
const MODULE_TEXT_BYTES = 96;
/** Screening the strings of a value takes a copy of it. */
const LONGEST_SCREENED_MODULE_BYTES = 1 << 24;
/** Noise starts or ends with 10 bytes of text once in 10,000 times, and holds over 24 once in gigabytes. */
const EDGE_TEXT_BYTES = 10;
const INNER_TEXT_BYTES = 24;
const LEAST_TELLING_TEXT_BYTES = 10;
const MOST_KEPT = 10_000;

function hasText(bytes: Buffer, start: number, end: number): boolean {
  let run = 0;
  for (let i = start; i < end; i++) {
    run = bytes[i] >= 0x20 && bytes[i] < 0x7f ? run + 1 : 0;
    if (run > INNER_TEXT_BYTES || (run >= EDGE_TEXT_BYTES && (i + 1 === end || i + 1 - run === start))) return true;
  }
  return false;
}

/** The one oddity that is certain to be damage. */
export const BROKEN_LAYOUT = "a vector set that breaks its layout";

/** Looks for oddities in a key's strings. A wholly binary string is odd only if the key's other strings are text. */
export class Screen {
  binary = false;
  private textBytes = 0;
  private binaries = 0;
  private texts = 0;
  private kind: string | undefined;

  begin(): void {
    this.textBytes = this.texts = this.binaries = 0;
    this.binary = false;
    this.kind = undefined;
  }

  add(entries: Entries): void {
    const { bytes } = entries;
    for (let i = 0; i < entries.count; i++) {
      if (entries.kind[i] !== BYTES) continue;
      const [start, end] = [entries.start[i], entries.end[i]];
      if (isText(bytes, start, end)) {
        this.textBytes += end - start;
        this.texts++;
        continue;
      }
      this.binary = true;
      this.binaries++;
      if (this.kind) continue;
      // Values of one format share their first byte, so that byte sorts the oddities into kinds.
      const format = bytes[start] >= 0x20 && bytes[start] < 0x7f ? "text" : bytes[start];
      if (end - start > ZERO_RUN.length && bytes.subarray(start, end).includes(ZERO_RUN))
        this.kind = `zeros in ${format === "text" ? format : "bytes"}`;
      else if (end - start > ONES_RUN.length && bytes.subarray(start, end).includes(ONES_RUN)) this.kind = "0xFF";
      else if (uint32At(bytes, start) === end - start) this.kind = "a blob without its type";
      else if (hasText(bytes, start, end)) this.kind = `noise in ${format}`;
    }
  }

  /** Any bytes are usual in a module's value. So only its layout counts, a hole, or text that turns into noise. */
  addModule(module: ModuleId, body: Buffer): void {
    if (isBrokenVectorSet(module, body)) this.kind = BROKEN_LAYOUT;
    else if (body.includes(ZERO_RUN) || body.includes(ONES_RUN)) this.kind = "a hole in a module's value";
    if (this.kind || body.length > LONGEST_SCREENED_MODULE_BYTES) return;
    for (const cursor = cursorOver(body); cursor.peek() !== MODULE_OPCODE.eof; cursor.commit()) {
      const isString = cursor.peek() === MODULE_OPCODE.string;
      skipModuleItem(cursor, true);
      const { bytes, from, to } = cursor;
      if (!isString || to - from <= MODULE_TEXT_BYTES || isText(bytes, from, to)) continue;
      if ([from, to - MODULE_TEXT_BYTES].some((at) => isText(bytes, at, at + MODULE_TEXT_BYTES)))
        this.kind = "noise in a module's text";
    }
  }

  get oddity(): string | undefined {
    if (this.kind || !this.binary || this.textBytes < LEAST_TELLING_TEXT_BYTES) return this.kind;
    return this.binaries < this.texts ? "noise among text" : "bytes beside text";
  }
}

export class Oddities {
  private readonly kinds = new Map<string, Doubt[]>();

  /** Damage that does not show is likeliest in the largest values. */
  readonly largestModules: Doubt[] = [];

  addModule(doubt: Doubt): void {
    const { largestModules } = this;
    largestModules.push(doubt);
    largestModules.sort((a, b) => b.end - b.start - (a.end - a.start)).splice(MODEL.ODD_KEYS);
  }

  add(kind: string, doubt: Doubt): void {
    const doubts = this.kinds.get(kind) ?? [];
    if (doubts.length < MOST_KEPT) doubts.push(doubt);
    this.kinds.set(kind, doubts);
  }

  /** The doubts of the rarest kinds: as many as this number of damaged ranges could explain. */
  rare(damages: number): Doubt[] {
    let left = MODEL.ODD_KEYS + MODEL.ODD_KEYS_PER_DAMAGE * damages;
    const kinds = [...this.kinds.values()].sort((a, b) => a.length - b.length);
    return kinds.flatMap((doubts) => {
      left -= doubts.length;
      return left >= 0 ? doubts : [];
    });
  }
}

/** The keys that start in this range are copied, but may be wrong. */
export interface Doubt extends Range {
  db: number;
  reason: string;
  /** If the range is one key that only its module can check: where its name starts. */
  moduleKeyAt?: number;
}

/** Judgements of what looks like data and what like damage. They steer a salvage, and prove nothing. */

import { BYTES, type Entries } from "../../core/bytes/entries.js";
import { uint32At } from "../../core/bytes/unsigned.js";
import { host } from "../../core/io/host.js";
import type { Header } from "../../core/model/visitor.js";
import { TYPE } from "../../formats/rdb/codes.js";
import { dialectOf } from "../../formats/rdb/dialects.js";
import { firstVersionWith } from "../../formats/rdb/releases.js";

/** Noise spells three printable characters after a fitting length once in 5,000 tries. */
const SHORTEST_TEXT_NAME = 3;
export const LONGEST_NAME = 1024;
/** A server compresses such a run wherever it can, so in stored bytes it is most likely a hole. */
const ZERO_RUN = Buffer.alloc(16);

function isText(bytes: Buffer, start: number, end: number, allowsBreaks: boolean): boolean {
  let ascii = true;
  for (let i = start; i < end; i++) {
    const byte = bytes[i];
    if (byte >= 0x80) ascii = false;
    else if (byte < 0x20 && !(allowsBreaks && (byte === 0x0a || byte === 0x0d || byte === 0x09))) return false;
  }
  return ascii || host.isUtf8(bytes.subarray(start, end));
}

/** Whether 24 printable characters stand in a row, which in noise takes gigabytes. */
function hasWords(bytes: Buffer, start: number, end: number): boolean {
  let run = 0;
  for (let i = start; i < end && run < 24; i++) run = bytes[i] >= 0x20 && bytes[i] < 0x7f ? run + 1 : 0;
  return run === 24;
}

export function isTextName(bytes: Buffer, start: number, end: number): boolean {
  return end - start >= SHORTEST_TEXT_NAME && end - start <= LONGEST_NAME && isText(bytes, start, end, false);
}

/** Whether Redis brought in a value's type only after the version that the file states, taken as 9 to 12. */
export function isNewerThanFile(type: number, header: Header): boolean {
  const first = type > TYPE.streamListpacks3 ? 12 : firstVersionWith(type);
  return first > Math.max(9, header.version) && dialectOf(header).name === "redis";
}

export function isTextEntry(entries: Entries, i: number): boolean {
  return entries.kind[i] !== BYTES || isText(entries.bytes, entries.start[i], entries.end[i], true);
}

/** The names that a dump's keys have. Text is always plausible; other names are if their length is common. */
export class NameShapes {
  private readonly oddNames = new Uint32Array(LONGEST_NAME + 1);
  private learned = 0;
  /** Whether keys come with LRU or LFU data, which a server writes for all of them or for none. */
  hasUsageData = false;

  /** Whether too few keys have been seen to say. */
  get naive(): boolean {
    return this.learned < 8;
  }

  learn(length: number, isText: boolean): void {
    this.learned++;
    if (!isText && length > 0 && length <= LONGEST_NAME) this.oddNames[length]++;
  }

  isCommon(length: number): boolean {
    return this.oddNames[length] >= 3 && this.oddNames[length] * 200 > this.learned;
  }
}

/** Looks for text that something has overwritten in part. A value that is binary throughout cannot be judged. */
export class Screen {
  private textBytes = 0;
  private textEntries = 0;
  private longest = 0;
  private spoiled = false;

  begin(): void {
    this.textBytes = this.textEntries = this.longest = 0;
    this.spoiled = false;
  }

  /** True at the mark of a length made of noise: among many short texts, one long string of anything. */
  add(entries: Entries): boolean {
    const { bytes } = entries;
    for (let i = 0; i < entries.count; i++) {
      if (entries.kind[i] !== BYTES) continue;
      const [start, end] = [entries.start[i], entries.end[i]];
      if (isText(bytes, start, end, true)) {
        this.textBytes += end - start;
        this.textEntries++;
        this.longest = Math.max(this.longest, end - start);
        continue;
      }
      this.spoiled = true;
      if (this.textEntries >= 100 && end - start > 8 * Math.max(32, this.longest)) return true;
      const edge = Math.min(8, end - start);
      const hasText =
        isText(bytes, start, start + edge, true) || isText(bytes, end - edge, end, true) || hasWords(bytes, start, end);
      // A string that opens with its own size is a blob whose type byte was wiped.
      const isBlob = uint32At(bytes, start) === end - start;
      if (hasText || isBlob || bytes.subarray(start, end).includes(ZERO_RUN)) this.textBytes += 8;
    }
    return false;
  }

  get suspicious(): boolean {
    return this.spoiled && this.textBytes >= 8;
  }
}

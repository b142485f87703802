/** Looks at the bytes of an AOF where no sound command frames them. */
import type { RandomAccess } from "../../core/io/random-access.js";
import type { Range } from "../../core/io/ranges.js";
import { CHUNK_SIZE } from "../../core/io/source.js";
import type { Job } from "../../run/job.js";

/** The size of the shortest command, `*1 $4 EXEC`, and of an empty argument. */
export const [SHORTEST_COMMAND, SHORTEST_ARGUMENT] = [14, 6];
/** Damage of up to this many bytes is a burst: it leaves enough of a command to tell what the command was. */
export const LONGEST_BURST = 32;

const ZEROS = Buffer.alloc(8);
const START = /\*[1-9]\d{0,9}\r{0,2}\n\$\d{1,3}\r{0,2}\n[!-~]|#TS:\d{9,12}\r{0,2}\n/g;
const LONGEST_START = 32;
const LENGTH_LINE = /^\$(0|[1-9]\d{0,9})\r\n/;

export function textAt(data: RandomAccess, start: number, length: number): string {
  return data.read(Math.max(0, start), Buffer.allocUnsafe(length + Math.min(0, start))).toString("latin1");
}

export function hasZerosAt(data: RandomAccess, offset: number): boolean {
  const around = Buffer.from(textAt(data, offset - ZEROS.length, 2 * ZEROS.length + 1), "latin1");
  return around.includes(ZEROS) || /^\0+$/.test(textAt(data, offset, ZEROS.length));
}

/** Whether these bytes are no text: one is a control character, or they are not UTF-8. The last character may be cut. */
export function isNoise(bytes: string): boolean {
  const text = Buffer.from(bytes.replace(/(?<=.{8})[\xc2-\xf4][\x80-\xbf]{0,2}$/s, ""), "latin1").toString();
  return /[^\t\n\r -~\xa0-\ufffc]/.test(text);
}

/** Whether a command or a timestamp seems to start here, or the file ends. */
export const startsCommand = (data: RandomAccess, offset: number): boolean =>
  offset === data.size || textAt(data, offset, LONGEST_START).search(START) === 0;

/** The first place from `from` on, and before `before`, where a command or a timestamp seems to start. */
export async function nextStart(
  data: RandomAccess,
  from: number,
  job: Job,
  before = data.size,
): Promise<number | undefined> {
  for (let at = from, size = 1 << 10; at < before; at += size, size = Math.min(size * 2, CHUNK_SIZE)) {
    const index = textAt(data, at, size + LONGEST_START).search(START);
    if (index >= 0 && index < size) return at + index < before ? at + index : undefined;
    if (size === CHUNK_SIZE) await job.pause(at, data.size);
  }
  return undefined;
}

/** The bytes that a length line at this offset announces, whether or not they are there. */
export function statedArgument(data: RandomAccess, offset: number): Range | undefined {
  const [line, length] = LENGTH_LINE.exec(textAt(data, offset, 13)) ?? [];
  return line ? { start: offset + line.length, end: offset + line.length + Number(length) } : undefined;
}

/** The end of the argument that starts here; undefined if no whole argument does. */
export function argumentEnd(data: RandomAccess, offset: number): number | undefined {
  const end = statedArgument(data, offset)?.end ?? data.size;
  return end < data.size && textAt(data, end, 2) === "\r\n" ? end + 2 : undefined;
}

/** How many whole arguments fill the bytes from `start` to `end`; undefined if anything else is there. */
export function argumentsBetween(data: RandomAccess, start: number, end: number): number | undefined {
  let count = 0;
  let at: number | undefined = start;
  for (; at !== undefined && at < end; count++) at = argumentEnd(data, at);
  return at === end ? count : undefined;
}

/** Python's own things in a pickle: stand-ins for its objects, and the escapes of protocol 0. */
import { unescapeQuoted } from "../../../core/bytes/text.js";
import { type FormReader, ITEM_COST, MALFORMED } from "./form-reader.js";
import { Composite } from "./plain-data.js";

const padded = (field: number, digits = 2): string => `${field}`.padStart(digits, "0");

/** The year in two bytes, the month and the day. The top bit of the month is `fold`. */
const dateText = (bytes: Buffer): string =>
  `${padded(bytes.readUInt16BE(0), 4)}-${padded(bytes[2] & 127)}-${padded(bytes[3])}`;

/** The hour, the minute, the second, and microseconds in three bytes. The top bit of the hour is `fold`. */
const timeText = (bytes: Buffer): string =>
  `${padded(bytes[0] & 127)}:${padded(bytes[1])}:${padded(bytes[2])}.${padded(bytes.readUIntBE(3, 3), 6)}`;

/** By class and number of bytes: the text of the first argument, and the byte that has `fold`. */
const TIMES = new Map<string, [(bytes: Buffer) => string, number]>([
  ["datetime.date 4", [dateText, 2]],
  ["datetime.time 6", [timeText, 0]],
  ["datetime.datetime 10", [(bytes) => `${dateText(bytes)}T${timeText(bytes.subarray(4))}`, 2]],
]);

/** A stand-in for a Python object. Its `pairs` are the items that it got as a dict. */
export class Instance extends Composite {
  state: unknown;
  readonly items: unknown[] = [];
  private readonly entries = new Composite(this.pairs);

  constructor(
    private readonly callee: unknown,
    private readonly args: unknown[],
    private readonly keywords: unknown,
  ) {
    super();
  }

  override members(): unknown[] {
    const { callee, args, keywords, state, entries, items } = this;
    const parts = {
      args: args.length > 0 ? args : undefined,
      keywords,
      state,
      items: entries.pairs.length > 0 ? entries : items.length > 0 ? items : undefined,
    };
    return ["$class", callee, ...Object.entries(parts).flatMap((pair) => (pair[1] === undefined ? [] : pair))];
  }
}

export function call(reader: FormReader, callee?: unknown, args?: unknown, keywords?: unknown): unknown {
  if (!Array.isArray(args)) throw MALFORMED;
  const [first] = args;
  // Up to protocol 2 there is no opcode for bytes, and they are spelled as this call.
  if (callee === "_codecs.encode" && typeof first === "string") {
    reader.spend(first.length);
    return Buffer.from(first, "latin1");
  }
  const time = typeof callee === "string" && Buffer.isBuffer(first) && TIMES.get(`${callee} ${first.length}`);
  if (!time) return new Instance(callee, args, keywords);
  const [text, foldAt] = time;
  const fold = first[foldAt] > 127 ? new Composite(["fold", 1]) : undefined;
  return new Instance(callee, [text(first), ...args.slice(1, 2)], fold);
}

/** Replacing escapes takes memory for each one, so each backslash is first charged to the allowance. */
function payForEscapes(line: string, reader: FormReader): void {
  for (let at = line.indexOf("\\"); at >= 0; at = line.indexOf("\\", at + 2)) reader.spend(ITEM_COST);
}

/** Latin-1, with `\uXXXX` and `\UXXXXXXXX` for all else. A backslash is written in that way too. */
export function unescapeText(line: string, reader: FormReader): string {
  payForEscapes(line, reader);
  return line.replace(/\\(u[\da-fA-F]{4}|U00(?:0[\da-fA-F]|10)[\da-fA-F]{4})/g, (_, digits: string) =>
    String.fromCodePoint(Number.parseInt(digits.slice(1), 16)),
  );
}

/** Python 2's `str`, as its `repr`, which has the same escapes as redis-cli. */
export function unescapeBytes(line: string, reader: FormReader): Buffer {
  if (!/^['"]/.test(line) || line.length < 2 || line.at(-1) !== line[0]) throw MALFORMED;
  payForEscapes(line, reader);
  return unescapeQuoted(line.slice(1, -1));
}

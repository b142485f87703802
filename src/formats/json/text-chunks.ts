/** Text as people save it: UTF-8 or UTF-16 in either byte order, with or without a byte-order mark. */
import { platform } from "../../core/platform.js";

/** Is yielded in place of the first bytes that are not text. Nothing follows it. */
export const NOT_TEXT = Symbol("not text");

/** Bounds the tokens that one call of the parser makes. */
export const LONGEST_PIECE = 1 << 15;

type TextEncoding = "utf8" | "utf16le" | "utf16be";

/** JSON and hex both start with an ASCII character, so two bytes show the encoding even without a byte-order mark. */
export function sniff([first, second]: Buffer): TextEncoding {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second > 0) ? "utf16be" : "utf8";
}

function decode(bytes: Buffer, encoding: TextEncoding): string {
  if (encoding !== "utf16be") return bytes.toString(encoding);
  return Buffer.from(bytes.subarray(0, bytes.length & ~1))
    .swap16()
    .toString("utf16le");
}

/** A whole small file as text, without its mark. */
export function decodeText(bytes: Buffer): string {
  return decode(bytes, sniff(bytes)).replace(/^\ufeff/, "");
}

/** How many of `bytes` are whole characters, or in UTF-16 whole units. */
function wholeLength(bytes: Buffer, encoding: TextEncoding): number {
  if (encoding !== "utf8") return bytes.length & ~1;
  for (let back = 1; back <= 3; back++) {
    const byte = bytes[bytes.length - back];
    if (byte >= 0xc0) return back < (byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2) ? bytes.length - back : bytes.length;
  }
  return bytes.length;
}

/** Decodes each line on its own, as the parser is a third slower on slices of one large string. */
function* pieces(bytes: Buffer): Generator<string> {
  for (let start = 0, lineEnd = 0; start < bytes.length; ) {
    if (lineEnd <= start) lineEnd = bytes.indexOf(0x0a, start) + 1 || bytes.length;
    let end = Math.min(lineEnd, start + LONGEST_PIECE);
    while ((bytes[end] & 0xc0) === 0x80) end--;
    yield bytes.toString("utf8", start, end);
    start = end;
  }
}

export class TextChunks {
  private rest: Buffer = Buffer.alloc(0);

  constructor(private encoding?: TextEncoding) {}

  /** Whether the bytes so far end in the middle of a character. */
  get isCut(): boolean {
    return this.rest.length > 0;
  }

  *push(chunk: Buffer): Generator<string | typeof NOT_TEXT> {
    const bytes = this.isCut ? Buffer.concat([this.rest, chunk]) : chunk;
    this.encoding ??= sniff(bytes);
    const whole = bytes.subarray(0, wholeLength(bytes, this.encoding));
    this.rest = Buffer.from(bytes.subarray(whole.length));
    if (this.encoding !== "utf8") yield decode(whole, this.encoding);
    else if (platform.isUtf8(whole)) yield* pieces(whole);
    else {
      const lenient = Buffer.from(whole.toString());
      const firstBad = whole.findIndex((byte, i) => byte !== lenient[i]);
      yield whole.toString("utf8", 0, firstBad < 0 ? whole.length - 1 : firstBad).replace(/\ufffd$/, "");
      yield NOT_TEXT;
    }
  }
}

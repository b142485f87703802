/** A key's name with its ids folded: `user:1234:cart` is `user:`, `*:`, `cart`. */
import { host } from "../../../core/io/host.js";

const MAX_DEPTH = 6;
const MAX_SEGMENT = 48;
/** Only this much of a name is looked at. */
const MAX_NAME = 256;

/** Digits first, which is cheap and makes most names of one kind equal, so that the rest is seldom needed. */
export function foldDigits(bytes: Buffer, length: number, into: Buffer): string {
  let size = 0;
  for (let i = 0, end = Math.min(length, MAX_NAME); i < end; ) {
    let stop = i;
    while (stop < end && bytes[stop] >= 0x30 && bytes[stop] <= 0x39) stop++;
    // One digit after a letter is more often a name, as in v2 or s3, than an id.
    if (
      stop === i ||
      (stop === i + 1 && i > 0 && bytes[i - 1] >= 0x41 && bytes[i - 1] !== 0x5f && bytes[i - 1] < 0x7b)
    ) {
      into[size++] = bytes[i++];
    } else {
      into[size++] = 0x2a;
      i = stop;
    }
  }
  return into.toString("latin1", 0, size);
}

export const FOLD_BUFFER_SIZE = MAX_NAME;

/** The segments of a name that `foldDigits` gave, each with the separator that ends it. */
export function segmentsOf(folded: string): string[] {
  const separators = /[:/|]/.test(folded) || looksLikeId(folded) ? ":/|" : "._#-";
  const segments: string[] = [];
  for (let start = 0; start < folded.length || segments.length === 0; ) {
    if (segments.length === MAX_DEPTH) return [...segments, "*"];
    let end = start;
    while (end < folded.length && !separators.includes(folded[end])) end++;
    let next = end;
    while (next < folded.length && next < end + 3 && separators.includes(folded[next])) next++;
    segments.push(foldSegment(folded.slice(start, end)) + folded.slice(end, next));
    start = next;
  }
  return segments;
}

function looksLikeId(text: string): boolean {
  return /^\{?[\da-f*-]{12,}\}?$/i.test(text) || /^[^@]+@[^@]+\.\w+$/.test(text);
}

function foldSegment(segment: string): string {
  if (/^(\*|[a-z_]{0,7}|(?=.*[g-z])[a-z_]{0,48})$/i.test(segment)) return segment;
  const bytes = Buffer.from(segment, "latin1");
  const text = bytes.toString();
  if (segment.length > MAX_SEGMENT || looksLikeId(text) || !host.isUtf8(bytes) || /\p{Cc}/u.test(text)) return "*";
  // A token in which digits and letters take turns is random.
  const folded = text.replace(/[a-z\d*]+/gi, (token) =>
    /[\d*][a-z]+[\d*]|^\*[a-z]|^[\da-f*]{8,}$/i.test(token) ? "*" : token,
  );
  return folded.replace(/\*([-._ ]\*)+/g, "*");
}

/** The old and the new value of a string or an element. */
import { toText } from "../../core/bytes/text.js";

export interface ValueChange {
  /** The value as text, with binary data as `$base64:…`. Null on the side that lacks the element. */
  before: string | null;
  /** As `before`, in the second dump. */
  after: string | null;
  /** Set if either value was cut. Both then start at the byte offset `from`, mostly just before they first differ. */
  shortened?: true;
  /** If `shortened`: the byte offset at which both texts start. */
  from?: number;
  /** If `shortened`: the full length of the first value, in bytes. */
  sizeBefore?: number;
  /** If `shortened`: the full length of the second value, in bytes. */
  sizeAfter?: number;
}

/** The start of a value, or all of it. */
export interface Held {
  bytes: Buffer;
  size: number;
}

const SHOWN = 200;
const CONTEXT = 24;

export const hold = (value: Buffer, most: number): Held => ({
  bytes: Buffer.from(value.subarray(0, most)),
  size: value.length,
});

/** Moves a place back to the start of its character, so that text stays text. */
function aligned(bytes: Buffer, at: number): number {
  let start = at;
  while (start > 0 && start > at - 3 && (bytes[start] & 0xc0) === 0x80) start--;
  return start;
}

export function valueChange(a: Held | undefined, b: Held | undefined): ValueChange {
  const shortened = Math.max(a?.size ?? 0, b?.size ?? 0) > SHOWN;
  let from = 0;
  if (shortened && a && b) {
    const common = Math.min(a.bytes.length, b.bytes.length);
    while (from < common && a.bytes[from] === b.bytes[from]) from++;
    // If the first difference lies near or past the end of the held bytes, the values are shown from their start.
    const unseen = [a, b].some(({ bytes, size }) => bytes.length < size && from + SHOWN >= bytes.length);
    from = unseen ? 0 : aligned(a.bytes, Math.max(0, from - CONTEXT));
  }
  const [before, after] = [a, b].map((held) =>
    held ? toText(held.bytes.subarray(from, aligned(held.bytes, from + SHOWN))) : null,
  );
  return shortened ? { before, after, shortened, from, sizeBefore: a?.size, sizeAfter: b?.size } : { before, after };
}

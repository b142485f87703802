/** Finds every change of one byte that makes a broken ziplist or listpack valid. */
import { Entries } from "../../core/bytes/entries.js";
import type { Fault } from "../../core/faults/fault.js";
import { type BlobChain, soundEnd } from "./chain.js";

export interface ByteFix {
  offset: number;
  byte: number;
}

/** The search validates at most this many bytes for each byte of the blob, so that a crafted blob cannot hang it. */
const BUDGET_PER_BYTE = 64;
const LEAST_BUDGET = 1 << 20;

const HEADER_FIELDS: Record<string, number> = { zlbytes: 4, zltail: 4, zllen: 2, "total-bytes": 4, "num-elements": 2 };

/** The fixes that leave whole elements of `width` entries. Undefined if there are too many to try. */
export function singleByteFixes(
  chain: BlobChain,
  original: Buffer,
  faults: Fault[],
  width: number,
): ByteFix[] | undefined {
  if (original.length <= chain.headerSize) return [];
  const bytes = Buffer.from(original);
  const last = bytes.length - 1;
  const entries = new Entries();
  const fixes = new Map<number, ByteFix>();
  let budget = LEAST_BUDGET + BUDGET_PER_BYTE * bytes.length;

  function attempt(offset: number, values: Iterable<number>, promising: () => boolean): void {
    for (const byte of values) {
      bytes[offset] = byte;
      if (byte === original[offset] || budget < 0 || !promising()) continue;
      budget -= bytes.length;
      entries.count = 0;
      const valid = !chain.format.read(bytes, 0, bytes.length, entries) && entries.count % width === 0;
      if (valid) fixes.set(offset * 256 + byte, { offset, byte });
    }
    bytes[offset] = original[offset];
  }

  const anyByte = Array.from({ length: 256 }, (_, byte) => byte);
  attempt(last, [0xff], () => true);
  for (const { field = "", offset, expected } of faults) {
    for (let i = 0; i < (HEADER_FIELDS[field] ?? 0); i++) {
      const values = bytes.length <= 256 ? anyByte : [(Number(expected) >>> (8 * i)) & 0xff, 0xff];
      attempt(offset + i, values, () => true);
    }
  }
  // A change after the first broken entry cannot mend that entry. So try the links only up to the entry after it.
  let broken = 0;
  for (let at = chain.headerSize; at >= 0 && at < last && broken < 2; ) {
    const start = at;
    const end = chain.end(bytes, start, last);
    const wasSound = soundEnd(chain, bytes, start, last) >= 0;
    const suspect = !wasSound || broken > 0 || start === chain.headerSize;
    for (const offset of chain.linkBytes(bytes, start, last)) {
      attempt(offset, anyByte, () => {
        const next = chain.end(bytes, start, last);
        if (next < 0 || (next === end && !suspect)) return false;
        return (
          chain.linksBack(bytes, start, next, last) &&
          (suspect || next === last || soundEnd(chain, bytes, next, last) >= 0)
        );
      });
    }
    if (!wasSound || broken > 0) broken++;
    at = end;
  }
  return budget < 0 ? undefined : [...fixes.values()];
}

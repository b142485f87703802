/** What every decompressor returns, and the copying that LZ4 and Snappy share. */
import type { Expansion } from "../../../core/platform.js";

export type { Expansion };
/** Expands the stream that `packed` starts with. Other bytes may follow it. */
export type Expand = (packed: Buffer, limit: number) => Expansion;

export const NOTHING = Buffer.alloc(0);

export const failed = (fault: Expansion["fault"], bytes: Buffer = NOTHING): Expansion => ({ bytes, end: 0, fault });

/** Expands streams for as long as one follows another, and joins their output. */
export function expandAll(packed: Buffer, limit: number, follows: (at: number) => boolean, expand: Expand): Expansion {
  const first = expand(packed, limit);
  if (first.fault || !follows(first.end)) return first;
  const parts = [first.bytes];
  let { end } = first;
  let fault: Expansion["fault"];
  for (let size = first.bytes.length; !fault && follows(end); ) {
    // Each part takes some memory of its own, however short it is.
    const next = size > limit ? failed("too large") : expand(packed.subarray(end), limit - size);
    parts.push(next.bytes);
    size += Math.max(next.bytes.length, 1024);
    end += next.end;
    fault = next.fault;
  }
  return { bytes: Buffer.concat(parts), end, fault };
}

/**
 * A walk over blocks. With no `out` it only checks and measures them, so that nothing is allocated for a false size.
 */
export class Blocks {
  size = 0;

  constructor(
    readonly packed: Buffer,
    private readonly out?: Buffer,
  ) {}

  literals(from: number, length: number): void {
    const { out, packed, size } = this;
    this.size += length;
    if (!out || size >= out.length) return;
    if (length > 32) packed.copy(out, size, from, from + length);
    else for (let i = 0; i < length; i++) out[size + i] = packed[from + i];
  }

  /** Returns false if the distance reaches before the start. */
  repeat(distance: number, length: number): boolean {
    const { out, size } = this;
    if (distance === 0 || distance > size) return false;
    this.size += length;
    if (out)
      for (let at = size, end = Math.min(out.length, size + length); at < end; at++) out[at] = out[at - distance];
    return true;
  }
}

/** Walks the bytes `at`..`end`, and returns whether they are exactly one block. */
export type WalkBlock = (blocks: Blocks, at: number, end: number) => boolean;

/** Expands the blocks from `start` to the end of `packed`, each of which follows its packed size as a u32. */
export function expandSizedBlocks(
  packed: Buffer,
  limit: number,
  start: number,
  readSize: "readUInt32LE" | "readUInt32BE",
  walk: WalkBlock,
): Expansion {
  return expandBlocks(packed, limit, (blocks) => {
    let at = start;
    while (at + 4 < packed.length) {
      const end = at + 4 + packed[readSize](at);
      if (!walk(blocks, at + 4, end)) return -1;
      at = end;
    }
    return at <= packed.length ? at : -1;
  });
}

/**
 * Measures with `walk`, then expands with it. `walk` returns the end of the stream, or -1 at damage. A stream that is
 * damaged or too large gives as much as came before.
 */
export function expandBlocks(packed: Buffer, limit: number, walk: (blocks: Blocks) => number): Expansion {
  const measured = new Blocks(packed);
  const end = walk(measured);
  const bytes = Buffer.allocUnsafe(Math.min(measured.size, limit));
  walk(new Blocks(packed, bytes));
  return measured.size > limit ? failed("too large", bytes) : end < 0 ? failed("damaged", bytes) : { bytes, end };
}

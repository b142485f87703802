/**
 * One node of a stream: a listpack whose elements are
 *
 *   count  deleted  N  field × N  0                                      the master entry
 *   flags  ms-diff  seq-diff  value × N  lp-count                        an entry with the master's fields
 *   flags  ms-diff  seq-diff  M  (field value) × M  lp-count             any other entry
 *
 * IDs are differences from the node's master ID, modulo 2^64. Flag 1 marks a deleted entry and flag 2 one with
 * the master's fields. lp-count is the number of elements before it in its entry.
 *
 *   1 0 1 "temp" 0 | 2 0 0 21 4   is the master ID itself, with temp = 21
 */

import type { Integer } from "../../core/bytes/decimal.js";
import { BYTES, type Entries } from "../../core/bytes/entries.js";
import { type Fault, mismatch } from "../../core/faults/fault.js";
import { type StreamId, streamId } from "../../core/model/stream.js";
import type { StreamBatch } from "../../core/model/stream-batch.js";

const STREAM_ITEM_FLAG_DELETED = 1;
export const STREAM_ITEM_FLAG_SAMEFIELDS = 2;

/** Element `i` as a count; NaN if it is none. */
const countAt = (node: Entries, i: number): number =>
  i < node.count && node.kind[i] !== BYTES && node.number[i] >= 0 ? node.number[i] : Number.NaN;

/** Half of an ID: `base` plus the difference in element `i`. */
const plus = (base: Integer, node: Entries, i: number): bigint => BigInt(base) + BigInt(node.integer(i) ?? 0);

const isSafe = (half: number): boolean => half >= 0 && half <= Number.MAX_SAFE_INTEGER;
/** Up to this master ID, adding a safe difference cannot wrap around. */
const LATEST_EPOCH = 2n ** 64n - 2n ** 53n;

/** Fills `batch` with the live entries of its decoded node. Returns the fault that stopped it, if any. */
export function walkStreamNode({ ms: masterMs, seq: masterSeq }: StreamId, batch: StreamBatch): Fault | undefined {
  const { node } = batch;
  const { kind, number } = node;
  const hasEpoch = typeof masterMs === "bigint" && masterMs <= LATEST_EPOCH;
  batch.clear(hasEpoch ? masterMs : 0n);
  const firstMs = hasEpoch ? 0 : typeof masterMs === "number" ? masterMs : Number.NaN;
  const firstSeq = typeof masterSeq === "number" ? masterSeq : Number.NaN;
  const stated = countAt(node, 0);
  const total = stated + countAt(node, 1);
  if (!(total >= 0 && countAt(node, 3 + countAt(node, 2)) === 0)) {
    return mismatch("stream", "master-entry", 0, "a stream node has no master entry", "three counts", "other elements");
  }
  // A count that has led to an element is small. `| 0` lets the engine index with it as an integer.
  const masterFields = countAt(node, 2) | 0;
  let p = 4 + masterFields;
  for (let index = 0; index < total; index++) {
    const flags = countAt(node, p);
    const same = (flags & STREAM_ITEM_FLAG_SAMEFIELDS) !== 0;
    const size = same ? 3 + masterFields : 4 + 2 * countAt(node, p + 3);
    const end = (p + size) | 0;
    const fits = p + size < node.count && kind[end] !== BYTES && number[end] === size;
    if (!(fits && flags >= 0 && kind[p + 1] !== BYTES && kind[p + 2] !== BYTES)) {
      const message = `entry ${index} of a stream node is malformed`;
      return mismatch("stream", "lp-count", 0, message, String(size), String(countAt(node, p + size)));
    }
    if ((flags & STREAM_ITEM_FLAG_DELETED) === 0) {
      const ms = firstMs + number[p + 1];
      const seq = firstSeq + number[p + 2];
      const isNarrow = isSafe(ms) && isSafe(seq);
      if (!isNarrow) batch.keepWideId(streamId(plus(masterMs, node, p + 1), plus(masterSeq, node, p + 2)));
      batch.add(isNarrow ? ms : Number.NaN, seq, p + (same ? 3 : 4), end, 3, same ? 3 + masterFields : 3);
    }
    p = end + 1;
  }
  if (p !== node.count) return mismatch("stream", "count", 0, "a stream node has elements left over", p, node.count);
  return batch.count === stated
    ? undefined
    : mismatch("stream", "count", 0, "a stream node miscounts its entries", batch.count, stated);
}

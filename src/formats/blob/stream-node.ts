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

import { BYTES, type Entries } from "../../core/bytes/entries.js";
import { type Fault, mismatch } from "../../core/faults/fault.js";
import { msOf, type StreamId, seqOf, streamId } from "../../core/model/stream.js";

const STREAM_ITEM_FLAG_DELETED = 1;
export const STREAM_ITEM_FLAG_SAMEFIELDS = 2;

/**
 * Calls `visit` for each live entry of a decoded node, with its fields and values in `fields`.
 * Returns the fault that stopped it, if any.
 */
export function walkStreamNode(
  node: Entries,
  masterId: StreamId,
  fields: Entries,
  visit: (id: StreamId) => void,
): Fault | undefined {
  const isInteger = (i: number): boolean => i < node.count && node.kind[i] !== BYTES;
  const countAt = (i: number): number => (isInteger(i) && node.number[i] >= 0 ? node.number[i] : Number.NaN);
  const diffAt = (i: number): bigint => BigInt(node.integer(i) ?? 0);
  const total = countAt(0) + countAt(1);
  const masterFields = countAt(2);
  if (!(total >= 0 && countAt(3 + masterFields) === 0)) {
    return mismatch("stream", "master-entry", 0, "a stream node has no master entry", "three counts", "other elements");
  }
  let p = 4 + masterFields;
  let live = 0;
  for (let index = 0; index < total; index++) {
    const flags = countAt(p);
    const same = (flags & STREAM_ITEM_FLAG_SAMEFIELDS) !== 0;
    const size = same ? 3 + masterFields : 4 + 2 * countAt(p + 3);
    if (!(flags >= 0 && isInteger(p + 1) && isInteger(p + 2) && countAt(p + size) === size)) {
      const message = `entry ${index} of a stream node is malformed`;
      return mismatch("stream", "lp-count", 0, message, String(size), String(countAt(p + size)));
    }
    if ((flags & STREAM_ITEM_FLAG_DELETED) === 0) {
      fields.over(node.bytes, node.view).count = 0;
      for (let i = same ? 3 : 4; i < size; i++) {
        if (same) fields.addFrom(node, i);
        fields.addFrom(node, p + i);
      }
      visit(streamId(msOf(masterId) + diffAt(p + 1), seqOf(masterId) + diffAt(p + 2)));
      live++;
    }
    p += size + 1;
  }
  if (p !== node.count) return mismatch("stream", "count", 0, "a stream node has elements left over", p, node.count);
  if (live !== countAt(0))
    return mismatch("stream", "count", 0, "a stream node miscounts its entries", live, countAt(0));
  return undefined;
}

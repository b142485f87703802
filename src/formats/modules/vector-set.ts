import { addBytes, Hash } from "../../core/bytes/hash.js";
import type { ModuleId } from "../../core/model/key.js";
import { VECTOR_SET } from "../../core/model/modules.js";
import { cursorOver } from "../rdb/cursor.js";
import { stringItem, unsignedItem } from "./items.js";

/**
 * Redis 8's vector set. U is an unsigned item and T a string.
 *
 *   U dimensions, U count, U quantisation and M, U flags, [U input dimensions, T projection matrix]     with flag 1
 *   count × (T member, [T attributes], T vector, U n, n × U)                                            with flag 2
 *
 * The last of a member's n numbers is its vector's length and range. The others are its links in the graph, which a
 * server renumbers and reorders when it loads the set.
 */

const [HAS_MATRIX, HAS_ATTRIBUTES] = [1n, 2n];

const isKnown = ({ name, version }: ModuleId): boolean => name === VECTOR_SET && version === 0;

/** Whether a value is a vector set whose items do not agree with its own counts. */
export function isBrokenVectorSet(module: ModuleId, body: Buffer): boolean {
  return isKnown(module) && hashVectorSet(module, body) === undefined;
}

/** A hash of the settings and the members, whatever their order and links. Undefined for any other layout. */
export function hashVectorSet(module: ModuleId, body: Buffer): string | undefined {
  if (!isKnown(module)) return undefined;
  const cursor = cursorOver(body);
  const hash = new Hash();
  const addNumber = (value: bigint): unknown => addBytes(hash, Buffer.from(String(value)));
  const addString = (): unknown => addBytes(hash, stringItem(cursor, Infinity));
  try {
    const [dimensions, count, settings, flags] = Array.from({ length: 4 }, () => unsignedItem(cursor));
    for (const each of [dimensions, settings]) addNumber(each);
    if (flags & HAS_MATRIX) {
      addNumber(unsignedItem(cursor));
      addString();
    }
    let { low, high } = hash;
    for (let i = 0n; i < count; i++) {
      hash.reset();
      addString();
      addBytes(hash, flags & HAS_ATTRIBUTES ? stringItem(cursor, Infinity) : Buffer.alloc(0));
      addString();
      let last = 0n;
      for (let left = unsignedItem(cursor); left > 0n; left--) last = unsignedItem(cursor);
      addNumber(last);
      [low, high] = [(low + hash.low) | 0, (high + hash.high) | 0];
    }
    return cursor.pos === body.length - 1 ? `${low} ${high}` : undefined;
  } catch {
    return undefined;
  }
}

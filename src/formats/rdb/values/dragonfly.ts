import type { ModuleId } from "../../../core/model/key.js";
import type { ReadContext, Steps } from "../read-context.js";
import type { ReadValue } from "./collections.js";

/**
 * Dragonfly's probabilistic types. No other server loads them, so they are only stepped over.
 *
 *   Bloom filter       len 0, 2 doubles, 3 len, len n, n × (len, str)        type 33; type 34 has pieces for str
 *   count-min sketch   len width, len depth, len, width × depth × 8 bytes
 *   top-k list         4 len, double, len n, n × (str, len), str
 *   cuckoo filter      6 len, len n, n × pieces
 *
 * `pieces` is a len, and then (len, bytes) until the bytes add up to that.
 */

const SKIP_AT_ONCE = 1 << 16;

function* lengths(context: ReadContext, count: number): Steps<number[]> {
  return yield* context.take((cursor) => Array.from({ length: count }, () => Number(cursor.wideLength())));
}

function* skipBytes(context: ReadContext, size: number): Steps {
  for (let left = size; left > 0; left -= SKIP_AT_ONCE)
    yield* context.take((cursor) => cursor.take(Math.min(left, SKIP_AT_ONCE)));
}

function* skipString(context: ReadContext): Steps {
  yield* context.take((cursor) => cursor.skipString());
}

function* skipPieces(context: ReadContext): Steps {
  for (let [left] = yield* lengths(context, 1); left > 0; ) {
    const [size] = yield* lengths(context, 1);
    if (size === 0 || size > left)
      context.cursor.fail("length", "length", "a filter's piece has an impossible size", `1 to ${left}`, size);
    yield* skipBytes(context, size);
    left -= size;
  }
}

const bloomFilter = (skipBits: (context: ReadContext) => Steps) =>
  function* (context: ReadContext): Steps {
    yield* lengths(context, 1);
    yield* skipBytes(context, 16);
    for (let [, , , left] = yield* lengths(context, 4); left > 0; left--) {
      yield* lengths(context, 1);
      yield* skipBits(context);
    }
  };

function* countMinSketch(context: ReadContext): Steps {
  const [width, depth] = yield* lengths(context, 3);
  yield* skipBytes(context, 8 * width * depth);
}

function* topK(context: ReadContext): Steps {
  yield* lengths(context, 4);
  yield* skipBytes(context, 8);
  for (let [left] = yield* lengths(context, 1); left > 0; left--) {
    yield* skipString(context);
    yield* lengths(context, 1);
  }
  yield* skipString(context);
}

function* cuckooFilter(context: ReadContext): Steps {
  for (let left = (yield* lengths(context, 7))[6]; left > 0; left--) yield* skipPieces(context);
}

/** Such a key passes for a value of the module `name`, so that filters can leave it out. Any other job stops at it. */
function unread(name: string, what: string, skip: (context: ReadContext) => Steps): [ModuleId, ReadValue] {
  function* read(context: ReadContext): Steps {
    yield* skip(context);
    if (!context.decoding) return;
    const { rdbType, offset } = context.key;
    const message = `a Dragonfly ${what}, type ${rdbType}, is not supported. --exclude-module '${name}' leaves such keys out`;
    context.flaw({ code: "unsupported", message, offset, field: "type", actual: rdbType });
  }
  return [{ name, version: 0 }, read];
}

export const DRAGONFLY_ONLY: Record<number, [ModuleId, ReadValue]> = {
  33: unread("dragonfly-bloom", "Bloom filter", bloomFilter(skipString)),
  34: unread("dragonfly-bloom", "Bloom filter", bloomFilter(skipPieces)),
  35: unread("dragonfly-cms", "count-min sketch", countMinSketch),
  36: unread("dragonfly-topk", "top-k list", topK),
  37: unread("dragonfly-cuckoo", "cuckoo filter", cuckooFilter),
};

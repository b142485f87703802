/**
 * The small records between keys. After the opcode:
 *
 *   select db   len                      expiry   ms8, or in old files int32 LE seconds
 *   idle        len seconds              freq     one byte
 *   function    str code
 *
 *   fe 03 | fc 00d8c32cbb030000   selects db 3, whose next key expires at 4102444800000
 */
import { toText } from "../../core/bytes/text.js";
import type { Cursor } from "./cursor.js";
import { length, type ReadContext, type Steps } from "./read-context.js";
import type { ReadValue } from "./values/collections.js";

export const MAX_DB = 2 ** 31 - 1;

export function readSelectDb(context: ReadContext): undefined {
  const cursor: Cursor = context.cursor;
  const db = cursor.length();
  if (db > MAX_DB) cursor.fail("database", "db", "a database number is impossible", "below 2^31", db);
  context.key.db = db;
}

export function readExpiryInMilliseconds({ cursor, key }: ReadContext): undefined {
  const expireAt = cursor.int64();
  // To a server, -1 is the absence of an expiry.
  key.expireAt = expireAt === -1 ? undefined : expireAt;
}

export function readExpiryInSeconds({ cursor, key }: ReadContext): undefined {
  key.expireAt = (cursor.uint32() | 0) * 1000;
}

export function readIdle({ cursor, key }: ReadContext): undefined {
  key.idle = cursor.wideLength();
}

export function readFreq({ cursor, key }: ReadContext): undefined {
  key.freq = cursor.byte();
}

/** For hints that only help a server to load faster. */
export function skipLengths(count: number): ReadValue {
  return ({ cursor }) => {
    for (let i = 0; i < count; i++) cursor.wideLength();
    return undefined;
  };
}

export function readFunction({ cursor, visitor }: ReadContext): undefined {
  visitor.functionLibrary(cursor.text());
}

/** Redis 7.0's release candidates: name, engine, flag, [description], code. Name and engine become the `#!` line. */
export function readPreReleaseFunction({ cursor, visitor }: ReadContext): undefined {
  const name = cursor.text();
  const engine = cursor.text();
  if (cursor.length() !== 0) cursor.skipString();
  visitor.functionLibrary(toText(Buffer.concat([Buffer.from(`#!${engine} name=${name}\n`), cursor.buffer()])));
}

/** Valkey: the job's name, then a count of slot ranges. */
export function* readSlotImport(context: ReadContext): Steps {
  const { offset } = context.cursor;
  const ranges: string[] = [];
  yield* context.take((cursor) => cursor.skipString());
  for (let left = yield* context.take(length); left > 0; left--) {
    const range = yield* context.take((cursor) => `${cursor.length()}-${cursor.length()}`);
    if (ranges.length < 20) ranges.push(range);
  }
  const message = `slots ${ranges.join(", ")} were being imported when the dump was saved, so some of their keys may be missing. Outside a cluster Valkey does not start on it; \`rdbkit convert\` writes a dump that it does`;
  context.warn({ code: "slot-import", message, offset });
}

/** Dragonfly: a u32 mask (1 sticky, 2 memcached flags), and with bit 2 the flags. */
export function readDragonflyFlags({ cursor, key }: ReadContext): undefined {
  if (cursor.uint32() & 2) key.memcachedFlags = cursor.uint32();
}

/**
 * Hashes and sets whose fields or members expire one by one. Each vendor has its own layout:
 *
 *   Redis 7.4 table      ms8 earliest, len, len × (len t, str, str)     t = 0: never, else earliest + t - 1
 *   Redis 7.4 listpack   ms8 earliest, listpack of (field value ms)      ms = 0: never
 *   Valkey 9             len, len × (str [str] ms8)                      -1: never
 *   Dragonfly            len, len × (str [str] str t)                    -1: never, else seconds since 2023-02-01
 *
 * The release candidates of 7.4 lack `earliest`, and their t is absolute.
 */
import { parseInteger } from "../../../core/bytes/decimal.js";
import { INTEGER, NONE } from "../../../core/bytes/entries.js";
import { mismatch } from "../../../core/faults/fault.js";
import { LISTPACK } from "../../blob/blob-formats.js";
import { MAX_FIELD_EXPIRY } from "../codes.js";
import type { Cursor } from "../cursor.js";
import type { ReadContext } from "../read-context.js";
import { addExpiry, counted, pair, type ReadValue } from "./collections.js";

const DRAGONFLY_EPOCH = 1675209600;

function badExpiry(context: ReadContext, offset: number, actual: string, range = "0 to 2^48-1", entry?: number): void {
  const what = context.key.type === "set" ? "set member" : "hash field";
  const fault = mismatch("expiry", "ttl", offset, `a ${what} has an impossible expiry`, range, actual);
  context.flaw(entry === undefined ? fault : { ...fault, entry });
}

export function redisExpiringHash(withEarliest: boolean): ReadValue {
  return (context) => {
    const { cursor } = context;
    const origin = withEarliest ? Number(cursor.int64()) - 1 : 0;
    if (origin < -1 || origin > MAX_FIELD_EXPIRY)
      cursor.fail("expiry", "minExpire", "a hash's earliest expiry is impossible", "0 to 2^48", origin + 1);
    return counted(() => {
      const { offset } = cursor;
      const ttl = Number(cursor.wideLength());
      pair(context);
      const expireAt = origin + ttl;
      const possible = expireAt >= 0 && expireAt <= MAX_FIELD_EXPIRY;
      if (ttl !== 0 && !possible && context.decoding) badExpiry(context, offset, String(expireAt));
      addExpiry(context, ttl !== 0 && possible ? expireAt : undefined);
    })(context);
  };
}

export function redisExpiringListpack(withEarliest: boolean): ReadValue {
  return (context) => {
    const { entries } = context;
    if (withEarliest) context.cursor.take(8);
    const size = context.blob(LISTPACK, 3);
    for (let i = 2; i < entries.count; i += 3) {
      const expireAt = entries.number[i];
      const possible = entries.kind[i] === INTEGER && expireAt >= 0 && expireAt <= MAX_FIELD_EXPIRY;
      if (!possible) badExpiry(context, context.batchOffset, String(entries.integer(i) ?? "text"), undefined, i);
      if (!possible || expireAt === 0) entries.kind[i] = NONE;
    }
    context.emit(entries, size);
    return undefined;
  };
}

export function valkeyExpiring(strings: (context: ReadContext) => void): ReadValue {
  return counted((context) => {
    strings(context);
    const { offset } = context.cursor;
    const expireAt = context.cursor.int64();
    if (expireAt < -1 && context.decoding) badExpiry(context, offset, String(expireAt), "at least -1");
    addExpiry(context, expireAt < 0 ? undefined : expireAt);
  });
}

export function dragonflyExpiring(strings: (context: ReadContext) => void): ReadValue {
  return counted((context) => {
    const cursor: Cursor = context.cursor;
    strings(context);
    cursor.string();
    const seconds = parseInteger(cursor.bytes, cursor.from, cursor.to);
    if (typeof seconds !== "number" || Math.abs(seconds) > 2 ** 32) {
      cursor.fail("expiry", "ttl", "an element has an impossible expiry", "a 32-bit integer", seconds ?? "text");
    }
    addExpiry(context, seconds === -1 ? undefined : (seconds + DRAGONFLY_EPOCH) * 1000);
  });
}

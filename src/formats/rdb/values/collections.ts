/**
 * Strings, lists, sets, sorted sets and hashes. After the type byte and the key:
 *
 *   string              str
 *   list, set           len, len × str
 *   hash                len, len × (str str)
 *   zset                len, len × (str score), a score being a double, or a length byte and text
 *   a blob encoding     one str that holds the blob
 *   quicklist           len, len × str (ziplists); from RDB 10, len × (container str)
 *
 *   04 | 01 "h" | 01 | 01 "a" c0 07   is the hash h = {a: "7"}
 */

import { type Integer, parseDouble, putAscii } from "../../../core/bytes/decimal.js";
import { BYTES, DOUBLE, INTEGER, NONE } from "../../../core/bytes/entries.js";
import { mismatch } from "../../../core/faults/fault.js";
import { kernel } from "../../../core/kernel/kernel.js";
import { type BlobFormat, LISTPACK, ZIPLIST } from "../../blob/blob-formats.js";
import type { ReadContext, Steps } from "../read-context.js";

/** Returns the steps that read a value, or reads it at once. If the call itself runs short of input, it is repeated. */
export type ReadValue = (context: ReadContext) => Steps | undefined;

export const QUICKLIST_NODE_CONTAINER_PLAIN = 1;
export const QUICKLIST_NODE_CONTAINER_PACKED = 2;

export function readString(context: ReadContext): undefined {
  context.entries.count = 0;
  context.string();
  context.emit(context.entries, 0);
}

export function counted(element: (context: ReadContext) => void): ReadValue {
  return (context) => {
    const count = context.cursor.length();
    context.cursor.commit();
    // Most collections are one batch, and need no generator.
    const left = count > 0 ? count - context.batch(count, element) : 0;
    return left > 0 ? context.batches(left, element) : undefined;
  };
}

export function member(context: ReadContext): void {
  context.string();
}

export function pair(context: ReadContext): void {
  context.string();
  context.string();
}

export function memberWithDouble(context: ReadContext): void {
  context.string();
  const at = context.cursor.pos;
  addScore(context, context.cursor.double(), at);
}

export function memberWithScoreText(context: ReadContext): void {
  const { cursor } = context;
  context.string();
  const at = cursor.pos;
  const size = cursor.byte();
  if (size >= 253) addScore(context, [Number.NaN, Infinity, -Infinity][size - 253], at);
  else addScore(context, parseDouble(cursor.bytes, cursor.take(size), cursor.pos), at);
}

function addScore(context: ReadContext, score: number, at: number): void {
  if (Number.isNaN(score) && context.decoding) noScore(context, context.cursor.base + at);
  context.entries.addNumber(DOUBLE, score);
}

function noScore(context: ReadContext, offset: number, entry?: number): void {
  const fault = mismatch("score", "score", offset, "a sorted set has a score that is no number", "a number", "NaN");
  context.flaw(entry === undefined ? fault : { ...fault, entry });
}

export function singleBlob(format: BlobFormat, width: number): ReadValue {
  return (context) => {
    context.emit(context.entries, context.blob(format, width));
    return undefined;
  };
}

export function zsetBlob(format: BlobFormat): ReadValue {
  return (context) => {
    const size = context.blob(format, 2);
    const { entries } = context;
    for (let i = 1; i < entries.count; i += 2) {
      if (entries.isInKernel) i = kernel.parseScores(entries.address, entries.base, i, entries.count);
      if (i >= entries.count) break;
      const score = entries.score(i);
      if (Number.isNaN(score)) noScore(context, context.batchOffset, i);
      // `start` and `end` keep the length of a score that was stored as text. For any other score that length is 0.
      if (entries.kind[i] !== BYTES) entries.start[i] = entries.end[i] = 0;
      entries.kind[i] = DOUBLE;
      entries.number[i] = score;
    }
    context.emit(entries, size);
    return undefined;
  };
}

export function quicklist(withContainers: boolean): ReadValue {
  const node = (context: ReadContext): void => {
    const container = withContainers ? context.cursor.length() : QUICKLIST_NODE_CONTAINER_PACKED;
    if (container === QUICKLIST_NODE_CONTAINER_PACKED) {
      context.emit(context.entries, context.blob(withContainers ? LISTPACK : ZIPLIST, 1));
    } else if (container === QUICKLIST_NODE_CONTAINER_PLAIN) plainNode(context);
    else context.cursor.fail("quicklist", "container", "a quicklist node is of no known kind", "1 or 2", container);
  };
  return (context) => {
    const { cursor } = context;
    const count = cursor.length();
    if (count !== 1) {
      cursor.commit();
      return nodes(context, count, node);
    }
    node(context);
    return undefined;
  };
}

function plainNode(context: ReadContext): void {
  if (context.cursor.peek() === 0 && context.decoding) {
    context.flaw(
      mismatch("quicklist", "length", context.cursor.offset, "a quicklist's plain node is empty", "at least 1", 0),
    );
  }
  readString(context);
}

function* nodes(context: ReadContext, count: number, node: (context: ReadContext) => void): Steps {
  const next = (): void => node(context);
  for (let i = 0; i < count; i++) yield* context.take(next);
}

/** Adds a number as an entry, by way of its digits if it is beyond 2^53. */
export function addInteger(context: ReadContext, value: Integer): void {
  if (typeof value === "number") context.entries.addNumber(INTEGER, value);
  else addText(context, String(value));
}

export function addExpiry(context: ReadContext, expireAt: Integer | undefined): void {
  if (expireAt === undefined) context.entries.addNumber(NONE, 0);
  else addInteger(context, expireAt);
}

export function addText(context: ReadContext, text: string): void {
  const at = context.cursor.scratch(text.length);
  context.entries.addBytes(at, putAscii(context.cursor.bytes, at, text));
}

/** The JSON value of a string, list, set, sorted set, hash or array, as batches of elements. */
import { type Integer, parseDouble } from "../../core/bytes/decimal.js";
import { BYTES, DOUBLE, type Entries, INTEGER, NONE } from "../../core/bytes/entries.js";
import { Hash } from "../../core/bytes/hash.js";
import { SeenTable } from "../../core/bytes/seen-table.js";
import { hasMarker, toBuffer } from "../../core/bytes/text.js";
import { invalid, quote } from "../../core/faults/fault.js";
import { EntrySpool } from "../../core/io/entry-spool.js";
import type { Key } from "../../core/model/key.js";
import type { Visitor } from "../../core/model/visitor.js";
import type { JsonTree } from "../modules/json-tree.js";
import { MAX_ARRAY_INDEX } from "../rdb/values/array.js";
import { INT64, integerOf, nameOf, objectOf } from "./members.js";
import { NUMBER, OPEN_ARRAY, OPEN_OBJECT, STRING, WORD } from "./tokens.js";
import type { ValueTokens } from "./value-tokens.js";

export function fieldExpiriesOf(tree: JsonTree | undefined): Map<string, Integer> {
  const expiries = new Map<string, Integer>();
  for (const [field, time] of objectOf(tree ?? new Map(), "fieldExpireAt")) {
    expiries.set(nameOf(field, "a field"), integerOf(time, `the expiry of ${quote(field)}`, [1n, INT64[1]]));
  }
  return expiries;
}

export class ElementReader {
  private readonly seen = new SeenTable();
  private readonly hash = new Hash();
  private readonly withExpiries = new EntrySpool();

  constructor(private readonly value: ValueTokens) {}

  read(key: Key, expiries: Map<string, Integer> | undefined, visitor: Visitor): void {
    const { value } = this;
    const { type, roles, single, ordered, scoreAt } = key.traits;
    const width = roles.length;
    const shape = single ? STRING : width === 2 ? OPEN_OBJECT : OPEN_ARRAY;
    if (value.shape !== shape && !(shape === STRING && value.shape === NUMBER)) {
      throw invalid(
        `the value of a ${type} must be ${shape === STRING ? "a string" : width === 2 ? "an object" : "an array"}`,
      );
    }
    this.seen.clear();
    let count = 0;
    for (const entries of value.spool.batches()) {
      for (let i = 0; i < entries.count; i += width) {
        this.decodeString(entries, i);
        if (roles[0] === "index") this.checkIndex(entries, i);
        if (!ordered) this.refuseRepeat(entries, i, roles[0]);
        if (scoreAt >= 0) this.decodeScore(entries, i + scoreAt);
        else if (width === 2) this.decodeString(entries, i + 1);
      }
      count += entries.count;
      if (entries.count > 0) visitor.elements(expiries ? this.join(entries, width, expiries) : entries, 0);
    }
    value.line = 0;
    if (count === 0) throw invalid(`the ${type} is empty, and Redis has no empty keys. Remove the record`, "empty");
    for (const field of expiries?.keys() ?? [])
      throw invalid(`fieldExpireAt names ${quote(field)}, which the ${type} lacks`);
  }

  private decodeString(entries: Entries, i: number): void {
    const { value } = this;
    const kind = entries.kind[i];
    if (kind === NUMBER) entries.kind[i] = BYTES;
    else if (kind !== STRING) {
      value.look(entries, i);
      throw invalid(`an element must be a string, not ${kind === WORD ? value.text : "an array or an object"}`);
    } else if (hasMarker(entries.bytes, entries.start[i], entries.end[i])) {
      value.look(entries, i);
      entries.end[i] = entries.start[i] + toBuffer(value.text).copy(entries.bytes, entries.start[i]);
    }
  }

  private decodeScore(entries: Entries, i: number): void {
    const score = parseDouble(entries.bytes, entries.start[i], entries.end[i]);
    if (!Number.isFinite(score)) {
      this.value.look(entries, i);
      if (Number.isNaN(score) || !/inf/i.test(this.value.text)) {
        const found = quote(this.value.text);
        throw invalid(
          `the score of ${quote(entries.text(i - 1))} must be a number, "inf" or "-inf", not ${found}`,
          "score",
        );
      }
    }
    entries.kind[i] = DOUBLE;
    entries.number[i] = score;
  }

  private checkIndex(entries: Entries, i: number): void {
    const text = entries.text(i);
    if (/^(0|[1-9]\d{0,19})$/.test(text) && BigInt(text) <= MAX_ARRAY_INDEX) return;
    this.value.line = entries.number[i];
    throw invalid(`an array's index must be a whole number from 0 to ${MAX_ARRAY_INDEX}, not ${quote(text)}`);
  }

  private refuseRepeat(entries: Entries, i: number, what: string): void {
    if (this.seen.add(this.hash.reset().addEntry(entries, i), 0) < 0) return;
    this.value.line = entries.number[i];
    throw invalid(`the ${what} ${quote(entries.text(i))} appears twice`, "duplicate");
  }

  /** The same elements, each with its expiry, which is taken out of `expiries`. */
  private join(entries: Entries, width: number, expiries: Map<string, Integer>): Entries {
    const joined = this.withExpiries.clear();
    for (let i = 0; i < entries.count; i += width) {
      for (let j = i; j < i + width; j++) joined.add(entries, j);
      const field = entries.text(i);
      const expireAt = expiries.get(field);
      expiries.delete(field);
      if (typeof expireAt === "bigint") joined.addBytes(Buffer.from(String(expireAt)));
      else joined.entries.addNumber(expireAt === undefined ? NONE : INTEGER, expireAt ?? 0);
    }
    return joined.table;
  }
}

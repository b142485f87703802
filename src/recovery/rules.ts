/** The rules that well-formed elements can still break: no repeats, and the order that a blob relies on. */
import { type Entries, NONE } from "../core/bytes/entries.js";
import { Hash } from "../core/bytes/hash.js";
import { SeenTable } from "../core/bytes/seen-table.js";
import { type Fault, mismatch, quote } from "../core/faults/fault.js";
import type { Key } from "../core/model/key.js";
import { compareZsetElements } from "../formats/blob/blob-builder.js";
import type { ReadContext } from "../formats/rdb/read-context.js";

export class ElementRules {
  private readonly seen = new SeenTable();
  private readonly hash = new Hash();
  private lastRepeat: { first: number; fault: Fault } | undefined;

  begin(): void {
    this.lastRepeat = undefined;
    this.seen.clear();
  }

  /** Reports the faults of a batch, and for a repeat also its row. Successive repeats of one element share a fault. */
  check(
    context: ReadContext,
    entries: Entries,
    inBlob: boolean,
    report: (fault: Fault, repeat?: number) => void,
  ): void {
    const { key } = context;
    if (key.traits.ordered || key.encoding === "intset") return;
    const { width } = key;
    for (let i = 0, element = 0; i < entries.count; i += width, element++) {
      const position = inBlob ? i : context.elementOffsets[element];
      const first = this.seen.add(this.hash.reset().addEntry(entries, i), position);
      if (first < 0) continue;
      if (this.lastRepeat?.first !== first) {
        const what = key.traits.roles[0];
        const where = inBlob ? `as entries ${first} and ${i} of the blob` : `at offsets ${first} and ${position}`;
        const message = `the ${what} ${quote(entries.text(i))} appears twice, ${where}`;
        const offset = inBlob ? context.batchOffset : position;
        this.lastRepeat = {
          first,
          fault: { code: "duplicate", message, offset, field: what, ...(inBlob && { entry: i }) },
        };
      }
      report(this.lastRepeat.fault, i);
    }
    const fault = inBlob ? orderFault(key, entries, context.batchOffset) : undefined;
    if (fault) report(fault);
  }
}

function orderFault(key: Key, entries: Entries, offset: number): Fault | undefined {
  const { width } = key;
  if (key.traits.scoreAt >= 0) {
    for (let i = width; i < entries.count; i += width) {
      const [previous, score] = [entries.number[i - 1], entries.number[i + 1]];
      if (previous < score || !(previous >= score) || compareZsetElements(entries, i - width, i) <= 0) continue;
      const message = `the sorted set is out of order at the member ${quote(entries.text(i))}`;
      const expected = `${previous === score ? "above" : "at least"} ${previous}`;
      return { ...mismatch("order", "score", offset, message, expected, String(score)), entry: i };
    }
  } else if (key.expiring) {
    const expiry = (i: number): number => (entries.kind[i + 2] === NONE ? Infinity : entries.number[i + 2]);
    for (let i = width; i < entries.count; i += width) {
      if (expiry(i) >= expiry(i - width)) continue;
      const message = `the hash is not in the order of its fields' expiries at ${quote(entries.text(i))}`;
      return { ...mismatch("order", "ttl", offset, message, `at least ${expiry(i - width)}`, expiry(i)), entry: i };
    }
  }
  return undefined;
}

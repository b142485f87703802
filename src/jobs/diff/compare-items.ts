import type { KeyPrint, Side } from "./side.js";
import { type Held, hold, type ValueChange, valueChange } from "./values.js";

export interface ItemChanges {
  /** The fields, members, indexes or parts of a stream that only the second dump has. */
  added: string[];
  /** Those that only the first dump has. */
  removed: string[];
  /** Those whose value, score or expiry differs. */
  changed: string[];
  /** False if there are more than are listed. */
  complete: boolean;
}

/** A key up to this size in the file is compared in one go. */
const SMALL_KEY = 1 << 16;
/** A larger key's items are first summed in buckets by name, and only the buckets that differ are compared. */
const BUCKETS = 1 << 16;

/** The first differing byte is looked for in this many bytes of an element's value, and of a string. */
const [HELD, HELD_WHOLE] = [1 << 12, 1 << 24];

export type ElementValues = Record<string, ValueChange>;
type KeyOnSide = [side: Side, print: KeyPrint];

/** The first `limit` fields, members, indexes or stream parts that differ, in memory that `limit` bounds. */
export async function compareItems(
  [a, printA]: KeyOnSide,
  [b, printB]: KeyOnSide,
  limit: number,
): Promise<{ elements: ItemChanges; values?: ElementValues }> {
  let isOpen = (_hash: number): boolean => true;
  let complete = true;
  if (Math.max(printA.end - printA.start, printB.end - printB.start) > SMALL_KEY) {
    const sums = new Int32Array(BUCKETS);
    await a.itemsOf(printA, (name, whole) => {
      sums[name.high & (BUCKETS - 1)] += whole.low;
    });
    await b.itemsOf(printB, (name, whole) => {
      sums[name.high & (BUCKETS - 1)] -= whole.low;
    });
    let differing = 0;
    const open = sums.map((sum) => Number(sum !== 0 && differing++ < limit));
    complete = differing <= limit;
    isOpen = (hash) => open[hash & (BUCKETS - 1)] === 1;
  }

  const inA = new Map<string, { content: number; held: Held | undefined }>();
  const elements: ItemChanges = { added: [], removed: [], changed: [], complete };
  const values: [string, ValueChange][] = [];
  let listed = 0;
  const list = (names: string[], label: string, before: Held | undefined, after: Held | undefined): void => {
    if (listed++ >= limit) elements.complete = false;
    else {
      names.push(label);
      if (before || after) values.push([label, valueChange(before, after)]);
    }
  };
  const held = (value: Buffer | undefined): Held | undefined => value && hold(value, HELD);
  await a.itemsOf(printA, (name, whole, label, value) => {
    if (isOpen(name.high)) inA.set(label(), { content: whole.number, held: held(value()) });
  });
  await b.itemsOf(printB, (name, whole, label, value) => {
    if (!isOpen(name.high)) return;
    const text = label();
    const before = inA.get(text);
    if (before?.content !== whole.number)
      list(before ? elements.changed : elements.added, text, before?.held, held(value()));
    inA.delete(text);
  });
  for (const [label, before] of inA) list(elements.removed, label, before.held, undefined);
  return values.length > 0 ? { elements, values: Object.fromEntries(values) } : { elements };
}

/** For a string, or a module's value that is a JSON document. */
export async function compareWhole(...places: [KeyOnSide, KeyOnSide]): Promise<{ values?: ValueChange }> {
  const sides: (Held | undefined)[] = [];
  for (const [i, [side, print]] of places.entries()) {
    // Any metadata comes as earlier items, so the last item is the value.
    await side.itemsOf(print, (_name, _whole, _label, value) => {
      const bytes = value();
      sides[i] = bytes && hold(bytes, HELD_WHOLE);
    });
  }
  return sides[0] && sides[1] ? { values: valueChange(sides[0], sides[1]) } : {};
}

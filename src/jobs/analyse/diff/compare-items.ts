import type { KeyPrint, Side } from "./side.js";

export interface ItemChanges {
  added: string[];
  removed: string[];
  changed: string[];
  /** False if there are more than are listed. */
  complete: boolean;
}

/** A key up to this size in the file is compared in one go. */
const SMALL_KEY = 1 << 16;
/** A larger one is first summed in buckets by name, and only buckets that differ are opened. */
const BUCKETS = 1 << 16;

type Place = [side: Side, print: KeyPrint];

/** The first `limit` fields, members, indexes or stream parts that differ, in memory that `limit` bounds. */
export async function compareItems([a, printA]: Place, [b, printB]: Place, limit: number): Promise<ItemChanges> {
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

  const inA = new Map<string, number>();
  const changes: ItemChanges = { added: [], removed: [], changed: [], complete };
  let listed = 0;
  const list = (names: string[], label: string): void => {
    if (listed++ < limit) names.push(label);
    else changes.complete = false;
  };
  const content = ({ low, high }: { low: number; high: number }): number => (high >>> 11) * 2 ** 32 + (low >>> 0);
  await a.itemsOf(printA, (name, whole, label) => isOpen(name.high) && inA.set(label(), content(whole)));
  await b.itemsOf(printB, (name, whole, label) => {
    if (!isOpen(name.high)) return;
    const text = label();
    if (inA.get(text) !== content(whole)) list(inA.has(text) ? changes.changed : changes.added, text);
    inA.delete(text);
  });
  for (const label of inA.keys()) list(changes.removed, label);
  return changes;
}

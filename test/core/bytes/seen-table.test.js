import { expect, test } from "vitest";
import { SeenTable } from "#src/core/bytes/seen-table.js";

test("every place is found again after its shard has grown by pages", () => {
  const table = new SeenTable();
  // Two shards take them all, and pass pages to each other.
  const hashOf = (i) => ({ low: Math.imul(i, 0x9e3779b1), high: (i << 8) | (i & 1) });
  const places = Array.from({ length: 60_000 }, (_, i) => i * 2 ** 24);
  expect(new Set(places.map((place, i) => table.add(hashOf(i), place)))).toEqual(new Set([-1]));
  expect(places.filter((place, i) => table.add(hashOf(i), 0) !== place)).toEqual([]);
  expect([table.placeOf(hashOf(59_999)), table.placeOf(hashOf(60_000))]).toEqual([places.at(-1), -1]);
  table.clear();
  expect([table.placeOf(hashOf(1)), table.placeOf(hashOf(59_999))]).toEqual([-1, -1]);
});

test("a repeat that goes unchecked is told later, also once the table is used in earnest", () => {
  const hashOf = (i) => ({ low: Math.imul(i, 0x9e3779b1), high: (i << 8) | (i % 3) });
  const filled = () => {
    const table = new SeenTable();
    for (let i = 0; i < 9000; i++) table.addUnchecked(hashOf(i), i * 2 ** 24);
    return table;
  };
  const [sound, repeating] = [filled(), filled()];
  expect([sound.addUnchecked(hashOf(1), 0), repeating.addUnchecked(hashOf(5000), 0)]).toEqual([2 ** 24, -1]);
  expect([sound.hasMissedRepeat(), repeating.hasMissedRepeat()]).toEqual([false, true]);
  expect([sound.placeOf(hashOf(8999)), repeating.add(hashOf(5000), 0)]).toEqual([8999 * 2 ** 24, 5000 * 2 ** 24]);
  expect([sound.hasMissedRepeat(), repeating.hasMissedRepeat()]).toEqual([false, true]);
});

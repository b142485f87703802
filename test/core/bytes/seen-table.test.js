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

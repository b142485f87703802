import { expect, test } from "vitest";
import { parseManifest } from "#src/formats/aof/manifest.js";

test.each([
  ["a name that is too long once it is escaped", "\xff".repeat(100), "1"],
  ["a number that a double cannot hold", "a.aof", "9".repeat(30)],
])("a line with %s is a fault", (_, name, seq) => {
  const { entries, faults } = parseManifest(Buffer.from(`file ${name} seq ${seq} type i\n`, "latin1"));
  expect([entries, faults.length]).toEqual([[], 1]);
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { Key } from "#src/core/model/key.js";
import { IdFinder } from "#src/jobs/stats/patterns/ids.js";
import { Patterns } from "#src/jobs/stats/patterns/patterns.js";

test("a remembered family is the one that a scan of the name finds", () => {
  const forms = [
    "user:###",
    "user:####",
    "user:##:",
    "d:20##-##-##",
    "ip:#.#.#.#",
    "v#:a##",
    "t:#x#y#",
    "x/##:\0",
    "é#",
    `${"long:".repeat(14)}#`,
  ];
  const [patterns, ids, key] = [new Patterns(), new IdFinder(), new Key()];
  const names = fc.tuple(fc.constantFrom(...forms), fc.array(fc.constantFrom(..."0123456789:/a"), { minLength: 6 }));
  const wrong = fc.sample(names, { seed: 1, numRuns: 20_000 }).filter(([form, digits]) => {
    key.name.clear().utf8(form.replace(/#/g, () => digits.pop()));
    return patterns.familyOf(key).shape !== ids.shapeOf(key.name.bytes, key.name.length);
  });
  expect(wrong).toEqual([]);
});

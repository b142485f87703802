// Damage to one blob of a dump costs the entries from the damage on, and the report counts them.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { repairRdb, repairZiplist, writeRdb } from "#src/index.js";
import { bytes, ziplist } from "../support/assemble.js";
import { fixture, keysOf } from "../support/dumps.js";
import { sampled, trials } from "../support/long.js";
import { file, noise, seeded } from "../support/run.js";

const out = file("fixed.rdb");
const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const elementsOf = ({ value }) =>
  (Array.isArray(value) ? value : (value.entries ?? Object.entries(value))).map((each) => JSON.stringify(each));

async function repairKey(source) {
  const report = await repairRdb(source, out);
  const saved = report.outcome === "failed" ? undefined : (await keysOf(out)).find(({ key }) => key === "k");
  return { report, elements: saved ? elementsOf(saved) : [] };
}

test("a cut blob says how many of its entries are left", async () => {
  const { report, elements } = await repairKey(fixture("cases/repair/blob-cut.rdb"));
  expect(elements).toHaveLength(47);
  expect(report.lost).toMatchObject([{ key: "k", reason: expect.stringContaining("47 of 120 entries") }]);
});

test.each(["lzf-cut", "lzf-zeros"])("%s keeps the entries that expand before the damage", async (name) => {
  const { report, elements } = await repairKey(fixture(`cases/repair/${name}.rdb`));
  expect(elements.length).toBeGreaterThan(10);
  expect(report.lost[0].reason).toMatch(new RegExp(`; ${elements.length} of \\d+ e`));
});

describe("one byte that makes a blob valid is not the likely cure", () => {
  test("if the entry beside it holds zeros", async () => {
    const { report, elements } = await repairKey(fixture("cases/repair/blob-zeros.rdb"));
    expect([report.outcome, elements.length]).toEqual(["salvaged", 49]);
    expect(elements.join()).not.toContain("\\u0000");
    expect(report.lost[0].reason).toMatch(/49 of 50 elements/);
  });

  test.each(["zeros", "0xFF", "noise"])("after 8 bytes of %s", (fill) => {
    const original = ziplist(many(40, (i) => `member:${Math.imul(i, 2654435761) >>> 0}`));
    const random = seeded(1);
    for (let at = 10; at < trials(60, original.length - 8); at++) {
      const damaged = bytes(original).fill({ zeros: 0, "0xFF": 0xff, noise: noise(random, 8) }[fill], at, at + 8);
      expect(repairZiplist(damaged).outcome, `at ${at}`).not.toBe("likely");
    }
  });
});

const text = (i) => `{"id":${Math.imul(i, 2654435761) >>> 12},"state":"queued"}`;
const VALUES = {
  list: many(120, text),
  hash: Object.fromEntries(many(100, (i) => [`field:${i}`, text(i)])),
  zset: Object.fromEntries(many(100, (i) => [text(i), i])),
  set: many(400, (i) => String(2 ** 40 + 77 * i)),
  stream: { entries: many(90, (i) => ({ id: `${1.7e12 + i}-0`, fields: ["job", text(i)] })) },
};

describe.each(sampled(["6.2", "7.4"], /7/))("a compressed blob of Redis %s", (target) => {
  test.each(Object.keys(VALUES))("keeps the front of a %s, and invents nothing", async (type) => {
    const strings = (name) => many(20, (i) => ({ key: `${name}:${i}`, type: "string", value: text(i) }));
    await writeRdb(out, [...strings("before"), { key: "k", type, value: VALUES[type] }, ...strings("after")], {
      target,
    });
    const original = readFileSync(out);
    const whole = elementsOf((await keysOf(original))[20]);
    const [start, end] = [original.indexOf("\x01k", original.indexOf("before:19")), original.indexOf("after:0")];
    const random = seeded(2);
    for (let i = 0; i < trials(2, 10); i++) {
      const share = 0.3 + random(50) / 100;
      const at = Math.floor(start + share * (end - start));
      const { elements } = await repairKey(i % 2 ? original.subarray(0, at) : bytes(original).fill(0, at, at + 64));
      expect(elements, `at ${at}`).toEqual(whole.slice(0, elements.length));
      expect(elements.length / whole.length, `at ${at}`).toBeGreaterThan(share - 0.15);
    }
  });
});

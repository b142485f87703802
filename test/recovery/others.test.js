import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { repairRdb, writeRdb } from "#src/index.js";
import { aux, bytes, dump, key, len, str } from "../support/assemble.js";
import { fixture, keysOf } from "../support/dumps.js";
import { sampled } from "../support/long.js";
import { cli, file, noise, seeded } from "../support/run.js";

const app = readFileSync(fixture("redis-6.2-app.rdb"));
const out = file("fixed.rdb");
const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const holed = (data, at, size = 2000, fill = 0) => bytes(data).fill(fill, at, at + size);
const names = (keys) => keys.map((each) => each.key);

async function expectExact(damaged, others, original) {
  const report = await repairRdb(damaged, out, { with: others });
  expect([report.outcome, report.suspect, readFileSync(out).equals(original)]).toEqual(["exact", [], true]);
  return report;
}

describe("a second damaged copy", () => {
  const random = seeded(1);

  test("gives the original, wherever each of them is damaged", async () => {
    const spoil = (from) =>
      many(30, (i) => from + i * 18_000).reduce((data, at) => holed(data, at, 300, noise(random, 300)), app);
    expect((await expectExact(spoil(0), [spoil(9000)], app)).filled.length).toBeGreaterThanOrEqual(29);
    await expectExact(holed(app, 5000), [holed(app, 90_000).subarray(0, 200_000)], app);
    await expectExact(holed(app, 5000).subarray(0, 200_000), [holed(app, 90_000)], app);
  });

  test("gives it also where blocks are missing", async () => {
    const without = (at) => bytes(app.subarray(0, at), app.subarray(at + 4096));
    await expectExact(without(300_000), [without(100_000)], app);
  });

  test("gives the keys that it has, where the two holes overlap", async () => {
    const [alone, helped] = [
      await repairRdb(holed(app, 20_000, 20_000), out),
      await repairRdb(holed(app, 20_000, 20_000), out, { with: [holed(app, 38_000, 9000)] }),
    ];
    expect(helped.outcome).toBe("salvaged");
    expect(helped.keys).toBeGreaterThan(alone.keys + 20);
  });
});

describe("an older backup", () => {
  const value = (i, day) => `${Math.imul(i + day, 2654435761) >>> 0}`.padEnd(20, "v");
  const save = (day, numbers, changed = [], db = 0) =>
    dump(
      9,
      aux("ctime", `${1.7e9 + day}`),
      aux("used-mem", "1000000000000"),
      0xfe,
      db,
      0xfb,
      len(numbers.length),
      0,
      numbers.map((i) => key(0, `key:${i}`, str(value(i, changed.includes(i) ? day : 0)))),
    );
  const all = many(1000, (i) => 1000 + i);
  const backup = save(0, all);
  const deleted = [1100, 1900];
  const now = save(
    1,
    all.filter((i) => !deleted.includes(i)),
    [1300, 1520],
  );
  const at = (i) => now.indexOf(`key:${i}`) + 12;

  test("gives the original if nothing in the hole had changed", async () => {
    expect(names((await expectExact(holed(now, at(1700)), [backup], now)).filled)).toContain("key:1730");
  });

  test("otherwise fills the hole, and brings back no key that was deleted elsewhere", async () => {
    const report = await repairRdb(holed(now, at(1500)), out, { with: [backup] });
    const saved = await keysOf(out);
    expect([report.outcome, report.keys, names(saved).sort()]).toEqual(["salvaged", 998, names(await keysOf(now))]);
    expect(names(report.suspect)).toEqual(expect.arrayContaining(names(report.filled)));
    const savedValue = (i) => saved.find((each) => each.key === `key:${i}`).value;
    expect([1300, 1500, 1520].map(savedValue)).toEqual([value(1300, 1), value(1500, 0), value(1520, 0)]);
  });

  test("in another order gives every key that is lacking, with a warning", async () => {
    const shuffled = save(
      0,
      all.map((i) => 1000 + ((i * 617) % 1000)),
    );
    const report = await repairRdb(holed(now, at(1500)), out, { with: [shuffled] });
    expect(report.keys).toBe(1000);
    expect(report.warnings[0].message).toMatch(/may have been deleted on purpose/);
  });

  test("is never passed off as the original", async () => {
    const sameSize = save(1, all, [1990]);
    for (const damaged of [
      sameSize.subarray(0, 20_000),
      holed(sameSize, 0, 100).subarray(0, 20_000),
      holed(sameSize, sameSize.length - 2000),
      holed(sameSize, 0, sameSize.length - 9),
    ])
      expect(await repairRdb(damaged, out, { with: [backup] })).toMatchObject({ outcome: "salvaged", keys: 1000 });
  });

  test("says which database a lost header had selected", async () => {
    const report = await repairRdb(holed(save(1, all, [], 3), 0), out, { with: [save(0, all, [], 3)] });
    expect((await keysOf(out)).map(({ db }) => db)).toEqual(many(1000, () => 3));
    expect(report.warnings.map(({ code }) => code)).toEqual(["unverified"]);
  });

  const members = many(6000, (i) => `member:${Math.imul(i, 2654435761) >>> 0}`);
  const values = {
    set: (items) => items,
    list: (items) => items,
    hash: (items) => Object.fromEntries(items.map((item) => [item, `${item.length}`])),
    zset: (items) => Object.fromEntries(items.map((item) => [item, Number.parseInt(item.slice(7, 12), 10)])),
    stream: (items) => ({
      entries: members.map((item, i) => ({
        id: `${i + 1}-0`,
        fields: ["f", items.includes(item) ? item : item.toUpperCase()],
      })),
    }),
  };

  test.each(sampled(Object.keys(values), /hash/))(
    "fills the lost elements of a big %s, and gives it back its name",
    async (type) => {
      const saveOf = async (items) => {
        const small = (prefix) => many(20, (i) => ({ key: `${prefix}:${i}`, type: "string", value: "x" }));
        await writeRdb(out, [...small("before"), { key: "big", type, value: values[type](items) }, ...small("after")]);
        // Without a checksum nothing is proven, so that the elements have to be filled in.
        return readFileSync(out).fill(0, readFileSync(out).length - 8);
      };
      const [older, original] = [await saveOf(members), await saveOf(members.slice(0, -1))];
      const content = async (source) => {
        const { value: whole } = (await keysOf(source)).find((each) => each.key === "big");
        return type === "set" ? whole.sort() : whole;
      };
      for (const at of [original.length >> 1, original.indexOf("big") - 50]) {
        const report = await repairRdb(holed(original, at, 4096), out, { with: [older] });
        expect([report.keys, names(report.filled).includes("big")]).toEqual([41, true]);
        expect(await content(out)).toEqual(await content(original));
      }
    },
  );
});

test("the other file is named in an error, and is never the output", () => {
  const [damaged, other] = [file("in.rdb", holed(app, 5000)), file("other.rdb", app)];
  const wrong = cli(["repair", damaged, "-o", out, "--with", file("notes.txt", "just some text")]);
  expect(wrong).toMatchObject({ stderr: expect.stringMatching(/notes.txt.*no RDB snapshot/) });
  expect(cli(["repair", damaged, "-o", other, "--with", other]).status).toBe(2);
});

import { readFileSync } from "node:fs";
import { constants, deflateRawSync, gunzipSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { checkRdb, repairRdb, writeRdb } from "#src/index.js";
import { judge, layoutOf, missingBlock, passes, repeatedBlock, SALVAGE_HARMS } from "../../bench/damage.ts";
import { bytes, dump, key, le, len, str } from "../support/assemble.js";
import { fixture, keysOf } from "../support/dumps.js";
import { long, trials } from "../support/long.js";
import { need } from "../support/needs.js";
import { valkey } from "../support/releases.js";
import { cli, file, noise, seeded } from "../support/run.js";
import { startServer } from "../support/server.js";

const app = readFileSync(fixture("redis-6.2-app.rdb"));
const out = file("fixed.rdb");
const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const flipped = (data, ...places) => {
  const copy = bytes(data);
  for (const [at, mask] of places) copy[at] ^= mask;
  return copy;
};

async function repairCase(name) {
  const report = await repairRdb(fixture(`cases/${name}.rdb`), out);
  return { report, saved: await keysOf(out), original: await keysOf(fixture(`cases/${name}.original.rdb`)) };
}

async function written(records) {
  const path = file("original.rdb");
  await writeRdb(path, records);
  return readFileSync(path);
}

async function expectExact(damaged, original, label) {
  expect((await repairRdb(damaged, out)).outcome, label).toBe("exact");
  expect(readFileSync(out).equals(original), label).toBe(true);
}

describe("a hole", () => {
  test("over a selector leaves the next keys in a database of their own", async () => {
    const { report, saved, original } = await repairCase("hole-over-selector");
    expect(original).toEqual(expect.arrayContaining(saved.filter(({ db }) => db === 1)));
    expect(saved.filter(({ db }) => db === 1).length).toBeGreaterThanOrEqual(283);
    expect(report.warnings).toContainEqual(expect.objectContaining({ code: "database", db: 1 }));
    expect((await checkRdb(fixture("cases/hole-over-selector.rdb"))).faults.map(({ code }) => code)).toEqual([
      "hole",
      "checksum",
    ]);
  });

  test("over the header makes the database a guess, and the summary says so", () => {
    const { stdout } = cli(["repair", fixture("cases/no-header-db3.rdb"), "-o", out]);
    expect(stdout.split("\n")[0]).toMatch(/^450 keys saved.*database is a guess/);
  });

  test("over the name of a big key leaves its fields under a made-up name", async () => {
    const { report, saved, original } = await repairCase("hole-over-name");
    expect(saved[1]).toMatchObject({ type: "hash", key: report.changes.find(({ code }) => code === "renamed").key });
    for (const [i, { value }] of saved.entries()) {
      expect(original[i].value).toMatchObject(value);
      expect(Object.keys(value).length).toBeGreaterThan(1980);
    }
    expect(report.suspect[0].reason).toMatch(/^1,9\d\d of 2,000 elements/);
    expect(report.lost.reduce((sum, { start, end }) => sum + end - start, 0)).toBeLessThan(700);
  });

  test("in a stream costs only its own nodes", async () => {
    const { saved, original } = await repairCase("hole-in-stream");
    const [{ entries, lastId, groups }, whole] = [saved[0].value, original[0].value];
    expect([entries.length, lastId, groups]).toEqual([2782, whole.lastId, whole.groups]);
    const known = new Set(whole.entries.map((entry) => JSON.stringify(entry)));
    expect(entries.filter((entry) => !known.has(JSON.stringify(entry)))).toEqual([]);
    need("server");
    expect(await (await startServer({ dump: out })).client.xlen("ev")).toBe(2782);
  });

  test("in a group's pending entries leaves the last ID and the other groups", async () => {
    const entries = many(500, (i) => ({ id: `${1.7e12 + i}-0`, fields: ["n", `${i}`] }));
    const group = (name) => ({
      name,
      lastId: entries[299].id,
      pending: entries.slice(0, 300).map(({ id }) => ({ id, consumer: "c", deliveryCount: 1 })),
      consumers: [{ name: "c" }],
    });
    const value = { entries, lastId: "1800000000000-0", groups: ["first", "second", "third"].map(group) };
    const original = await written([{ key: "events", type: "stream", value }]);
    const at = original.indexOf("second") + 1000;
    const report = await repairRdb(bytes(original.subarray(0, at), original.subarray(at + 4096)), out);
    const [{ value: saved }] = await keysOf(out);
    expect(saved.groups.map(({ name, pending }) => `${name} ${pending.length}`)).toEqual([
      "first 300",
      "second 0",
      "third 300",
    ]);
    expect([saved.entries.length, saved.lastId]).toEqual([500, value.lastId]);
    expect(report.suspect[0].reason).toMatch(/pending entries may be lost/);
  });

  test("over Valkey's header leaves the dialect to the records", async () => {
    const { saved, original } = await repairCase("valkey-no-header");
    expect(saved).toEqual(original.slice(-473));
    need("servers");
    expect(await (await startServer({ kind: valkey, dump: out })).client.dbsize()).toBeGreaterThan(0);
  });

  test("in a hash with field expiry does not make keys of its fields", async () => {
    const random = seeded(3);
    const text = () => str(noise(random, 10).toString("hex"));
    const users = (from) => many(300, (i) => key(0, `user:${from + i}`, text()));
    const fields = many(2000, (i) => [len(i % 50 === 0 ? 1 + i : 0), str(`token:${i}`), text()]);
    const original = dump(12, users(0), key(24, "tokens", le(4102444800000, 8), len(2000), fields), users(300));
    const keys = await layoutOf(original);
    for (const at of [original.indexOf("tokens") - 100, 30_000, original.indexOf("token:1850")]) {
      const report = await repairRdb(bytes(original).fill(0, at, at + 4096), out);
      const verdict = judge(keys, [[at, at + 4096]], await layoutOf(readFileSync(out)), report);
      expect(passes(verdict), JSON.stringify(verdict)).toBe(true);
    }
  });
});

test("a block that is missing from a huge hash costs only its own fields, and a repeated one nothing", async () => {
  const value = Object.fromEntries(many(20_000, (i) => [`field:${i}`, `${Math.imul(i, 2654435761) >>> 0}x`]));
  const original = await written([{ key: "huge", type: "hash", value }]);
  const random = seeded(4);
  for (let i = 0; i < trials(1, 3); i++) {
    await repairRdb(missingBlock(original, random).damaged, out);
    const kept = Object.entries((await keysOf(out))[0].value);
    expect(kept.length).toBeGreaterThan(20_000 - 200);
    expect(kept.filter(([field, text]) => value[field] !== text).length).toBeLessThanOrEqual(1);
    await expectExact(repeatedBlock(original, random).damaged, original);
  }
});

long.test("keys that are odd in the same way are not suspect", async () => {
  const random = seeded(5);
  const java = (text) => bytes(0xac, 0xed, 0, 5, 0x74, 0, text.length, text);
  const original = dump(
    9,
    many(1500, (i) => key(0, java(`user:${i}`), str(bytes(java("some words of text"), noise(random, 20))))),
  );
  const keys = await layoutOf(original);
  for (const [name, harm] of Object.entries(SALVAGE_HARMS)) {
    const { damaged, holes } = harm(bytes(original), random);
    const report = await repairRdb(damaged, out);
    expect(passes(judge(keys, holes, await layoutOf(readFileSync(out)), report)), name).toBe(true);
    expect(report.suspect.length, name).toBeLessThan(6);
  }
});

describe("the checksum restores", () => {
  test("two flipped bits anywhere in a small dump", async () => {
    const original = readFileSync(fixture("cases/hole-over-selector.original.rdb"));
    const random = seeded(6);
    for (let i = 0; i < trials(2, 25); i++) {
      const places = many(2, () => [random(original.length), 1 << random(8)]);
      await expectExact(flipped(original, ...places), original, `${places}`);
    }
  });

  test("in a large dump, a fault that the structure shows and another, but not two that nothing shows", async () => {
    const random = seeded(7);
    const original = dump(
      9,
      0xfe,
      0,
      0xfb,
      len(15_000),
      0,
      many(15_000, (i) => key(0, `key:${i}`, str(noise(random, 30).toString("hex")))),
    );
    const [length, value] = [original.indexOf("key:9000") + 8, original.indexOf("key:2000") + 20];
    await expectExact(flipped(original, [length, 0x10], [value, 1]), original);
    await expectExact(flipped(original, [length, 0x1b], [value, 0x47]), original);
    expect((await repairRdb(flipped(original, [length + 9, 1], [value, 1]), out)).outcome).toBe("salvaged");
  });

  test.each([512, 1000, 65_536])("a block of %i bytes that was written twice", (size) =>
    expectExact(bytes(app.subarray(0, 200_000 + size), app.subarray(200_000)), app),
  );
});

describe("a damaged gzip wrapper", () => {
  const packed = gzipSync(app);

  test.each([1, 6])("loses nothing to a bit in its trailer", (back) =>
    expectExact(flipped(packed, [packed.length - back, 4]), app),
  );

  test("goes on after a reference to bytes before its start", async () => {
    const dictionary = app.subarray(300, 400);
    const damaged = bytes(packed.subarray(0, 10), deflateRawSync(app, { dictionary }), packed.subarray(-8));
    expect(() => gunzipSync(damaged)).toThrow(/too far back/);
    expect((await repairRdb(damaged, out)).keys).toBeGreaterThan(1000);
  });

  test("gives all that comes before a fault in its stream", async () => {
    const finishFlush = constants.Z_SYNC_FLUSH;
    // A block of type 3, which does not exist.
    const damaged = bytes(gzipSync(app.subarray(0, 300_000), { finishFlush }), 0x07, "and more");
    expect(() => gunzipSync(damaged)).toThrow(/invalid block type/);
    expect((await repairRdb([damaged], out)).keys).toBe((await repairRdb(app.subarray(0, 300_000), out)).keys);
  });
});

test("a conversion to CRLF that left some alone is undone, and the rest salvaged", async () => {
  const original = dump(
    9,
    many(2000, (i) => key(0, `key:${1e5 + i}`, str(i % 500 ? "two\nlines" : "two\r\nlines"))),
  );
  const report = await repairRdb(Buffer.from(original.toString("latin1").replace(/\r?\n/g, "\r\n"), "latin1"), out);
  expect(report).toMatchObject({ outcome: "salvaged", changes: [{ message: expect.stringMatching(/CRLF/) }] });
  expect(report.keys).toBeGreaterThanOrEqual(1996);
});

test("the report of a cut opens with the keys saved, and ends with the next step", async () => {
  const half = app.subarray(0, app.length >> 1);
  const report = await repairRdb(half, out);
  expect(report.expectedKeys).toBe((await keysOf(app)).filter(({ db }) => db === 0).length);
  const { stdout } = cli(["repair", file("half.rdb", half), "-o", out]);
  expect(stdout).toMatch(new RegExp(`^${report.keys} of 1,\\d{3} keys saved[^]*\\nNext: .*\\n.*--with OTHER.\\n$`));
});

test("noise that reads as a checksum and the start of an AOF does not end the dump", async () => {
  const hole = noise(seeded(7), 4096);
  const saved = async () => (await repairRdb(bytes(app.subarray(0, 200_000), hole, app.subarray(204_096)), out)).keys;
  const usual = await saved();
  hole.write("\xff12345678*7\n", 2000, "latin1");
  expect([usual > 1450, await saved()]).toEqual([true, usual]);
});

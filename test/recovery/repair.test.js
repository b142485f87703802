import { existsSync, readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { checkRdb, repairRdb, scanRdb, writeRdb } from "#src/index.js";
import { provableBurst } from "#src/recovery/cures/locate.js";
import { aux, bytes, dump, key, len, resealed, str, unsealed, ziplist } from "../support/assemble.js";
import { collect, fixture, keysOf, ownDumps } from "../support/dumps.js";
import { long, sampled, trials } from "../support/long.js";
import { need } from "../support/needs.js";
import { cli, file, noise, seeded } from "../support/run.js";
import { startServer } from "../support/server.js";

const ROUNDS = Number(process.env.REPAIR_ROUNDS ?? 1);
const sample = readFileSync(fixture("sample.rdb"));
const app = readFileSync(fixture("redis-6.2-app.rdb"));
const appDumps = ownDumps.filter(({ name }) => name.includes("app"));
const out = file("fixed.rdb");
const flipped = (data, at, mask) => bytes(data).fill(data[at] ^ mask, at, at + 1);

async function expectExact(damaged, original, label) {
  expect((await repairRdb(damaged, out)).outcome, label).toBe("exact");
  expect(readFileSync(out).equals(original), label).toBe(true);
}

describe("the checksum", () => {
  long.test("restores every byte of a small dump", async () => {
    for (let at = 0; at < sample.length; at++) {
      for (const mask of [1, 0x0d, 0x80, sample[at] || 7, sample[at] ^ 0xff || 7])
        await expectExact(flipped(sample, at, mask), sample, `${at} ^ ${mask}`);
    }
  });

  test.each(sampled(ownDumps, /7.4-edge/))("restores any byte of $name", async ({ path }) => {
    const original = readFileSync(path);
    const random = seeded(8);
    for (let i = 0; i < trials(10, 25) * ROUNDS; i++) {
      const [at, mask] = [random(original.length), 1 + random(255)];
      await expectExact(flipped(original, at, mask), original, `${at} ^ ${mask}`);
    }
  });

  test("restores a burst only as long as it can prove", async () => {
    expect([300, 1e5, 1e8, 1e9, 1e11].map(provableBurst)).toEqual([4, 3, 2, 1, 0]);
    await expectExact(bytes(sample).fill("####", 150, 154), sample);
    await expectExact(bytes(app).fill("###", 9000, 9003), app);
    expect((await repairRdb(bytes(app).fill("####", 9000, 9004), out)).outcome).toBe("salvaged");
  });

  test.each(
    sampled(
      [
        ["an end mark", "0123456789abcdef0123456789abcdef01234567"],
        ["padding", Buffer.alloc(700)],
        ["an AOF tail", "*1\r\n$4\r\nPING\r\n"],
        ["stale bytes", "what was in the file before"],
      ],
      /AOF/,
    ),
  )("is found before %s", async (_, trailer) => {
    const original = bytes(sample, trailer);
    for (let at = 0; at < sample.length; at++) await expectExact(flipped(original, at, 0x24), original, `${at}`);
  });

  test.each(
    sampled(
      [
        ["CRLF", Buffer.from(app.toString("latin1").replaceAll("\n", "\r\n"), "latin1")],
        ["text before the magic", bytes("Warning: Using a password on the command line\n", app)],
        ["a missing magic word", app.subarray(5)],
        ["a wiped header", bytes(app).fill(0, 0, 9)],
        ["a version without a checksum", bytes(app).fill("4", 8, 9)],
        ["a damaged dump in gzip", gzipSync(flipped(app, 777, 1))],
      ],
      /CRLF|gzip/,
    ),
  )("proves the undoing of %s", (_, damaged) => expectExact(damaged, app));
});

/** Each key of a dump with the bytes that it takes. */
async function layout(data) {
  const starts = [];
  await scanRdb(data, { key: ({ offset }) => starts.push(offset) && false });
  const records = await keysOf(data);
  return records.map((record, i) => ({
    record,
    json: JSON.stringify(record),
    start: starts[i],
    end: starts[i + 1] ?? data.length - 9,
  }));
}

/** Repairs, and holds the result against the original keys. Returns how many untouched keys are missing. */
async function salvage(damaged, keys, holes) {
  const report = await repairRdb(damaged, out);
  const label = JSON.stringify(holes.slice(0, 3));
  const saved = report.outcome === "failed" ? [] : await keysOf(out);
  if (saved.length > 0) expect((await checkRdb(out)).faults, label).toEqual([]);
  expect(report.keys, label).toBe(saved.length);
  const originals = new Set(keys.map(({ json }) => json));
  const flagged = new Set(report.suspect.map(({ db, key }) => `${db} ${key}`));
  const unflagged = saved.filter(
    (record) => !originals.has(JSON.stringify(record)) && !flagged.has(`${record.db} ${record.key}`),
  );
  expect(
    unflagged.map((record) => record.key),
    label,
  ).toEqual([]);
  const present = new Set(saved.map((record) => JSON.stringify(record)));
  const untouched = keys.filter(({ start, end }) => holes.every(([from, to]) => end <= from || start >= to));
  return { report, saved, label, missing: untouched.filter(({ json }) => !present.has(json)).length };
}

function punch(original, random, count, size, zeros) {
  const damaged = bytes(original);
  const holes = Array.from({ length: count }, () => random(original.length - size)).map((at) => [at, at + size]);
  for (const [from, to] of holes) damaged.fill(zeros ? 0 : noise(random, size), from, to);
  return { damaged, holes };
}

async function expectLoaded(dumps, moreKeysThan) {
  need("server");
  for (const dump of dumps) expect(await (await startServer({ dump })).client.dbsize()).toBeGreaterThan(moreKeysThan);
}

describe("salvage", () => {
  test("does not go on at bytes that look like a key of a type newer than the file", async () => {
    const strings = (prefix) => Array.from({ length: 10 }, (_, i) => key(0, `${prefix}:${i}`, str("value")));
    const lookalike = key(22, "city", bytes(len(1), len(60), str("field"), str("value")));
    const damaged = dump(9, ...strings("before"), Buffer.alloc(40, 0x60), lookalike, ...strings("after"));
    await repairRdb(damaged, out);
    const names = (await keysOf(out)).map((record) => record.key);
    expect([names.length, names.includes("city")]).toEqual([20, false]);
  });

  test.each(sampled(ownDumps, /7.4-edge/))("keeps every whole key of $name before a cut", async ({ path }) => {
    const original = readFileSync(path);
    const keys = await layout(original);
    const random = seeded(9);
    for (let i = 0; i < trials(3, 8) * ROUNDS; i++) {
      const at = i === 0 ? original.length - 3 : random(original.length);
      const { missing, report } = await salvage(original.subarray(0, at), keys, [[at, Infinity]]);
      expect([missing, report.suspect.length <= 1], `cut at ${at}`).toEqual([0, true]);
    }
  });

  test.each(sampled(appDumps, /6.2/))("keeps the keys of $name around 4 KiB of zeros or noise", async ({ path }) => {
    const original = readFileSync(path);
    const keys = await layout(original);
    const random = seeded(10);
    const repairs = [];
    for (let i = 0; i < trials(2, 30) * ROUNDS; i++) {
      const at = [0, original.length - 4096][i >> 1];
      const { damaged, holes } = punch(
        original,
        (below) => (below > 256 && at !== undefined ? at : random(below)),
        1,
        4096,
        i % 2,
      );
      const { missing, report, label } = await salvage(damaged, keys, holes);
      expect(missing, label).toBeLessThanOrEqual(2);
      expect(report.suspect.length, label).toBeLessThan(40);
      expect(report.warnings.at(-1).message).toMatch(/any value may have changed/);
      if (i < 6) repairs.push(readFileSync(out));
    }
    await expectLoaded(repairs, 1400);
  });

  long.test.each([64, 512, 4096])("keeps the keys around 100 holes of %i bytes", async (size) => {
    const keys = await layout(app);
    const random = seeded(11);
    const repairs = [];
    for (let i = 0; i < 4 * ROUNDS; i++) {
      const { damaged, holes } = punch(app, random, 100, size, i % 2);
      const { missing, label } = await salvage(damaged, keys, holes);
      expect(missing, label).toBeLessThanOrEqual(10);
      if (i < 2) repairs.push(readFileSync(out));
    }
    await expectLoaded(repairs, 500);
  });

  test.each(sampled(["set", "hash", "zset", "list"], /hash/))(
    "keeps both sides of a hole in one huge %s, and invents nothing",
    async (type) => {
      const members = Array.from({ length: 30_000 }, (_, i) => `user:${Math.imul(i, 2654435761) >>> 0}`);
      const value =
        type === "hash" || type === "zset"
          ? Object.fromEntries(members.map((member, i) => [member, type === "hash" ? `v${i}` : i]))
          : members;
      const small = (name) =>
        Array.from({ length: 20 }, (_, i) => ({ key: `${name}:${i}`, type: "string", value: "x" }));
      await writeRdb(out, [...small("before"), { key: "huge", type, value }, ...small("after")]);
      const original = readFileSync(out);
      const keys = await layout(original);
      const random = seeded(12);
      const elements = (each) => new Set(Array.isArray(each) ? each : Object.entries(each).map(String));
      const truth = elements(value);
      for (let i = 0; i < trials(1, 6) * ROUNDS; i++) {
        const at = 20_000 + random(original.length - 50_000);
        const damaged = bytes(original).fill(i % 2 ? 0 : noise(random, 4096), at, at + 4096);
        const { missing, saved, label } = await salvage(damaged, keys, [[at, at + 4096]]);
        expect([missing, saved.length], label).toEqual([0, 41]);
        const kept = [...elements(saved[20].value)];
        expect(kept.length, label).toBeGreaterThan(28_000);
        expect(kept.filter((element) => !truth.has(element)).length, label).toBeLessThanOrEqual(1);
      }
    },
  );

  test("flags keys whose database selector may be gone", async () => {
    const keysIn = (db, count) => [
      0xfe,
      db,
      0xfb,
      len(count),
      0,
      Array.from({ length: count }, (_, i) => key(0, `db${db}:${i}`, str("value"))),
    ];
    const original = dump(9, keysIn(0, 100), keysIn(5, 100));
    const at = original.indexOf("db5:0") - 40;
    const { report } = await salvage(bytes(original).fill(0, at, at + 80), await layout(original), [[at, at + 80]]);
    expect(report.warnings.map(({ code }) => code)).toContain("database");
  });

  test("does not take a dump inside a value for keys", async () => {
    const strings = (name) => Array.from({ length: 9 }, (_, i) => key(0, `${name}:${i}`, str("value")));
    const original = dump(9, strings("before"), key(0, "backup", str(sample)), strings("after"));
    const at = original.indexOf("backup") - 3;
    const { saved } = await salvage(bytes(original).fill(0xee, at, at + 11), await layout(original), [[at, at + 11]]);
    const inner = (await keysOf(sample)).map((record) => record.key);
    expect(saved.filter((record) => inner.includes(record.key))).toEqual([]);
  });

  test("finds binary keys after a hole", async () => {
    const random = seeded(13);
    const original = dump(
      9,
      Array.from({ length: 300 }, () => key(0, noise(random, 16), str(noise(random, 30)))),
    );
    const keys = await layout(original);
    for (const at of [0, 5000]) {
      expect((await salvage(bytes(original).fill(0, at, at + 500), keys, [[at, at + 500]])).missing).toBe(0);
    }
  });

  test("mends a blob under a good checksum or none, drops repl-*, and keeps an AOF tail", async () => {
    const tail = "*3\r\n$3\r\nSET\r\n$1\r\na\r\n$1\r\nb\r\n";
    const broken = dump(9, aux("repl-id", "x"), key(10, "list", str(ziplist(["hello world", 1]).fill(3, 11, 12))));
    for (const damaged of [broken, unsealed(broken)]) {
      const report = await repairRdb(bytes(damaged, tail), out);
      expect(report).toMatchObject({ outcome: "likely", keys: 1, suspect: [{ db: 0, key: "list" }], lost: [] });
      expect(await collect(out)).toMatchObject([{ aux: {} }, { value: ["hello world", "1"] }, { type: "end" }]);
      expect(readFileSync(out, "latin1")).not.toContain("repl-id");
      expect(readFileSync(out, "latin1").endsWith(tail)).toBe(true);
    }
  });
});

test.each([
  ["intact", sample, 0],
  ["exact", flipped(sample, 100, 1), 0],
  ["salvaged", sample.subarray(0, -30), 1],
  ["failed", noise(seeded(14), 100_000), 3],
  ["failed", Buffer.alloc(0), 3],
])("the command exits by outcome: %s", (outcome, input, status) => {
  const [path, fixed] = [file("in.rdb", input), file("out.rdb")];
  const run = cli(["repair", path, "-o", fixed, "--json"]);
  expect([run.status, JSON.parse(run.stdout).outcome, existsSync(fixed)]).toEqual([status, outcome, status !== 3]);
  expect(readFileSync(path).equals(input)).toBe(true);
  if (status === 0) expect(readFileSync(fixed)).toEqual(sample);
  expect(cli(["repair", "-", "-o", "-"], { input }).bytes).toEqual(
    status === 3 ? Buffer.alloc(0) : readFileSync(fixed),
  );
});

test("a sound file of an unknown type is not cut down to what is known", () => {
  const run = cli([
    "repair",
    file("in.rdb", resealed(bytes(sample).fill(99, sample.indexOf("greeting") - 2, sample.indexOf("greeting") - 1))),
    "-o",
    file("out.rdb"),
  ]);
  expect(run).toMatchObject({ status: 2, stderr: expect.stringMatching(/not supported/) });
});

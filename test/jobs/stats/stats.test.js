import { existsSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { convertRdb, statsRdb, writeRdb } from "#src/index.js";
import { fixture } from "../../support/dumps.js";
import { has } from "../../support/needs.js";
import { cli, file } from "../../support/run.js";
import { startServer } from "../../support/server.js";
import { modelled } from "../../support/weigh.js";

const app = fixture("redis-6.2-app.rdb");
const stats = (...args) => JSON.parse(cli(["stats", ...args, "--json"]).stdout);
const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const strings = (names) => names.map((key) => ({ key, type: "string", value: "v" }));

async function dumpOf(records, target = "6.2") {
  const path = file("dump.rdb");
  await writeRdb(path, records, { target });
  return path;
}

describe("--since", () => {
  const string = (key, size) => ({ key, type: "string", value: "x".repeat(size) });

  test("lists what grew and shrank, by pattern and by key", async () => {
    const same = many(30, (i) => string(`user:${i}`, 10));
    const old = await dumpOf([
      ...same,
      ...many(5, (i) => string(`tmp:${i}`, 500)),
      string("log", 100),
      string("big", 9000),
    ]);
    const later = await dumpOf([
      ...same,
      ...many(3, (i) => string(`job:${i}`, 1000)),
      string("log", 20_000),
      string("big", 8000),
    ]);
    const [before, after] = [await modelled(old), await modelled(later)];
    const { prefixes, since } = await statsRdb(later, { since: old });
    expect(prefixes.map(({ name, keys, keysBefore }) => `${name} ${keysBefore} ${keys}`)).toEqual([
      ...["log 1 1", "job:* 0 3", "user:* 30 30", "big 1 1", "tmp:* 5 0"],
    ]);
    expect(since).toMatchObject({ keys: 37, added: 3, removed: 5, files: [{ file: old }] });
    expect([since.grown[0], since.shrunk[0], since.shrunk[1]]).toMatchObject([
      { key: "log", memory: after.get("log"), memoryBefore: before.get("log") },
      { key: "big", memory: after.get("big"), memoryBefore: before.get("big") },
      { pattern: "tmp:*", memory: 0, memoryBefore: before.get("tmp:0") },
    ]);
    expect([since.grown.length, since.shrunk.length]).toEqual([4, 6]);
    expect(cli(["stats", "--since", old, later]).stdout).toMatch(
      /grew.*\n {2}log +\+19.9 KiB[\s\S]*shrank.*\n {2}tmp:\* +-2.\d KiB .* -5/,
    );
    expect(cli(["stats", later, "--since", old, "-o", old]).status).toBe(2);
  });

  test("finds what grew among the keys of frameworks", async () => {
    const folder = fixture("frameworks/");
    const { prefixes, since } = await statsRdb(`${folder}tuesday.rdb`, { since: `${folder}monday.rdb` });
    const { grew } = JSON.parse(readFileSync(`${folder}expected.json`));
    expect(prefixes.slice(0, 2).map(({ name }) => name)).toEqual(grew.map((text) => expect.stringContaining(text)));
    expect(since.grown[0].key).toBe("queue:mailers");
  });
});

describe("several dumps", () => {
  const reportAndWarnings = async (sources) => {
    const warnings = [];
    return [await statsRdb(sources, { onWarning: ({ code }) => warnings.push(code) }), warnings];
  };

  test("shards have a row each, and the heaviest slots and tags are named", async () => {
    const tagged = many(200, (i) => ({ key: `{foo}:${i}`, type: "string", value: "x".repeat(2000) }));
    const whole = await dumpOf([...tagged, ...strings(many(2000, (i) => `{t${i % 50}}:${i}`))]);
    const { shards } = await convertRdb(whole, file("shard.rdb"), { split: 3 });
    const paths = shards.map((shard) => shard.file);
    const [report, warnings] = await reportAndWarnings(paths);
    expect([report.files.map(({ keys }) => keys), warnings]).toEqual([shards.map(({ keys }) => keys), []]);
    // CLUSTER KEYSLOT foo
    expect([report.slots[0], report.hashTags[0]]).toMatchObject([
      { name: "12182", keys: 200 },
      { name: "foo", keys: 200 },
    ]);
    expect(cli(["stats", ...paths]).stdout).toMatch(
      /Dump .*\n(.*rdb .*\n){3}[\s\S]*slots.*\n {2}12182 [\s\S]*tags.*\n {2}\{foo\} /,
    );
  });

  test("two saves of one server are warned of", async () => {
    const save = (from) => dumpOf(strings(many(5000, (i) => `key:${from + i}`)));
    const [report, warnings] = await reportAndWarnings([await save(0), await save(50_000), await save(1000)]);
    expect([warnings, report.notes[0]]).toEqual([["same-server"], expect.stringMatching(/two saves.*--since/)]);
  });
});

test("the summary fits 80 columns, keeps what tells names apart, and uses more columns if it has them", async () => {
  const long = "a.very.long.prefix.that.all.of.these.share.and.that.fills.the.line";
  const path = await dumpOf(
    strings([`${long}.apples`, `${long}.pears`, "在庫".repeat(40), Buffer.from("id:\xff\x1b[2J", "latin1")]),
  );
  const summary = (COLUMNS) => cli(["stats", path, app, "--top", "50"], { env: { ...process.env, COLUMNS } }).stdout;
  const widest = (text) => Math.max(...text.split("\n").map((line) => line.replace(/[在庫]/g, "..").length));
  expect([widest(summary("")), widest(summary("140"))]).toEqual([80, 140]);
  expect(summary("")).toMatch(/….*\.apples /);
  expect(summary("140")).toContain(`${long}.pears`);
  expect(cli(["stats", path]).stdout).toContain('"id:\\xff\\x1b[2J"');
});

test("every breakdown adds up to the total, over several shards too", () => {
  const report = stats(app, fixture("redis-7.4-edge.rdb"));
  expect(report.files.map(({ server }) => server)).toEqual(["6.2", "7.4"]);
  for (const part of ["files", "databases", "types", "encodings", "prefixes", "expiry"]) {
    const sum = (name) => report[part].reduce((total, each) => total + each[name], 0);
    expect([sum("keys"), sum("memory")], part).toEqual([report.keys, report.memory]);
  }
  expect(report.biggest.slice(0, 2).map(({ key }) => key)).toEqual(["board:global", "catalog:prices"]);
  expect(cli(["stats", app]).stdout.split("\n").length).toBeLessThan(80);
});

test("idle times, the hottest keys and expiries", async () => {
  const header = { type: "header", version: 9, aux: { ctime: "1000" } };
  const records = strings(["a", "b", "c"]).map((record, i) => ({
    ...record,
    freq: [5, 200, 9][i],
    idle: [1, 7200, 7300][i],
    expireAt: [5, 1_030_000, undefined][i],
  }));
  const report = stats(await dumpOf([header, ...records, { type: "end" }]));
  const used = (groups) => groups.filter(({ keys }) => keys > 0).map(({ name, keys }) => `${name} ${keys}`);
  expect(report.hottest.map(({ key }) => key)).toEqual(["b", "c", "a"]);
  expect(used(report.idle)).toEqual(["under a minute 1", "under a day 2"]);
  expect(used(report.expiry)).toEqual(["no expiry 1", "already expired 1", "under a minute 1"]);
  expect(cli(["stats", fixture("sample.rdb")]).stdout).toMatch(/\n {2}30 days or more +1 /);
});

describe("advice", () => {
  const nearMisses = many(20, (i) => ({
    key: `h${i}`,
    type: "hash",
    value: Object.fromEntries(many(520, (j) => [`f${j}`, "v"])),
  }));

  test("names each kind, with the bytes at stake", async () => {
    const { advice } = stats(
      await dumpOf([
        ...nearMisses,
        { key: "cascade", type: "list", value: many(10, () => "x".repeat(250)) },
        { key: "no cascade", type: "list", value: many(10, () => "x".repeat(251)) },
        { key: "big", type: "hash", encoding: "ziplist", value: { f: "x".repeat(50_000) } },
      ]),
    );
    expect(advice).toMatchObject([
      { kind: "raise-limits", keys: 20, settings: { "hash-max-ziplist-entries": 528 } },
      { kind: "oversized-blobs", keys: 1, examples: [{ key: "big" }] },
      { kind: "cascades", keys: 1, bytes: 2530 },
    ]);
  });

  test.skipIf(!has.server)("saves on a server what it says", async () => {
    const path = await dumpOf(nearMisses, "7.0");
    const [{ settings, bytes }] = stats(path).advice;
    const usage = async (args) =>
      20 * (await (await startServer({ dump: path, args })).client.memory("USAGE", "h1", "SAMPLES", 0));
    const saved =
      (await usage([])) - (await usage(Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value])));
    expect(bytes / saved).toBeCloseTo(1, 1);
  });
});

test("a damaged dump gives an error and no report", () => {
  const page = file("report.html");
  const run = cli(["stats", file("cut.rdb", readFileSync(app).subarray(0, -1)), "--html", page]);
  expect([run.status, run.stdout, existsSync(page)]).toEqual([3, "", false]);
  expect(run.stderr).toMatch(/cut short[\s\S]*rdbkit repair/);
});

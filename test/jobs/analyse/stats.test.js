import { existsSync, readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { describe, expect, onTestFinished, test } from "vitest";
import { writeRdb } from "#src/index.js";
import { fixture, ownDumps } from "../../support/dumps.js";
import { has, which } from "../../support/needs.js";
import { cli, file, seeded } from "../../support/run.js";
import { startServer } from "../../support/server.js";
import { shapeRecords } from "../../support/shapes.js";

const app = fixture("redis-6.2-app.rdb");
const stats = (...args) => JSON.parse(cli(["stats", ...args, "--json"]).stdout);
const rows = (text) =>
  text
    .trim()
    .split("\n")
    .slice(1)
    .map((line) => line.split(","));
const modelled = (...args) =>
  new Map(rows(cli(["stats", ...args, "--keys"]).stdout).map((row) => [row[1], Number(row[4])]));
const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const strings = (names) => names.map((key) => ({ key, type: "string", value: "v" }));

async function dumpOf(records, target = "6.2") {
  const path = file("dump.rdb");
  await writeRdb(path, records, { target });
  return path;
}

function expectClose(model, truth) {
  const sum = (values) => [...values].reduce((total, each) => total + each);
  const misses = [...truth].filter(([key, bytes]) => !(Math.abs(model.get(key) - bytes) <= bytes * 0.02));
  expect(
    misses.length / truth.size,
    misses.map(([key, bytes]) => `${key} ${bytes} ${model.get(key)}`).join("\n"),
  ).toBeLessThan(0.05);
  expect(Math.abs(sum(model.values()) / sum(truth.values()) - 1)).toBeLessThan(0.01);
}

describe("the memory model", () => {
  const recorded = ownDumps
    .map((dump) => ({ ...dump, csv: dump.path.replace(/rdb$/, "memory.csv") }))
    .filter(({ csv }) => existsSync(csv));

  test.each(recorded)("agrees with what was recorded for $name", ({ path, csv }) => {
    expectClose(modelled(path), new Map(rows(readFileSync(csv, "utf8")).map(([key, bytes]) => [key, Number(bytes)])));
  });

  test.skipIf(!has.server).each(["rdb9", "own"])(
    "agrees with a server on many shapes, from a dump in %s format",
    async (format) => {
      const version = /redis_version:(\S+)/.exec(await (await startServer()).client.info())[1];
      const records = shapeRecords(seeded(15));
      const path = await dumpOf(records, format === "own" ? version : format);
      const { client } = await startServer({ dump: path });
      const truth = new Map(
        await Promise.all(records.map(async ({ key }) => [key, await client.memory("USAGE", key, "SAMPLES", 0)])),
      );
      // A distribution's jemalloc has no class of 24 bytes.
      await client.mset("x".repeat(14), 1, "x".repeat(22), 1);
      const step = (await client.memory("USAGE", "x".repeat(22))) - (await client.memory("USAGE", "x".repeat(14)));
      expectClose(modelled(path, "--server", version, "--jemalloc", step === 16 ? "system" : "bundled"), truth);
    },
  );
});

test("every breakdown adds up to the total, over several shards too", () => {
  const report = stats(app, fixture("redis-7.4-edge.rdb"));
  expect(report.files.map(({ server }) => server)).toEqual(["6.2", "7.4"]);
  for (const part of ["databases", "types", "encodings", "prefixes", "expiry"]) {
    const sum = (name) => report[part].reduce((total, each) => total + each[name], 0);
    expect([sum("keys"), sum("memory")], part).toEqual([report.keys, report.memory]);
  }
  expect(report.biggest.slice(0, 2).map(({ key }) => key)).toEqual(["board:global", "catalog:prices"]);
  expect(cli(["stats", app]).stdout.split("\n").length).toBeLessThan(80);
});

test("ids are folded, whatever they look like", async () => {
  const random = seeded(16);
  const token = (letters, size) => many(size, () => letters[random(letters.length)]).join("");
  const hex = (size) => token("0123456789abcdef", size);
  const patterns = {
    "user:*:cart": (i) => `user:${i}:cart`,
    "session:*": () => `session:${[8, 4, 4, 4, 12].map(hex).join("-")}`,
    "api/v2/*": (i) => `api/v2/${i}`,
    "profile:*:name": () => `profile:${token("ghijklmnop", 9)}:name`,
    "mail:*": () => `mail:${token("ghijklmnop", 9)}@example.com`,
    "sess_*": () => `sess_${hex(26)}`,
    "{order*}:items": (i) => `{order${i + 10}}:items`,
  };
  const report = stats(await dumpOf(strings(Object.values(patterns).flatMap((make) => many(300, make)))));
  expect(report.prefixes.map(({ name, keys }) => [name, keys]).sort()).toEqual(
    Object.keys(patterns)
      .sort()
      .map((name) => [name, 300]),
  );
  expect(report.prefixesApproximate).toBe(false);
});

test("a flood of unique prefixes is merged, and said to be approximate", async () => {
  const word = (i) => [...i.toString(20)].map((digit) => "ghijklmnopqrstuvwxyz"[Number.parseInt(digit, 20)]).join("");
  const path = await dumpOf(strings(many(60_000, (i) => (i % 10 ? `${word(i)}:data` : `real:${i}`))));
  expect(stats(path).prefixes.map(({ name, keys }) => [name, keys])).toEqual([
    ["*:data", 54_000],
    ["real:*", 6000],
  ]);
  expect(cli(["stats", path]).stdout).toMatch(/approximate/);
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

test.skipIf(!has.chromium)("the page zooms and sorts by keyboard, loads nothing, and keeps keys as text", async () => {
  const hostile = `</script><img src=x onerror="document.title='owned'">`;
  const path = file("report.html");
  cli(["stats", app, await dumpOf([{ key: hostile, type: "string", value: "x".repeat(300_000) }]), "--html", path]);
  const args = ["--disable-background-networking", "--disable-component-update"];
  const browser = await chromium.launch({ executablePath: which("chromium"), args });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  const events = [];
  page.on("request", (request) => events.push(request.url()));
  page.on("console", (message) => events.push(message.text()));
  page.on("pageerror", (error) => events.push(error.message));
  await page.goto(pathToFileURL(path).href);

  const shown = () => page.locator(".view:visible .tile b").allTextContents();
  await page.keyboard.press("Tab");
  expect(await page.locator(":focus b").textContent()).toBe("board:…");
  await page.keyboard.press("Enter");
  expect(await shown()).toContain("board:eu:*");
  await page.keyboard.press("Escape");
  expect(await page.locator(":focus b").textContent()).toBe("board:…");

  const biggest = page.getByRole("group", { name: "Biggest keys" });
  expect(await biggest.locator("td").first().textContent()).toBe(hostile);
  await biggest.getByRole("button", { name: "Elements" }).press("Enter");
  expect(await biggest.locator("td").first().textContent()).toBe("catalog:prices");

  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();
  await page.emulateMedia({ colorScheme: "dark" });
  expect(await background()).not.toBe(light);
  expect([await page.locator("img").count(), events]).toEqual([0, [pathToFileURL(path).href]]);
});

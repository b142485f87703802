import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parseName } from "#src/core/names/names.js";
import { convertRdb, exportRdb, toText, writeRdb } from "#src/index.js";
import { fixture, keysOf } from "../../support/dumps.js";
import { cli, file, parseLines } from "../../support/run.js";

const [sample, app, edge] = ["sample.rdb", "redis-6.2-app.rdb", "redis-7.4-edge.rdb"].map(fixture);

async function chosen(source, options) {
  const warnings = [];
  const records = await keysOf(source, { ...options, onWarning: ({ message }) => warnings.push(message) });
  return { names: records.map(({ key }) => key), warnings };
}

async function dumpOf(names) {
  const path = file("dump.rdb");
  await writeRdb(
    path,
    names.map((key) => ({ key, type: "string", value: "v" })),
  );
  return path;
}

test("--exclude leaves out what any of its globs matches", async () => {
  expect(await chosen(sample, { match: "*e*", exclude: ["user:*", "q*", "typo*"] })).toEqual({
    names: ["greeting"],
    warnings: ['--exclude "typo*" matches no key'],
  });
});

const LIST = "user:1\né 在庫\nqueue\n";
const utf16 = (text) => Buffer.from(text, "utf16le");

test.each(
  Object.entries({
    plain: LIST,
    "with no last line break": LIST.trim(),
    CRLF: LIST.replaceAll("\n", "\r\n"),
    CR: LIST.replaceAll("\n", "\r"),
    "with a mark": `\ufeff${LIST}`,
    "joined, each with a mark": LIST.replace(/^(?=.)/gm, "\ufeff"),
    "UTF-16": utf16(`\ufeff${LIST.replaceAll("\n", "\r\n")}`),
    "UTF-16 with no mark": utf16(LIST),
    "big-endian UTF-16": utf16(`\ufeff${LIST}`).swap16(),
    "with blanks and repeats": `\n  ${LIST.replaceAll("\n", " \t\n\n")}queue\n`,
    "as redis-cli prints it": '1) "user:1"\n2) "\\xc3\\xa9 \\xe5\\x9c\\xa8\\xe5\\xba\\xab"\n3) "queue"\n',
    "as JSON strings": '"user:1"\n"\\u00e9 \\u5728庫"\n$base64:cXVldWU=\n',
  }),
)("a list %s", async (_, list) => {
  const dump = await dumpOf(["user:1", "user:10", "é 在庫", "queue", ""]);
  const path = file("list.txt", list);
  expect(await chosen(dump, { keysFrom: path })).toEqual({ names: ["user:1", "é 在庫", "queue"], warnings: [] });
  expect(await chosen(dump, { excludeFrom: path })).toEqual({ names: ["user:10", ""], warnings: [] });
});

test("each line of `keys` chooses its own key and no other", async () => {
  const odd = [
    "",
    " ",
    "a",
    "a ",
    " a",
    "a\t",
    "a\nb",
    '"a"',
    '1) "a"',
    "\ufeffa",
    "\u00a0a",
    "a\u00a0",
    "\\x61",
    "\x1b[2J",
    "#",
    "REDIS0009",
  ];
  const names = [...odd, "$base64:YQ==", "a\t0\tstring\t1\t-"].map((name) => Buffer.from(name));
  const dump = await dumpOf([...names, Buffer.from("a\xff", "latin1")]);
  const texts = (await chosen(dump)).names;
  for (const flags of [[], ["--long"]]) {
    const lines = cli(["keys", dump, ...flags])
      .stdout.split("\n")
      .slice(0, -1);
    expect([lines.length, lines.at(-1).split("\t")[0]]).toEqual([texts.length, '"a\\xff"']);
    for (const [i, line] of lines.entries())
      expect((await chosen(dump, { keysFrom: Buffer.from(line) })).names, line).toEqual([texts[i]]);
  }
  expect((await chosen(dump, { keysFrom: [toText(names.at(-2)), " a"] })).names).toEqual([" a", texts.at(-3)]);
});

test("names that no source has are counted, whatever other filters leave out", async () => {
  const warnings = [];
  const keysFrom = ["user:1", "lucky", "board:global", "x", "y", "z", "w"];
  const options = { keysFrom, type: ["hash", "zset"], onWarning: ({ message }) => warnings.push(message) };
  expect((await convertRdb([sample, app], file("out.rdb"), options)).keys).toBe(2);
  expect(warnings).toEqual(["4 of 7 names in --keys-from were not found: x, y, z and more"]);
  expect((await chosen(sample, { excludeFrom: Buffer.from("\n") })).warnings).toEqual([
    "the list of --exclude-from is empty",
  ]);
  expect((await chosen(sample, { excludeFrom: Buffer.from("café", "latin1") })).warnings[0]).toMatch(
    /"caf\\xe9".*UTF-8/,
  );
  await expect(chosen(sample, { keysFrom: app })).rejects.toThrow(/a dump, not a list/);
});

test("a sample is about its share, the same in every dump, and part of any larger one", async () => {
  const names = Array.from({ length: 20_000 }, (_, i) => `user:${i}`);
  const [whole, half] = [await dumpOf(names), await dumpOf(names.slice(10_000).reverse())];
  const small = (await chosen(whole, { sample: "1%" })).names;
  const large = (await chosen(whole, { sample: 0.1 })).names;
  expect([Math.abs(small.length - 200) < 45, Math.abs(large.length - 2000) < 130]).toEqual([true, true]);
  expect(large).toEqual(expect.arrayContaining(small));
  const inHalf = cli(["keys", half, "--sample", "1%"]).stdout.trim().split("\n").reverse();
  expect(inHalf).toEqual(small.filter((name) => Number(name.slice(5)) >= 10_000));
  for (const sample of ["1", "0%", "101%", 5, "some"])
    await expect(chosen(whole, { sample })).rejects.toThrow(/no sample/);
});

test("threads choose the same keys, and count the same misses", async () => {
  const keysFrom = [...(await chosen(edge)).names, ...(await chosen(app)).names.slice(300)];
  const results = [];
  for (const threads of [1, 2]) {
    const [path, warnings] = [file("out.jsonl"), []];
    const filters = { keysFrom, excludeFrom: keysFrom.slice(-50), exclude: ["user:*", "none*"], sample: "50%" };
    await exportRdb(app, path, { ...filters, threads, onWarning: ({ message }) => warnings.push(message) });
    results.push([parseLines(readFileSync(path, "utf8")), warnings]);
  }
  expect(results[1]).toEqual(results[0]);
  expect([results[0][0].length > 300, results[0][1].length]).toEqual([true, 2]);
});

test("a list is an input, which no output replaces", async () => {
  const list = file("list.txt", "queue\n");
  await expect(convertRdb(sample, list, { excludeFrom: list })).rejects.toThrow(/input/);
  expect(readFileSync(list, "utf8")).toBe("queue\n");
});

test("only a small u opens one of JSON's escapes", () => {
  expect(['"\\u00C9"', '"\\U00e9"'].map(parseName)).toEqual(["\xc3\x89", "U00e9"]);
});

// stats --patterns
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { compileGlob } from "#src/core/names/glob.js";
import { convertRdb, statsRdb } from "#src/index.js";
import { GivenPatterns } from "#src/jobs/stats/patterns/given.js";
import { fixture } from "../../support/dumps.js";
import { dumpOf, many } from "../../support/load.js";
import { cli, file, seeded } from "../../support/run.js";

const dumpWith = (names) => dumpOf(names.map((key) => ({ key, type: "string", value: "v" })));
const counts = ({ prefixes }) => Object.fromEntries(prefixes.map(({ name, keys }) => [name, keys]));
const NAMES = ["user:1", "user:2", "user:1:cart", "{a}:1", "città:1", "other"];

async function grouped(dump, patterns, options) {
  const warnings = [];
  const report = await statsRdb(dump, { ...options, patterns, onWarning: ({ message }) => warnings.push(message) });
  return { counts: counts(report), warnings, report };
}

test("shards that are given one report add up to that report", async () => {
  const dump = fixture("frameworks/monday.rdb");
  const whole = await statsRdb(dump);
  const sums = {};
  for (const shard of (await convertRdb(dump, file("shard.rdb"), { split: 3 })).shards) {
    const { counts, warnings } = await grouped(shard.file, whole);
    for (const [name, keys] of Object.entries(counts)) sums[name] = (sums[name] ?? 0) + keys;
    expect(warnings).toEqual([]);
  }
  expect(sums).toEqual(counts(whole));
});

test("in a report only * is special, and escapes stand for their bytes", async () => {
  const names = [
    ...many(5, (i) => [`list[${i}]`, `page?id=${i}`, `App\\Models\\name:${i}`]).flat(),
    ...[Buffer.from("id:\xff\n", "latin1"), ""],
  ];
  const dump = await dumpWith(names);
  const learned = await statsRdb(dump);
  expect(Object.keys(counts(learned)).sort()).toEqual([
    "",
    "App\\Models\\name:*",
    "id:\\xff\\n",
    "list[*]",
    "page?id=*",
  ]);
  expect((await grouped(dump, learned)).counts).toEqual(counts(learned));
});

test.for([
  [["user:*", "user:*:cart"], { "user:*": 2, "user:*:cart": 1, "*": 3 }],
  [["*", "user:?", "user:*"], { "user:?": 2, "user:*": 1, "*": 3 }],
  [["user:*", "*:cart"], { "user:*": 3, "*": 3 }],
  [["*:cart", "user:[12]", "user:[12]"], { "*:cart": 1, "user:[12]": 2, "*": 3 }],
])(
  "a key gets the first glob that matches, but a narrower glob goes before a wider one: %j",
  async ([globs, expected]) => {
    const dump = await dumpWith(NAMES);
    const { counts, report } = await grouped(dump, globs);
    expect(counts).toEqual(expected);
    expect((await grouped(dump, report)).counts).toEqual(expected);
  },
);

test("the trees of starts and ends find the glob that trying each in turn finds", () => {
  const random = seeded(29);
  const textOf = (parts, most) => many(random(most), () => parts[random(parts.length)]).join("");
  for (let trial = 0; trial < 200; trial++) {
    const globs = many(8, () => Buffer.from(textOf([..."ab:*?[]\\"], 6))).filter((glob) => `${glob}` !== "*");
    const given = new GivenPatterns(globs.map((glob, i) => ({ name: `${i}`, globs: [glob] })));
    const matchers = globs.map(compileGlob);
    const names = many(40, () => Buffer.from(textOf([..."aab:*]\\"], 5)));
    const first = (bytes) => `${matchers.findIndex((matches) => matches(bytes, bytes.length))}`.replace("-1", "*");
    const found = (bytes) => given.familyOf({ name: { bytes, length: bytes.length } }).pattern;
    expect(names.map(found), globs.join(" ")).toEqual(names.map(first));
  }
});

describe("a list as people save it", () => {
  const globs = ["{a}:*", "user:*", "città:*"];
  const text = `${globs.join("\n")}\n`;
  const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
  const report = JSON.stringify({ prefixes: globs.map((name) => ({ name })) }, null, 2);
  test.for(
    Object.entries({
      "Notepad's": `\ufeff${globs.join("\r\n")}`,
      "PowerShell's": utf16(text.replaceAll("\n", "\r\n")),
      "with comments and blanks": `# ours\n\n  ${globs.join(" \t\n\n")}\u00a0\n`,
      "in double quotes": globs.map((glob) => `"${glob}"\n`).join(""),
      "in single quotes": globs.map((glob) => `'${glob}'\n`).join(""),
      "a spreadsheet's column": `${globs.map((glob) => `${glob},,\r\n`).join("")},,\r\n`,
      "a JSON array": JSON.stringify(globs, null, 2),
      "a report from PowerShell": utf16(report),
      "a report's prefixes": JSON.stringify(JSON.parse(report).prefixes),
    }),
  )("%s", async ([, content]) => {
    const { counts, warnings } = await grouped(await dumpWith(NAMES), file("patterns.txt", content));
    expect([counts, warnings]).toEqual([{ "{a}:*": 1, "user:*": 3, "città:*": 1, "*": 1 }, []]);
  });
});

test.for([
  ["", /has no patterns/],
  ['{"prefixes": [{"name": "a:*"}', /not valid JSON/],
  ['// Monday\n{"prefixes": [{"name": "a:*"}]}', /not valid JSON/],
  ['{"same": true}', /has no "prefixes"/],
  ['["a:*", 7]', /must be a string/],
  ["x".repeat(5000), /pattern 1 is longer/],
  [many(5001, String).join("\n"), /over 5,000 patterns/],
  [readFileSync(fixture("sample.rdb")), /this is a dump/],
  [Buffer.from("PK\x03\x04\0\0"), /not text/],
])("bad patterns are refused by name: %#", async ([content, message]) => {
  const error = await statsRdb(fixture("sample.rdb"), { patterns: file("given", content) }).catch((error) => error);
  expect([error.code, error.message]).toEqual(["usage", expect.stringMatching(message)]);
  expect(error.message).toMatch(/^--patterns .*given: /);
});

test("a glob without keys is warned of, and a report only if no key fits it", async () => {
  const dump = await dumpWith(NAMES);
  const report = (...names) => ({ prefixes: names.map((name) => ({ name })) });
  expect((await grouped(dump, ["user:*", "usr:*"])).warnings).toEqual(['--patterns: no key was counted under "usr:*"']);
  expect((await grouped(dump, report("user:*", "usr:*"))).warnings).toEqual([]);
  expect((await grouped(dump, report("usr:*"))).warnings).toHaveLength(1);
});

test("--since uses the patterns on both sides", async () => {
  const since = await dumpWith(["gone:1", "user:1"]);
  const { report, warnings } = await grouped(await dumpWith(NAMES), ["user:*", "gone:*"], { since });
  const rows = report.prefixes.map(({ name, keysBefore, keys }) => `${name} ${keysBefore} ${keys}`);
  expect([rows.sort(), warnings]).toEqual([["* 0 3", "gone:* 1 0", "user:* 1 3"], []]);
});

test("the command fills the column pattern, and never writes over the list", async () => {
  const [dump, list] = [await dumpWith(["user:1", "other"]), file("list.csv", "user:*\n")];
  const { stdout } = cli(["stats", dump, "--keys", "--wide", "--patterns", "-"], { input: "user:*\n" });
  expect(
    stdout
      .trim()
      .split("\n")
      .map((row) => row.split(",")[12]),
  ).toEqual(["pattern", "user:*", "*"]);
  expect(cli(["stats", dump, "--keys", "--patterns", list]).stderr).toMatch(
    /^[^\n]*--patterns has no effect[^\n]*\n?[^\n]*--wide\n$/,
  );
  expect([cli(["stats", dump, "--patterns", list, "-o", list]).status, readFileSync(list, "utf8")]).toEqual([
    2,
    "user:*\n",
  ]);
});

import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { checkRdb, exportRdb, writeRdb } from "#src/index.js";
import { buildRdb } from "#src/jobs/build/write-rdb.js";
import { aux, bytes, dump, key, keyDbDump, str } from "../../support/assemble.js";
import { collect, content, fixture, keysOf, soundDumps, unexpired } from "../../support/dumps.js";
import { long, sampled } from "../../support/long.js";
import { has, need } from "../../support/needs.js";
import { cli, file, gather, jsonLines } from "../../support/run.js";
import { serverRecords, startServer } from "../../support/server.js";

function build(input, ...flags) {
  const out = file("out.rdb");
  return { out, ...cli(["build", "-", "-o", out, ...flags], { input }) };
}

async function written(records, options) {
  const out = file("out.rdb");
  await writeRdb(out, records, options);
  return out;
}

describe.skipIf(!has.jq)("export, jq, build, export", () => {
  test.for(sampled(soundDumps, /^redis-(2.8|7.4)-edge/))("$name", async ({ path, version, expected }) => {
    const before = await collect(path);
    const { output } = await gather((to) => exportRdb(path, to));
    const edited = spawnSync("jq", ["-c", "."], { input: output, maxBuffer: 1 << 30 }).stdout;
    const { out, status, stderr } = build(edited);
    expect([status, stderr]).toEqual([0, ""]);
    const after = await collect(out);
    const kept = (records) =>
      records.slice(1).flatMap(({ encoding, value, ...rest }) => {
        if (rest.type === "aux") return [];
        return {
          ...rest,
          encoding: version >= 6 ? encoding : "",
          value: rest.type === "stream" ? { ...value, length: 0 } : value,
        };
      });
    expect(kept(after)).toEqual(kept(before));
    expect(after[0].version).toBe(Math.max(6, version));
    expect((await checkRdb(out)).faults).toEqual([]);
    if (expected && version <= 10) {
      need("server");
      expect(content(await serverRecords(await startServer({ dump: out })))).toEqual(content(unexpired(expected())));
    }
  });
});

test.each(soundDumps)("$name is reproduced by --base with no records", async ({ path }) => {
  expect(readFileSync(await written([], { base: path })).equals(readFileSync(path))).toBe(true);
});

const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const awkward = ["007", "+1", "-0", "1.0", " 1", "2147483648", "9223372036854775808", "", "$base64:/w==", "__proto__"];
const sized = [62, 63, 64, 250, 253, 254, 255, 4095, 4096, 16377, 16378, 16383, 16384].map((size) =>
  "é".padEnd(size - 1, size % 10),
);
const stream = {
  entries: many(250, (i) => ({
    id: `${1 + (i >> 1)}-${i % 2 ? 9 : 0}`,
    fields: i % 7 ? ["a", `${i}`] : ["b", "", "b", "x"],
  })),
  lastId: "999-0",
  groups: [
    { name: "g", lastId: "5-0", pending: [{ id: "1-9", consumer: "c", deliveryCount: 3 }], consumers: [{ name: "c" }] },
  ],
};

test.skipIf(!has.server).each(sampled(["rdb6", "3.2", "4.0", "6.2", "7.0"], /7.0/))(
  "a server answers for what was built for %s",
  async (target) => {
    const records = [
      ...awkward.map((text) => ({ db: 1, key: text, type: "string", value: text })),
      ...[undefined, "ziplist", "listpack", "hashtable", "linkedlist", "intset", "skiplist"].flatMap((encoding) =>
        [awkward, sized, many(70_000, String).slice(0, encoding === "ziplist" ? 70_000 : 600)].flatMap((items, i) => [
          { key: `list ${encoding} ${i}`, type: "list", encoding, value: items },
          { key: `set ${encoding} ${i}`, type: "set", encoding, value: items.slice(0, 600), expireAt: 4102444800000 },
          {
            key: `hash ${encoding} ${i}`,
            type: "hash",
            encoding,
            value: Object.fromEntries(items.slice(0, 600).map((item) => [item, item])),
          },
          {
            key: `zset ${encoding} ${i}`,
            type: "zset",
            encoding,
            value: Object.fromEntries(
              items.slice(0, 600).map((item, j) => [item, ["inf", 0.1, 1e21, -5, "-inf", 5e-324][j % 6]]),
            ),
          },
        ]),
      ),
      ...(Number(target) >= 5 ? [{ key: "stream", type: "stream", value: stream }] : []),
    ];
    const out = await written(records, { target });
    expect((await checkRdb(out)).faults).toEqual([]);
    const server = await startServer({ dump: out });
    expect(content(await serverRecords(server))).toEqual(content(records));
    expect(await server.client.zrange("zset ziplist 0", 0, 2)).toEqual([" 1", "1.0", "__proto__"]);
  },
);

test.each([
  ["2.8", ["ziplist", "hashtable", "ziplist", "hashtable", "skiplist"]],
  ["6.2", ["quicklist", "hashtable", "ziplist", "hashtable", "skiplist"]],
  ["7.2", ["quicklist", "listpack", "listpack", "hashtable", "skiplist"]],
])("for %s it picks that server's encodings", async (target, encodings) => {
  const out = await written(
    [
      { key: "a", type: "list", value: ["x"] },
      { key: "b", type: "set", value: ["x"], encoding: "intset" },
      { key: "c", type: "hash", value: { f: "x".repeat(64) }, encoding: "ziplist" },
      { key: "d", type: "hash", value: { f: "x".repeat(65) } },
      { key: "e", type: "zset", value: Object.fromEntries(many(129, (i) => [i, i])) },
    ],
    { target },
  );
  expect((await keysOf(out)).map((record) => record.encoding)).toEqual(encodings);
});

long.test("members come in any order, numbers keep their digits, and a huge value goes through the disk", async () => {
  const fields = many(200_000, (i) => `"field ${i}":${i}`);
  const { out } = build(`{"value":{"2":9007199254740993,"1":1.50,${fields}},"type":"hash","key":7}`);
  const text = cli(["export", out, "--keys-only"]).stdout;
  expect(text.slice(0, 120)).toContain(
    '"key":"7","type":"hash","encoding":"hashtable","value":{"2":"9007199254740993","1":"1.50",',
  );
  expect(Object.keys(JSON.parse(text).value)).toHaveLength(200_002);
});

long.test("files as people save them build to the same dump", async () => {
  const records = await collect(fixture("redis-7.4-edge.rdb"));
  const text = jsonLines(records);
  const expected = readFileSync(await written(records));
  for (const input of [
    `\ufeff${text.replaceAll("\n", "\r\n\r\n")}`,
    Buffer.from(`\ufeff${text}`, "utf16le"),
    Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
    JSON.stringify(records),
    records.map((record) => JSON.stringify(record, null, 2)).join("\n"),
    gzipSync(text),
  ]) {
    expect(readFileSync(build(input).out).equals(expected)).toBe(true);
  }
});

const first = '{"key":"first","type":"string","value":"1"}\n';
const bad = (type, value, more = "") => `${first}{"key":"k","type":"${type}","value":${value}${more}}\n`;

test.each([
  [`${first}{"key":"k","type":"string","value":"x"\n${first}`, /line 2, .*key "k": broken JSON/],
  [bad("list", "[1,]"), /line 2, .*key "k": broken JSON/],
  [bad("lisp", "[1]"), /line 2, .*key "k": unknown type "lisp"/],
  [first + first, /line 2, .*key "first": the key appears twice: first on line 1/],
  [bad("hash", '{"a":"1",\n"$base64:YQ==":"2"}'), /line 3, .*key "k": the field "a" appears twice/],
  [bad("set", '[1,"1"]'), /line 2, .*key "k": the member "1" appears twice/],
  [bad("zset", '{"a":"NaN"}'), /line 2, .*key "k": the score of "a"/],
  [bad("zset", '{"a":null}'), /the score of "a"/],
  [bad("string", '"$base64:?"'), /line 2, .*key "k": .*not valid base64/],
  [bad("list", '["\\ud800"]'), /line 2, .*key "k": .*lone surrogate/],
  [bad("list", "[]"), /empty/],
  [bad("list", "[[1]]"), /must be a string/],
  [bad("hash", '["a"]'), /must be an object/],
  [bad("string", "null"), /--base/],
  [bad("string", '"v"', ',"ttl":5'), /line 2, .*key "k": unknown member "ttl"/],
  [bad("string", '"v"', ',"expireAt":1.5'), /expireAt must be a whole number/],
  [bad("hash", '{"a":"1"}', ',"fieldExpireAt":{"b":5}'), /names "b"/],
  [bad("stream", '{"entries":[{"id":"2-0","fields":["a","b"]},{"id":"1-0","fields":["a","b"]}]}'), /must rise/],
  [bad("stream", '{"groups":[{"name":"g","pending":[{"id":"1-1","consumer":"nobody"}]}]}'), /consumers/],
  [bad("module", '"$base64:BQ=="', ',"module":"my-module","version":1'), /module data/],
  [bad("list", "[".repeat(100_000)), /nest 256 deep/],
  [`{"type":"header","version":9}\n${first}`, /no "end" record/],
  [bytes(first, '{"key":"caf', 0xe9, '"}'), /line 2.*not UTF-8/],
  ["", /empty/],
])("bad input %# is refused, and nothing is written", (input, message) => {
  const { out, status, stderr } = build(input);
  expect(stderr).toMatch(message);
  expect(status).toBe(3);
  expect(readdirSync(dirname(out))).toEqual([]);
});

test("an incomplete export builds only on request", () => {
  expect(build(`{"type":"header","version":9}\n${first}`, "--allow-incomplete").status).toBe(0);
});

test("a loss is refused by name, or dropped and listed", async () => {
  const input = cli(["export", fixture("redis-7.4-edge.rdb")]).bytes;
  const refused = build(input, "--target", "4.0");
  expect([refused.status, existsSync(refused.out)]).toEqual([2, false]);
  const allowed = build(input, "--target", "4.0", "--allow-loss");
  for (const name of ["stream:events", "hash:field-ttl-packed", "function library"]) {
    expect(refused.stderr).toContain(name);
    expect(allowed.stderr).toContain(name);
  }
  expect(await keysOf(allowed.out, { match: ["stream:*", "*ttl-packed"] })).toEqual([
    expect.not.objectContaining({ fieldExpireAt: {} }),
  ]);
});

test("--base replaces, adds and deletes, drops repl-*, and copies all else", async () => {
  const [a, b, c] = ["a", "b", "c"].map((name) => key(0, name, str(name.repeat(50))));
  const base = dump(9, aux("ctime", "1"), aux("repl-id", "x"), 0xfe, 0, a, b, c);
  const edits = [
    { db: 2, key: "new", type: "string", value: "n" },
    { key: "b", type: "string", value: "B" },
    { key: "c", value: null },
  ];
  const expected = dump(9, aux("ctime", "1"), 0xfe, 0, a, key(0, "b", str("B")), 0xfe, 2, key(0, "new", str("n")));
  expect(readFileSync(build(jsonLines(edits), "--base", file("base.rdb", base)).out)).toEqual(expected);
  expect((await collect(await written(await collect(base))))[0].aux).toEqual({ ctime: "1" });
  expect(build("", "--base", file("bad.rdb", base.subarray(0, -1))).status).toBe(3);
});

test.each([
  ["db,key,type,field,value\n0,a,string,,b\n", /^line 1: this is CSV, not JSON.*JSON Lines/],
  ['\ufeff"key";"value"\r\n', /this is CSV/],
  [
    '[]\n{"key": "z", "type": "zset", "value": {"a": Infinity}}\n[]\n',
    /^line 2.*column 45: "Infinity" is no JSON number.*"inf"/,
  ],
  ['{"key":"z","type":"zset","value":{"a":-Infinity}}', /^line 1.*column 39: "-Infinity"/],
  ["{'key': 'a', 'value': None}\n", /column 2: .*json.dumps/],
  ['{"key":"a" "type":"string"}\n', /column 12: a comma or a colon is missing/],
  ['{"key":"a",}\n', /column 12: a value is missing/],
  ['{"type":"header","version":9,"expireAt":5}\n', /the header record is no key.*"expireAt".*if \.key then/],
])("%j is named for what it is", async (text, message) => {
  await expect(buildRdb(Buffer.from(text), file("out.rdb"), {})).rejects.toThrow(message);
});

test.each([1, 2])("with %i threads, dropped records and an expiry of -1 get their warnings", async (threads) => {
  const keys = [-1, 5].map((expireAt) => ({ key: `k${expireAt}`, type: "string", value: "v", expireAt }));
  const input = jsonLines([{ type: "header", version: 9 }, ...keys, { type: "end", keys: 7 }]);
  const { status, stderr } = cli(["build", "-", "-o", file("out.rdb"), "--threads", String(threads)], { input });
  const expected = /-1 means no expiry.*permanent.*\n.*5 has long expired.*\n.*2 keys written; the export had 7\n$/;
  expect([status, stderr]).toEqual([0, expect.stringMatching(expected)]);
});

test("records that replace KeyDB's keys bring their members' expiries, or get a warning", async () => {
  const base = keyDbDump({ a: ["m", "n"], b: ["m"], c: ["m"], d: ["m"] });
  const [out, warnings] = [file("out.rdb"), []];
  const records = [
    ...(await collect(base, { match: "a" })),
    { key: "b", type: "set", value: ["m"] },
    { key: "c", value: null },
  ];
  await writeRdb(out, records, { base, onWarning: (warning) => warnings.push(warning) });
  expect(await collect(out)).toMatchObject([
    ...(await collect(keyDbDump({ a: ["m", "n"] }))).slice(0, -1),
    { key: "b" },
    ...(await collect(keyDbDump({ d: ["m"] }))).slice(1, -1),
    { type: "end" },
  ]);
  expect(warnings).toMatchObject([{ code: "loss", key: "b" }]);
});

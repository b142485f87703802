import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { writeRdb } from "#src/index.js";
import { bytes, double, dump, hex, key, len, moduleId, str } from "../../support/assemble.js";
import { collect, keysOf } from "../../support/dumps.js";
import { has } from "../../support/needs.js";
import { cli, file } from "../../support/run.js";
import { startServer } from "../../support/server.js";

const U = (value) => [2, len(value)];
const T = (text) => [5, str(text)];
const json = (version, ...body) => dump(9, 0xfe, 0, key(7, "doc", moduleId("ReJSON-RL", version), body, 0));
const valueText = (data) =>
  /"value":(.*?)(,"original".*)?\}\n/.exec(cli(["export", "-", "--keys-only"], { input: data }).stdout)[1];

async function rebuilt(records) {
  const out = file("out.rdb");
  await writeRdb(out, records);
  return readFileSync(out);
}

const text = '{"n":9007199254740993,"f":1.0,"2":[null,true,"é"]}';
const member = (name, ...node) => [U(128), T(name), node];
const DOCUMENTS = [
  [
    0,
    json(
      0,
      U(32),
      U(3),
      member("n", U(8), U(2n ** 53n + 1n)),
      member("f", U(4), 4, double(1)),
      member("2", U(64), U(3), U(1), U(16), T("1"), U(2), T("é")),
    ),
  ],
  [2, json(2, T(text), U(1), T("index"), T("path"))],
  [3, json(3, T(text))],
  [4, json(4, T(hex("a3 | 616e 1b0020000000000001 | 6166 f93c00 | 6132 83 f6 f5 62c3a9")))],
];

test.each(DOCUMENTS)("RedisJSON %i shows exact numbers, and survives JSON.parse edited or not", async (_, data) => {
  expect(valueText(data)).toBe(text);
  const records = await collect(data);
  expect(await rebuilt(records)).toEqual(data);
  records[1].value.added = -0.5;
  expect(valueText(await rebuilt(records))).toBe('{"2":[null,true,"é"],"n":9007199254740993,"f":1.0,"added":-0.5}');
});

test("an edit to a long integer is taken digit for digit", () => {
  const edited = cli(["export", "-"], { input: DOCUMENTS[2][1] }).stdout.replace(
    "9007199254740993",
    "9007199254740995",
  );
  expect(valueText(cli(["build", "-", "-o", "-"], { input: edited }).bytes)).toContain('"n":9007199254740995');
});

test("typed CBOR arrays, a new document, and a document that is null", async () => {
  expect(valueText(json(4, T(hex("83 | d84d 44 ffff0200 | d855 44 0000c03f | da00010000 42 c03f"))))).toBe(
    "[[-1,2],[1.5],[1.5]]",
  );
  const records = [{ a: "$base64:not" }, null].map((value, i) => ({
    key: `${i}`,
    type: "module",
    module: "ReJSON-RL",
    value,
  }));
  expect(await keysOf(await rebuilt(records))).toMatchObject(records.map((record) => ({ ...record, version: 3 })));
});

test.each([
  ["broken", T('{"a":1}}\n{"key":"injected"')],
  ["too deep", T(`${"[".repeat(5000)}${"]".repeat(5000)}`)],
])("a document that is %s is kept as bytes", async (_, body) => {
  const data = json(3, body);
  expect(await keysOf(data)).toMatchObject([{ encoding: "raw" }]);
  expect(await rebuilt(await collect(data))).toEqual(data);
});

test.skipIf(!has.server).each([{ excludeModule: "*" }, { type: "string" }])(
  "with %j a server without modules loads the rest",
  async (filter) => {
    const body = bytes(U(1), T("x"), 0);
    const data = dump(
      9,
      0xf7,
      moduleId("some-type", 1),
      2,
      1,
      body,
      0xfe,
      0,
      key(7, "m", moduleId("some-type", 1), body),
      key(0, "a", str("b")),
    );
    expect(await rebuilt(await collect(data))).toEqual(data);
    await expect(startServer({ dump: data })).rejects.toThrow(/did not start/);
    const { client } = await startServer({ dump: await rebuilt(await collect(data, filter)) });
    expect(await client.keys("*")).toEqual(["a"]);
  },
);

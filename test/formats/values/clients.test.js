// Values as clients write them. The languages themselves wrote the files of fixtures/values, and said what they hold.
import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { platform } from "#src/core/platform.js";
import { decodeValue, toBytes } from "#src/index.js";
import { fixture, keysOf } from "../../support/dumps.js";
import { cli, parseLines } from "../../support/run.js";
import { searched } from "../../support/values.js";

const rows = ["python", "ruby", "php", "java"]
  .flatMap((language) => parseLines(readFileSync(fixture(`values/${language}.jsonl`), "utf8")))
  .map((row) => ({ ...row, stored: Buffer.from(row.stored, "base64") }));
const ADDRESS = "zoë@example.com";

function expectOpened({ name, stored, formats, value }) {
  const decoded = decodeValue(stored);
  const opened = decoded.opened ?? decoded;
  expect(opened.formats, name).toEqual(formats);
  if (value !== undefined) expect(opened.value, name).toEqual(value);
  // Data that is shown as bytes, or that holds JSON as a string, has the address in another spelling.
  else if (formats.at(-1) !== "binary" && !/^(JSON in|characters)/.test(name))
    expect(JSON.stringify(opened.value), name).toContain(ADDRESS);
}

test.each(rows)("$name", expectOpened);

test("the decoders that a browser uses give the same", () => {
  const native = vi.spyOn(platform, "expand").mockReturnValue(undefined);
  try {
    rows.forEach(expectOpened);
    expect(native).toHaveBeenCalled();
  } finally {
    native.mockRestore();
  }
});

test.each([
  [ADDRESS, { fixedStrings: true }],
  ["ZOË@example.com", { ignoreCase: true }],
  [/zo.@(example|test)\.com/, {}],
])("a search for %s finds them all, and gives no warning", async (pattern, options) => {
  const values = Object.fromEntries(rows.map(({ name, stored }) => [name, stored]));
  expect(await searched(values, pattern, options)).toMatchObject({ keys: Object.keys(values), warnings: [] });
  expect(await searched(values, "nobody@example.com")).toMatchObject({ keys: [], warnings: [] });
});

describe("encodings.rdb", () => {
  const path = fixture("cases/values/encodings.rdb");
  const CLOSED = ["py:bz2-level5", "py:bz2-level9", "py:django-redis-lzma", "py:lzma-alone"];
  let values;
  const decoded = (key) => decodeValue(values.get(key));
  const holders = () => [...values.keys()].filter((key) => /^(py|php|rb|java):/.test(key) && !CLOSED.includes(key));
  beforeAll(async () => {
    values = new Map((await keysOf(path)).map(({ key, value }) => [key, toBytes(value)]));
  });

  test("grep finds the address in all but xz, LZMA and bzip2, and counts those", () => {
    const { status, stdout, stderr } = cli(["grep", "-lF", "ada@example.com", path]);
    expect([status, holders().length, stdout.trim().split("\n")]).toEqual([0, 35, holders()]);
    expect(stderr).toMatch(/4 compressed values could not be opened.*The first is in py:/);
  });

  test("get shows it, and gives what decodeValue gives", () => {
    const shown = parseLines(cli(["get", path, "--match", "*", "--json"]).stdout);
    expect(shown.length).toBe(values.size);
    for (const { key, formats, value, opened } of shown) {
      const expected = decoded(key);
      expect([formats, value, opened], key).toEqual([expected.formats, expected.value, expected.opened]);
    }
    for (const key of holders()) {
      const { value } = decoded(key).opened ?? decoded(key);
      const text = typeof value === "string" ? Buffer.from(toBytes(value)).toString() : JSON.stringify(value);
      expect(text, key).toContain("ada@example.com");
    }
  });

  test.each([
    ["py:zstd", "zstd", "zstd json"],
    ["py:django-redis-lz4", "lz4", "lz4 pickle"],
    ["py:base64-gzip", "text", "base64 gzip json"],
    ["py:zlib-window12", "binary", "zlib json"],
    ["py:gzip-zero-padded", "gzip", "gzip json"],
    ["rb:marshal", "binary", "marshal"],
    ["rb:rails6.1-default-over-1kB", "binary", "marshal zlib marshal"],
    ["ps:enum", "text", "php"],
  ])("%s keeps its bytes in `value`, and opens in `opened`", (key, format, layers) => {
    const { formats, value, opened } = decoded(key);
    expect([formats, toBytes(value), opened.formats]).toEqual([[format], values.get(key), layers.split(" ")]);
  });

  test("a string that is opened inside a value says so", () => {
    expect(decoded("py:celery-task")).toMatchObject({
      value: { body: "W1siYWRhQGV4YW1wbGUuY29tIl0sIHt9LCB7fV0=" },
      opened: { value: { body: { $formats: ["base64", "json"], $value: [["ada@example.com"], {}, {}] } } },
    });
  });

  test.each(["uni", "bytes", "floats", "neg", "dt"])("pk:%s is the same in the protocol of text", (name) => {
    expect(decoded(`pk:${name}:0`).text).toBe(decoded(`pk:${name}:2`).text);
  });

  test.each([
    ["pk:uni:0", '{"v":["é€😀","a\\nb\\\\c\'\\"","\ufeffx"]}'],
    ["pk:floats:0", '{"v":[1,-0.0,"Infinity","NaN",1e-7]}'],
    ["pk:neg:0", /2147483648,"18446744073709551616"\]/],
    ["pk:dt:4", /"args":\["2026-01-02T03:04:05.000006"\],"keywords":\{"fold":1\}/],
    ["mp:keys", '{"1 (2)":"i","1":"s","null":"n"}', /numbered/],
    ["mp:order", '{"b":1,"2":2,"1":3}', /stored order/],
    ["mp:proto", '{"__proto__":1}'],
    ["ps:order", '{"5":"a","2":"b","x":"c"}', /stored order/],
    ["ps:proto", '{"__proto__":"x","length":1}'],
    ["ps:mixedbin", '["é","$base64:/wA="]'],
    ["jv:emoji", /^a😀b$/],
    ["jv:nul", /^a\\u0000b$/],
    ["jv:long", /java.lang.Long/, /only names and strings/],
  ])("%s", (key, json, note = /^$/) => {
    const { text, ...rest } = decoded(key);
    expect(text.replace(/\n */g, "").replaceAll('": ', '":').replace("\\ufeff", "\ufeff")).toMatch(json);
    expect(rest.note ?? "").toMatch(note);
  });
});

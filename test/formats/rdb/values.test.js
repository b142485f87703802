import { isUtf8 } from "node:buffer";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Crc64 } from "#src/core/bytes/crc64.js";
import { parseDouble, putDouble } from "#src/core/bytes/decimal.js";
import { RdbError, toBytes, toText } from "#src/index.js";
import {
  aux,
  bytes,
  crc,
  double,
  dump,
  hex,
  intset,
  key,
  le,
  len,
  listpack,
  moduleId,
  str,
  ziplist,
} from "../../support/assemble.js";
import { collect, fixture, keysOf } from "../../support/dumps.js";
import { noise, seeded } from "../../support/run.js";

const values = async (...records) => (await keysOf(dump(11, records))).map((record) => record.value);
const range = (from, to) => Array.from({ length: to - from + 1 }, (_, i) => from + i);

test("integers keep their sign and every digit", async () => {
  const small = [-(2 ** 31), -(2 ** 23) - 1, -(2 ** 23), -32769, -4097, -129, -1, 0, 12, 13, 2 ** 23, 1e9, 2 ** 31];
  const all = [-(2n ** 63n), ...small, 1e15, 2 ** 53 - 1, 2n ** 53n, 2n ** 53n + 1n, 2n ** 63n - 1n];
  const digits = all.map(String);
  expect(
    await values(
      key(10, "ziplist", str(ziplist(all))),
      key(18, "listpack", 1, 2, str(listpack(all))),
      key(11, "intset", str(intset(8, all))),
      key(1, "strings", 3, hex("c0 ff | c1 7fff | c2 00000080")),
    ),
  ).toEqual([digits, digits, digits, ["-1", "-129", "-2147483648"]]);
});

test("entries of the sizes at which a length changes form", async () => {
  const sizes = [...range(120, 135), ...range(250, 256), ...range(4090, 4100), ...range(16370, 16390)];
  const items = sizes.flatMap((size) => ["x".repeat(size), `after ${size}`]);
  expect(
    await values(
      key(10, "ziplist", str(ziplist(items))),
      key(18, "wide", 1, 2, str(listpack(items))),
      key(18, "short", 1, 2, str(listpack(items, { shortBacklen: true }))),
    ),
  ).toEqual([items, items, items]);
});

test("blobs whose count is saturated", async () => {
  const items = range(1, 65540).map((i) => i % 13);
  const pairs = range(1, 254).map((i) => [`f${i}`, "v"]);
  const zipmap = bytes(
    254,
    pairs.map(([field]) => [str(field), 1, 2, "v", "??"]),
    0xff,
  );
  expect(
    await values(key(10, "a", str(ziplist(items))), key(18, "b", 1, 2, str(listpack(items))), key(9, "c", str(zipmap))),
  ).toEqual([items.map(String), items.map(String), Object.fromEntries(pairs)]);
});

test("scores in every form, also in a key that is skipped", async () => {
  const scores = { a: "-inf", b: -0, c: 5e-324, d: 0.1234567890123456, e: 1e21, f: "inf" };
  const number = (score) => (score === "inf" ? Infinity : score === "-inf" ? -Infinity : score);
  const text = (score) => (Object.is(score, -0) ? "-0" : typeof score === "string" ? score : score.toPrecision(17));
  const each = (make) => Object.entries(scores).map(([member, score]) => make(member, score));
  const file = dump(
    9,
    key(
      3,
      "text",
      6,
      each((member, score) => [str(member), { inf: 254, "-inf": 255 }[score] ?? str(text(score))]),
    ),
    key(
      5,
      "binary",
      6,
      each((member, score) => [str(member), double(number(score))]),
    ),
    key(12, "packed", str(ziplist(each((member, score) => [member, text(score)]).flat()))),
    key(0, "last", str("here")),
  );
  expect((await keysOf(file)).map(({ value }) => value)).toEqual([scores, scores, scores, "here"]);
  expect(await keysOf(file, { match: "last" })).toMatchObject([{ value: "here" }]);
});

test("the fast paths for scores agree with the engine", () => {
  const random = seeded(1);
  const buffer = Buffer.alloc(40);
  for (let i = 0; i < 200_000; i++) {
    const value = ((random(2) ? 1 : -1) * (random(1e9) * (random(2) ? random(1e6) : 1))) / 10 ** random(18);
    const digits = `${random(1e9)}${random(1e9)}`;
    const point = random(digits.length);
    for (const text of [value.toPrecision(17), String(value), `${digits.slice(0, point)}.${digits.slice(point)}`]) {
      if (parseDouble(buffer, 0, buffer.write(text)) !== Number(text)) expect.fail(`misread ${text}`);
    }
    const written = buffer.toString("latin1", 0, putDouble(buffer, 0, value));
    if (value !== 0 && written !== String(value)) expect.fail(`${value} was written as ${written}`);
  }
});

test("binary keys stay apart, and any bytes survive", async () => {
  const all = Buffer.from(range(0, 255));
  const records = await keysOf(
    dump(
      9,
      ["c3bc", "fc", "fd"].map((name) => key(0, hex(name), str(all))),
    ),
  );
  expect(records.map((record) => record.key)).toEqual(["ü", "$base64:/A==", "$base64:/Q=="]);
  expect(Buffer.from(toBytes(records[0].value))).toEqual(all);
});

test("a string is text exactly when it is UTF-8 without the marker", async () => {
  const piece = fc.oneof(
    fc.constantFrom("$base64:", '"', "\\", "\r\n", "\0", "\ufeff", "\u009b", "é", "列", "🙂", "plain text"),
    fc.constantFrom(...["c080", "e08080", "eda080", "f4908080", "f0808080", "f09f99", "e4b8", "ff", "ed9fbf"].map(hex)),
    fc.uint8Array({ maxLength: 3 }),
  );
  const strings = fc.sample(fc.array(piece, { maxLength: 4 }), { seed: 2, numRuns: 5000 }).map((parts) => bytes(parts));
  strings.push(bytes("列\n".repeat(30_000)), bytes("x".repeat(90_000), 0xff), bytes("$base64:", "x".repeat(90_000)));
  const expected = strings.map((each) =>
    isUtf8(each) && !each.toString().startsWith("$base64:") ? each.toString() : `$base64:${each.toString("base64")}`,
  );
  expect(await values(key(1, "list", len(strings.length), strings.map(str)))).toEqual([expected]);
  expect(strings.map(toText)).toEqual(expected);
  expect(expected.every((text, i) => strings[i].equals(toBytes(text)))).toBe(true);
});

test.each(["$base64:!", "$base64:QQ", "$base64:QR==", "\ud800"])("toBytes refuses %j", (text) => {
  expect(() => toBytes(text)).toThrow(RdbError);
});

test("fields that JavaScript treats specially", async () => {
  const [value] = await values(key(13, "h", str(ziplist(["__proto__", "p", 2, "two", 1, "one"]))));
  expect(Object.entries(value).sort()).toEqual([
    ["1", "one"],
    ["2", "two"],
    ["__proto__", "p"],
  ]);
});

test("expiries in seconds, and beyond any date", async () => {
  const times = [1.6e15, 8.64e15 + 1, 2n ** 63n - 1n, -1];
  const records = await keysOf(
    dump(
      9,
      0xfd,
      le(2e9, 4),
      key(0, "s", str("")),
      times.map((time) => [0xfc, le(time, 8), key(0, `${time}`, str(""))]),
    ),
  );
  expect(records.map((record) => record.expireAt)).toEqual([
    2e12,
    1.6e15,
    8.64e15 + 1,
    "9223372036854775807",
    undefined,
  ]);
});

test("an expiry outlasts what stands between it and its key, and no more", async () => {
  const between = [0xf8, len(77), 0xf9, 5, aux("mvcc-tstamp", "1"), 107, 9];
  const records = await collect(
    dump(9, 0xfe, 0, 0xfc, le(1000, 8), between, key(0, "a", str("1")), key(0, "b", str("2"))),
  );
  expect(records.slice(1, -1)).toEqual([
    { type: "aux", name: "mvcc-tstamp", value: "1" },
    { db: 0, key: "a", type: "string", encoding: "raw", expireAt: 1000, idle: 77, freq: 5, value: "1" },
    { db: 0, key: "b", type: "string", encoding: "raw", value: "2" },
  ]);
});

test("a repeated aux field becomes a record", async () => {
  expect((await collect(dump(9, aux("lua", "a"), aux("lua", "b")))).slice(0, 2)).toEqual([
    { type: "header", format: "redis", version: 9, aux: { lua: "a" } },
    { type: "aux", name: "lua", value: "b" },
  ]);
});

test("a group that never read has a null counter", async () => {
  const [events] = await keysOf(fixture("redis-7.4-edge.rdb"), { match: "stream:events" });
  expect(events.value.groups.map((group) => group.entriesRead)).toContain(null);
  expect(events.value.length).toBe(events.value.entries.length);
});

test("a stream ID whose sequence number falls", async () => {
  const node = listpack([2, 0, 1, "f", 0, 2, 0, 0, "a", 4, 2, 1, -5, "b", 4]);
  const [value] = await values(key(15, "s", 1, str(hex("0000000000000001 0000000000000005")), str(node), 2, 2, 0, 0));
  expect(value.entries.map(({ id }) => id)).toEqual(["1-5", "2-0"]);
});

test("module data and functions between two strings", async () => {
  const body = bytes(2, 7, 3, le(0, 4), 4, double(1), 5, str("x"), 0);
  const value = `$base64:${body.toString("base64")}`;
  const records = await collect(
    dump(
      10,
      key(0, "a", str("1")),
      key(7, "m", moduleId("my-module", 9), body),
      [0xf7, moduleId("other_one", 1), 2, 2, body],
      [0xf6, str("lib"), str("LUA"), 1, str("about"), str("return 1")],
      key(0, "z", str("2")),
    ),
  );
  expect(records.slice(2, -1)).toMatchObject([
    { key: "m", type: "module", module: "my-module", version: 9, value },
    { type: "module-aux", module: "other_one", version: 1, when: 2, value },
    { type: "function", code: "#!LUA name=lib\nreturn 1" },
    { key: "z" },
  ]);
});

test("CRC-64 gives the published check value, at any length and split", () => {
  expect(new Crc64().update(Buffer.from("123456789")).digest().reverse().toString("hex")).toBe("e9c6d914c4b8d9ca");
  const data = noise(seeded(3), 300_001);
  for (const split of [0, 1, 63, 4099, 299_990]) {
    expect(new Crc64().update(data, 0, split).update(data, split).digest()).toEqual(crc(data));
  }
});

import { Parser } from "binary-parser";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { decodeZiplist, encodeZiplist, RdbError, repairZiplist, toText, validateZiplist } from "#src/index.js";
import { bytes, hex, le, ziplist } from "../../support/assemble.js";
import { fixture, readGzipLines } from "../../support/dumps.js";
import { trials } from "../../support/long.js";
import { noise, seeded } from "../../support/run.js";

const toHex = (data) => Buffer.from(data).toString("hex");
const roundTrip = (data) => toHex(encodeZiplist(JSON.parse(JSON.stringify(decodeZiplist(data)))));
const example = hex("1c000000 17000000 0200 | 00 0b 68656c6c6f20776f726c64 | 0d c0 6627 | ff");

test("the example, both ways", () => {
  expect(decodeZiplist(example)).toEqual({ zlbytes: 28, zltail: 23, zllen: 2, entries: ["hello world", "10086"] });
  expect(toHex(encodeZiplist(["hello world", 10086]))).toBe(toHex(example));
  expect(toHex(encodeZiplist({ zlbytes: 1, zltail: 2, zllen: 3, entries: ["hello world", 10086n] }))).toBe(
    toHex(example),
  );
});

test.each([
  ["zlbytes", 0, 29, 28, 29],
  ["zltail", 4, 10, 23, 10],
  ["zllen", 8, 3, 2, 3],
  ["prevlen", 23, 12, 13, 12],
  ["encoding", 24, 0xc1, "one of nine", "0xc1"],
  ["zlend", 27, 0, "0xff", "0x00"],
])("a wrong %s is named", (field, offset, byte, expected, actual) => {
  const damaged = bytes(example).fill(byte, offset, offset + 1);
  expect(validateZiplist(damaged)).toMatchObject([{ code: "ziplist", field, offset, expected, actual }]);
  expect(() => decodeZiplist(damaged)).toThrow(RdbError);
});

test.each([
  [
    "wide forms",
    "13000000 0a000000 0100 | fe00000000 c0 0500 | ff",
    [{ value: "5", encoding: "int16", prevlenSize: 5 }],
  ],
  ["digits as a string", "0e000000 0a000000 0100 | 00 01 35 | ff", [{ value: "5", encoding: "str6" }]],
  ["spare bits", "12000000 0a000000 0100 | 00 a5 00000001 61 | ff", [{ value: "a", encoding: "str32", spareBits: 37 }]],
  ["a saturated zllen", "0d000000 0a000000 ffff | 00 f1 | ff", ["0"]],
  ["a low zltail", "0b000000 03000000 0000 | ff", []],
])("%s survive", (_, digits, entries) => {
  expect(decodeZiplist(hex(digits)).entries).toEqual(entries);
  expect(roundTrip(hex(digits))).toBe(toHex(hex(digits)));
});

test.each([
  [[{ value: "300", encoding: "int8" }]],
  [[{ value: "x".repeat(64), encoding: "str6" }]],
  [[{ value: "a", encoding: "int64" }]],
  [[{ value: "a", prevlenSize: 2 }]],
  [[{ value: "a", spareBits: 1 }]],
  [[{ valeu: "a" }]],
  [[1.5]],
  [[null]],
  [{ entrys: [] }],
  [null],
])("%j is refused", (document) => {
  expect(() => encodeZiplist(document)).toThrow(RdbError);
});

// The format once more, written as a declaration that shares nothing with the decoder.
const only = (name) => new Parser()[name]("number");
const counted = (length) => new Parser().buffer("text", { length });
const entryGrammar = new Parser()
  .uint8("prevlen")
  .choice({ tag: "prevlen", choices: { 254: new Parser().uint32le("prevlen") }, defaultChoice: new Parser() })
  .bit2("kind")
  .bit6("low")
  .choice({
    tag: "kind",
    choices: {
      0: counted("low"),
      1: new Parser().uint8("next").buffer("text", {
        length() {
          return this.low * 256 + this.next;
        },
      }),
      2: new Parser().uint32be("size").buffer("text", { length: "size" }),
      3: new Parser().choice({
        tag: "low",
        choices: {
          0: only("int16le"),
          16: only("int32le"),
          32: only("int64le"),
          48: new Parser().uint16le("u16").int8("top"),
          62: only("int8"),
        },
        defaultChoice: new Parser(),
      }),
    },
  });
const grammar = new Parser()
  .uint32le("zlbytes")
  .uint32le("zltail")
  .uint16le("zllen")
  .array("entries", { type: entryGrammar, length: "zllen" });

const anyEntry = fc.record({
  value: fc.oneof(
    fc
      .integer({ min: 1, max: 63 })
      .chain((bits) => fc.bigInt({ min: -(2n ** BigInt(bits)), max: 2n ** BigInt(bits) - 1n })),
    fc.uint8Array({ maxLength: 8 }),
    fc.constantFrom(63, 64, 250, 251, 252, 16383, 16384).map((size) => "x".repeat(size)),
  ),
  prevlenSize: fc.constantFrom(1, 1, 5),
  wide: fc.boolean(),
});

test("the decoder agrees with a binary-parser grammar, and decode then encode changes no byte", () => {
  const property = fc.property(fc.array(anyEntry, { maxLength: 12 }), (entries) => {
    const data = encodeZiplist(
      entries.map(({ wide, ...entry }) =>
        wide ? { ...entry, encoding: typeof entry.value === "bigint" ? "int64" : "str32" } : entry,
      ),
    );
    const { entries: parsed, ...header } = grammar.parse(Buffer.from(data));
    const values = parsed.map(({ text, number, top, u16, low }) =>
      text ? toText(text) : String(number ?? (top === undefined ? low - 49 : top * 65536 + u16)),
    );
    const document = decodeZiplist(data);
    expect(document).toMatchObject(header);
    expect(document.entries.map((entry) => entry.value ?? entry)).toEqual(values);
    expect(values).toEqual(entries.map(({ value }) => (value instanceof Uint8Array ? toText(value) : String(value))));
    expect(roundTrip(data)).toBe(toHex(data));
  });
  fc.assert(property, { seed: 4, numRuns: 400 });
});

describe("Redis 6.2's verdicts", () => {
  const cases = () =>
    readGzipLines(fixture("ziplist/damaged.jsonl.gz")).flatMap(({ hex: original, values, damage }) =>
      damage.map(({ offset, byte, valid }) => ({
        original,
        values,
        valid,
        data: hex(original).fill(byte, offset, offset + 1),
      })),
    );

  test("the validator agrees on every one, and each valid one round-trips", () => {
    for (const { data, valid } of cases()) {
      expect(validateZiplist(data).length === 0, toHex(data)).toBe(valid);
      if (valid) expect(roundTrip(data)).toBe(toHex(data));
    }
  });

  test("each with a unique fix is restored, and no other invents an entry", () => {
    const outcomes = { likely: 0, salvaged: 0, failed: 0 };
    for (const { data, original } of cases().filter(({ valid }) => !valid)) {
      const { outcome, bytes: result } = repairZiplist(data);
      outcomes[outcome]++;
      const values = (blob) => decodeZiplist(blob).entries.map((entry) => entry.value ?? entry);
      if (outcome === "likely") expect(toHex(result)).toBe(original);
      if (outcome === "salvaged") expect(values(hex(original))).toEqual(expect.arrayContaining(values(result)));
    }
    expect(outcomes.likely).toBe(485);
    expect(outcomes.salvaged).toBeGreaterThanOrEqual(80);
  });
});

describe("repairZiplist", () => {
  const pairs = Array.from({ length: 40 }, (_, i) => [`field-${i}`, i % 3 ? `value-${i}` : i * 1000]);
  const original = ziplist(pairs.flat());

  test("leaves a sound one alone, and fails on nothing", () => {
    expect(repairZiplist(original)).toMatchObject({ outcome: "intact", changes: [] });
    expect(repairZiplist(Buffer.alloc(200)).outcome).toBe("failed");
    expect(repairZiplist(Buffer.alloc(0)).outcome).toBe("failed");
  });

  test("rebuilds a wiped header", () => {
    const { outcome, bytes: result } = repairZiplist(bytes(le(0, 10), original.subarray(10)));
    expect([outcome, toHex(result)]).toEqual(["salvaged", toHex(original)]);
  });

  test("keeps both sides of a hole, and never pairs a field with another's value", () => {
    const random = seeded(5);
    const truth = new Map(pairs.map(([field, value]) => [field, String(value)]));
    for (let i = 0; i < trials(200, 2000); i++) {
      const size = 14 + random(60);
      const at = 10 + random(original.length - size - 11);
      const damaged = bytes(original).fill(i % 2 ? noise(random, size) : 0, at, at + size);
      const before = toHex(damaged);
      const { entries } = decodeZiplist(repairZiplist(damaged, { type: "hash" }).bytes);
      expect(toHex(damaged)).toBe(before);
      expect(entries.length).toBeGreaterThan(80 - size / 3 - 8);
      let wrong = 0;
      for (let j = 0; j < entries.length; j += 2) {
        if (truth.get(entries[j]) === entries[j + 1]) continue;
        // Noise can leave an entry's links intact and change only its content.
        expect(truth.has(entries[j]) && [...truth.values()].includes(entries[j + 1]), before).toBe(false);
        wrong++;
      }
      expect(wrong, before).toBeLessThanOrEqual(2);
    }
  });

  test("keeps the entries between several holes in a list, and those before a cut", () => {
    const damaged = bytes(original).fill(0, 100, 130).fill(0, 400, 430);
    expect(decodeZiplist(repairZiplist(damaged).bytes).entries).toContain("field-14");
    expect(decodeZiplist(repairZiplist(original.subarray(0, 300)).bytes).entries.length).toBeGreaterThan(30);
  });
});

test("in a ziplist too long to state its count, a walk that strays and comes back invents no entries", () => {
  const values = Array.from({ length: 120_000 }, (_, i) => `e${i}`);
  const { outcome, bytes: mended } = repairZiplist(Buffer.from(encodeZiplist(values)).fill(7, 500_000, 500_040));
  const { entries } = decodeZiplist(mended);
  expect([outcome, entries.filter((entry) => !/^e\d+$/.test(entry))]).toEqual(["salvaged", []]);
  expect(entries.length).toBeGreaterThan(values.length - 10);
});

// Each loop gives the same result in place and through a copy, and as JavaScript's own functions do.

import { readFileSync } from "node:fs";
import { DuckDBInstance } from "@duckdb/node-api";
import fc from "fast-check";
import lzf from "lzfjs";
import { describe, expect, test } from "vitest";
import { translated } from "#kernel";
import { ByteWriter } from "#src/core/bytes/byte-writer.js";
import { CRC_HIGH, CRC_LOW, Crc64 } from "#src/core/bytes/crc64.js";
import { doubleText, parseDouble, parseDoubleText, putDouble, putInteger } from "#src/core/bytes/decimal.js";
import { DOUBLE, Entries, INTEGER } from "#src/core/bytes/entries.js";
import { compressLzf, expandLzf } from "#src/core/bytes/lzf.js";
import { toText, viewOf } from "#src/core/bytes/text.js";
import { addressOf, kernel, memory, roomFor } from "#src/core/kernel/kernel.js";
import { INPUT, MEMORY_SIZE, OUTPUT, QUOTIENT_SIZE, RESULT } from "#src/core/kernel/layout.js";
import { LISTPACK, ZIPLIST } from "#src/formats/blob/blob-formats.js";
import { stringify, writeEntries } from "#src/formats/json/write-string.js";
import { encodeListpack, encodeZiplist } from "#src/index.js";
import { fixture } from "../../support/dumps.js";
import { long, sampled, trials } from "../../support/long.js";
import { cli, file, noise, seeded } from "../../support/run.js";

const PLACES = { "in place": roomFor(globalThis), "through a copy": Buffer.alloc(7 << 20) };
const table = roomFor(globalThis);
const written = [];
const OUTPUTS = [new ByteWriter(1 << 18, (bytes) => written.push(Buffer.from(bytes))).inKernel(), new ByteWriter()];

const character = fc.oneof(
  fc.constantFrom(...'a"\\ \n\0\x1f\x7f\x80\x9f\xa0é€😀$'),
  fc.string({ unit: "binary", maxLength: 1 }),
);
const text = fc.array(fc.oneof(character, fc.string())).map((parts) => Buffer.from(parts.join("")));
const string = fc.oneof(
  text,
  text.map((bytes) => bytes.subarray(0, -1)),
  fc.uint8Array().map(Buffer.from),
  fc.constantFrom("$base64:", "$base64", '"'.repeat(500), "é\0".repeat(20_000)).map(Buffer.from),
);
const decimal = fc
  .tuple(fc.maxSafeInteger(), fc.nat(15), fc.nat(8))
  .map(([n, cut, places]) => Math.trunc(n / 10 ** cut) / 10 ** places);
const score = fc.oneof(decimal, fc.double({ noNaN: true }));

test("the two places differ", () => {
  expect(
    [...Object.values(PLACES).map(viewOf), ...OUTPUTS.map(({ view }) => view)].map((view) => addressOf(view) >= 0),
  ).toEqual([true, false, true, false]);
});

test("digits are those of String", () => {
  const bytes = Buffer.alloc(64);
  const shown = (put, value) => bytes.toString("latin1", 0, put(bytes, 0, value));
  const edges = Array.from({ length: 16 }, (_, power) => [10 ** power, 10 ** power - 1, -(10 ** power)]).flat();
  const integers = [...edges, ...fc.sample(fc.maxSafeInteger(), { seed: 1, numRuns: 5000 })];
  expect(integers.filter((value) => shown(putInteger, value) !== String(value))).toEqual([]);
  const scores = [0, -0, 1e-6, 9e-7, 999999999.999999, 2 ** 53, ...fc.sample(score, { seed: 2, numRuns: 50_000 })];
  expect(scores.filter((value) => shown(putDouble, value) !== doubleText(value))).toEqual([]);
});

describe.each(Object.keys(PLACES))("%s", (place) => {
  const buffer = PLACES[place];
  const view = viewOf(buffer);

  test("entries are written as JSON.stringify would", () => {
    const entry = fc.oneof(string, fc.maxSafeInteger(), fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.record({ score }));
    const property = fc.property(
      fc.array(entry, { minLength: 1 }),
      fc.constantFrom(1, 1, 70),
      fc.boolean(),
      (some, times, paired) => {
        const values = Array(times)
          .fill(some)
          .flat()
          .filter((value, i) => i < some.length || !(value.length > 1000));
        const entries = new Entries().over(buffer, view).moveInto(table);
        let at = 0;
        const expected = values.map((value) => {
          if (typeof value === "number") entries.addNumber(INTEGER, value);
          else if (typeof value === "bigint") {
            at = buffer.writeBigInt64LE(value, at);
            entries.addInt(buffer, at - 8, 8);
          } else if (Buffer.isBuffer(value)) {
            entries.addBytes(at, at + value.copy(buffer, at));
            at += value.length;
            return stringify(toText(value));
          } else {
            entries.addNumber(DOUBLE, value.score);
            return Number.isFinite(value.score) ? doubleText(value.score) : `"${doubleText(value.score)}"`;
          }
          return `"${value}"`;
        });
        const joined = expected.map((each, i) => (i === 0 ? "" : paired && i % 2 ? ":" : ",") + each).join("");
        for (const out of OUTPUTS) {
          writeEntries(out.clear(), entries, 0, entries.count, paired);
          expect(Buffer.concat([...written.splice(0), out.contents()]).toString()).toBe(joined);
        }
      },
    );
    fc.assert(property, { seed: 3, numRuns: 400 });
  });

  test("LZF of several pieces agrees with lzfjs, and a broken instruction is found", () => {
    const dump = readFileSync(fixture("redis-6.2-app.rdb"));
    const plain = Buffer.concat([dump, Buffer.alloc(900_000, "abc"), dump]);
    const ours = new ByteWriter();
    compressLzf(plain, 0, plain.length, ours);
    expect(plain.equals(Buffer.from(lzf.decompress(Buffer.from(ours.contents()))))).toBe(true);
    const size = Buffer.from(lzf.compress(plain)).copy(buffer);
    const to = size + 64;
    expect(expandLzf(view, 0, size, to, to + plain.length)).toBe(-1);
    expect(plain.equals(buffer.subarray(to, to + plain.length))).toBe(true);
    expect(expandLzf(view, 0, size, to, to + plain.length + 1)).toBe(size);
    buffer[size] = 5;
    expect(expandLzf(view, 0, size + 3, to, to + plain.length + 6)).toBe(size);
    buffer.set([0, 0x61, 0x20, 1]);
    expect(expandLzf(view, 0, 4, to, to + 4)).toBe(2);
  });

  test("a dump and its checksum sum to zero, however it is cut", () => {
    const size = readFileSync(fixture("redis-6.2-app.rdb")).copy(buffer, 3);
    const sums = [0, 1, 17, 16_385, size - 1].map(
      (cut) => new Crc64().update(buffer, 3, 3 + cut).update(buffer, 3 + cut, 3 + size).isZero,
    );
    expect([...sums, new Crc64().update(buffer, 3, 2 + size).isZero]).toEqual([true, true, true, true, true, false]);
  });
});

const translatedMemory = Buffer.alloc(MEMORY_SIZE);
const FORMS = {
  WebAssembly: [kernel, memory],
  JavaScript: [translated({ env: { memory: { buffer: translatedMemory.buffer } } }), translatedMemory],
};

describe.each(Object.keys(FORMS))("the kernel as %s", (form) => {
  const [calls, bytes] = FORMS[form];
  const output = (end) => bytes.toString("utf8", OUTPUT, end);
  const share = form === "WebAssembly" ? 1 : 0.1;

  test("a double has the text of String", () => {
    const random = seeded(27);
    const cell = new DataView(new ArrayBuffer(8));
    const ofBits = (high, low) => {
      cell.setUint32(0, high);
      cell.setUint32(4, low);
      return cell.getFloat64(0);
    };
    const word = () => random(1 << 16) * 2 ** 16 + random(1 << 16);
    const beside = (value) => [value, value * (1 + 2 ** -52), value * (1 - 2 ** -53)];
    const values = [
      ...[0, -0, Infinity, -Infinity, Number.NaN, Number.MAX_VALUE, 5e-324, 1e-323, 5e-323, 9e-7, 1e21, 1e23],
      ...Array.from({ length: 2098 }, (_, i) => beside(2 ** (i - 1074))).flat(),
      ...Array.from({ length: 632 }, (_, i) => beside(Number(`1e${i - 323}`))).flat(),
      ...Array.from({ length: trials(8000, 300_000) * share }, () => [
        ofBits(word(), word()),
        ofBits(0, random(5000)),
        (word() / (1 + random(1000))) * 10 ** (random(40) - 20),
        Number(`${random(10 ** (1 + random(8)))}e${random(60) - 30}`),
        word() * 2 ** (random(70) - 30),
      ]).flat(),
    ];
    expect(values.filter((value) => output(calls.putDouble(OUTPUT, value)) !== doubleText(value))).toEqual([]);
  });

  /** Whether the string is written wrongly. The bytes after it would continue a character. */
  const isWrong = (string) => {
    const end = INPUT + string.copy(bytes, INPUT);
    bytes.fill(0x9f, end, end + 32);
    return output(calls.putString(INPUT, end, OUTPUT)) !== stringify(toText(string));
  };

  test("UTF-8 is told from other bytes, wherever in a vector a character lies", () => {
    const edges = [...Buffer.from("000a227f808f909fa0bfc0c1c2dfe0e1edeeeff0f1f4f5ff", "hex")];
    const tails = [0x41, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc2];
    const random = seeded(8);
    const strings = edges.flatMap((first) =>
      edges.flatMap((second) =>
        [[], ...tails.flatMap((third) => [[third], [third, 0x80], [third, tails[random(8)], 0x41]])].map((rest) => {
          const before = "é".repeat(random(2)) + "a".repeat(random(20));
          return Buffer.from([
            ...Buffer.from(before),
            first,
            second,
            ...rest,
            ...Buffer.from("中".repeat(random(3) * 3)),
          ]);
        }),
      ),
    );
    expect(strings.filter(isWrong)).toEqual([]);
  });

  test("text has JSON's escapes, and other bytes of any length have Buffer's base64", () => {
    const random = seeded(64);
    const binary = Array.from({ length: 400 }, (_, size) => Buffer.from([0xff, ...noise(random, size % 100)]));
    const others = fc.sample(string, { seed: 4, numRuns: trials(1000, 20_000) * share });
    expect([...binary, ...others].filter(isWrong)).toEqual([]);
  });

  test("the CRC of any length is that of the bytes taken one by one", () => {
    const random = seeded(2766);
    for (const size of [
      5532,
      5533,
      5549,
      5550,
      8191,
      QUOTIENT_SIZE,
      ...Array.from({ length: 20 }, () => random(30_000)),
    ]) {
      const [input, start] = [noise(random, size), noise(random, 8)];
      let [low, high] = [start.readInt32LE(0), start.readInt32LE(4)];
      for (const byte of input) {
        const row = (low ^ byte) & 0xff;
        low = ((low >>> 8) | (high << 24)) ^ CRC_LOW[row];
        high = (high >>> 8) ^ CRC_HIGH[row];
      }
      start.copy(bytes, RESULT);
      calls.crc64(INPUT + 3, INPUT + 3 + input.copy(bytes, INPUT + 3));
      expect([bytes.readInt32LE(RESULT), bytes.readInt32LE(RESULT + 4)], `${size} bytes`).toEqual([low, high]);
    }
  });
});

describe("without WebAssembly", () => {
  const jitless = { env: { ...process.env, NODE_OPTIONS: "--jitless" } };

  test.each(sampled(["redis-6.2-app.rdb", "redis-7.4-edge.rdb"], /edge/))(
    "%s is exported and converted the same",
    (name) => {
      const [plain, usual] = [jitless, {}].map((options) => {
        const out = file("out.rdb");
        const runs = [["export"], ["convert", "--target", "7.0", "--allow-loss", "-o", out]].map((args) =>
          cli([...args, fixture(name)], options),
        );
        return [...runs.map(({ status }) => status), runs[0].stdout, readFileSync(out, "latin1")];
      });
      expect([plain[0], plain[1], plain[2] === usual[2], plain[3] === usual[3]]).toEqual([0, 0, true, true]);
    },
  );

  long.test("Parquet has the same rows", async () => {
    const [plain, usual] = [jitless, {}].map((options) => {
      const out = file("out.parquet");
      cli(["export", fixture("redis-6.2-app.rdb"), "-o", out], options);
      return out;
    });
    const database = await (await DuckDBInstance.create()).connect();
    const rows = async (path) =>
      (await database.runAndReadAll(`select count(*), sum(hash(t)) from '${path}' t`)).getRows();
    expect(await rows(plain)).toEqual(await rows(usual));
  });
});

test("a score's text is parsed as Number parses it", () => {
  const digits = (maxLength) => fc.string({ unit: fc.constantFrom(..."0123456789"), maxLength, size: "max" });
  // Whole numbers just above 2^53 lie on or beside the middle of two doubles.
  const ties = fc.tuple(fc.bigInt(2n ** 53n, 2n ** 54n), fc.bigInt(0n, 9n)).map(([odd, shift]) => `${odd << shift}`);
  const text = fc.oneof(
    fc.double().map(String),
    fc.tuple(fc.double(), fc.integer({ min: 1, max: 21 })).map(([value, size]) => value.toPrecision(size)),
    fc.tuple(digits(12), digits(12), fc.integer({ min: -340, max: 320 })).map(([a, b, power]) => `${a}.${b}e${power}`),
    fc.string({ unit: fc.constantFrom(..."0159.-+eE/:") }),
    ties,
  );
  const texts = fc.sample(text, { seed: 5, numRuns: trials(20_000, 300_000) });
  const parsed = (each) => parseDouble(Buffer.from(`1${each}1`), 1, 1 + each.length);
  expect(texts.filter((each) => !Object.is(parsed(each), parseDoubleText(each)))).toEqual([]);
});

test.each([
  ["ziplist", ZIPLIST],
  ["listpack", LISTPACK],
])("the kernel's walk of a %s gives the entries and faults of the general one", (kind, format) => {
  const integer = fc
    .integer({ min: 1, max: 64 })
    .chain((bits) => fc.bigInt(-(2n ** BigInt(bits - 1)), 2n ** BigInt(bits - 1) - 1n));
  const value = fc.oneof(integer.map(String), fc.string({ maxLength: 70, size: "max" }), fc.constant("x".repeat(260)));
  const edit = fc.tuple(fc.nat(), fc.nat(255));
  const property = fc.property(
    fc.array(value, { maxLength: 12 }),
    fc.array(edit, { maxLength: 2 }),
    (entries, edits) => {
      const blob = Buffer.from((kind === "ziplist" ? encodeZiplist : encodeListpack)(entries));
      for (const [at, byte] of edits) blob[at % blob.length] = byte;
      const [quick, general] = [new Entries().moveInto(table), new Entries()].map((rows) => {
        const buffer = PLACES["in place"];
        const faults = format.read(buffer, 3, 3 + blob.copy(buffer, 3), rows.over(buffer));
        return { faults, rows: Array.from({ length: rows.count }, (_, i) => [rows.kind[i], rows.text(i)]) };
      });
      expect(quick).toEqual(general);
    },
  );
  fc.assert(property, { seed: 6, numRuns: trials(1500, 30_000) });
});

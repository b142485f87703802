// The kernel's quick test for noise, against the decoders that it spares.
import { readFileSync } from "node:fs";
import { brotliCompressSync, constants, deflateRawSync, deflateSync } from "node:zlib";
import { ExtData, encode } from "@msgpack/msgpack";
import { snappyCompressor } from "hysnappy";
import lzf from "lzfjs";
import { expect, test } from "vitest";
import { Allowance, MAX_UNPACKED } from "#src/formats/values/allowance.js";
import { decodeForm } from "#src/formats/values/forms/forms.js";
import { isText } from "#src/formats/values/looks.js";
import { formBehindPrefix, guessWrapper, openMarked } from "#src/formats/values/wrappers/wrappers.js";
import { matcherOf } from "#src/jobs/grep/matcher.js";
import { Screen } from "#src/jobs/grep/screen.js";
import { bytes, le } from "../../support/assemble.js";
import { fixture } from "../../support/dumps.js";
import { trials } from "../../support/long.js";
import { noise, parseLines, seeded } from "../../support/run.js";
import { searched } from "../../support/values.js";

const screen = new Screen(matcherOf("needle", true, false));
const prose = readFileSync(fixture("README.md"));
const snappy = snappyCompressor();

function someText(random) {
  const start = random(prose.length - 3000);
  const text = prose.subarray(start, start + 9 + random([12, 40, 300, 2900][random(4)]));
  const units = () => Buffer.from([...text].map((byte) => String.fromCharCode(0x400 + byte)).join(""));
  return [
    () => text,
    units,
    () => Buffer.alloc(text.length * (1 + random(20)), text),
    () => noise(random, text.length),
  ][random(4)]();
}

/** One block of LZ4: the text, a repeat of its end, and the five literals that a block must end with. */
function lz4(text, random) {
  const rest = text.length - 15;
  const more = rest < 0 ? [] : [Buffer.alloc(Math.floor(rest / 255), 255), rest % 255];
  const repeat = random(2) ? [le(1 + random(text.length), 2), 0x50, "12345"] : [];
  return bytes(Math.min(15, text.length) << 4, ...more, text, ...repeat);
}

function someData(random, depth = 0) {
  const size = () => [random(5), random(40), 2 ** random(5), 256 + random(9)][random(4)];
  const items = () => Array.from({ length: random(depth ? 4 : 20) }, () => someData(random, depth + 1));
  const kinds = [
    items,
    () => Object.fromEntries(Object.entries(items())),
    () => (random(2) ? -1 : 1) * 2 ** random(52),
    () => random(99) / 7,
    () => "t".repeat(size()),
    () => noise(random, size()),
    () => new ExtData(7, noise(random, size())),
    () => [null, true][random(2)],
  ];
  return kinds[depth === 0 ? random(2) : depth > 2 ? 2 + random(6) : random(8)]();
}

test("what an encoder has written is never noise", () => {
  const random = seeded(1);
  // A stream of under eight bytes is not looked for.
  const prefixed = (data) =>
    bytes(...[[], [], [1 + random(15)], ["v2:"], [le(data.length, 4)]][data.length < 8 ? 0 : random(5)], data);
  const { BROTLI_PARAM_QUALITY: quality, BROTLI_PARAM_LGWIN: window, BROTLI_PARAM_MODE: mode } = constants;
  const brotli = () => ({ params: { [quality]: random(12), [window]: 10 + random(9), [mode]: random(3) } });
  const encoders = {
    deflate: (text) => prefixed(deflateRawSync(text, { level: random(10), strategy: random(5) })),
    brotli: (text) => prefixed(brotliCompressSync(text, brotli())),
    lz4: (text) => bytes(...(random(2) ? [] : [le(text.length, 4)]), lz4(text, random)),
    snappy: (text) => Buffer.from(snappy(text)),
    lzf: (text) => Buffer.from(lzf.compress(text)),
    msgpack: () => Buffer.from(encode(someData(random), { forceFloat32: random(2) === 0 })),
  };
  for (let i = 0; i < trials(100, 2000); i++) {
    for (const [name, encoder] of Object.entries(encoders)) {
      const value = encoder(someText(random));
      if (screen.isNoise(value)) expect.fail(`${name}: ${value.toString("hex")}`);
    }
  }
});

test("no decoder reads what is called noise, and most random bytes are noise", () => {
  const random = seeded(2);
  const written = ["python", "ruby", "php", "java"]
    .flatMap((language) => parseLines(readFileSync(fixture(`values/${language}.jsonl`), "utf8")))
    .flatMap(({ stored }) => ["", "v", "cache/v2"].map((prefix) => bytes(prefix, Buffer.from(stored, "base64"))));
  const randoms = Array.from({ length: trials(5000, 100_000) }, (_, i) => noise(random, 8 + random(i % 4 ? 25 : 400)));
  const isRead = (value) => {
    const allowance = new Allowance(value.length, MAX_UNPACKED);
    if (isText(value) || openMarked(value, 0, allowance, true)) return false;
    const { believed, doubtful } = guessWrapper(value, allowance);
    // Of Brotli, the quick test also refuses what is valid but no encoder writes.
    const isWrapped = believed || doubtful.some(({ format }) => format !== "brotli");
    return isWrapped || typeof decodeForm(value, allowance) === "object" || formBehindPrefix(value, allowance);
  };
  const missed = [...written, ...randoms].filter((value) => screen.isNoise(value) && isRead(value));
  expect(missed.map((value) => value.toString("hex"))).toEqual([]);
  expect(randoms.filter((value) => screen.isNoise(value)).length).toBeGreaterThan(0.85 * randoms.length);
});

test("a wrapped value that is as short as an ID is found", async () => {
  const text = Buffer.from("ada@x.org");
  const values = {
    deflate: deflateRawSync(text),
    brotli: brotliCompressSync(bytes(text, text, text)),
    "zlib behind a prefix": bytes(0xfe, 0xfd, deflateSync(text)),
    "UTF-16": Buffer.from(`${text}`, "utf16le"),
    escaped: bytes(0xff, "ada\\u0040x.org"),
    base64: bytes(0xff, text.toString("base64")),
    plain: bytes(0xff, text),
  };
  expect((await searched(values, "ada@x.org")).keys).toEqual(Object.keys(values));
});

// Nothing is opened by chance, and what stays closed is counted.
import { createCipheriv } from "node:crypto";
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { decodeValue } from "#src/index.js";
import { trials } from "../../support/long.js";
import { noise, seeded } from "../../support/run.js";
import { searched } from "../../support/values.js";

const NAMES = ["Order", "Line", "Customer", "Cache", "Entry", "HTTP", "Id", "v2", "user", "Service", "_", "/", "-"];
const SIZES = [8, 9, 12, 15, 16, 18, 20, 24, 32, 48, 64];

function tokens(random) {
  const some = () => noise(random, SIZES[random(SIZES.length)]);
  return [
    () => some().toString("base64"),
    () => some().toString("base64url"),
    () => some().toString("hex").toUpperCase(),
    () => some().toString("base64").replace(/\W/g, ""),
    () =>
      noise(random, 16)
        .toString("hex")
        .replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-"),
    () => Array.from({ length: 3 + random(5) }, () => NAMES[random(NAMES.length)]).join(""),
    () => JSON.stringify({ csrf: some().toString("base64"), id: `${random(1e9)}${random(1e9)}` }),
  ];
}

test("random bytes and ordinary tokens are not taken for wrapped values", async () => {
  const random = seeded(28);
  const kinds = tokens(random);
  const values = Array.from({ length: trials(3000, 100_000) }, (_, i) =>
    i % 2 ? noise(random, 1 + random(i % 4 === 1 ? 40 : 400)) : Buffer.from(kinds[random(kinds.length)]()),
  );
  const opened = values.filter((bytes) => {
    const { formats, opened } = decodeValue(bytes);
    return opened || formats.length > 1;
  });
  expect(opened.map((bytes) => bytes.toString("hex"))).toEqual([]);
  const found = await searched({ ...values }, "@");
  expect(found.rows.filter(({ inside }) => inside)).toEqual([]);
  expect((await searched({ ...values.filter((_, i) => i % 2 === 0) }, "ada@example.com")).warnings).toEqual([]);
}, 300_000);

test("a token is not taken for Kryo's text", async () => {
  expect((await searched({ ...["NflAtEVyKLV0eWOyI3g", "4UDmIS9CMXtIZ3GmQ+t2"] }, "@")).rows).toEqual([]);
});

const SECRET = JSON.stringify({ email: "ada@example.com", visits: Array.from({ length: 30 }, (_, i) => i * i) });
const encrypted = (text) => createCipheriv("aes-128-ctr", Buffer.alloc(16, 1), Buffer.alloc(16)).update(text);
const joined = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

test.each(
  Object.entries({
    ciphertext: encrypted(SECRET),
    "short ciphertext": encrypted(SECRET.slice(0, 43)),
    "ciphertext in base64 in JSON": JSON.stringify({ value: encrypted(SECRET).toString("base64") }),
    "ciphertext in gzip": gzipSync(encrypted(SECRET)),
    "ciphertext in a pickle": joined([0x80, 4, 0x43, SECRET.length], encrypted(SECRET), "."),
    "Brotli behind a long prefix": joined("cache/version/2.", brotliCompressSync(SECRET)),
    "raw deflate with bytes after it": joined(deflateRawSync(SECRET), "end"),
    "zlib with a dictionary": deflateSync(SECRET, { dictionary: Buffer.from("email") }),
    "zstd with a dictionary": Buffer.from("28b52ffd2101021100006869", "hex"),
    "a cut gzip in base64": gzipSync(SECRET).subarray(0, 24).toString("base64"),
    "more layers than are opened": Array.from({ length: 20 }).reduce((inner) => gzipSync(inner), SECRET),
  }),
)("%s is counted", async (name, value) => {
  const { keys, warnings } = await searched({ [name]: value }, "nobody@example.com");
  expect([keys, warnings]).toMatchObject([
    [],
    [{ code: "unopened", actual: 1, message: expect.stringContaining(name) }],
  ]);
});

test("IDs, bitmaps, arrays of numbers and signed tokens are not counted", async () => {
  const random = seeded(28);
  const bytesOf = (array) => Buffer.from(array.buffer);
  const claims = [{ alg: "RS256" }, { sub: "ada@example.com" }].map((part) => Buffer.from(JSON.stringify(part)));
  const values = {
    uuid: noise(random, 16),
    digest: noise(random, 32),
    bitmap: Buffer.from(Uint8Array.from({ length: 5000 }, () => (random(4) ? 0 : 1 << random(8)))),
    floats: bytesOf(Float32Array.from({ length: 1536 }, () => (random(2e6) - 1e6) / 1e7)),
    counts: bytesOf(Uint32Array.from({ length: 500 }, () => random(1e5))),
    jwt: [...claims, noise(random, 256)].map((part) => part.toString("base64url")).join("."),
  };
  expect(await searched(values, "nobody@example.com")).toMatchObject({ keys: [], warnings: [] });
  expect((await searched(values, "ada@example.com")).rows).toMatchObject([{ key: "jwt", inside: ["base64"] }]);
});

test("a wrapper or an escape is seen at every place in a text, and the start of a cut stream is searched", async () => {
  const values = {};
  for (let at = 0; at < 50; at++) {
    const padding = "é ".repeat(at).slice(0, at);
    values[`base64 ${at}`] = `${padding}"${btoa("ada@x.org")}"`;
    values[`escape ${at}`] = `${padding}ada\\u0040x.org`;
    values[`zlib ${at}`] = joined(padding, deflateSync("to ada@x.org"), padding);
    values[`plain ${at}`] = `${padding}ADA@x.org`;
  }
  values.label = `https://x.org/reset/${btoa("ada@x.org")}`;
  values.far = `${"text ".repeat(52_426)}${btoa("ada@x.org")}`;
  values.cut = joined("v2", deflateSync(`ada@x.org ${SECRET}`).subarray(0, -20));
  expect((await searched(values, "ada@x.org", { fixedStrings: true, ignoreCase: true })).keys).toEqual(
    Object.keys(values),
  );
});

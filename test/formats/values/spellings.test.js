// What only a search opens: other spellings of bytes, and wrapped strings in forms that are not decoded.
import { deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { bytes } from "../../support/assemble.js";
import { noise, seeded } from "../../support/run.js";
import { searched } from "../../support/values.js";

const ADDRESS = "ada@example.com";
const RECORD = JSON.stringify({ email: ADDRESS, n: 7 });
const packed = gzipSync(RECORD);

/** Each was written by the library that it is named for. */
const WRITTEN = {
  "Kryo, a map": "AQBqYXZhLnV0aWwuSGFzaE1h8AECAwFlbWFp7AMBYWRhQGV4YW1wbGUuY2/tAwGCbgIO",
  "Kryo, a string": "AwFhZGFAZXhhbXBsZS5jb+0=",
  "Kryo in a bare block of Snappy": "M8gBAGphdmEudXRpbC5IYXNoTWHwAQIDAWVtYWnsAwFhZGFAZXhhbXBsZS5jb+0DAYJuAg4=",
  "deflate in a Java byte[]": "rO0ABXVyAAJbQqzzF/gGCFTgAgAAeHAAAAATY2ZMTEl0SK1IzC3ISdVLzn8LAA==",
  "Symfony's RedisTagAwareAdapter with DeflateMarshaller":
    "nQAAAAAAAAAAXwAAAEu0MrSqLrYytVJKzU3MzFGyLrYyBHISUxIdUisScwtyUvWS83OVrGsB",
  "deflate in igbinary": "AAAAAhQBEQF6ESlLtDK0qi62MrVSSs1NzMxRsi62MgRyElMSHVIrEnMLclL1kvNzlaxrAQ==",
  "deflate in a PHP session": "YXxpOjE7enxzOjQxOiJLtDK0qi62MrVSSs1NzMxRsi62MgRyElMSHVIrEnMLclL1kvNzlaxrASI7",
  "zlib's Z_SYNC_FLUSH": "SkxJdEitSMwtyEnVS87PBQAAAP//",
  "deflate in BSON": "OwAAABBuAAUAAAAFYm9keQAdAAAAAKtWSs1NzMxRslJKTEl0SK1IzC3ISdVLzs9VqgUAEHoAAQAAAAA=",
};
const ZIP =
  "UEsDBBQAAAAIAAStmF3RUZxTHgAAABwAAAAGAAAAYS5qc29uq1ZKzU3MzFGyUlBKTEl0SK1IzC3ISdVLzs9VqgUAUEsBAhQDFAAAAAgABK2YXdFRnFMeAAAAHAAAAAYAAAAAAAAAAAAAAIABAAAAAGEuanNvblBLBQYAAAAAAQABADQAAABCAAAAAAA=";

const SPELLED = {
  "a URL": `/login?${new URLSearchParams({ email: ADDRESS })}`,
  "a URL in a URL": encodeURIComponent(`/login?${new URLSearchParams({ email: ADDRESS })}`),
  "base64 in a URL": `${new URLSearchParams({ request: deflateRawSync(RECORD).toString("base64") })}`,
  hex: packed.toString("hex"),
  "PostgreSQL's hex": `\\x${deflateSync(RECORD).toString("hex").toUpperCase()}`,
  "a Buffer in JSON": JSON.stringify({ body: Buffer.from(ADDRESS) }),
  "a Uint8Array in JSON": JSON.stringify({ value: new Uint8Array(packed) }),
  "a Uint8Array in JSON in JSON": JSON.stringify([JSON.stringify(new Uint8Array(packed))]),
  "signed bytes": `[${new Int8Array(packed).join(", ")}]`,
  "bytes as Latin-1": packed.toString("latin1"),
  "bytes as Latin-1 in JSON": JSON.stringify({ name: "Ада", body: packed.toString("latin1") }),
  "bytes as escapes": `b'${packed.toString("hex").replace(/../g, "\\x$&")}'`,
  "base64 in YAML": `body: !!binary |\n${gzipSync(bytes(noise(seeded(1), 40), RECORD))
    .toString("base64")
    .replace(/.{1,60}/g, "    $&\n")}`,
};

test.each([
  [ADDRESS, { fixedStrings: true }],
  ["ADA@example.COM", { ignoreCase: true }],
  [/ada@\w+\.com/, {}],
])("a search for %s finds it in every spelling", async (pattern, options) => {
  const values = { ...SPELLED };
  for (const [name, stored] of Object.entries(WRITTEN)) values[name] = Buffer.from(stored, "base64");
  // Java cuts what a class writes by itself into blocks of 1,024 bytes.
  const cut = [Buffer.alloc(1017), Buffer.from(`\0\x0f${ADDRESS.slice(0, 5)}`), 0x77, 10, ADDRESS.slice(5)];
  values["Java's blocks"] = bytes(Buffer.from("aced00057a00000400", "hex"), ...cut);
  expect(await searched(values, pattern, options)).toMatchObject({ keys: Object.keys(values), warnings: [] });
  expect(await searched(values, "ada@example.org")).toMatchObject({ keys: [], warnings: [] });
});

test("digits are seen at every place in a text", async () => {
  const values = {};
  for (let at = 0; at < 70; at++) {
    const padding = "x".repeat(at);
    values[`hex ${at}`] = padding + Buffer.from(ADDRESS.padEnd(33)).toString("hex");
    values[`numbers ${at}`] = `${padding}[${Buffer.from(ADDRESS).join()}]`;
  }
  values.far = "x".repeat(2 ** 18 - 65) + values["hex 0"];
  expect((await searched(values, ADDRESS)).keys).toEqual(Object.keys(values));
});

test("a pattern that has a URL's escapes is found behind JSON's", async () => {
  expect((await searched({ url: '"\\/to\\/ada%40example.com"' }, "to/ada%40")).keys).toEqual(["url"]);
});

test("a zip file and ciphertext in hex are counted, but no digest and no list of numbers", async () => {
  const random = seeded(3);
  const values = {
    zip: Buffer.from(ZIP, "base64"),
    ciphertext: noise(random, 100).toString("hex"),
    sha512: noise(random, 64).toString("hex"),
    ratings: JSON.stringify(Array.from({ length: 300 }, () => random(101))),
    percentages: "50%de 20%ab ".repeat(30),
  };
  expect((await searched(values, ADDRESS)).warnings).toMatchObject([
    { actual: 2, message: expect.stringContaining("1 zip, not supported; 1 of no known form") },
  ]);
});

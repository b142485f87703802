// A small value cannot take much memory or time, whatever it claims.
import { brotliCompressSync, constants, deflateSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { decodeValue, toBytes } from "#src/index.js";
import { fixture, keysOf } from "../../support/dumps.js";
import { long, sampled } from "../../support/long.js";
import { need } from "../../support/needs.js";
import { cli, file } from "../../support/run.js";
import { searched } from "../../support/values.js";

const hex = (digits) => Buffer.from(digits.replaceAll(" ", ""), "hex");
const NESTINGS = ["json-deep", "msgpack-deep", "msgpack-maps", "pickle-dicts", "pickle-marks"];
const pathOf = (name) => fixture(`cases/values/${name}.rdb`);

test.each(sampled(NESTINGS, /json|pickle-dicts/))("%s gets a note", async (name) => {
  const [{ value }] = await keysOf(pathOf(name));
  expect(decodeValue(toBytes(value)).note).toMatch(/^may be \w+, but is (nested too deeply|too large) to decode$/);
});

long.test.each(NESTINGS)("get shows %s in 256 MB", (name) => {
  need("procfs");
  // The peak comes from /proc, because on Linux a child's maxRSS starts at the size of the process that spawned it.
  const report = `import { readFileSync } from "node:fs";
    process.on("exit", () => console.error(readFileSync("/proc/self/status", "utf8")));`;
  const env = { ...process.env, NODE_OPTIONS: `--import=${file("peak.mjs", report)}` };
  const { status, stderr } = cli(["get", pathOf(name), "k", "--json"], { env });
  expect(status).toBe(0);
  expect(1024 * /VmHWM:\s*(\d+) kB/.exec(stderr)[1]).toBeLessThan(256e6);
});

test.each([
  ["php", `${"a:1:{i:0;".repeat(300)}N;${"}".repeat(300)}`],
  ["marshal", `\x04\b${"[\x06".repeat(300)}0`],
  ["marshal", `\x04\b${"I".repeat(100_000)}0`],
  ["pickle", `\x80\x02N${"\x85".repeat(100_000)}.`],
])("deep %s gets a note", (form, text) => {
  expect(decodeValue(Buffer.from(text, "latin1")).note).toBe(`may be ${form}, but is nested too deeply to decode`);
});

const text = "many words ".repeat(20_000);
const LARGE = {
  zlib: Buffer.concat([hex("01"), deflateSync(text)]),
  brotli: brotliCompressSync(text, { params: { [constants.BROTLI_PARAM_QUALITY]: 4 } }),
  // Blocks of one repeated byte, in a window of 2 GiB.
  zstd: hex(`28b52ffd 00a8 ${"02001061".repeat(9000)} 03001061`),
  lz4: hex(`1f 61 0100 ${"ff".repeat(2000)}00 50 6161616161`),
  snappy: hex(`818010 0061 ${"fe0100".repeat(4096)}`),
  lzf: hex(`0061 ${"e0ff00".repeat(1000)}`),
};

test.each(Object.keys(LARGE))("%s stops at the limit, and says so", async (format) => {
  const options = { maxUnpacked: "100KB" };
  const { opened, note } = decodeValue(LARGE[format], options);
  expect([opened, note]).toEqual([undefined, expect.stringContaining("not unpacked: larger than 100.0 KiB")]);
  const { warnings } = await searched({ large: LARGE[format] }, "nobody", options);
  expect(warnings).toMatchObject([{ message: expect.stringMatching(`1 ${format}, larger.*--max-unpacked`) }]);
});

test("the strings of one value share the limit", async () => {
  const value = Buffer.from(JSON.stringify(new Array(50).fill(gzipSync(text).toString("base64"))));
  expect(decodeValue(value, { maxUnpacked: "1MB" }).note).toMatch(/larger than 1.0 MiB/);
  expect((await searched({ value }, "nobody", { maxUnpacked: "1MB" })).warnings).toMatchObject([{ actual: 1 }]);
});

test("a block of zstd whose matches run far past its size is damage, and is not expanded", () => {
  // 98,000 sequences of the longest match, from a table of one code.
  expect(decodeValue(hex("28b52ffd 0058 5d0000 0861 ffffff 54 010034 ff01")).note).toBe("not unpacked: damaged");
});

test("a zstd frame whose Huffman weights take no bits is damaged, and does not hang", () => {
  expect(
    decodeValue(
      hex(
        "28b52ffd2047e5010072c30c14f0ebefaf7a6f39dbad95644fd87f29de4aea7733f1a85ba902d64e77d5557c57a32b3877097b1293b643ce7e57f16308ef61010040a44001",
      ),
    ).note,
  ).toMatch(/damaged/);
});

import fc from "fast-check";
import LZString from "lz-string";
import lzf from "lzfjs";
import { expect, test } from "vitest";
import { ByteWriter } from "#src/core/bytes/byte-writer.js";
import { compressLzf } from "#src/core/bytes/lzf.js";
import { RdbError, toBytes, toText, writeRdb } from "#src/index.js";
import { bytes, dump, key, len } from "../../support/assemble.js";
import { keysOf } from "../../support/dumps.js";
import { file } from "../../support/run.js";

async function expand(compressed, size) {
  const [record] = await keysOf(dump(9, key(0, "k", 0xc3, len(compressed.length), len(size), compressed)));
  return Buffer.from(toBytes(record.value));
}

test("LZF agrees with lzfjs both ways", async () => {
  const run = fc.tuple(fc.uint8Array({ minLength: 1, maxLength: 40 }), fc.integer({ min: 1, max: 300 }));
  const property = fc.asyncProperty(fc.array(run, { minLength: 1, maxLength: 8 }), async (runs) => {
    const plain = bytes([...runs, runs[0]].map(([part, times]) => Array(times).fill(part)));
    const ours = new ByteWriter();
    compressLzf(plain, 0, plain.length, ours);
    expect(plain.equals(Buffer.from(lzf.decompress(bytes(ours.contents()))))).toBe(true);
    expect(plain.equals(await expand(Buffer.from(lzf.compress(plain)), plain.length))).toBe(true);
  });
  await fc.assert(property, { seed: 7, numRuns: 300 });
});

test("what lz-string compressed survives, and is never taken for LZF", async () => {
  const text = JSON.stringify(Array.from({ length: 200 }, (_, i) => ({ id: i, name: "压缩列表" })));
  const packed = LZString.compressToUint8Array(text);
  const path = file("out.rdb");
  await writeRdb(path, [{ key: "k", type: "list", value: [toText(packed), LZString.compressToUTF16(text)] }]);
  const [{ value }] = await keysOf(path);
  expect([LZString.decompressFromUint8Array(toBytes(value[0])), LZString.decompressFromUTF16(value[1])]).toEqual([
    text,
    text,
  ]);
  await expect(expand(packed, Buffer.byteLength(text))).rejects.toThrow(RdbError);
});

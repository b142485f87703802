import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { RdbError, scanRdb, toText } from "#src/index.js";
import { resealed } from "../../support/assemble.js";
import {
  answeredDumps,
  chunked,
  collect,
  content,
  fixture,
  keysOf,
  ownDumps,
  readGzipLines,
  soundDumps,
} from "../../support/dumps.js";
import { sampled } from "../../support/long.js";
import { has, publicFolder } from "../../support/needs.js";
import { recorded } from "../../support/recorded.js";

test.each(answeredDumps)("$name exports to what its server answered", async ({ path, expected }) => {
  const records = await keysOf(path);
  expect(content(records)).toEqual(content(expected()));
  const encodings = new Map(records.map(({ db, key, encoding }) => [`${db}/${key}`, encoding]));
  for (const { db, key, encoding } of expected()) if (encoding) expect(encodings.get(`${db}/${key}`)).toBe(encoding);
});

test.each(recorded)("the dump of $name exports to what that server answered", async ({ at }) => {
  expect(content(await keysOf(at("structure.rdb")))).toEqual(content(readGzipLines(at("structure.jsonl.gz"))));
});

test.each(sampled(soundDumps, /^redis-(2.8|7.4)-edge/))(
  "$name reads the same in chunks of any size, and with every key skipped",
  async ({ path }) => {
    const bytes = readFileSync(path);
    const whole = await collect(bytes);
    expect(whole.at(-1)).toEqual({ type: "end", keys: whole.filter((record) => "key" in record).length });
    for (const size of [1, 7, 4093]) {
      expect(JSON.stringify(await collect(chunked(bytes, size))) === JSON.stringify(whole), `chunks of ${size}`).toBe(
        true,
      );
    }
    expect((await collect(chunked(bytes, 61), { db: 99 })).at(-1)).toEqual({ type: "end", keys: 0 });
  },
);

test.skipIf(!has.publicDumps)("other projects' dumps are among those that every test of all dumps reads", () => {
  expect(answeredDumps.length).toBeGreaterThan(ownDumps.length);
});

describe.skipIf(!has.publicDumps)("public dumps that Redis refuses", () => {
  const path = (name) => join(publicFolder, "librdb", name);

  test.each(["invalid_chksum_v8.rdb", "future_v19.rdb"])("%s has a checksum fault", async (name) => {
    await expect(collect(path(name))).rejects.toMatchObject({ fault: { code: "checksum", field: "checksum" } });
  });

  test("a future version under a good checksum reads with a warning", async () => {
    const codes = [];
    const bytes = resealed(readFileSync(path("future_v19.rdb")));
    expect(await keysOf(bytes, { onWarning: ({ code }) => codes.push(code) })).not.toEqual([]);
    expect(codes).toEqual(["newer-version"]);
  });

  test("a stale stream length is a warning", async () => {
    const warnings = [];
    await collect(join(publicFolder, "hdt3213-rdb/stream_listpacks_1.rdb"), {
      onWarning: (each) => warnings.push(each),
    });
    expect(warnings).toMatchObject([{ code: "stream-length", key: "trim", expected: 118, actual: 120 }]);
  });
});

test("scanRdb gives each element as bytes, and skips the keys that it is told to", async () => {
  const seen = [];
  await scanRdb(fixture("sample.rdb"), {
    key: ({ key }) => ["board", "user:1"].includes(toText(key)),
    element: ({ field, value, score }, { key }) =>
      seen.push([toText(key), field && toText(field), toText(value), score]),
  });
  expect(seen.sort()).toEqual([
    ["board", undefined, "ada", 495.29],
    ["board", undefined, "grace", Infinity],
    ["user:1", "age", "36", undefined],
    ["user:1", "name", "Ada", undefined],
  ]);
});

test("a source may reuse its buffer", async () => {
  const bytes = readFileSync(fixture("redis-7.4-edge.rdb"));
  function* reused() {
    const buffer = Buffer.alloc(100);
    for (const chunk of chunked(bytes, 100)) yield buffer.subarray(0, chunk.copy(buffer));
  }
  expect(await collect(reused())).toEqual(await collect(bytes));
});

test("progress is reported, and a signal stops the run", async () => {
  const controller = new AbortController();
  const seen = [];
  const onProgress = ({ bytes }) => seen.push(bytes) === 3 && controller.abort();
  const source = chunked(readFileSync(fixture("redis-6.2-app.rdb")), 1000);
  const error = await collect(source, { signal: controller.signal, onProgress }).catch((thrown) => thrown);
  expect(error.name).toBe("AbortError");
  expect(error).not.toBeInstanceOf(RdbError);
  expect(seen).toEqual([1000, 2000, 3000]);
});

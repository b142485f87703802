// No server here writes these formats, so the dumps are assembled from the vendors' layouts.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkRdb, writeRdb } from "#src/index.js";
import {
  aux,
  bytes,
  double,
  dump,
  key,
  keyDbDump,
  le,
  len,
  listpack,
  rawId,
  str,
  unsealed,
} from "../../support/assemble.js";
import { chunked, collect, content, fixture, keysOf } from "../../support/dumps.js";
import { cli, file } from "../../support/run.js";

/** The keys of a dump, which must be sound and read the same byte by byte and when skipped. */
async function read(data) {
  const keys = await keysOf(data);
  expect(await keysOf(chunked(data, 1))).toEqual(keys);
  expect(await keysOf(chunked(data, 1), { db: 9 })).toEqual([]);
  expect((await checkRdb(data)).faults).toEqual([]);
  return keys;
}

async function rewritten(data, options) {
  const out = file("out.rdb");
  await writeRdb(out, await collect(data), options);
  return readFileSync(out);
}

const TIME = 4102444800000;

describe("Redis 8", () => {
  const entries = [1, str(rawId(1, 0)), str(listpack([1, 0, 1, "f", 0, 2, 0, 0, "v", 4])), 1, 1, 0, 1, 0, 0, 0, 1];
  const idmp = [60, 5, 1, str("producer"), 1, str("iid"), 1, 0, 1, 0];

  test("a stream's idempotent producers and key metadata are written back unchanged", async () => {
    const metadata = [243, 1, le(((0 << 18) | (26 << 12) | (62 << 6) | 63) * 256 + 3 * 8 + 1, 4), 2, 42, 0];
    const data = dump(13, 0xfe, 0, 0xfc, le(TIME, 8), metadata, key(26, "s", entries, 0, idmp));
    expect(await read(data)).toMatchObject([
      {
        expireAt: TIME,
        metadata: [{ module: "Aa_-", version: 3, flags: 1 }],
        value: {
          idmp: {
            duration: 60,
            maxEntries: 5,
            producers: [{ name: "producer", entries: [{ iid: "iid", id: "1-0" }] }],
          },
        },
      },
    ]);
    expect(await rewritten(data)).toEqual(data);
    await expect(rewritten(data, { target: "7.4" })).rejects.toThrow(/idempotent producers[\s\S]*key metadata of Aa_-/);
    expect((await keysOf(data, { excludeModule: "Aa*" }))[0].metadata).toBeUndefined();
  });

  test("nacked entries and arrays are read, need RDB 14, and are a loss for an older target", async () => {
    const group = [str("g"), 1, 0, 1, 1, rawId(1, 0), le(5, 8), 2, 0, 1, rawId(1, 0)];
    const array = [4, 1, 9, 0, 0, str("a"), 1, 1, le(-(2n ** 63n), 8), 2, 2, double(1.5), len(2n ** 63n), 3, str("z")];
    const data = dump(14, key(27, "s", entries, 1, group, idmp), key(28, "a", array));
    expect(await read(data)).toMatchObject([
      { value: { groups: [{ pending: [{ id: "1-0", consumer: null }], nacked: ["1-0"] }] } },
      {
        type: "array",
        insertIndex: 9,
        value: { 0: "a", 1: "-9223372036854775808", 2: "1.5", "9223372036854775808": "z" },
      },
    ]);
    const grown = await rewritten(data);
    expect([grown.toString("latin1", 0, 9), await read(grown)]).toEqual(["REDIS0014", await read(data)]);
    await expect(rewritten(data, { target: "8.6" })).rejects.toThrow(/nacked[\s\S]*an array/);
    expect(await read(await rewritten(data, { allowLoss: true }))).toMatchObject([
      { value: { groups: [{ pending: [] }] } },
    ]);
  });

  test("template hashes in every form become plain ones", async () => {
    const names = { packed: [0, str(listpack(["id", "name"]))], plain: [1, 2, str("id"), str("name")] };
    const values = { packed: str(listpack([300, 7, "Ada"])), plain: [0xc0, 7, str("Ada")] };
    const data = dump(
      15,
      [242, len(300), 2, str("id"), str("name")],
      key(30, "a", values.packed),
      key(32, "b", len(300), values.plain),
      Object.entries(names).map(([form, each]) => [
        key(29, `c ${form}`, each, values.packed),
        key(31, `d ${form}`, each, values.plain),
      ]),
    );
    const keys = await read(data);
    expect(keys.map(({ type, value }) => [type, value])).toEqual(Array(6).fill(["hash", { id: "7", name: "Ada" }]));
    const plain = await rewritten(data);
    expect([plain.toString("latin1", 0, 9), await read(plain)]).toEqual(["REDIS0013", keys]);
    await expect(keysOf(dump(15, key(32, "b", 1, values.plain)))).rejects.toThrow(/no template/);
  });
});

test("type 22 is told by the magic, and field expiry crosses between Redis and Valkey", async () => {
  const expected = [{ value: { a: "1", b: "2" }, fieldExpireAt: { a: TIME } }];
  const valkey = dump(
    "VALKEY080",
    0xfe,
    0,
    key(22, "h", 2, str("a"), 0xc0, 1, le(TIME, 8), str("b"), 0xc0, 2, le(-1, 8)),
  );
  expect(await read(valkey)).toMatchObject(expected);
  expect(await read(dump(12, key(22, "h", 2, len(TIME), str("a"), str("1"), 0, str("b"), str("2"))))).toMatchObject(
    expected,
  );
  expect(await read(dump(12, key(23, "h", str(listpack(["a", 1, TIME, "b", 2, 0])))))).toMatchObject(expected);
  expect(await rewritten(valkey)).toEqual(valkey);
  expect(await rewritten(await rewritten(valkey, { target: "7.4" }), { target: "valkey-9" })).toEqual(valkey);

  const edge = fixture("redis-7.4-edge.rdb");
  expect(content(await read(await rewritten(edge, { target: "valkey-9" })))).toEqual(content(await keysOf(edge)));
});

test("Valkey's slot import is a warning, and its sets have member expiry", async () => {
  const data = dump("VALKEY082", 243, str("job"), 1, 5, 9, key(24, "s", 1, str("m"), le(TIME, 8)));
  expect(await read(data)).toMatchObject([{ type: "set", value: ["m"], fieldExpireAt: { m: TIME } }]);
  expect((await checkRdb(data)).warnings).toMatchObject([
    { code: "slot-import", message: expect.stringContaining("5-9") },
  ]);
});

test("Dragonfly's JSON, expiring collections and flags", async () => {
  const data = unsealed(
    dump(
      9,
      aux("df-ver", "v1.30"),
      key(30, "j", str('{"a":[1]}')),
      key(31, "h", 2, str("a"), str("1"), 0xc0, 10, str("b"), str("2"), 0xc0, 0xff),
      [220, le(3, 4), le(77, 4), key(32, "s", 1, str("m"), str("-1"))],
      key(16, "packed", str(listpack(["f", "v"]))),
    ),
  );
  const keys = await read(data);
  expect(keys).toMatchObject([
    { type: "module", module: "ReJSON-RL", value: { a: [1] } },
    { fieldExpireAt: { a: 1675209610000 } },
    { value: ["m"], memcachedFlags: 77 },
    { encoding: "listpack" },
  ]);
  expect(content(await read(await rewritten(data, { target: "7.4", allowLoss: true })))).toEqual(content(keys));
});

test("KeyDB's member expiries stay with their key", async () => {
  const data = keyDbDump({ a: ["m"], b: ["m"] });
  expect((await collect(data, { match: "a" })).map(({ type }) => type)).toEqual(["header", "set", "aux", "aux", "end"]);
  expect(await collect(await rewritten(data))).toEqual(await collect(data));
  await expect(rewritten(data, { target: "7.0" })).rejects.toThrow(/KeyDB/);
});

describe("an unknown type", () => {
  const data = dump(42, aux("redis-ver", "12.0.1"), key(0, "a", str("1")), key(77, "novel", 0xff, "whatever"));
  const run = (command, input) => cli([command, "-"], { input });

  test.each([
    ["a good checksum", data],
    ["a good checksum and an end mark", bytes(data, "a".repeat(40))],
    ["no checksum in a newer version", unsealed(data)],
  ])("under %s is not supported", (_, input) => {
    for (const command of ["export", "check"]) {
      const { status, stderr } = run(command, input);
      expect(status).toBe(2);
      expect(stderr).toMatch(/offset 32, db 0, key "novel": .*77.*Redis 12.0.1, RDB version 42/);
      expect(stderr).not.toMatch(/corrupt|damage|repair/);
    }
  });

  test("under a bad checksum is damage", () => {
    expect(run("export", bytes(data).fill("b", 29, 30)).status).toBe(3);
  });
});

test.each([
  ["*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n", 2, /plain AOF/],
  [bytes("PK", 3, 4, Buffer.alloc(30)), 2, /zip archive/],
  ['{"type":"header"}', 2, /JSON/],
  [unsealed(dump(9, aux("df-ver", "v1"), aux("shard-id", "0"))), 2, /Dragonfly .dfs/],
  [unsealed(dump(9, 202, str("blob"))), 2, /Dragonfly's .dfs/],
  ["", 3, /empty/],
])("what is no dump is named: %#", (input, status, message) => {
  expect(cli(["export", file("dump.rdb", input)])).toMatchObject({ status, stderr: expect.stringMatching(message) });
});

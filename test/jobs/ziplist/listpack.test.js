// The listpack's JSON form, and the rules that both kinds of blob share. Real servers are the judges.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import {
  checkRdb,
  decodeListpack,
  decodeZiplist,
  encodeListpack,
  repairListpack,
  repairZiplist,
  validateListpack,
  validateZiplist,
} from "#src/index.js";
import { parseBlobInput } from "#src/jobs/ziplist/input.js";
import { toPayload } from "#src/jobs/ziplist/output.js";
import { repairPayload } from "#src/jobs/ziplist/repair-input.js";
import { bytes, crc, dump, hex, key, le, listpack, str, ziplist } from "../../support/assemble.js";
import { long, trials } from "../../support/long.js";
import { has } from "../../support/needs.js";
import { serverNamed, serversWith } from "../../support/releases.js";
import { seeded } from "../../support/run.js";
import { startServer } from "../../support/server.js";

const sealed = (...parts) => bytes(parts, crc(bytes(parts)));
const encoded = (document) => Buffer.from(encodeListpack(document));
const blobsOf = (payload) => {
  const { value } = parseBlobInput(payload, "listpack");
  return value.nodes.map((node) => value.blobOf(node));
};

test("the JSON form names only what departs from the usual form", () => {
  const blob = hex("18000000 ffff | 82 6869 03 | f1 0500 03 | e001 37 03 | c001 02 | 05 01 | ff");
  const entries = [
    "hi",
    ...[
      ["5", "int16"],
      ["7", "str12"],
      ["1", "int13"],
    ].map(([value, encoding]) => ({ value, encoding })),
    "5",
  ];
  expect(decodeListpack(blob)).toEqual({ totalBytes: 24, numElements: 65535, entries });
  expect(encoded({ numElements: 65535, entries })).toEqual(blob);
});

test("values are encoded as an independent assembler does it, and come back", () => {
  const value = fc.oneof(
    fc.integer({ min: 0, max: 63 }).chain((bits) => fc.constantFrom(2n ** BigInt(bits) - 1n, -(2n ** BigInt(bits)))),
    fc.constantFrom(0, 63, 64, 126, 127, 4095, 4096).map((size) => "x".repeat(size)),
  );
  const property = fc.property(fc.array(value), (values) => {
    expect(encoded(values).equals(listpack(values))).toBe(true);
    expect(decodeListpack(listpack(values)).entries).toEqual(values.map(String));
  });
  fc.assert(property, { seed: 1, numRuns: trials(15, 500) });
});

test.each([
  [[{ value: 128, encoding: "uint7" }], /entry 0: .* use int13/],
  [[{ value: "a", backlenSize: 2 }], /backlenSize must be 1/],
  [[{ value: "a", prevlenSize: 5 }], /unknown member "prevlenSize"/],
  [{ zlbytes: 11, entries: [] }, /the JSON of a ziplist/],
])("%j is refused", (document, message) => expect(() => encodeListpack(document)).toThrow(message));

test("each decoder names the other's kind, and a validator may be given to map", () => {
  expect(() => decodeZiplist(listpack(["a"]))).toThrow("this is a listpack, not a ziplist");
  expect(() => decodeListpack(ziplist(["a"]))).toThrow("this is a ziplist, not a listpack");
  expect([ziplist(["a"]), ziplist([1, 1, 1])].map(validateZiplist)).toEqual([[], []]);
  expect(() => validateZiplist(ziplist(["a"]), { type: "set" })).toThrow(
    /options.type must be one of list, hash, zset/,
  );
});

const KINDS = {
  ziplist: { assemble: ziplist, validate: validateZiplist, repair: repairZiplist, types: { hash: 13, zset: 12 } },
  listpack: {
    assemble: listpack,
    validate: validateListpack,
    repair: repairListpack,
    types: { hash: 16, zset: 17, set: 20 },
  },
};
const BROKEN_RULES = [
  ["hash", ["a", 1, "b", 2, "a", 3], "duplicate", 4, ["a", "1", "b", "2"]],
  ["hash", [5, "x", "5", "y"], "duplicate", 2, ["5", "x"]],
  ["hash", ["a", 1, "b"], "entry-count", undefined, ["a", "1"]],
  ["set", ["a", "b", "b"], "duplicate", 2, ["a", "b"]],
  ["zset", ["a", 1, "b", "high"], "score", 3, ["a", "1"]],
  ["zset", ["a", 2, "b", "1.5"], "order", 2, ["b", "1.5", "a", "2"]],
];
const rows = Object.entries(KINDS).flatMap(([kind, { types }]) =>
  BROKEN_RULES.filter(([type]) => types[type]).map((row) => [kind, ...row]),
);

test.each(rows)(
  "a %s of a %s, %j: one fault bare, in a payload and in a dump",
  async (kind, type, values, code, entry, kept) => {
    const { assemble, validate, repair, types } = KINDS[kind];
    const blob = assemble(values);
    const payload = sealed(types[type], str(blob), le(11, 2));
    const { faults } = await checkRdb(dump(11, key(types[type], "k", str(blob))));
    const gist = (list) => list.map((fault) => [fault.code, fault.entry, fault.message]);
    expect([validate(blob), gist(faults)]).toEqual([[], [[code, entry, expect.any(String)]]]);
    expect([gist(validate(blob, { type })), gist(blobsOf(payload)[0].faults)]).toEqual([gist(faults), gist(faults)]);

    const decode = kind === "ziplist" ? decodeZiplist : decodeListpack;
    const [bare, whole] = [repair(blob, { type }), await repairPayload(parseBlobInput(payload, kind))];
    const mended = [bare.bytes, blobsOf(Buffer.from(whole.bytes))[0].bytes].map((each) => decode(each).entries);
    expect([bare.outcome, whole.outcome, ...mended]).toEqual(["salvaged", "salvaged", kept, kept]);
  },
);

test("a payload that is cut anywhere after its blob's header is still a payload, and its front is saved", async () => {
  const values = Array.from({ length: 40 }, (_, i) => `${i % 2 ? "value" : "field"} ${i}`);
  const payload = toPayload("listpack", [listpack(values)], "hash");
  for (let size = 40; size < payload.length; size += trials(29, 3)) {
    const input = parseBlobInput(payload.subarray(0, size), "listpack");
    const { outcome, bytes: mended } = await repairPayload(input);
    const { entries } = decodeListpack(blobsOf(Buffer.from(mended))[0].bytes);
    expect([size, outcome, entries]).toEqual([size, "salvaged", values.slice(0, entries.length)]);
  }
});

describe.skipIf(!has.servers)("on real servers", () => {
  long.test.for(serversWith("listpacks"))(
    "decode then encode gives the bytes of $name, with its back-length",
    async (kind) => {
      const { client } = await startServer({ kind, args: ["--hash-max-listpack-value", 3e6] });
      await client.hset("hash", "a", "x".repeat(16378), "b", "y".repeat(2097146), "c", -5000, "d", 2 ** 40);
      await client.zadd("zset", 1.5, "a", "inf", "b", -7, 100);
      await client.rpush("list", ...Array.from({ length: 3000 }, (_, i) => (i % 2 ? i * 7919 : `item ${i}`)));
      await client.xadd("stream", "5-1", "field", "value");
      for (const name of ["hash", "zset", "list", "stream"]) {
        const blobs = blobsOf(await client.dumpBuffer(name));
        const same = blobs.map(({ bytes: blob, faults }) => [
          faults,
          encoded(JSON.parse(JSON.stringify(decodeListpack(blob)))).equals(blob),
        ]);
        expect([name, blobs.length > 0, same]).toEqual([name, true, blobs.map(() => [[], true])]);
      }
      const { entries } = decodeListpack(blobsOf(await client.dumpBuffer("hash"))[0].bytes);
      const isShort = ["redis-8.8", "valkey-9.1"].includes(kind.name);
      expect([entries[1].backlenSize, entries[3].backlenSize]).toEqual(isShort ? [2, 3] : [undefined, undefined]);
      await client.restore("copy", 0, toPayload("listpack", [encoded(entries)], "hash"));
      expect(await client.hgetall("copy")).toEqual(await client.hgetall("hash"));
    },
  );

  test("RESTORE takes every form that encode writes", async () => {
    const { client } = await startServer({ kind: serverNamed("redis-7.2") });
    const forms = ["uint7", "int13", "int16", "int24", "int32", "int64", "str6", "str12", "str32"];
    const nodes = [encoded(forms.map((encoding) => ({ value: 5, encoding }))), encoded(["last"])];
    await client.restore("list", 0, toPayload("listpack", nodes, "list"));
    await client.restore("set", 0, toPayload("listpack", [encoded(["a", 1])], "set"));
    await client.restore("zset", 0, toPayload("listpack", [encoded(["b", 2, "a", "1.5"])], "zset"));
    expect([
      await client.lrange("list", 0, -1),
      await client.smembers("set"),
      await client.zrange("zset", 0, -1),
    ]).toEqual([
      [...forms.map(() => "5"), "last"],
      ["a", "1"],
      ["a", "b"],
    ]);
  });

  test.each(Object.keys(KINDS))(
    "RESTORE and the validator agree on changed %ss of a hash, and it takes each repair",
    async (kind) => {
      const { client } = await startServer({ kind: serverNamed("redis-7.4") });
      const { assemble, validate, repair, types } = KINDS[kind];
      const restores = (blob) =>
        client.restore("k", 0, sealed(types.hash, str(blob), le(10, 2)), "REPLACE").then(
          () => true,
          () => false,
        );
      const random = seeded(3);
      const verdicts = new Set();
      for (let i = 0; i < trials(60, 4000); i++) {
        const blob = assemble(["a", 1, "b", -300, "c", "x".repeat(70), 7, 2n ** 40n, "d", ""]);
        blob[random(blob.length)] = random(2) ? 97 + random(4) : random(256);
        const isSound = validate(blob, { type: "hash" }).length === 0;
        const { outcome, bytes: mended } = repair(blob, { type: "hash" });
        const answers = [await restores(blob), outcome === "failed" || (await restores(mended))];
        expect([blob.toString("hex"), ...answers]).toEqual([blob.toString("hex"), isSound, true]);
        verdicts.add(isSound);
      }
      expect(verdicts.size).toBe(2);
    },
  );
});

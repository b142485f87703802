// Mutates our own samples and feeds them to every parser. Run as: fuzz.js SEED CASES
// Each outcome must be a result or an RdbError. A case that fails is printed with what reproduces it.
import { readFileSync } from "node:fs";
import { Crc64 } from "#src/core/bytes/crc64.js";
import { Entries } from "#src/core/bytes/entries.js";
import { openInput } from "#src/core/io/input.js";
import { INTSET, LISTPACK, ZIPMAP } from "#src/formats/blob/blob-formats.js";
import { cursorOver, Damage, SHORT } from "#src/formats/rdb/cursor.js";
import {
  checkRdb,
  decodeZiplist,
  encodeZiplist,
  RdbError,
  repairZiplist,
  scanRdb,
  validateZiplist,
} from "#src/index.js";
import { repairRdb } from "#src/jobs/aof/repair.js";
import { build, feedText } from "#src/jobs/build/build.js";
import { convert } from "#src/jobs/migrate/convert.js";
import { repairBlob } from "#src/jobs/recover/repair-blob.js";
import { parseBlobInput } from "#src/jobs/ziplist/input.js";
import { inspectZiplist } from "#src/jobs/ziplist/inspect.js";
import { repairInput } from "#src/jobs/ziplist/repair-input.js";
import { aux, bytes, crc, dump, hex, intset, key, le, listpack, moduleId, str, ziplist } from "./assemble.js";
import { chunked, collect, fixture } from "./dumps.js";
import { jsonLines, parseLines, seeded } from "./run.js";

const SLOWEST_MS = 5000;
const [seed, cases] = process.argv.slice(2).map(Number);

async function gathered(job) {
  const parts = [];
  const result = await job((part) => parts.push(Buffer.from(part)));
  return { result, output: Buffer.concat(parts) };
}

const feedOf = (text, options) => feedText(() => openInput(text), options);
const built = async (text, options = {}) =>
  (await gathered((write) => build(feedOf(text, options), write, options))).output;
const released = readFileSync(fixture("release-1/records.jsonl"));
const values = ["hello world", 10086, -1, 7, "", "x".repeat(70), 2n ** 62n, "y".repeat(260), "z"];
const blob = ziplist(values);
const lzf = bytes(0xc3, 11, 41, hex("02 616263 | e0 1a 02 | 00 64 | 40 00"));

const dumps = [
  readFileSync(fixture("sample.rdb")),
  ...(await Promise.all(
    ["2.8", "6.2", "8.6", "valkey-9"].map((target) => built(released, { target, allowLoss: true })),
  )),
  dump(
    15,
    [242, 1, 1, str("f")],
    key(30, "a", str(listpack([1, "v"]))),
    key(31, "b", 1, 1, str("f"), lzf),
    key(28, "c", 1, 1, 0, 5, 1, le(9, 8)),
  ),
  dump(
    9,
    aux("df-ver", "1"),
    key(30, "j", str("[1.0]")),
    key(31, "h", 1, str("f"), str("v"), str("9")),
    key(9, "m", str(hex("01 0161 0100 62 ff"))),
  ),
  dump(9, key(7, "cbor", moduleId("ReJSON-RL", 4), 5, str(hex("a1 6161 83 f93c00 d84d4401000200 9f20ff")), 0)),
];
const payload = bytes(14, 2, str(blob), str(ziplist([1])), le(9, 2));

function mutate(random, original) {
  let data = Buffer.from(original);
  for (let left = 1 + random(3); left > 0; left--) {
    const at = random(data.length);
    const size = 1 + random(random(4) ? 4 : 60);
    const edge = [0, 1, 0x3f, 0x40, 0x7f, 0x80, 0x81, 0xc0, 0xc3, 0xf0, 0xfe, 0xff, 0x22, 0x5b, 0x7b, 0x39][random(16)];
    const other = random(data.length);
    const kind = random(8);
    if (kind === 0) data[at] ^= 1 << random(8);
    else if (kind === 1) data[at] = random(256);
    else if (kind === 2) data[at] = edge;
    else if (kind === 3) data.fill(edge, at, Math.min(data.length, at + size));
    else if (kind === 4) data = bytes(data.subarray(0, at), data.subarray(at + size));
    else if (kind === 5) data = bytes(data.subarray(0, at), data.subarray(other, other + size), data.subarray(at));
    else if (kind === 6) data[at] += random(2) ? 1 : -1;
    else if (random(3) === 0) data = data.subarray(0, at);
  }
  return data;
}

const pick = (random, list) => list[random(list.length)];

/** Mostly under a good checksum, which lets the damage reach further. */
function mutatedDump(random) {
  const data = mutate(random, pick(random, dumps));
  if (data.length > 8 && random(3))
    new Crc64()
      .update(data, 0, data.length - 8)
      .digest()
      .copy(data, data.length - 8);
  return data;
}

function assert(condition, message) {
  if (!condition) throw new Error(message);
}

async function assertSound(output) {
  const { faults } = await checkRdb(output);
  assert(faults.length === 0, `the output has a fault: ${faults[0]?.message}`);
}

/** The result, or the code of the RdbError. */
const outcome = (promise) => promise.catch((error) => (error instanceof RdbError ? error.code : Promise.reject(error)));

const TARGETS = {
  async read(random) {
    const data = mutatedDump(random);
    const whole = await outcome(collect(data));
    const pieces = await outcome(collect(chunked(data, 1 + random(200))));
    assert(
      typeof whole === "string" ? typeof pieces === "string" : jsonLines(whole) === jsonLines(pieces),
      "chunks change the result",
    );
    await outcome(scanRdb(data, { key: () => random(2) === 0, element() {} }));
  },
  async repair(random) {
    const data = mutatedDump(random);
    const { result, output } = await gathered((write) => repairRdb(data, new WritableStream({ write })));
    if (result.outcome !== "failed") await assertSound(output);
  },
  async convert(random) {
    const data = mutatedDump(random);
    const options = { target: pick(random, ["2.8", "6.2", "7.4"]), allowLoss: true };
    const { output } = await gathered((write) => convert([data], [{ write }], options));
    if ((await checkRdb(data)).ok) await assertSound(output);
  },
  async json(random) {
    const line = pick(random, String(released).trim().split("\n"));
    const edited = parseLines(line)[0];
    edited[pick(random, Object.keys(edited))] = pick(random, [
      null,
      true,
      -1,
      1e300,
      "",
      "1-1",
      [],
      {},
      [[]],
      { entries: 1 },
    ]);
    const text = random(4) ? mutate(random, Buffer.from(line)) : Buffer.from(JSON.stringify(edited));
    await assertSound(await built(text, { target: "8.6", allowIncomplete: true }));
  },
  ziplist(random) {
    const data = mutate(random, random(2) ? blob : ziplist(values.slice(0, 4)));
    if (validateZiplist(data).length === 0)
      assert(data.equals(encodeZiplist(decodeZiplist(data))), "the round trip differs");
    inspectZiplist(data);
    const { outcome: kind, bytes: repaired } = repairZiplist(data, { type: pick(random, ["list", "hash"]) });
    assert(kind === "failed" || validateZiplist(repaired).length === 0, "the repair is not valid");
  },
  blobs(random) {
    const [format, sample] = pick(random, [
      [LISTPACK, listpack(values)],
      [INTSET, intset(4, [-5, 1, 70_000])],
      [ZIPMAP, hex("02 0161 0101 62 00 0163 0000 ff")],
    ]);
    const data = mutate(random, sample);
    const fault = (each) => format.read(each, 0, each.length, new Entries().over(each));
    const repaired = fault(data) && repairBlob(data, format, 1);
    assert(
      !repaired || repaired.outcome === "failed" || !fault(Buffer.from(repaired.bytes)),
      "the repair is not valid",
    );
  },
  pasted(random) {
    const sealed = bytes(payload, crc(payload));
    const data = mutate(random, random(2) ? sealed : Buffer.from(sealed.toString("hex")));
    parseBlobInput(data);
    repairInput(data, undefined);
  },
  lzf(random) {
    try {
      cursorOver(mutate(random, lzf)).string();
    } catch (error) {
      // The reader turns these two into an RdbError.
      if (error !== SHORT && !(error instanceof Damage)) throw error;
    }
  },
};

const names = Object.keys(TARGETS);
const counts = { result: 0, RdbError: 0, failed: 0 };
for (let index = seed; index < seed + cases && counts.failed < 10; index++) {
  const name = names[index % names.length];
  const random = seeded(index);
  const start = performance.now();
  random(2);
  try {
    const kind = await outcome((async () => TARGETS[name](random))());
    assert(performance.now() - start < SLOWEST_MS, "it took too long");
    counts[typeof kind === "string" ? "RdbError" : "result"]++;
  } catch (error) {
    counts.failed++;
    console.error(
      `${name} (npm run fuzz -- ${index} 1): ${error.stack?.split("\n").slice(0, 4).join("\n") ?? String(error)}`,
    );
  }
}
console.log(JSON.stringify(counts));
process.exitCode = Number(counts.failed > 0);

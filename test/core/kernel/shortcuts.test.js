// Streams are written a node at a time, and readRdb builds most records without their text. Only the speed may show it.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { ByteWriter } from "#src/core/bytes/byte-writer.js";
import { kernel } from "#src/core/kernel/kernel.js";
import { Visitor } from "#src/core/model/visitor.js";
import { JsonSink } from "#src/formats/json/json-sink.js";
import { RdbReader } from "#src/formats/rdb/reader.js";
import { convertRdb, readRdb, toText, writeRdb } from "#src/index.js";
import { collect, soundDumps } from "../../support/dumps.js";
import { sampled, trials } from "../../support/long.js";
import { file, noise, parseLines, seeded } from "../../support/run.js";

function variedRecords(random) {
  const pick = (...choices) => choices[random(choices.length)];
  const some = (most, make) => Array.from({ length: 1 + random(pick(2, 5, most)) }, make);
  const short = () => pick(`${random(1e5) - 5e4}`, "abcdefghijklmn".slice(random(15)), "__proto__", "7");
  const odd = () =>
    pick(
      `${2n ** BigInt(random(64))}`,
      toText(noise(random, random(20))),
      toText(Buffer.from("$base64:")),
      'é"\n\x85'.repeat(random(200) === 0 ? 9000 : random(4)),
    );
  const text = () => (random(4) === 0 ? odd() : short());
  const score = () => pick(random(9), -0, 0.1 + random(1e6), 1e300, "inf", "-inf");
  function stream() {
    let ms = pick(1n, 2n ** 31n - 9n, 1_700_000_999_990n, 2n ** 53n - 20n, 2n ** 60n, 2n ** 64n - 9999n);
    const names = some(6, text);
    const entries = some(250, () => {
      ms += BigInt(1 + random(9));
      const fields = (random(5) === 0 ? some(6, text) : names).flatMap((name) => [name, text()]);
      return { id: `${ms}-${pick(0, 0, random(1e5), 2n ** 60n * BigInt(random(50) === 0))}`, fields };
    });
    const pending = entries.slice(random(9)).map(({ id }) => ({ id, consumer: "é", deliveryCount: 1 }));
    return { entries, groups: pick([], [{ name: 'g"', pending, consumers: [{ name: "é" }] }]) };
  }
  const VALUES = {
    string: text,
    list: () => some(900, pick(short, text)),
    set: () => [...new Set(some(200, pick(short, text)))],
    hash: () => Object.fromEntries(some(200, () => [text(), text()])),
    zset: () => Object.fromEntries(some(200, () => [text(), score()])),
    stream,
  };
  return Array.from({ length: 300 }, (_, i) => {
    const type = pick(...Object.keys(VALUES));
    const attributes = pick({}, { expireAt: 4e12 }, { expireAt: `${2n ** 60n}`, idle: 5 }, { freq: 0 });
    return { key: `${pick("k", "é", "a-rather-long-name:")}${i}`, type, ...attributes, value: VALUES[type]() };
  });
}

const out = new ByteWriter();

/** The lines of a dump, from a reader that takes none of the kernel's few rooms, as it gets only small chunks. */
function plainLines(dump) {
  const sink = new JsonSink(out.clear(), { keysOnly: true });
  sink.streamEntries = Visitor.prototype.streamEntries;
  const reader = new RdbReader(sink);
  for (let at = 0; at < dump.length; at += 4096) expect(reader.tryChunk(dump.subarray(at, at + 4096))).toBeUndefined();
  return out.contents().toString();
}

async function variedDump(seed) {
  const path = file("varied.rdb");
  await writeRdb(path, variedRecords(seeded(seed)), { target: ["6.2", "7.4", "8.8"][seed % 3] });
  return readFileSync(path);
}

test("a stream's nodes give the text that its single entries give", async () => {
  const dump = await variedDump(1);
  const { putStreamEntries } = kernel;
  let calls = 0;
  kernel.putStreamEntries = (...args) => {
    calls++;
    return putStreamEntries(...args);
  };
  const text = new ByteWriter();
  expect(new RdbReader(new JsonSink(text, { keysOnly: true })).tryChunk(dump)).toBeUndefined();
  kernel.putStreamEntries = putStreamEntries;
  expect([calls > 30, text.contents().toString() === plainLines(dump)]).toEqual([true, true]);
});

test("a stream is encoded anew to the bytes that its records give", async () => {
  const [records, newer, converted, built] = [variedRecords(seeded(7)), file("8.rdb"), file("a.rdb"), file("b.rdb")];
  const streams = records.filter(({ type }) => type === "stream");
  await writeRdb(newer, streams, { target: "7.4" });
  await convertRdb(newer, converted, { target: "6.2" });
  await writeRdb(built, await collect(newer), { target: "6.2" });
  expect(readFileSync(converted).equals(readFileSync(built))).toBe(true);
});

/** Unlike JSON, this shows a negative zero. Unlike `toEqual`, it shows the order of members. */
const exactly = (record) => JSON.stringify(record, (_, each) => (Object.is(each, -0) ? "minus zero" : each));

async function expectParsedLines(dump) {
  const records = (await collect(dump, { keysOnly: true })).map(exactly);
  const lines = parseLines(plainLines(dump)).map(exactly);
  expect(records.length).toBe(lines.length);
  expect(records.find((record, i) => record !== lines[i])).toBeUndefined();
}

test("readRdb gives what parsing the lines of varied keys gives", async () => {
  for (let seed = 0; seed < trials(2, 9); seed++) await expectParsedLines(await variedDump(seed));
});

test.each(sampled(soundDumps, /7\.4-edge/))("and so it does for $name", ({ path }) =>
  expectParsedLines(readFileSync(path)),
);

test("a record that outgrows the buffer keeps the characters at which it is cut", async () => {
  const names = Array.from({ length: 30_000 }, (_, i) => `${i}${"語😀".repeat(i % 9)}`);
  const [value, fieldExpireAt] = ["\ufeffé", 4e12].map((each) => Object.fromEntries(names.map((name) => [name, each])));
  const path = file("large.rdb");
  await writeRdb(
    path,
    [
      { key: "a", type: "hash", value, fieldExpireAt },
      { key: "b", type: "hash", value },
    ],
    { target: "7.4" },
  );
  await expectParsedLines(readFileSync(path));
});

test("calls of next that overlap get the records in order, and none comes after return", async () => {
  const dump = await variedDump(4);
  const names = (await collect(dump, { keysOnly: true })).map(({ key }) => key);
  const records = readRdb(dump, { keysOnly: true });
  const steps = [];
  while (steps.length < 250) {
    steps.push(records.next(), records.next(), records.next());
    await steps.at(-1 - (steps.length % 2));
  }
  const ends = await Promise.all([records.return(), records.next()]);
  expect((await Promise.all(steps)).map(({ value }) => value.key)).toEqual(names.slice(0, steps.length));
  expect([...ends, await records.next()].map(({ done }) => done)).toEqual([true, true, true]);
});

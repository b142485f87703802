// Small string keys are read in batches. Nothing but the speed may tell that from reading them one by one.
import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { ByteWriter } from "#src/core/bytes/byte-writer.js";
import { JsonSink } from "#src/formats/json/json-sink.js";
import { OPCODE, TYPE } from "#src/formats/rdb/codes.js";
import { RdbReader } from "#src/formats/rdb/reader.js";
import { writeSelectDb } from "#src/formats/rdb/record-writer.js";
import { writeLength, writeString } from "#src/formats/rdb/write-primitives.js";
import { checkRdb, convertRdb, exportRdb } from "#src/index.js";
import { chunked, collect } from "../../support/dumps.js";
import { trials } from "../../support/long.js";
import { file, jsonLines, noise, parseLines, seeded } from "../../support/run.js";

function dumpOf(fill) {
  const out = new ByteWriter();
  out.ascii("REDIS0009");
  fill(out);
  out.copy(Buffer.of(OPCODE.eof, ...Buffer.alloc(8)));
  return out.contents();
}

function variedKeys(random) {
  const rarely = (value, usual) => (random(40) === 0 ? value : usual);
  const STRINGS = [
    () => `${random(1e6) - 5e5}`,
    () => `key:${random(1e9)}`,
    () => noise(random, rarely(random(20_000), random(40))),
    () => `é"\n\0`.repeat(rarely(random(9000), random(30))),
    () => rarely("$base64:", "a"),
  ];
  return dumpOf((out) => {
    const string = () => writeString(out, Buffer.from(STRINGS[random(STRINGS.length)]()));
    while (out.length < 150_000) {
      if (random(200) === 0) writeSelectDb(out, random(300));
      if (random(4) === 0) {
        out.byte(OPCODE.expireTimeMs);
        out.int(rarely([-1, -5, 2n ** 60n][random(3)], 4e12 + random(1e6)), 8);
      }
      if (random(6) === 0) {
        out.byte(OPCODE.idle);
        writeLength(out, rarely(2n ** 60n, random(1e5)));
      }
      if (random(6) === 0) out.copy(Buffer.of(OPCODE.freq, random(256)));
      const type = rarely(TYPE.set, TYPE.string);
      out.byte(type);
      string();
      if (type === TYPE.set) out.byte(1);
      string();
    }
  });
}

test("batches give the records and the fault that single keys give, in sound and in damaged dumps", () => {
  const random = seeded(5);
  const out = new ByteWriter();
  const sink = new JsonSink(out);
  let batched = 0;
  sink.stringKeys = (db, keys) => {
    batched++;
    JsonSink.prototype.stringKeys.call(sink, db, keys);
  };
  // Each reader is used again, as there are few rooms in the kernel. A hook for records switches batches off.
  const readers = [{}, { onRecord() {} }].map((hooks) => new RdbReader(sink, { ...hooks, recordsOnly: true }));
  const header = { format: "redis", version: 9, aux: new Map() };
  for (let trial = 0; trial < trials(20, 400); trial++) {
    const dump = variedKeys(random);
    if (trial % 2 === 1) dump.fill(trial % 4 === 1 ? 0 : 0xc3, 100_000 + trial, 100_040 + trial);
    const [quick, plain] = readers.map((reader) => {
      reader.resume({ offset: 9, db: 0, header, templates: new Map() });
      out.clear();
      let fault;
      for (const chunk of chunked(dump.subarray(9), 40_001)) fault ??= reader.tryChunk(chunk);
      return { fault, end: reader.boundary, text: out.contents().toString() };
    });
    expect([quick.fault, quick.end, quick.text === plain.text], `trial ${trial}`).toEqual([
      plain.fault,
      plain.end,
      true,
    ]);
    if (trial % 2 === 0) expect(quick.fault).toBeUndefined();
  }
  expect(batched).toBeGreaterThan(100);
});

test("readRdb gives the records that export prints, member for member", async () => {
  const dump = Buffer.from(variedKeys(seeded(6)));
  const out = file("out.jsonl");
  await exportRdb(dump, out);
  expect(jsonLines(await collect(dump)) === jsonLines(parseLines(readFileSync(out, "utf8")))).toBe(true);
});

test("check and convert find a name that repeats among many", async () => {
  const dump = dumpOf((out) => {
    for (const name of [...Array(6000).keys(), 4000, 6000]) {
      out.byte(TYPE.string);
      for (const text of [`key:${name}`, "1"]) writeString(out, Buffer.from(text));
    }
  });
  expect((await checkRdb(dump)).faults).toMatchObject([{ code: "duplicate", key: "key:4000" }]);
  const out = file("out.rdb");
  for (const threads of [1, 2]) {
    const refusal = { fault: { code: "conflict", key: "key:4000" } };
    await expect(convertRdb(dump, out, { threads })).rejects.toMatchObject(refusal);
  }
  expect(existsSync(out)).toBe(false);
});

// Dumps, and the JSON that they are built from.
import { readFileSync } from "node:fs";
import { BrowsedDump } from "#browse/browsed-dump.js";
import { keyPage } from "#browse/key-pages.js";
import { shownText } from "#browse/shown-value.js";
import { Crc64 } from "#src/core/bytes/crc64.js";
import { checkRdb, convertRdb, exportRdb, repairRdb, scanRdb } from "#src/index.js";
import { build, feedText } from "#src/jobs/build/build.js";
import { DumpOutputs } from "#src/run/dump-output.js";
import { Job } from "#src/run/job.js";
import { openInput } from "#src/run/sources/input.js";
import { aux, dump, hex, key, le, listpack, moduleId, str } from "../support/assemble.js";
import { chunked, collect, fixture } from "../support/dumps.js";
import { jsonLines, parseLines } from "../support/run.js";
import { lzf } from "./blobs.js";
import { assert, assertSound, mutate, outcome, pick, streamed } from "./cases.js";

async function built(text, options = {}) {
  const { output } = await streamed(async (to) => {
    const job = new Job(options);
    await build(job, feedText(job, await openInput(job, text, "bytes")), new DumpOutputs(job, [to]));
    await job.commit();
  });
  return output;
}
const released = readFileSync(fixture("release-1/records.jsonl"));

const dumps = [
  readFileSync(fixture("sample.rdb")),
  ...(await Promise.all(
    ["2.8", "6.2", "8.6", "8.8", "valkey-9"].map((target) => built(released, { target, allowLoss: true })),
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

/** Zeros may follow a dump, and with this many the reader works in the kernel's own memory. */
const PADDING = Buffer.alloc(1 << 15);

export const DUMPS = {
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
    const { result, output } = await streamed((to) => repairRdb(data, to));
    if (result.outcome !== "failed") await assertSound(output);
  },
  async convert(random) {
    const data = mutatedDump(random);
    const options = { target: pick(random, ["2.8", "6.2", "7.4"]), allowLoss: true };
    const { output } = await streamed((to) => convertRdb(data, to, options));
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
  async export(random) {
    const data = Buffer.concat([mutatedDump(random), PADDING]);
    const { output } = await streamed((to) => exportRdb(data, to));
    const pieces = await streamed((to) => exportRdb(chunked(data, 4096), to));
    assert(output.equals(pieces.output), "the kernel writes another text in place");
    parseLines(String(output));
  },
  async browse(random) {
    const browsed = await BrowsedDump.open(mutatedDump(random), {});
    const { rows } = await keyPage(browsed, {}, {});
    assert(rows.length === Math.min(100, browsed.report.keys), "the list has other keys than the report");
    if (rows.length > 0)
      assert((await shownText(browsed, pick(random, rows), (_, text) => text, {})).whole, "a value breaks off");
  },
};

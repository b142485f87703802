// Half of a stream ID is a number up to 2^53 and a bigint beyond. Each road must join the two without a seam.
import { expect, test } from "vitest";
import { streamId } from "#src/core/model/stream.js";
import { convertRdb, writeRdb } from "#src/index.js";
import { keysOf } from "../../support/dumps.js";
import { file } from "../../support/run.js";

const HALVES = [0n, 1n, ...[11n, 32n, 42n, 53n, 63n].flatMap((bits) => [2n ** bits - 1n, 2n ** bits]), 2n ** 64n - 1n];
const RISING = HALVES.flatMap((ms) => HALVES.map((seq) => [ms, seq])).slice(1);

test("IDs compare as their numbers of 128 bits do", () => {
  const ids = RISING.map(([ms, seq]) => streamId(ms, seq));
  const wrong = ids.filter((a, i) =>
    RISING.some(([ms, seq], j) => a.compare(streamId(ms, seq)) !== Math.sign(i - j) || a < ids[j] !== i < j),
  );
  expect(wrong).toEqual([]);
});

test("entries and pending entries keep their IDs and fields when they are written, converted and exported", async () => {
  const FIELDS = [
    ["a", "1"],
    ["a", "2"],
    ["5", "x", "b", "007"],
    ["b", "1"],
    ["a", "3"],
  ];
  const ids = RISING.map((halves) => halves.join("-"));
  const entries = ids.map((id, i) => ({ id, fields: FIELDS[i % FIELDS.length] }));
  const pending = ids.map((id, i) => ({ id, consumer: "aé"[i % 2], deliveryTime: i, deliveryCount: 1 }));
  const value = { entries, groups: [{ name: "g", pending, consumers: [{ name: "a" }, { name: "é" }] }] };
  const [written, converted] = [file("written.rdb"), file("converted.rdb")];
  await writeRdb(written, [{ key: "s", type: "stream", value }], { target: "7.4" });
  await convertRdb(written, converted, { target: "6.2" });
  expect(await keysOf(converted)).toMatchObject([{ value }]);
});

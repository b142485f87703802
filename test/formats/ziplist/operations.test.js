import { createHash } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeZiplist, encodeZiplist, RdbError, validateZiplist, Ziplist } from "#src/index.js";
import { fixture, readGzipLines } from "../../support/dumps.js";

test("the traces of Redis 6.2 replay byte for byte", () => {
  let steps = 0;
  for (const trace of readGzipLines(fixture("ziplist/operations.jsonl.gz"))) {
    const list = new Ziplist();
    for (const step of trace.steps) {
      const { op, value, index } = step;
      steps++;
      if (op === "find") {
        expect(list.find(value, { skip: step.skip })?.offset).toBe(
          step.found < 0 ? undefined : list.index(step.found).offset,
        );
        continue;
      }
      if (op === "insert") list.insertBefore(list.index(index), value);
      else if (op === "delete") list.delete(list.index(index));
      else if (op === "deleteRange") list.deleteRange(index, step.count);
      else list.push(value, op === "pushHead" ? "head" : "tail");
      expect(list.blobLength).toBe(step.zlbytes);
      expect(createHash("sha1").update(list.toBytes()).digest("hex").slice(0, 8)).toBe(step.sha1);
    }
    expect(Buffer.from(list.toBytes()).toString("hex")).toBe(trace.hex);
  }
  expect(steps).toBe(3588);
});

test("it behaves as a plain array does", () => {
  const value = fc.oneof(
    fc.integer({ min: 245, max: 256 }).map((size) => "x".repeat(size)),
    fc.bigInt({ min: -(2n ** 64n), max: 2n ** 64n }).map(String),
    fc.constantFrom("", "0", "12", "13", "007", "-0", "$base64:/w=="),
  );
  const step = fc.tuple(fc.constantFrom("head", "tail", "before", "after", "delete", "range"), fc.nat(), value);
  const property = fc.property(fc.array(step, { maxLength: 60, size: "max" }), (steps) => {
    const list = new Ziplist();
    const model = [];
    for (const [op, pick, text] of steps) {
      const at = pick % model.length;
      const entry = list.index(pick % 2 ? at : at - model.length);
      if (op === "head" || op === "tail" || !entry) {
        list.push(text, op === "head" ? "head" : "tail");
        model.splice(op === "head" ? 0 : model.length, 0, text);
      } else if (op === "before" || op === "after") {
        list[op === "before" ? "insertBefore" : "insertAfter"](entry, text);
        model.splice(at + Number(op === "after"), 0, text);
      } else {
        if (op === "delete") list.delete(entry);
        else list.deleteRange(at, pick % 4);
        model.splice(at, op === "delete" ? 1 : pick % 4);
      }
      expect(validateZiplist(list.toBytes())).toEqual([]);
      expect(list.find(text)?.offset).toBe(model.includes(text) ? list.index(model.indexOf(text)).offset : undefined);
    }
    const backwards = [];
    for (let entry = list.index(-1); entry; entry = list.prev(entry)) backwards.unshift(list.get(entry));
    expect([[...list], backwards, list.length]).toEqual([model, model, model.length]);
  });
  fc.assert(property, { seed: 6, numRuns: 300 });
});

test("a cascade runs through every entry, on insert and on delete", () => {
  const run = Array(1000).fill("x".repeat(250));
  const expected = encodeZiplist(["y".repeat(300), ...run]);
  const inserted = Ziplist.from(encodeZiplist(run));
  inserted.push("y".repeat(300), "head");
  const deleted = Ziplist.from(encodeZiplist(["y".repeat(300), "s", ...run]));
  deleted.delete(deleted.index(1));
  expect([inserted, deleted].map((list) => Buffer.compare(list.toBytes(), expected))).toEqual([0, 0]);
});

test("zllen saturates, and stays so", () => {
  const list = new Ziplist();
  for (let i = 0; i < 70_000; i++) list.push(i);
  expect([list.length, list.get(list.index(-1))]).toEqual([70_000, "69999"]);
  list.deleteRange(1, Infinity);
  expect(decodeZiplist(list.toBytes())).toMatchObject({ zllen: 65535, entries: ["0"] });
});

test("stale and foreign entries throw, and bytes are never shared", () => {
  const source = encodeZiplist(["a"]);
  const list = Ziplist.from(source);
  const entry = list.index(0);
  source.fill(0);
  list.toBytes().fill(0);
  expect(list.get(entry)).toBe("a");
  expect(() => new Ziplist().get(entry)).toThrow(/no entry of this/);
  list.push("b");
  for (const method of ["get", "next", "prev", "delete", "insertBefore"])
    expect(() => list[method](entry, "x")).toThrow(/changed/);
  expect(() => Ziplist.from(source)).toThrow(RdbError);
});

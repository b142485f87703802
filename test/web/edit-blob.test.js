import fc from "fast-check";
import { expect, test } from "vitest";
import { editBlob } from "#browse/edit-blob.js";
import { decodeBlob, encodeBlob } from "#src/formats/blob/document.js";
import { bareBlob } from "#src/jobs/ziplist/blob-value.js";
import { inspectBlob } from "#src/jobs/ziplist/inspect.js";

const value = fc.oneof(
  fc.integer().map(String),
  fc.constantFrom(0, 3, 246, 250, 251, 300).map((size) => "x".repeat(size)),
);
const KINDS = ["insert", "replace", "delete"];

/** The unmarked bytes of the entries after an edit, which must be those that they had. */
function keptAfter(format, bytes, first, changed) {
  const rows = inspectBlob(bareBlob(format, bytes));
  const from = rows.findIndex(({ entry }) => entry === `#${first}`);
  return (from < 0 ? [] : rows.slice(from)).map(({ start, end }) =>
    Array.from(bytes.subarray(start, end), (byte, i) => (changed.has(start + i) ? undefined : byte)),
  );
}

test.each(["ziplist", "listpack"])(
  "an edit of a %s gives the entries that were asked for, and marks every byte that changed after it",
  (format) => {
    const property = fc.property(
      fc.array(value, { minLength: 1 }),
      fc.constantFrom(...KINDS),
      fc.nat(),
      value,
      (values, kind, place, entry) => {
        const index = place % (values.length + Number(kind === "insert"));
        const before = encodeBlob(format, values);
        const { bytes, changed, resized } = editBlob(format, before, { kind, index, value: entry });
        const [removed, added] = [Number(kind !== "insert"), kind === "delete" ? [] : [entry]];
        expect(decodeBlob(format, bytes).entries.map((each) => each.value ?? each)).toEqual(
          values.toSpliced(index, removed, ...added),
        );
        const [old, kept] = [
          keptAfter(format, before, index + removed, new Set()),
          keptAfter(format, bytes, index + added.length, changed),
        ];
        const expected = old.map((field, i) =>
          kept[i].map((byte, j) => (field.length === kept[i].length && byte !== undefined ? field[j] : undefined)),
        );
        expect([kept, resized]).toEqual([expected, old.filter((field, i) => field.length !== kept[i].length).length]);
      },
    );
    fc.assert(property, { seed: 5, numRuns: 150 });
  },
);

test("a value of the same size is written in place, and starts no cascade", () => {
  const before = Buffer.from(encodeBlob("ziplist", ["y".repeat(300), "a", "x".repeat(250), "x".repeat(250)]));
  expect(editBlob("ziplist", before, { kind: "replace", index: 1, value: "b" })).toMatchObject({
    changed: new Set([319]),
    resized: 0,
  });
});

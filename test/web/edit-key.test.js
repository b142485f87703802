import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { BrowsedDump } from "#browse/browsed-dump.js";
import { writeEdited } from "#browse/downloads.js";
import { draftOf, editKey } from "#browse/edit-key.js";
import { keyPage } from "#browse/key-pages.js";
import { checkRdb, diffRdb } from "#src/index.js";
import { keyDbDump } from "../support/assemble.js";
import { collect, fixture, soundDumps } from "../support/dumps.js";
import { sampled, trials } from "../support/long.js";
import { gather } from "../support/run.js";

test.each(
  sampled(
    soundDumps.filter(({ name }) => /edge/.test(name)),
    /7.4/,
  ),
)("$name: keys that pass through the editor unchanged stay the same", async ({ path }) => {
  const browsed = await BrowsedDump.open(path, {});
  const { rows } = await keyPage(browsed, {}, {});
  const changes = [];
  for (const origin of rows.slice(0, trials(10, 100))) {
    const draft = await draftOf(browsed, origin, {});
    const { row, refusal } = await editKey(browsed, { place: origin, expiry: draft.expiry, rows: draft.rows }, {});
    expect([origin.key, refusal]).toEqual([origin.key, undefined]);
    changes.push({ origin, result: row });
  }
  const { output } = await gather((stream) => writeEdited(browsed, changes, stream, {}));
  expect([(await checkRdb(output)).faults, await diffRdb(path, output)]).toMatchObject([
    [],
    { added: [], removed: [], changed: [] },
  ]);
});

test("a gzipped dump is edited, and only the edited key's bytes differ", async () => {
  const original = readFileSync(fixture("sample.rdb"));
  const browsed = await BrowsedDump.open(gzipSync(original), {});
  const [origin] = (await keyPage(browsed, { search: "greeting" }, {})).rows;
  const { row } = await editKey(browsed, { place: origin, rows: [["hello there"]] }, {});
  const { output } = await gather((stream) => writeEdited(browsed, [{ origin, result: row }], stream, {}));
  const text = (bytes) => bytes.toString("latin1", 0, bytes.length - 8);
  expect(text(output)).toBe(text(original).replace("hello world", "hello there"));
});

test("KeyDB's expiries stay with the members of a key that is edited or renamed", async () => {
  const browsed = await BrowsedDump.open(keyDbDump({ a: ["m", "n"], b: ["m"], c: ["o"] }), {});
  const [a, , c] = (await keyPage(browsed, {}, {})).rows;
  const changes = [
    { origin: a, result: (await editKey(browsed, { place: a, rows: [["n"]] }, {})).row },
    { origin: c, result: (await editKey(browsed, { place: c, name: "d" }, {})).row },
  ];
  const { output } = await gather((stream) => writeEdited(browsed, changes, stream, {}));
  expect(await collect(output)).toEqual(await collect(keyDbDump({ a: ["n"], b: ["m"], d: ["o"] })));
});

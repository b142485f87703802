// The blob commands on the cases of fixtures/cases/blobs, and on the keys of a dump.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { bytes, dump, key, listpack, str, ziplist } from "../../support/assemble.js";
import { fixture } from "../../support/dumps.js";
import { long, sampled } from "../../support/long.js";
import { cli, file, parseLines } from "../../support/run.js";

const blobCase = (name) => fixture(`cases/blobs/${name}`);

test.each(
  sampled(
    [
      ["repeated-field.payload", "ziplist", 1, /^offset 45: the field "name" appears twice/],
      ["repeated-member.payload", "ziplist", 1, /the member "m007" appears twice/],
      ["half-pair.payload", "ziplist", 1, /in the middle of an element/],
      ["listpack.bin", "ziplist", 2, /this is a listpack, not a ziplist. Run `rdbkit listpack check`/],
      ["listpack.bin", "listpack", 0, /The listpack is sound/],
      ["broken-listpack.txt", "listpack", 1, /element 5 runs past the end/],
      ["broken-lzf.payload", "ziplist", 1, /does not expand, so only the blob's first 4338 bytes are known/],
      ["gdb.txt", "ziplist", 0, /The ziplist is sound/],
      ["gdb.txt", "listpack", 2, /this is a ziplist/],
      ["log-lines.txt", "listpack", 1, /the field "name" appears twice/],
    ],
    /^log/,
  ),
)("%s in %s check", (name, kind, status, text) => {
  const run = cli([kind, "check", blobCase(name)]);
  expect([run.status, run.stdout + run.stderr]).toEqual([status, expect.stringMatching(text)]);
});

long.test.each([
  ["broken-listpack.txt", "listpack", /FAULT: this encoding gives the entry 65 bytes[\s\S]*"berlin"/, 10],
  ["broken-lzf.payload", "ziplist", /^DUMP payload of a hash[\s\S]*"field:107"[\s\S]*FAULT: a compressed string/, 216],
])("%s is inspected and repaired", (name, kind, shown, entries) => {
  expect(cli([kind, "inspect", blobCase(name)]).stdout).toMatch(shown);
  const { status, bytes: input } = cli([kind, "repair", blobCase(name)]);
  expect([status, JSON.parse(cli([kind, "decode", "-"], { input }).stdout).entries.length]).toEqual([1, entries]);
});

const nodes = [0, 1, 2].map((node) => listpack(Array.from({ length: 20 }, (_, i) => `item ${node}.${i}`)));
const filler = (prefix) => Array.from({ length: 60 }, (_, i) => key(0, `${prefix}:${i}`, str(`the value of key ${i}`)));
const sound = dump(
  11,
  key(13, "old", str(ziplist(["a", "b"]))),
  filler("before"),
  key(18, "queue", 4, 2, str(nodes[0]), 1, str("plain"), 2, str(nodes[1]), 2, str(nodes[2])),
  filler("after"),
  bytes(0xfe, 3),
  key(16, "old", str(listpack(["c", "d"]))),
  key(16, bytes("-it's ", 0xff), str(listpack(["name", "Ada", "name", "Grace"]))),
);

test("check prints a call that shows the fault in place, whatever the key's name", () => {
  const path = file("dump.rdb", sound);
  const [call] = /(?<=^ {2})rdbkit listpack inspect .*/m.exec(cli(["check", path]).stdout);
  expect(call).toBe(`rdbkit listpack inspect --db 3 ${path} '"-it'\\''s \\xff"'`);
  const { status, stdout } = cli(["ziplist", "inspect", "--db", "3", path, `"-it's \\xff"`]);
  expect([status, stdout]).toEqual([1, expect.stringMatching(/"name"\n +\^+ FAULT: the field "name" appears twice/)]);
});

long.test("a list is decoded with its plain nodes, after a hole in the dump", () => {
  const holed = Buffer.from(sound).fill(0, 600, 900);
  const { status, stdout } = cli(["listpack", "decode", "-", "queue"], { input: holed });
  expect([status, parseLines(stdout).map(({ entries }) => entries[0])]).toEqual([
    0,
    ["item 0.0", "plain", "item 1.0", "item 2.0"],
  ]);
});

long.test("of a damaged list only the broken node is shown, also where the file is cut", () => {
  const at = sound.indexOf("item 1.7");
  const broken = cli(["listpack", "inspect", "-", "queue"], { input: Buffer.from(sound).fill(0xf7, at - 1, at) });
  expect(broken.stdout).toMatch(
    /^queue \(db 0\): a list in 3 listpacks.*\n\nQuicklist node 1 of 3[\s\S]*FAULT[\s\S]*"item 1.19"[\s\S]*2 sound nodes not shown/,
  );
  const cut = cli(["listpack", "inspect", "-", "queue"], { input: sound.subarray(0, at + 3) });
  expect([cut.status, cut.stdout]).toEqual([
    1,
    expect.stringMatching(/FAULT: .*cut short[\s\S]*"item 1.6"[\s\S]*breaks off/),
  ]);
});

long.test.each([
  [["decode", "old"], 2, /2 keys of that name, in db 0, db 3. Choose one with --db/],
  [["decode", "old", "--db", "3"], 0, /"totalBytes":13/],
  [["check", "old", "--type", "zset"], 0, /--type has no effect/],
  [["check", "absent"], 1, /no key absent/],
  [["inspect", "after:1"], 2, /a string encoded as raw, with no ziplist or listpack/],
  [["inspect"], 2, /whole dump, not one blob. Run `rdbkit ziplist inspect FILE KEY`/],
  [["repair"], 2, /Run `rdbkit repair FILE -o fixed.rdb`/],
])("%j on a dump", ([action, ...rest], status, text) => {
  const run = cli(["ziplist", action, "-", ...rest], { input: sound });
  expect([run.status, run.stdout + run.stderr]).toEqual([status, expect.stringMatching(text)]);
});

long.test("decode prints a blob that breaks a rule, so that it can be edited", () => {
  const { status, stdout, stderr } = cli(["ziplist", "decode", "-"], {
    input: readFileSync(blobCase("half-pair.payload")),
  });
  expect([status, JSON.parse(stdout).zllen, stderr]).toEqual([0, 5, expect.stringMatching(/warning: .*pairs/)]);
});

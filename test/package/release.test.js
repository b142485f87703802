// What this release promises. A name may be added to these lists, but never removed.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import * as library from "#src/index.js";
import { fixture } from "../support/dumps.js";
import { root } from "../support/needs.js";
import { cli } from "../support/run.js";

const read = (path) => readFileSync(join(root, path), "utf8");

const RELEASE_1 = {
  names:
    "RdbError Ziplist checkRdb decodeZiplist encodeZiplist readRdb repairRdb repairZiplist scanRdb toBytes toText validateZiplist writeRdb",
  types:
    "CheckReport Fault InputRecord KeyRecord Progress RdbRecord ReadOptions RepairReport ScanVisitor ScannedElement ScannedKey Source WriteOptions ZiplistDocument ZiplistEntry ZiplistRepair ZiplistValue",
};
const ADDED = {
  names: ["UsageError convertRdb diffRdb exportRdb loadRdb statsRdb", "decodeValue listRdb searchRdb"],
  types: [
    "ConvertOptions ConvertReport Destination DiffOptions DiffReport ExportOptions ExportReport LoadOptions LoadReport StatsOptions StatsReport",
    "RepairOptions",
    "DecodedValue ListOptions ListedKey SearchMatch SearchOptions",
  ],
};

test("the exported names", () => {
  const promised = (kind) => [RELEASE_1[kind], ...ADDED[kind]].join(" ").split(" ").sort();
  const exports = (read("src/index.ts") + read("src/portable.ts")).match(/^export (type )?\{[^}]*\}/gm).join("");
  const types = [...exports.matchAll(/export type \{([^}]*)\}|\btype (\w+)/g)].flatMap((match) =>
    (match[1] ?? match[2]).match(/\w+/g),
  );
  expect([Object.keys(library).sort(), types.sort()]).toEqual([promised("names"), promised("types")]);
});

const SERVERS = "scan rate timeout cacert cert key insecure";
const TWO_SERVERS = "source-cacert source-cert source-key source-insecure";
const SOURCES = `replay until replay-server replay-module replay-timeout ${SERVERS}`;
const FILTERS = `db match regex type encoding expiry now slots exclude-module exclude keys-from exclude-from sample ${SOURCES}`;
const MOVING = `target allow-loss map-db rename-prefix drop-expiry shift-expiry ${FILTERS}`;

test.each(
  Object.entries({
    export: `format output keys-only commands raw-cells threads ${MOVING}`,
    build: "output base allow-incomplete target allow-loss threads",
    check: "json",
    repair: "output json with aof until",
    stats: `json keys html output top server jemalloc raw-cells since wide ${FILTERS}`,
    keys: `long min-memory json output server jemalloc ${FILTERS}`,
    get: `raw json max-unpacked output ${FILTERS}`,
    grep: `ignore-case fixed-strings list max-unpacked json output ${FILTERS}`,
    diff: `json output ignore-expiry elements ${TWO_SERVERS} ${FILTERS}`,
    convert: `output on-duplicate split nodes threads ${MOVING}`,
    load: `replace dry-run verify no-restore json on-duplicate ${TWO_SERVERS} ${MOVING}`,
    "ziplist decode": "output",
    "ziplist encode": "output hex dump",
    "ziplist check": "json",
    "ziplist inspect": "full",
    "ziplist repair": "output hex type json",
  }),
)("the flags of %s, which have examples and docs", (command, flags) => {
  const { status, stdout } = cli([...command.split(" "), "--help"]);
  const listed = [...stdout.matchAll(/^ {2}(?:-\w, )?--([\w-]+)/gm)].map((match) => match[1]);
  expect([status, listed.sort()]).toEqual([0, `${flags} help`.split(" ").sort()]);
  expect(stdout).toMatch(new RegExp(`Examples:[^]*rdbkit ${command}`));
  for (const flag of flags.split(" ")) expect(read("docs/commands.md")).toContain(`--${flag}`);
});

test("what release 1 wrote still opens whole", () => {
  const stored = (name) => fixture(`release-1/${name}`);
  const records = readFileSync(stored("records.jsonl"), "utf8");
  expect(cli(["export", stored("dump.rdb")]).stdout).toBe(records);
  expect(cli(["export", "-"], { input: cli(["build", stored("records.jsonl"), "-o", "-"]).bytes }).stdout).toBe(
    records,
  );
  expect(cli(["ziplist", "decode", stored("ziplist.hex")]).stdout).toBe(readFileSync(stored("ziplist.json"), "utf8"));
  expect(cli(["ziplist", "encode", stored("ziplist.json"), "--hex"]).stdout).toBe(
    readFileSync(stored("ziplist.hex"), "utf8"),
  );
});

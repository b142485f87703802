// What the releases promise. A name may be added to these lists, but never removed.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import * as library from "#src/index.js";
import { fixture } from "../support/dumps.js";
import { root } from "../support/needs.js";
import { cli, file } from "../support/run.js";

const read = (path) => readFileSync(join(root, path), "utf8");

const RELEASE_1 = {
  names:
    "RdbError Ziplist checkRdb decodeZiplist encodeZiplist readRdb repairRdb repairZiplist scanRdb toBytes toText validateZiplist writeRdb",
  types:
    "CheckReport Fault InputRecord KeyRecord Progress RdbRecord ReadOptions RepairReport ScanVisitor ScannedElement ScannedKey Source WriteOptions ZiplistDocument ZiplistEntry ZiplistRepair ZiplistValue",
};
const RELEASE_2 = {
  names: "UsageError convertRdb decodeValue diffRdb exportRdb listRdb loadRdb searchRdb statsRdb",
  types:
    "ConvertOptions ConvertReport DecodedValue Destination DiffOptions DiffReport ExportOptions ExportReport ListOptions ListedKey LoadOptions LoadReport RepairOptions SearchMatch SearchOptions StatsOptions StatsReport",
};

const RELEASE_3 = {
  names: "decodeListpack encodeListpack repairListpack validateListpack",
  types: "CheckOptions FaultCode KeyType ListpackDocument ScanOptions",
};

test("the exported names", () => {
  const promised = (kind) =>
    [RELEASE_1, RELEASE_2, RELEASE_3].flatMap((release) => release[kind].match(/\w+/g) ?? []).sort();
  const exports = (read("src/index.ts") + read("src/portable.ts")).match(/^export (type )?\{[^}]*\}/gm).join("");
  const types = [...exports.matchAll(/export type \{([^}]*)\}|\btype (\w+)/g)].flatMap((match) =>
    (match[1] ?? match[2]).match(/\w+/g),
  );
  expect([Object.keys(library).sort(), types.sort()]).toEqual([promised("names"), promised("types")]);
});

const FILTERS_1 = "db match regex type encoding expiry now slots exclude-module";
const MOVING_1 = `target allow-loss map-db rename-prefix drop-expiry shift-expiry ${FILTERS_1}`;
const SERVERS = "rate cacert cert key insecure";
const FLAGS_1 = {
  export: `format output keys-only raw-cells threads ${MOVING_1}`,
  build: "output base allow-incomplete target allow-loss",
  check: "json",
  repair: "output json",
  stats: `json keys html output top server jemalloc raw-cells ${FILTERS_1}`,
  diff: `json output ignore-expiry elements ${FILTERS_1}`,
  convert: `output on-duplicate split nodes ${MOVING_1}`,
  load: `replace dry-run verify no-restore json ${SERVERS} ${MOVING_1}`,
  "ziplist decode": "output",
  "ziplist encode": "output hex dump",
  "ziplist check": "json",
  "ziplist inspect": "full",
  "ziplist repair": "output hex type json",
};

const TWO_SERVERS = "source-cacert source-cert source-key source-insecure";
const SOURCES = "replay until replay-server replay-module replay-timeout scan timeout";
const FILTERS_2 = `exclude exclude-function keys-from exclude-from sample ${SOURCES} ${SERVERS}`;
const FLAGS_2 = {
  export: `commands ${FILTERS_2}`,
  build: "threads",
  repair: "with aof until",
  stats: `since wide ${FILTERS_2}`,
  keys: `long min-memory json output server jemalloc ${FILTERS_1} ${FILTERS_2}`,
  get: `raw json max-unpacked output ${FILTERS_1} ${FILTERS_2}`,
  grep: `ignore-case fixed-strings list max-unpacked json output ${FILTERS_1} ${FILTERS_2}`,
  diff: `${TWO_SERVERS} ${FILTERS_2}`,
  convert: `threads ${FILTERS_2}`,
  load: `on-duplicate ${TWO_SERVERS} ${FILTERS_2}`,
  web: "output",
};

const FLAGS_3 = {
  "ziplist decode": "db",
  "ziplist check": "db type",
  "ziplist inspect": "db type",
  "listpack decode": "output db",
  "listpack encode": "output hex dump",
  "listpack check": "json db type",
  "listpack inspect": "full db type",
  "listpack repair": "output hex type json",
  export: "allow-command",
  check: "allow-command",
  repair: "keep-doubtful allow-command",
  stats: "allow-command patterns",
  keys: "allow-command",
  get: "allow-command",
  grep: "allow-command threads",
  diff: "allow-command",
  convert: "allow-command",
  load: "allow-command",
};

test.each(Object.keys({ ...FLAGS_1, ...FLAGS_2, ...FLAGS_3 }))(
  "the flags of %s, which have examples and docs",
  (command) => {
    const flags = [...new Set([FLAGS_1, FLAGS_2, FLAGS_3].flatMap((release) => release[command]?.split(" ") ?? []))];
    const { status, stdout } = cli([...command.split(" "), "--help"]);
    const listed = [...stdout.matchAll(/^ {2}(?:-\w, )?--([\w-]+)/gm)].map((match) => match[1]);
    expect([status, listed.sort()]).toEqual([0, [...flags, "help"].sort()]);
    expect(stdout).toMatch(new RegExp(`Examples:[^]*rdbkit ${command}`));
    for (const flag of flags) expect(read("docs/commands.md")).toContain(`--${flag}`);
  },
);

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

test("what release 2 wrote still opens whole", () => {
  const stored = (name) => fixture(`release-2/${name}`);
  const output = (...args) => cli(args).stdout;
  const rebuilt = (name) => cli(["export", "-"], { input: cli(["build", stored(name), "-o", "-"]).bytes }).stdout;
  const [records, snapshot, commands, names] = ["records.jsonl", "snapshot.jsonl", "commands.jsonl", "names.txt"].map(
    (name) => readFileSync(stored(name), "utf8"),
  );
  const aof = stored("appendonlydir");
  expect([output("export", stored("dump.rdb")), rebuilt("records.jsonl")]).toEqual([records, records]);
  expect([output("export", aof), rebuilt("snapshot.jsonl")]).toEqual([
    snapshot,
    snapshot.replace(',"unappliedCommands":7', ""),
  ]);
  expect([output("export", aof, "--commands"), output("keys", aof, "--keys-from", stored("names.txt"))]).toEqual([
    commands,
    names,
  ]);
});

test("what release 3 wrote still opens whole", () => {
  const stored = (name) => fixture(`release-3/${name}`);
  const [records, json, hex] = ["records.jsonl", "listpack.json", "listpack.hex"].map((name) =>
    readFileSync(stored(name), "utf8"),
  );
  const output = (...args) => cli(args).stdout;
  const rebuilt = file("dump.rdb");
  cli(["build", stored("records.jsonl"), "-o", rebuilt]);
  expect([output("export", stored("dump.rdb")), output("export", rebuilt)]).toEqual([records, records]);
  expect(output("listpack", "decode", stored("listpack.hex"))).toBe(json);
  expect(output("listpack", "encode", stored("listpack.json"), "--hex")).toBe(hex);
  const { prefixes } = JSON.parse(
    output("stats", fixture("shop/monday.rdb"), "--patterns", stored("patterns.json"), "--json"),
  );
  expect(prefixes).toMatchObject([
    { name: "*", keys: 121 },
    { name: "user:*", keys: 40 },
  ]);
});

test("--help has each command under a job", () => {
  const groups = cli(["--help"]).stdout.split("\n\n").slice(3, 7);
  expect(groups.map((group) => group.match(/(?<=^ {2})\w+/gm).join(" "))).toEqual([
    "stats keys get grep diff",
    "export build convert load",
    "check repair",
    "ziplist listpack web",
  ]);
});

test("the command, the lock file and the changelog name the same version", () => {
  const textOf = (name) => readFileSync(join(root, name), "utf8");
  const version = cli(["--version"]).stdout.trim();
  expect(JSON.parse(textOf("package-lock.json")).version).toBe(version);
  expect(/^## (\S+)/m.exec(textOf("CHANGELOG.md"))[1]).toBe(version);
});

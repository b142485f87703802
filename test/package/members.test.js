// The members of each JSON output, with their types, as `fixtures/release-2/members.json` pins them.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { fixture } from "../support/dumps.js";
import { has } from "../support/needs.js";
import { cli, file, parseLines } from "../support/run.js";
import { startServer } from "../support/server.js";

const pinned = JSON.parse(readFileSync(fixture("release-2/members.json"), "utf8"));
const [first, second, aof] = ["release-1/dump.rdb", "release-2/dump.rdb", "release-2/appendonlydir"].map(fixture);
const [monday, tuesday, app] = ["shop/monday.rdb", "shop/tuesday.rdb", "redis-6.2-app.rdb"].map(fixture);
const holed = () => file("holed.rdb", readFileSync(tuesday).fill(0, 4096, 8192));

const CALLS = {
  check: () => ["check", holed()],
  "check of an AOF": () => ["check", aof],
  "check of modules": () => ["check", fixture("cases/graph.rdb")],
  repair: () => ["repair", holed(), "--with", monday, "-o", file("fixed.rdb")],
  "repair of an AOF": () => ["repair", aof, "--until", "2", "-o", file("fixed")],
  stats: () => ["stats", app, aof],
  "stats --since": () => ["stats", tuesday, "--since", monday],
  diff: () => ["diff", monday, tuesday],
  "diff of an AOF": () => ["diff", aof, second],
  keys: () => ["keys", first, second, "--long"],
  get: () => ["get", first, "--match", "*"],
  grep: () => ["grep", ".", first, tuesday],
};

/** Their own members are data. */
const OPEN = /\.(value|settings|children)$/;

function membersOf(value, path = "") {
  if (Array.isArray(value) && !OPEN.test(path))
    return [`${path}[]`, ...value.flatMap((item) => membersOf(item, `${path}[]`))];
  if (typeof value !== "object" || value === null || OPEN.test(path))
    return [OPEN.test(path) ? path : `${path}: ${typeof value}`];
  return Object.entries(value).flatMap(([name, member]) => membersOf(member, `${path}.${name}`));
}

function expectMembers(name, args) {
  const members = new Set(parseLines(cli([...args, "--json"]).stdout).flatMap((report) => membersOf(report)));
  expect([pinned[name].length > 3, pinned[name].filter((member) => !members.has(member))]).toEqual([true, []]);
}

test.each(Object.keys(CALLS))("%s", (name) => expectMembers(name, CALLS[name]()));

test.skipIf(!has.server)("load", async () => {
  const { url, client } = await startServer();
  await client.set("greeting", "another");
  expectMembers("load", ["load", second, aof, url, "--on-duplicate", "first", "--verify"]);
});

test("the columns of the table of keys", () => {
  expect(cli(["stats", second, "--keys", "--wide"]).stdout.split("\n")[0].split(",").slice(0, 14)).toEqual(
    pinned["stats --keys --wide"],
  );
});

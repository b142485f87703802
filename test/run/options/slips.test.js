// The help, the hints for likely slips, and the progress bar.
import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { fixture } from "../../support/dumps.js";
import { dumpOf, strings } from "../../support/load.js";
import { long, sampled } from "../../support/long.js";
import { which } from "../../support/machine.js";
import { has } from "../../support/needs.js";
import { cli, cliPath } from "../../support/run.js";
import { startServer } from "../../support/server.js";

const dump = fixture("sample.rdb");

const SLIPS = [
  ["--key", ["export", dump, "--key", "user:1"], 0, "To choose keys by name, use --match"],
  ["--json", ["export", dump, "--json"], 2, "Use --format json."],
  ["a glob", ["keys", dump, "user:*"], 2, "use --match 'user:*'"],
  ["a name", ["export", dump, "user:1"], 2, "use --match user:1"],
  ["--prefix", ["stats", dump, "--prefix=user"], 2, "use --match"],
  ["--host", ["stats", dump, "--host", "cache"], 2, "by its URL"],
  ["an output", ["export", dump, "out.json"], 2, "use -o out.json"],
  ["a needed output", ["repair", dump, "fixed.rdb"], 2, "use -o fixed.rdb"],
  ["the order", ["grep", dump, "Ada"], 2, "The pattern comes first: rdbkit grep Ada"],
];

test.each(sampled(SLIPS, /--key|--json|glob/))("%s gets its hint", (_, args, status, hint) => {
  expect(cli(args)).toMatchObject({ status, stderr: expect.stringContaining(hint) });
});

long.test.skipIf(!has.server)("a database after a socket's path gets its hint", async () => {
  const { socket } = await startServer();
  expect(cli(["keys", `unix://${socket}/3`]).stderr).toContain(`write 'unix://${socket}?db=3'.`);
});

test("a file that is merely absent gets no hint", () => {
  expect(cli(["keys", dump, "absent.rdb"]).stderr).toBe("rdbkit: cannot read absent.rdb: no such file or directory\n");
});

test("help has a command's own flags first, TLS late, and the examples last", () => {
  const headings = cli(["export", "--help"]).stdout.match(/^[A-Z]\w+(?=.*:$)/gm);
  expect(headings).toEqual(["Arguments", "Options", "Filters", "Target", "AOFs", "Servers", "TLS", "Examples"]);
  expect(cli(["--help"]).stdout).toContain("load [options] <files...> <url> ");
});

long.test.skipIf(!has.server || !which("script"))("a progress bar names its phase, and never goes back", async () => {
  const [path, { url }] = await Promise.all([dumpOf(strings(40_000, 1000)), startServer()]);
  const command = `stty cols 100; "${process.execPath}" "${cliPath}" load "${path}" ${url} --verify --rate 20000`;
  const drawn = spawnSync("script", ["-qec", command, "/dev/null"], { encoding: "utf8" }).stdout;
  const shares = new Map();
  for (const [, label, percent] of drawn.matchAll(/([a-z]+(?:, pass \d+)?) {2}[█░]+ (\d+)%/g))
    shares.set(label, [...(shares.get(label) ?? []), Number(percent)]);
  expect(shares.get("sending").length).toBeGreaterThan(2);
  for (const seen of shares.values()) expect(seen).toEqual(seen.toSorted((a, b) => a - b));
});

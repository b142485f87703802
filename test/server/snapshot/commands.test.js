// A server's URL where a dump would stand.

import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkRdb, convertRdb, diffRdb, exportRdb, loadRdb, statsRdb } from "#src/index.js";
import { fixture } from "../../support/dumps.js";
import { dumpOf, strings, userOf } from "../../support/load.js";
import { long } from "../../support/long.js";
import { has } from "../../support/needs.js";
import { startRelay } from "../../support/relay.js";
import { redis86 } from "../../support/releases.js";
import { cli, file, parseLines } from "../../support/run.js";
import { startPair, startServer } from "../../support/server.js";
import { backUp, callsOf, certificate, digestOf, startSecureSource, startSource } from "../../support/snapshot.js";

const edge = fixture("redis-7.0-edge.rdb");
const withEnv = (env) => ({ env: { ...process.env, ...env } });
const string = (key, value, more) => ({ key, type: "string", value, ...more });

describe.skipIf(!has.server)("a server as a source", () => {
  test("is taken once by every job, however often that reads, and is never written to", async () => {
    const [server, target] = [await startSource({ dump: edge }), await startServer()];
    const url = new URL(server.url);
    const { keys } = await checkRdb(edge);
    expect(await statsRdb(url)).toMatchObject({ keys, files: [{ file: server.url }] });
    expect((await exportRdb(url, file("keys.csv"))).keys).toBe(keys);
    expect((await diffRdb(edge, url)).same).toBe(true);
    const merged = await convertRdb([url, edge], file("all.rdb"), { onDuplicate: "last" });
    expect(merged).toMatchObject({ keys, duplicates: keys });
    expect(await loadRdb(url, target.url, { verify: true })).toMatchObject({ loaded: keys, different: 0 });
    expect([(await callsOf(server)).sync, await digestOf(target)]).toEqual([5, await digestOf(server)]);
    expect(cli(["keys", server.url]).stdout.split("\n").length).toBe(keys + 1);
    await backUp(url, { scan: true });
    expect(await server.client.info("persistence")).toContain("rdb_changes_since_last_save:0");
    await expect(statsRdb(server.url)).rejects.toThrow("no such file");
  });

  test("sends nothing down a pipe before a refusal, and get asks for a key", async () => {
    const server = await startSource({ dump: edge });
    expect(cli(["export", server.url, "--format", "resp", "--target", "4.0"])).toMatchObject({ status: 2, stdout: "" });
    expect(cli(["get", server.url])).toMatchObject({ status: 2, stderr: expect.stringContaining("name a key") });
  });

  test("is backed up byte for byte, to a file and down a pipe", async () => {
    const server = await startSource({ dump: edge, args: ["--repl-diskless-sync", "no"] });
    const { path, keys } = await backUp(server.url);
    expect([readFileSync(path).equals(readFileSync(server.dumpPath)), keys]).toEqual([
      true,
      (await checkRdb(edge)).keys,
    ]);
    expect(cli(["convert", server.url, "-o", "-"]).bytes.equals(readFileSync(server.dumpPath))).toBe(true);
  });

  test("shows its password nowhere, and is no input for check and repair", async () => {
    const server = await startSource({ dump: edge, password: "s3cret", tcp: true });
    const [url, page] = [server.url.replace("//", "//:s3cret@"), file("page.html")];
    const runs = [
      cli(["stats", url, "--json", "--html", page]),
      cli(["stats", `unix://:s3cret@${server.socket}`, "--scan"]),
      cli(["stats", server.url], withEnv({ RDBKIT_PASSWORD: "s3cret" })),
      cli(["convert", url, url, "-o", file("both.rdb")]),
      cli(["stats", server.url]),
      cli(["stats", url.replace("@", "-wrong@")]),
      cli(["stats", url.replace(":s3cret@", ":s3cret/#@")]),
      cli(["stats", `${server.url}?password=s3cret`]),
      cli(["check", url]),
      cli(["repair", url.replace("//:", "//"), "-o", file("fixed.rdb")]),
      cli([url]),
    ];
    expect(runs.map(({ status }) => status)).toEqual([0, 0, 0, 2, 2, 2, 2, 2, 2, 2, 2]);
    expect(JSON.stringify(runs.map(({ stdout, stderr }) => stdout + stderr)) + readFileSync(page)).not.toContain(
      "s3cret",
    );
    expect(JSON.parse(runs[0].stdout).files[0].file).toBe(server.url);
    expect(runs[4].stderr).toContain("RDBKIT_PASSWORD");
    for (const { stderr } of runs.slice(8, 10)) expect(stderr).toContain(`rdbkit convert ${server.url} -o dump.rdb`);
    const error = await convertRdb([edge, new URL(url)], file("both.rdb")).catch((thrown) => thrown);
    expect(error.fault).toMatchObject({ code: "conflict", file: server.url });
    expect(cli(["stats", edge, "--scan"]).stderr).toContain("--scan has no effect unless a source is a server");
  });

  test("is one database if its URL names one", async () => {
    const dump = await dumpOf([string("a", "0"), string("b", "3", { db: 3 })]);
    const [server, target] = [await startSource({ dump, tcp: true }), await startSource({ tcp: true })];
    for (const flags of [[], ["--scan"]]) {
      const records = parseLines(cli(["export", `${server.url}/3`, "--keys-only", ...flags]).stdout);
      expect(records).toMatchObject([{ db: 3, key: "b" }]);
    }
    await expect(backUp(`${server.url}/3`, { db: 0 })).rejects.toThrow("names db 3, which --db leaves out");
    expect((await backUp(`${server.url}/4`)).warnings).toEqual(["the URL names db 4, which has no key"]);
    await loadRdb(new URL(`${server.url}/3`), `${target.url}/5`);
    expect(await target.client.info("keyspace")).toMatch(/Keyspace\s+db5:keys=1\S+\s*$/);
    const statuses = [
      [`${server.url}/3`, `${target.url}/5`],
      [await dumpOf([string("b", "3")]), `${target.url}/5`],
      [dump, `${target.url}/5`, "--db", "3"],
      [dump, `${server.url}/3`],
      [dump, `${target.url}/5`, "--db", "0"],
    ].map((args) => cli(["diff", ...args]).status);
    expect(statuses).toEqual([0, 0, 0, 0, 1]);
  });

  test.skipIf(!has.servers)("proves a migration, although keys and fields have expired since the dump", async () => {
    const server = await startSource({ kind: redis86 });
    const [past, future] = [Date.now() - 5000, Date.now() + 3_600_000];
    const hash = (key, fieldExpireAt) => ({ key, type: "hash", value: { a: "1", b: "2" }, fieldExpireAt });
    const dump = await dumpOf(
      [
        string("over", "x", { expireAt: past }),
        string("lasts", "x", { expireAt: future }),
        hash("half", { a: past, b: future }),
        hash("all", { a: past, b: past }),
      ],
      { target: "7.4" },
    );
    await loadRdb(dump, server.url);
    const same = cli(["diff", dump, server.url]);
    expect([same.status, same.stderr]).toEqual([
      0,
      expect.stringMatching(/^warning: not compared: 1 key of [^\n]*\n$/),
    ]);
    expect((await diffRdb(dump, new URL(server.url))).same).toBe(true);
    await server.client.del("lasts");
    await server.client.hdel("half", "b");
    const { removed } = JSON.parse(cli(["diff", dump, server.url, "--json", "--scan"]).stdout);
    expect(removed.map(({ key }) => key)).toEqual(["lasts", "half"]);
  });
});

describe.skipIf(!has.server)("load", () => {
  test("refuses a source that is its target, by any name", async () => {
    const { master, replica } = await startPair();
    const reader = new URL(await userOf(master, "~*", "+@read"));
    const pairs = [
      [`${master.url}/0`, `${master.url}/1`],
      [`unix://${master.socket}`, master.url],
      [replica.url, master.url],
      [reader, await startRelay(master)],
    ];
    for (const [source, target] of pairs)
      await expect(loadRdb(new URL(source), target)).rejects.toThrow("is the target too");
    expect((await callsOf(master)).sync).toBeUndefined();
  });

  long.test.skipIf(!has.openssl)("keeps the passwords and certificates of two servers apart", async () => {
    const tls = certificate();
    const source = await startSecureSource(tls, { dump: edge, password: "old" });
    const target = await startSource({ password: "new" });
    const flags = Object.entries(tls.access).flatMap(([name, path]) => [`--source-${name}`, path]);
    const run = (command, env, ...rest) =>
      cli([command, `rediss://127.0.0.1:${source.port}`, target.url, ...rest], withEnv(env));
    const env = { RDBKIT_PASSWORD: "new", RDBKIT_SOURCE_PASSWORD: "old" };
    expect(run("load", env).stderr).toContain("--source-cacert");
    expect(run("load", env, "--source-cacert", tls.access.cacert).stderr).toMatch(
      /^[^\n]*: [\w ]+\. If the server wants a client certificate, pass --source-cert and --source-key/,
    );
    expect(cli(["keys", `redis://127.0.0.1:${source.port}`]).stderr).toContain("use rediss://");
    expect(run("load", env, "--cacert", tls.access.cacert).stderr).toContain(
      "For the first server, use --source-cacert",
    );
    expect(run("load", { RDBKIT_PASSWORD: "old" }, ...flags).stderr).toMatch(/NOAUTH.*RDBKIT_SOURCE_PASSWORD/);
    for (const command of ["load", "diff"])
      expect(run(command, env, ...flags)).toMatchObject({ status: 0, stderr: "" });
    expect(await digestOf(target)).toBe(await digestOf(source));
  });

  test("takes several dumps, and judges repeated names after the filters and rewrites", async () => {
    const { client, url } = await startServer();
    const a = await dumpOf([...strings(5, 5, "a"), string("both", "a")], { target: "6.0" });
    const b = await dumpOf([...strings(5, 5, "b"), string("both", "b")]);
    const refused = cli(["load", a, b, url]);
    expect([refused.status, refused.stderr]).toEqual([2, expect.stringMatching(/in\.rdb.*"both".*--on-duplicate/)]);
    const cut = file("cut.rdb", readFileSync(b).subarray(0, -12));
    await expect(loadRdb([a, cut], url)).rejects.toMatchObject({ fault: { code: "truncated", file: cut } });
    expect(await client.dbsize()).toBe(0);
    const renamed = await loadRdb([a, b], url, { regex: "^.\\d", renamePrefix: "=x", verify: true });
    expect([renamed.verified, renamed.problems, await client.exists("xa0", "xb4")]).toEqual([10, [], 2]);
    const last = cli(["load", a, b, url, "--on-duplicate", "last", "--verify"]);
    expect([last.stdout, await client.get("both")]).toEqual([
      expect.stringMatching(/11 keys.*1 duplicate dropped/),
      "b",
    ]);
  });

  test("reads small keys back in one round trip", async () => {
    const server = await startServer();
    const { keys } = await loadRdb(edge, server.url, { verify: true, type: ["string", "hash", "list", "set", "zset"] });
    const { mget, dump, pexpiretime, type } = await callsOf(server);
    expect([mget + dump < keys, pexpiretime, type]).toEqual([true, keys, undefined]);
  });
});

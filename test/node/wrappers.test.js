import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { checkRdb, repairRdb } from "#src/index.js";
import { bytes, unsealed } from "../support/assemble.js";
import { chunked, collect, fixture, keysOf } from "../support/dumps.js";
import { sampled } from "../support/long.js";
import { has } from "../support/needs.js";
import { cli, file, parseLines, until } from "../support/run.js";
import { startServer } from "../support/server.js";

const app = readFileSync(fixture("redis-6.2-app.rdb"));

test.each(
  sampled(
    [
      ["gzip", gzipSync(app)],
      [
        "gzip in several members",
        bytes(gzipSync(app.subarray(0, 1)), gzipSync(app.subarray(1, 99_999)), gzipSync(app.subarray(99_999))),
      ],
      ["padded gzip", bytes(gzipSync(app), Buffer.alloc(100_000))],
      ["padding", bytes(app, Buffer.alloc(3 << 20))],
      ["a zero checksum", unsealed(app)],
    ],
    /several members/,
  ),
)("%s is told by content, in every command", async (_, input) => {
  const path = file("no-extension", input);
  expect(await collect(chunked(input, 9973))).toEqual(await collect(app));
  for (const args of [
    ["check"],
    ["stats"],
    ["diff", fixture("redis-6.2-app.rdb")],
    ["repair", "-o", file("a")],
    ["convert", "-o", file("b")],
  ]) {
    expect(cli([args[0], path, ...args.slice(1)]), args[0]).toMatchObject({
      status: 0,
      stderr: expect.not.stringContaining("warning"),
    });
  }
});

test("a cut gzip is damage, and what came out of it is salvaged", async () => {
  const cut = gzipSync(app).subarray(0, 150_000);
  await expect(collect(cut)).rejects.toMatchObject({ code: "gzip" });
  expect((await checkRdb(cut)).faults.map(({ code }) => code)).toEqual(["truncated", "gzip"]);
  expect((await repairRdb(cut, file("out.rdb"))).keys).toBeGreaterThan(500);
});

describe.skipIf(!has.server)("from a real server", () => {
  test("redis-cli --rdb -", async () => {
    const { client, socket } = await startServer({
      args: ["--repl-diskless-sync", "yes", "--repl-diskless-sync-delay", "0"],
    });
    await client.set("a", "b");
    const { stdout } = spawnSync("redis-cli", ["-s", socket, "--rdb", "-"]);
    expect(stdout.toString("latin1")).toMatch(/[0-9a-f]{40}$/);
    expect(await keysOf(stdout)).toMatchObject([{ key: "a" }]);
    expect(await checkRdb(stdout)).toMatchObject({ ok: true, warnings: [] });
  });

  test("an appendonlydir, and an AOF with a preamble", async () => {
    const { client, dir } = await startServer({
      args: ["--appendonly", "yes", "--appendfsync", "always", "--appendfilename", "my file.aof"],
    });
    await client.set("early", "1");
    await client.bgrewriteaof();
    await until(
      async () => /aof_rewrite_in_progress:0\s+aof_rewrite_scheduled:0/.test(await client.info("persistence")),
      "the rewrite",
    );
    await client.set("late", "2");
    const folder = join(dir, "appendonlydir");
    const part = (ending) =>
      readFileSync(
        join(
          folder,
          readdirSync(folder)
            .sort()
            .findLast((name) => name.endsWith(ending)),
        ),
      );
    // Before Redis 7 the two parts were one file.
    for (const path of [folder, file("appendonly.aof", bytes(part(".rdb"), part(".aof")))]) {
      const { status, stdout, stderr } = cli(["export", path, "--keys-only"]);
      expect([status, parseLines(stdout).map(({ key }) => key)]).toEqual([0, ["early"]]);
      expect(stderr).toMatch(/warning: .*commands.* not applied/);
      expect((await checkRdb(path)).warnings).toMatchObject([{ code: "aof-tail" }]);
    }
  });
});

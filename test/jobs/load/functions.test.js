import { expect, test } from "vitest";
import { dumpOf, load, strings } from "../../support/load.js";
import { has } from "../../support/needs.js";
import { cli, parseLines } from "../../support/run.js";
import { startServer } from "../../support/server.js";

const library = (name, result) => ({
  type: "function",
  code: `#!lua name=${name}\nredis.register_function("${name}", function() return ${result} end)`,
});
const backup = () => dumpOf([library("one", 1), library("two", 2), ...strings(2)], { target: "7.0" });

test("only --exclude-function leaves libraries out", async () => {
  const path = await backup();
  const codes = (...flags) => parseLines(cli(["export", path, ...flags]).stdout).flatMap(({ code }) => code ?? []);
  expect(codes("--match", "k0")).toHaveLength(2);
  expect(codes("--exclude-function", "t*")).toEqual([library("one", 1).code]);
  expect(codes("--exclude-function", "*", "--threads", "2")).toEqual([]);
  expect(cli(["export", path, "--exclude-function", "three"]).stderr).toMatch(/"three" matches no function library/);
  expect(cli(["keys", path, "--exclude-function", "*"]).stderr).toMatch(/has no effect/);
  const keysOnly = await dumpOf(strings(2));
  expect(cli(["diff", path, keysOnly]).status).toBe(1);
  expect(cli(["diff", path, keysOnly, "--exclude-function", "*"])).toMatchObject({ status: 0, stderr: "" });
});

test.skipIf(!has.server)("a key can be put back without its code, and replacing code gets a warning", async () => {
  const [path, { client, url }] = [await backup(), await startServer()];
  await client.function("LOAD", library("one", 100).code);
  expect(load(path, url, "--match", "k0").report.advice.join()).toMatch(/--exclude-function/);
  expect(load(path, url, "--replace", "--exclude-function", "*")).toMatchObject({ status: 0, stderr: "" });
  expect(load(path, url, "--replace", "--dry-run").stderr).toMatch(/^warning: .*"one".*would be replaced.*\n$/);
  expect(await client.fcall("one", 0)).toBe(100);
  expect(load(path, url, "--replace").stderr).toMatch(/^warning: .*"one".*is replaced.*\n$/);
  expect(await client.fcall("one", 0)).toBe(1);
});

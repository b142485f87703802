import { expect, test } from "vitest";
import { parseManifest } from "#src/formats/aof/manifest.js";
import { checkRdb } from "#src/index.js";
import { appendonlydir, command, startsOnAof } from "../../support/aof.js";
import { need } from "../../support/needs.js";
import { systemServer } from "../../support/releases.js";

test.each([
  ["a name that is too long once it is escaped", "\xff".repeat(100), "1"],
  ["a number that a double cannot hold", "a.aof", "9".repeat(30)],
])("a line with %s is a fault", (_, name, seq) => {
  const { entries, faults } = parseManifest(Buffer.from(`file ${name} seq ${seq} type i\n`, "latin1"));
  expect([entries, faults.length]).toEqual([[], 1]);
});

const MANIFESTS = [
  ["a zero byte in a value that is not used", "file appendonly.aof.1.incr.aof seq 1 type i\0\n", false],
  ["a zero byte in a number", "file appendonly.aof.1.incr.aof seq 1\0 type i\n", false],
  ["a zero byte in a comment", "# \0\nfile appendonly.aof.1.incr.aof seq 1 type i\n", true],
  ["a comment that is too long", `#${"-".repeat(1100)}\nfile appendonly.aof.1.incr.aof seq 1 type i\n`, false],
  ["a quote that stays open", 'file appendonly.aof.1.incr.aof seq 1 type i"\n', false],
  ["single quotes", " file 'appendonly.aof.1.incr.aof' seq 1 type i startoffset 0\r\n", true],
];

test.each(MANIFESTS)("a manifest with %s gets the server's verdict", async (_, manifest, ok) => {
  const path = appendonlydir({ "1.incr.aof": command("SET", "a", "1") }, manifest);
  expect((await checkRdb(path)).ok).toBe(ok);
  need("server");
  expect(await startsOnAof(systemServer, path)).toBe(ok);
});

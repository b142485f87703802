// Which commands an AOF may hold: those of the real servers, and those that --allow-command adds.
import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { commandInfo } from "#src/formats/aof/command-names.js";
import { checkRdb, repairRdb } from "#src/index.js";
import { commandRecords, commands } from "../../support/aof.js";
import { bytes, dump, str } from "../../support/assemble.js";
import { fixture } from "../../support/dumps.js";
import { has } from "../../support/needs.js";
import { servers } from "../../support/releases.js";
import { cli, file, gather } from "../../support/run.js";
import { startServer } from "../../support/server.js";

test.skipIf(!has.servers).each(servers)("every command and subcommand of $name is known", async (kind) => {
  const all = await (await startServer({ kind })).client.command();
  const wrong = [...all, ...all.flatMap((command) => command[9] ?? [])].filter(([fullName, arity, flags, firstKey]) => {
    const [name, subcommand] = fullName.toUpperCase().split("|");
    const info = subcommand ? commandInfo(name).subcommands?.get(subcommand) : commandInfo(name);
    // The first two catch HTTP requests. MIGRATE is logged as a DEL.
    if (["POST", "HOST:", "MIGRATE"].includes(name)) return false;
    if (!info || info.kind === "unknown" || info.arity > Math.abs(arity)) return true;
    const isLogged = (info.kind === "write" || info.kind === "trim") && info.arity === Math.abs(arity);
    const hasKey = firstKey === 0 || info.keyIndex === firstKey;
    return flags.includes("write") && !(isLogged && hasKey);
  });
  expect([all.length > 200, wrong.map(([name]) => name)]).toEqual([true, []]);
});

test.each([
  ["an unknown subcommand", readFileSync(fixture("cases/servers/refused/subcommand.aof")), /"XGROUP CREATF" is no/],
  ["an unknown subcommand that no server would log", commands([["CONFIG", "SEX", "a", "b"]]), /"CONFIG SEX" is no/],
  ["a subcommand with too few arguments", commands([["XGROUP", "CREATE", "x"]]), /XGROUP CREATE has the wrong/],
  ["a name that one wrong byte makes like a module's", commands([["PEXPI.EAT", "a", "1"]]), /is no command/],
])("%s is a fault", async (_, input, message) => {
  expect((await checkRdb(input)).faults).toMatchObject([{ code: "aof", message: expect.stringMatching(message) }]);
});

test("what a cluster node logs as slots move gets no warning, and a far database gets one", async () => {
  const list = [
    ["CLUSTER", "SYNCSLOTS", "FINISH", "STATE", "SUCCESS", "NAME", "job"],
    ["cluster", "flushslot", 5],
    ["TRIMSLOTS", "RANGES", 1, 0, 5],
    ["MOVE", "k", 300],
  ];
  expect(await checkRdb(commands(list))).toMatchObject({ ok: true, warnings: [{ code: "database", actual: 301 }] });
});

test("the command gives the warning of an import its own code", () => {
  const path = file("a.aof", bytes(dump("VALKEY080", 243, str("job"), 1, 5, 9), commands([["INCR", "a"]])));
  expect(JSON.parse(cli(["check", path, "--json"]).stdout).warnings[0].code).toBe("slot-import");
});

describe("--allow-command", () => {
  const path = fixture("cases/servers/module-commands.aof");
  const allowCommand = ["r.setbit", "EXHSET"];

  test("keeps a module's commands in a check, a repair and a list", async () => {
    expect((await checkRdb(path)).faults[0].message).toMatch(/R.SETBIT.*--allow-command/);
    expect(await checkRdb(path, { allowCommand })).toMatchObject({ ok: true, commands: 4, modules: ["EXHSET", "R"] });
    const { result, output } = await gather((to) => repairRdb(path, to, { aof: true, allowCommand }));
    expect([result.outcome, output]).toEqual(["intact", readFileSync(path)]);
    expect(await commandRecords(path, { allowCommand })).toHaveLength(4);
  });

  test("gives a renamed command its meaning, and the call that check prints has the flag", () => {
    const secret = "7".repeat(128);
    const renamed = file("my.aof", commands([["SET", "a", "1"], [secret], ["SET", "b", "1"]]));
    const { status, stdout } = cli(["check", renamed, "--allow-command", `${secret}=flushall`]);
    expect([status, stdout]).toEqual([0, expect.stringMatching(/command 2 is a FLUSHALL/)]);
    const [, ...args] = /rdbkit repair.*/.exec(stdout)[0].split(" ");
    expect(cli(args, { cwd: dirname(renamed) }).stdout).toMatch(/Written: 1 command/);
  });

  test("of a known command allows its newer subcommands", async () => {
    expect((await checkRdb(commands([["XGROUP", "RENAME", "x", "g", "h"]]), { allowCommand: "xgroup" })).ok).toBe(true);
  });

  test("warns of a name that matches nothing, and refuses what it cannot read", async () => {
    const warnings = [];
    await checkRdb(path, { allowCommand: [...allowCommand, "EXHSTE"], onWarning: (each) => warnings.push(each) });
    expect(warnings).toMatchObject([{ code: "no-match", message: expect.stringContaining("EXHSTE") }]);
    for (const wrong of ["", "X=", "=DEL", "FLUSHALL=secret"])
      await expect(checkRdb(path, { allowCommand: wrong })).rejects.toMatchObject({ name: "UsageError" });
  });
});

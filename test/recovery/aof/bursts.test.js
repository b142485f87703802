// False lengths, and several faults in one AOF. Their twins must not raise an alarm: a true cut, and commands in a value.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkRdb, repairRdb } from "#src/index.js";
import { AOF_HARMS, HISTORIES, judgeAof, passesAof, resp } from "../../../bench/aof-damage.ts";
import { command, commandRecords, commands } from "../../support/aof.js";
import { bytes } from "../../support/assemble.js";
import { fixture } from "../../support/dumps.js";
import { trials } from "../../support/long.js";
import { cli, file, gather, seeded } from "../../support/run.js";

const sets = (from, to, prefix = "k") =>
  Array.from({ length: to - from }, (_, i) => ["SET", `${prefix}:${from + i}`, `value ${from + i}`]);
const text = (list) => commands(list).toString();
const changed = (input, from, to) =>
  Buffer.from(
    input.toString("latin1").replace(from, () => to),
    "latin1",
  );

async function repaired(input, options) {
  const { result: report, output } = await gather((to) => repairRdb(input, to, { aof: true, ...options }));
  return { report, output, keys: (await commandRecords(output)).map(({ args }) => args[1]) };
}
const keysIn = (list) => list.map((args) => args[1]);

describe("a false length", () => {
  test("that runs past the end is a fault, and costs only its command", async () => {
    const input = readFileSync(fixture("cases/repair/false-length.aof"));
    expect(await checkRdb(input)).toMatchObject({
      commands: 1001,
      faults: [{ code: "aof", offset: 46, expected: 12_000, actual: 92_000 }],
      warnings: [],
    });
    const { report, output } = await repaired(input);
    expect(output.equals(bytes(input.subarray(0, 23), input.subarray(12_056)))).toBe(true);
    expect(report).toMatchObject({ lost: [{ start: 23, end: 12_056, key: "page" }], suspect: [{ key: "page" }] });
  });

  const [before, after] = [sets(0, 3), sets(100, 200)];
  const page = "x".repeat(1200);
  test.each([
    ["in a key", ["SET", page, "v"], "$9200"],
    ["before other arguments", ["SET", "page", page, "PXAT", 4e12], "$9200"],
    ["with several wrong digits", ["SET", "page", page], "$9999"],
    ["with one digit more", ["SET", "page", page], "$12000"],
    ["of a value that holds commands", ["SET", "page", text(sets(10, 20, "inner")).padEnd(1200)], "$9200"],
  ])("%s is found", async (_, victim, length) => {
    const input = changed(commands([...before, victim, ...after]), "$1200", length);
    expect((await checkRdb(input)).faults).toMatchObject([{ field: "length", expected: 1200 }]);
    expect((await repaired(input)).keys).toEqual(keysIn([...before, ...after]));
  });

  test("that is nothing like the true one is found if very many commands follow", async () => {
    const input = changed(commands([["SET", "page", page], ...sets(0, 1000)]), "$1200", "$987654321");
    expect(await checkRdb(input)).toMatchObject({ commands: 1000, faults: [{ field: "length", expected: 1200 }] });
  });

  test("is found wherever it ends, also on the line end of a later command", async () => {
    // Each command after the page has 39 bytes, and so each length ends at another byte of one.
    for (let length = 2000; length < 2039; length++) {
      const list = [
        ...before,
        ["SET", "page", "x".repeat(length - 1000)],
        ["SET", "pad", "p".repeat(length - 2000)],
        ...after,
      ];
      const input = changed(commands(list), `$${length - 1000}`, `$${length}`);
      expect((await repaired(input)).keys, `$${length}`).toEqual(keysIn(list.toSpliced(3, 1)));
    }
  });

  test("keeps the commands up to a later fault or cut", async () => {
    const input = changed(commands([...before, ["SET", "page", page], ...after]), "$1200", "$9200");
    const { keys } = await repaired(changed(input, "$5\r\nk:150", "????k:150").subarray(0, -5));
    expect(keys).toEqual(keysIn([...before, ...after.toSpliced(99, 1).toSpliced(50, 1)]));
  });
});

describe("a value that holds commands", () => {
  const inner = text([...sets(0, 70, "inner"), ["FLUSHALL"]]);
  const log = sets(0, 30, "inner").map((args) => `${text([args])}+OK\r\n`);
  const values = {
    "and nothing else": inner,
    "between lines of text": `log:\r\n${inner}this is the end of the log`,
    "after a long head": `${"h".repeat(300)}\r\n${inner}`,
    "and their replies": log.join(""),
    "up to the middle of one": inner.slice(0, 2007),
    "in a binary wrapper": bytes(Buffer.of(0x80, 4, 0x95), text(sets(0, 9, "inner")), Buffer.alloc(20, 0x94), "."),
  };
  const cases = Object.entries(values).flatMap(([name, value]) => [
    [name, ["SET", "log", value]],
    [`${name}, with an expiry`, ["SET", "log", value, "PXAT", 4e12]],
  ]);
  const before = sets(0, 3);

  test.each(cases)("%s is sound, and a cut in it is only a cut", async (_, holder) => {
    const input = commands([...before, holder]);
    expect(await checkRdb(bytes(input, command("INCR", "a")))).toMatchObject({ ok: true, commands: 5, warnings: [] });
    const start = commands(before).length;
    const boundaries = [...input.toString("latin1").matchAll(/\*3\r/g)]
      .map(({ index }) => index)
      .filter((at) => at > start);
    const cuts = [...boundaries, ...boundaries.map((at, i) => Math.min(at + 1 + (i % 30), input.length - 1))];
    for (const at of cuts.filter((_, i) => i % trials(23, 1) === 0))
      expect(await checkRdb(input.subarray(0, at)), `at ${at}`).toMatchObject({
        ok: true,
        commands: 3,
        warnings: [{ code: "truncated", offset: start }],
      });
  });

  test.each(cases)("%s is not run when a burst takes its header", async (_, holder) => {
    const list = [...before, holder, ...sets(3, 6)];
    const start = commands(before).length;
    for (let at = start; at < start + 28; at += trials(9, 1))
      for (const fill of ["X", 0xff])
        expect((await repaired(commands(list).fill(fill, at, at + 8))).keys, `${fill} at ${at}`).toEqual(
          keysIn(sets(0, 6)),
        );
  });

  test("is not run when a second burst strikes it", async () => {
    const input = commands([...before, ["RPUSH", "log", inner], ...sets(3, 6)]);
    const twice = changed(changed(input, `$${inner.length}`, "?????"), "$8\r\ninner:40", "????inner:40");
    expect((await repaired(twice)).keys).toEqual(keysIn(sets(0, 6)));
  });

  test("is counted in the report, and --keep-doubtful keeps it and says so", async () => {
    const value = text(sets(0, 2, "inner"));
    const input = changed(commands([...before, ["SET", "log", value], ...sets(3, 6)]), `$${value.length}`, "???");
    expect((await repaired(input)).report.lost).toMatchObject([
      { key: "log", reason: expect.stringMatching(/2 commands, but may be the text.*--keep-doubtful/) },
    ]);
    const { report, keys } = await repaired(input, { keepDoubtful: true });
    expect(keys).toEqual(keysIn([...before, ...sets(0, 2, "inner"), ...sets(3, 6)]));
    expect(report.suspect.map(({ key }) => key).sort()).toEqual(["inner:0", "inner:1", "log"]);
    expect(cli(["repair", file("a.aof", input), "--aof", "--keep-doubtful", "-o", file("b.aof")])).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/kept 2 commands.*may be the text of a value.*Written: 8 commands/s),
    });
  });
});

test("the commands between two bursts are kept", async () => {
  const input = readFileSync(fixture("cases/repair/two-bursts.aof"));
  expect(await checkRdb(input)).toMatchObject({ commands: 999, faults: [{ offset: 416 }, { offset: 41_396 }] });
  const { report } = await repaired(input);
  expect([report.commands, report.lost.length, report.warnings.map(({ code }) => code)]).toEqual([
    999,
    2,
    ["unverified"],
  ]);
});

test("a burst in a SELECT leaves the right database, or says that it is a guess", async () => {
  const select = text([["SELECT", 7]]);
  const input = commands([...sets(0, 3), ["SELECT", 7], ...sets(3, 5)]);
  const start = input.indexOf(select);
  for (let at = start; at < start + select.length - 4; at++) {
    const { report, output } = await repaired(Buffer.from(input).fill("?", at, at + 5));
    const isGuess = report.warnings.some(({ code }) => code === "database");
    const numberSurvives = at + 5 <= start + select.length - 4;
    expect([isGuess, (await commandRecords(output)).at(-1).db], `at ${at}`).toEqual(
      numberSurvives ? [false, 7] : [true, 0],
    );
  }
});

test("every key of a dropped transaction is suspect, on both sides of the damage", async () => {
  const list = [
    ["SELECT", 2],
    ["MULTI"],
    ["INCR", "a"],
    ["XGROUP", "DESTROY", "b", "g"],
    ["SET", "c", "value"],
    ["INCR", "d"],
    ["EXEC"],
  ];
  const { report } = await repaired(changed(commands([...list, ["INCR", "e"]]), "$5\r\nvalue", "????value"));
  expect(report.suspect.map(({ db, key }) => `${db} ${key}`).sort()).toEqual(["2 a", "2 b", "2 c", "2 d"]);
});

test("95% of the trials with several bursts pass", { timeout: 0 }, async () => {
  const verdicts = [];
  const random = seeded(7);
  for (const step of Object.values(HISTORIES)) {
    const original = resp(Array.from({ length: trials(200, 1000) }, (_, i) => step(i, random)).flat());
    const harms = Object.entries(AOF_HARMS).filter(([name]) => trials(!name.startsWith("30"), true));
    for (const [, harm] of harms.flatMap((each) => Array(trials(1, 6)).fill(each))) {
      const trial = harm(Buffer.from(original), random);
      const { result, output } = await gather((to) => repairRdb(trial.damaged, to, { aof: true }));
      verdicts.push(judgeAof(original, trial, output, result));
    }
  }
  expect(verdicts.filter(passesAof).length / verdicts.length).toBeGreaterThanOrEqual(0.95);
});

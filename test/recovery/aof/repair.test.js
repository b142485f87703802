// Damage to the commands of an AOF: what `check` says, and exactly which commands `repair` keeps.

import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { checkRdb, repairRdb } from "#src/index.js";
import { appendonlydir, command, commandRecords, commands } from "../../support/aof.js";
import { bytes, resealed } from "../../support/assemble.js";
import { chunked, fixture, keysOf } from "../../support/dumps.js";
import { long, sampled, trials } from "../../support/long.js";
import { cli, file, gather, noise, seeded } from "../../support/run.js";

const sets = (from, to, prefix = "k") =>
  Array.from({ length: to - from }, (_, i) => ["SET", `${prefix}:${from + i}`, `value ${from + i}`]);
const sample = readFileSync(fixture("sample.rdb"));
const app = readFileSync(fixture("redis-6.2-app.rdb"));
const asPreamble = (dump) =>
  resealed(Buffer.from(dump.toString("latin1").replace("aof-preamble\xc0\0", "aof-preamble\xc0\x01"), "latin1"));
const codes = (faults) => faults.map(({ code }) => code);

async function repaired(input, options) {
  const { result: report, output } = await gather((to) => repairRdb(input, to, { aof: true, ...options }));
  const checked = await checkRdb(output);
  expect(checked.faults).toEqual([]);
  expect(codes(checked.warnings)).not.toContain("truncated");
  // The repair may add a SELECT of its own.
  expect(checked.commands ?? 0).toBeGreaterThanOrEqual(report.commands);
  const records = (await commandRecords(output)).filter(({ args }) => args[0] !== "SELECT");
  return { report, output, records, kept: records.map(({ args }) => args) };
}

/** Groups of commands that stand or fall together, with values that read as commands among them. */
function history(random) {
  const lure = () =>
    commands(
      Array.from({ length: 1 + random(40) }, (_, i) => (i % 3 ? ["SET", "lure", "x"] : ["FLUSHALL"])),
    ).toString();
  const values = [
    () => "v".repeat(random(90)),
    () => `line\r\n${random(1e6)}\n`,
    lure,
    () => `log:\r\n${lure()}end of log`,
  ];
  let id = 0;
  const write = () => ["RPUSH", `list:${id++}`, values[random(12) < 10 ? random(2) : 2 + random(2)]()];
  return Array.from({ length: 300 }, () =>
    random(6) ? [write()] : [["MULTI"], ...Array.from({ length: 1 + random(30) }, write), ["EXEC"]],
  );
}

test.each([
  ["zeros", 1],
  ["noise", 1],
  ["zeros", 3],
])("holes of %s, %i in a file, cost only the commands and transactions that they touch", async (kind, holes) => {
  for (let seed = 0; seed < trials(5, 60) * Number(process.env.REPAIR_ROUNDS ?? 1); seed++) {
    const random = seeded(seed);
    const groups = history(random);
    const input = commands(groups.flat());
    const starts = Array.from({ length: holes }, (_, i) =>
      Math.floor(((i + random(900) / 1000) * (input.length - 512)) / holes),
    );
    for (const start of starts) input.set(kind === "zeros" ? Buffer.alloc(512) : noise(random, 512), start);
    let end = 0;
    const untouched = groups.filter((group) => {
      const from = end;
      end += commands(group).length;
      return starts.every((start) => end <= start || from >= start + 512);
    });
    const { kept } = await repaired(input);
    const names = new Set(untouched.flat().map(([, name]) => name));
    // A hole inside one value cannot be seen, so its command stays.
    const others = groups.filter(
      (group) => !untouched.includes(group) && kept.some(([, name]) => name && group.some((args) => args[1] === name)),
    );
    const expected = groups.filter((group) => untouched.includes(group) || others.includes(group)).flat();
    expect(
      kept.map(([word, name]) => `${word} ${name}`),
      `seed ${seed}`,
    ).toEqual(expected.map(([word, name]) => `${word} ${name}`));
    expect(kept.filter(([, name]) => name && names.has(name))).toEqual(untouched.flat().filter(([, name]) => name));
  }
});

test("any one wrong byte costs at most its command, and runs no value", async () => {
  const list = [
    ...sets(0, 2),
    ["RPUSH", "l", "a", commands([["FLUSHALL"], ["DEL", "k:0"]]).toString(), "b"],
    ...sets(2, 5),
  ];
  const input = commands(list);
  const [from, to] = [commands(list.slice(0, 2)).length, commands(list.slice(0, 3)).length];
  for (let at = from; at < to; at++) {
    for (const byte of [input[at] ^ 1, input[at] ^ 4, 0]) {
      const { kept } = await repaired(Buffer.from(input).fill(byte, at, at + 1));
      expect(
        kept.filter(([word]) => word !== "RPUSH" && word !== "SPUSH"),
        `${byte} at ${at}`,
      ).toEqual(list.toSpliced(2, 1));
    }
  }
});

test("a hole is one fault wherever it starts, and commands go on where that says", async () => {
  const list = sets(0, 60);
  for (let at = commands(list.slice(0, 9)).length; at < commands(list.slice(0, 10)).length; at++) {
    const input = commands(list).fill(0, at, at + 512);
    expect((await checkRdb(input)).faults, `at ${at}`).toMatchObject([
      { code: "hole", message: expect.stringContaining(`go on at offset ${input.indexOf("*3", at + 512)}`) },
    ]);
  }
});

describe("the end of the file", () => {
  const whole = commands(sets(0, 5));
  test.each([
    ["a cut command", command("SET", "a", "b").subarray(0, -3), [], ["truncated"]],
    [
      "a cut value that reads as commands",
      command("SET", "a", commands(sets(7, 20))).subarray(0, -100),
      [],
      ["truncated"],
    ],
    ["an open MULTI", commands([["MULTI"], ["INCR", "a"]]), [], ["truncated"]],
    ["zeros", Buffer.alloc(5000), ["hole"], []],
    ["zeros in a command", bytes("*3\r\n$3\r\nSET\r\n$1\r\na\r\n$3\r\nb", Buffer.alloc(500)), ["hole"], []],
    ["an editor's line feed", "\n", ["line-ends"], []],
  ])("%s", async (_, tail, faults, warnings) => {
    const input = bytes(whole, tail);
    const report = await checkRdb(chunked(input, 7));
    expect([codes(report.faults), codes(report.warnings), report.commands]).toEqual([faults, warnings, 5]);
    expect((await repaired(input)).output).toEqual(whole);
  });
});

test.each([
  [
    "a MULTI with no EXEC",
    [["MULTI"], ["INCR", "half"], ["MULTI"], ["INCR", "a"], ["EXEC"]],
    [["MULTI"], ["INCR", "a"], ["EXEC"]],
  ],
  [
    "an unknown command",
    [
      ["SEU", "a", "b"],
      ["INCR", "a"],
    ],
    [["INCR", "a"]],
  ],
  [
    "too few arguments",
    [
      ["SET", "a"],
      ["INCR", "a"],
    ],
    [["INCR", "a"]],
  ],
  ["a damaged MULTI", [["MULTX"], ["INCR", "half"], ["EXEC"], ["INCR", "a"]], [["INCR", "a"]]],
])("%s is a fault", async (_, list, kept) => {
  const input = commands([...sets(0, 1), ...list]);
  expect((await checkRdb(input)).faults).toMatchObject([{ code: "aof", offset: commands(sets(0, 1)).length }]);
  expect((await repaired(input)).kept).toEqual([...sets(0, 1), ...kept]);
});

test("after a hole over a SELECT the database is a guess, made from the names of keys", async () => {
  const before = [["SELECT", 2], ...sets(0, 9, "job"), ["SELECT", 0], ...sets(0, 40, "user")];
  const input = commands([...before, ["SELECT", 2], ...sets(9, 60, "job"), ["SELECT", 0], ...sets(40, 45, "user")]);
  const at = commands(before).length - 200;
  const { report, records } = await repaired(input.fill(0, at, at + 512));
  expect(new Set(records.map(({ db, args }) => `${db} ${args[1].split(":")[0]}`))).toEqual(
    new Set(["2 job", "0 user"]),
  );
  expect(report.warnings).toMatchObject([{ code: "database", db: 2 }, { message: expect.stringMatching(/built on/) }]);
});

test("a SELECT in a dropped transaction still counts", async () => {
  const input = commands([["MULTI"], ["SEU", "a"], ["SELECT", 5], ["INCR", "half"], ["EXEC"], ["INCR", "a"]]);
  expect((await repaired(input)).records).toMatchObject([{ db: 5, args: ["INCR", "a"] }]);
});

describe("line ends", () => {
  const list = [
    ...sets(0, 900),
    ["SET", "crlf", "a\r\nb\r\n"],
    ["SET", "lf", "a\nb\n"],
    ["SET", "long", "row\n".repeat(9000)],
    ...sets(900, 903),
  ];
  const text = commands(list).toString("latin1");
  test.each([
    ["CRLF as LF", text.replaceAll("\r\n", "\n")],
    ["LF as CRLF", text.replaceAll("\n", "\r\n")],
    ["a lone LF as CRLF", text.replace(/(?<!\r)\n/g, "\r\n")],
    ["a byte-order mark", `\xef\xbb\xbf${text}`],
  ])("%s is a fault that costs nothing", async (_, changed) => {
    const input = Buffer.from(changed, "latin1");
    expect(codes((await checkRdb(input)).faults)).toEqual(["line-ends"]);
    const { report, output } = await repaired(input);
    expect([report.outcome, output.toString("latin1") === text]).toEqual(["likely", true]);
  });
});

describe("damage to the preamble costs no commands", () => {
  const [preamble, list] = [asPreamble(app), sets(0, 200)];
  const whole = bytes(preamble, commands(list));
  const holed = (start, end) => Buffer.from(whole).fill(0, start, end);
  test.each(
    sampled(
      [
        ["one bit", Buffer.from(whole).fill(whole[9000] ^ 1, 9000, 9001), "exact", 1504],
        ["a hole", holed(9000, 13_096), "salvaged", 1450],
        ["a wiped start", holed(0, 4096), "salvaged", 1450],
        ["a wiped end", holed(preamble.length - 4096, preamble.length), "salvaged", 1450],
        ["a missing end", bytes(preamble.subarray(0, 300_000), commands(list)), "salvaged", 700],
        ["all of it", holed(0, preamble.length), "salvaged", 0],
      ],
      /one bit|a hole/,
    ),
  )("%s", async (_, input, outcome, keys) => {
    expect(await checkRdb(input)).toMatchObject({ ok: false, commands: 200 });
    const { report, kept } = await repaired(input);
    expect([report.outcome, report.keys >= keys, kept]).toEqual([outcome, true, list]);
  });

  long.test("and the verdict says how many of its keys are left", () => {
    const { stdout } = cli(["repair", file("a.aof", holed(9000, 13_096)), "--aof", "-o", file("b.aof")]);
    expect(stdout).toMatch(/a snapshot of 1,4\d\d of 1,504 keys and 200 commands/);
  });

  test("and zeros after it are no padding", async () => {
    expect(codes((await checkRdb(bytes(preamble, Buffer.alloc(600)))).faults)).toEqual(["hole"]);
    expect((await repaired(gzipSync(bytes(preamble, Buffer.alloc(600))))).output.equals(preamble)).toBe(true);
  });
});

describe("a folder", () => {
  const [first, second] = [commands(sets(0, 3)), commands([["SELECT", 1], ...sets(3, 5)])];
  const files = { "2.base.rdb": sample, "2.incr.aof": first, "3.incr.aof": second };
  const contents = (path) =>
    Object.fromEntries(readdirSync(path).map((name) => [name, readFileSync(join(path, name), "latin1")]));
  const line = (name, seq, type) => `file appendonly.aof.${name} seq ${seq} type ${type}\n`;
  const listed = line("2.base.rdb", 2, "b") + line("2.incr.aof", 2, "i") + line("3.incr.aof", 3, "i");

  test("is read by any of its names", async () => {
    const path = appendonlydir(files);
    for (const name of [path, dirname(path), join(path, "appendonly.aof.manifest")]) {
      expect(await checkRdb(name)).toMatchObject({ ok: true, keys: 7, commands: 6 });
      expect((await keysOf(name)).length).toBe(7);
    }
  });

  test.each([
    ["is missing", null, ["manifest"]],
    ["is empty", "", ["manifest"]],
    ["is zeros", "\0".repeat(90), ["manifest"]],
    ["is cut", listed.slice(0, -30), ["manifest"]],
    ["ends in a blank line", `${listed}\n`, ["manifest"]],
    ["is of files that are gone", line("1.base.rdb", 1, "b") + line("1.incr.aof", 1, "i"), ["manifest", "manifest"]],
    ["lacks the newest file", listed.replace(/.*3.incr.*\n/, ""), []],
  ])("whose manifest %s gets a new one", async (_, manifest, faults) => {
    const path = appendonlydir({ ...files, "1.base.rdb.bak": "stale" }, manifest);
    const report = await checkRdb(path);
    expect([codes(report.faults), [...report.faults, ...report.warnings][0].file]).toEqual([
      faults,
      "appendonly.aof.manifest",
    ]);
    const out = file("fixed");
    expect(await repairRdb(path, out, { aof: true })).toMatchObject({ outcome: "likely", keys: 7, commands: 6 });
    expect(contents(out)).toEqual(contents(appendonlydir(files)));
  });

  test("with no manifest does not run again what the newest base holds", async () => {
    const out = file("fixed");
    await repairRdb(
      appendonlydir({ "1.base.rdb": sample, "1.incr.aof": second, "2.base.rdb": sample, "2.incr.aof": first }, null),
      out,
      { aof: true },
    );
    expect(contents(out)).toEqual(contents(appendonlydir({ "2.base.rdb": sample, "2.incr.aof": first })));
  });

  test("forgives a cut only in its last file, and names a file that is gone", async () => {
    const cut = appendonlydir({ ...files, "2.incr.aof": first.subarray(0, -4) });
    expect((await checkRdb(cut)).faults).toMatchObject([{ code: "truncated", file: "appendonly.aof.2.incr.aof" }]);
    const gone = appendonlydir({ "2.base.rdb": sample, "3.incr.aof": second }, listed);
    expect(await repairRdb(gone, file("fixed"), { aof: true })).toMatchObject({
      outcome: "salvaged",
      commands: 3,
      lost: [{ file: "appendonly.aof.2.incr.aof" }],
    });
  });

  test("gives only its snapshot without --aof, and says so", () => {
    const [path, out] = [appendonlydir(files), file("fixed.rdb")];
    expect(cli(["repair", path, "-o", out])).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/6 commands.*snapshot only.*--aof/s),
    });
    expect(readFileSync(out)).toEqual(sample);
  });

  test("replaces nothing, and is not written into the input", async () => {
    const path = appendonlydir(files);
    const before = contents(path);
    for (const out of [path, dirname(path), join(path, "fixed"), file("a", "a"), new WritableStream()])
      await expect(repairRdb(path, out, { aof: true })).rejects.toMatchObject({ name: "UsageError" });
    await expect(repairRdb(path, join(path, "appendonly.aof.3.incr.aof"))).rejects.toThrow(/also the input/);
    expect([contents(path), readdirSync(dirname(path))]).toEqual([before, ["appendonlydir"]]);
  });
});

describe("--until", () => {
  const input = bytes(
    "#TS:1800000000\r\n",
    commands([["SET", "a", "1"], ["FLUSHDB"], ["SET", "b", "2"]]),
    "#TS:1800000060\r\n",
    commands([["MULTI"], ["SET", "c", "3"], ["flushall"], ["EXEC"], ["SET", "d", "4"]]),
  );

  test.each([
    [0, 0],
    [2, 2],
    ["5", 3],
    [7, 7],
    [99, 8],
    ["flush", 3],
    ["1800000059", 3],
    ["2027-01-15T08:01:00Z", 8],
    [new Date(1800000000000), 3],
  ])("%s keeps %i commands", async (until, count) => {
    expect(await commandRecords(input, { until })).toHaveLength(count);
    if (count > 0)
      expect((await repaired(input, { aof: undefined, until })).report).toMatchObject({
        outcome: "intact",
        commands: count,
      });
  });

  test("is refused where it has no meaning", async () => {
    for (const until of ["flush", "2027-01-01", "yesterday"])
      await expect(repairRdb(commands(sets(0, 2)), file("out"), { until })).rejects.toMatchObject({
        name: "UsageError",
      });
    await expect(repairRdb(bytes(sample, input), file("out"), { until: "2020-01-01" })).rejects.toThrow(
      /cannot go back/,
    );
  });

  test("is refused for a time of which the AOF knows nothing", async () => {
    const timed = (time, list) => bytes(`#TS:${time}\r\n`, commands(list));
    const later = timed(1900000060, [["DEL", "k:0"]]);
    const unknown = [
      { "1.base.aof": timed(1900000030, sets(0, 3)), "1.incr.aof": later },
      { "1.base.aof": commands(sets(0, 3)), "1.incr.aof": later },
      { "1.base.rdb": sample, "1.incr.aof": bytes(command("DEL", "queue"), later) },
    ];
    for (const files of unknown) {
      await expect(commandRecords(appendonlydir(files), { until: 1900000000 })).rejects.toThrow(/cannot go back/);
      expect((await commandRecords(appendonlydir(files), { until: 1900000060 })).at(-1).args).toEqual(["DEL", "k:0"]);
    }
    const afterSnapshot = appendonlydir({ "1.base.rdb": sample, "1.incr.aof": later });
    expect(await commandRecords(afterSnapshot, { until: 1900000000 })).toEqual([]);
  });

  test("check prints the call that undoes the last flush", () => {
    const path = file("my.aof", input);
    const { status, stdout } = cli(["check", path]);
    expect([status, stdout]).toEqual([
      0,
      expect.stringMatching(/command 2 is a FLUSHDB.*command 6 is a FLUSHALL at 2027-01-15T08:01/s),
    ]);
    const [, ...args] = /rdbkit repair.*/.exec(stdout)[0].split(" ");
    expect(cli(args, { cwd: dirname(path) })).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/3 commands.*put fixed.aof in its place/s),
    });
    expect(existsSync(join(dirname(path), "fixed.aof"))).toBe(true);
  });

  test("export --commands gives each its number, database and time", () => {
    const path = file(
      "a.aof",
      bytes(commands([["SELECT", 3]]), "#TS:1800000000\r\n", command("SET", "a", Buffer.of(255))),
    );
    expect(cli(["export", path, "--commands"]).stdout).toBe(
      '{"type":"command","number":1,"db":3,"args":["SELECT","3"]}\n{"type":"command","number":2,"db":3,"time":1800000000000,"args":["SET","a","$base64:/w=="]}\n',
    );
    writeFileSync(path, bytes(command("INCR", "a"), Buffer.alloc(20), command("INCR", "b")));
    expect(cli(["export", path, "--commands"])).toMatchObject({
      status: 3,
      stdout: expect.stringMatching(/"a".*"b"/s),
      stderr: expect.stringContaining("--aof"),
    });
  });
});

test("with its magic word and its first commands damaged, the commands still start where the snapshot ends", async () => {
  const [first, later] = [sets(0, 2), sets(2, 40)];
  const input = bytes("?", sample.subarray(1), commands(first), "*9\r\nnoise", commands(later));
  const { report, kept } = await repaired(input);
  expect([report.keys, kept]).toEqual([7, [...first, ...later]]);
});

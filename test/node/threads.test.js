import { createHash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { Crc64 } from "#src/core/bytes/crc64.js";
import { convertRdb, exportRdb } from "#src/index.js";
import { buildRdb } from "#src/jobs/build/write-rdb.js";
import { aux, bytes, key, le, len, listpack, str, ziplist } from "../support/assemble.js";
import { chunked, fixture } from "../support/dumps.js";
import { long, sampled } from "../support/long.js";
import { cli, file, jsonLines } from "../support/run.js";

const recordsOf = (name) => {
  const data = readFileSync(fixture(name));
  return data.subarray(data.indexOf(0xfe, data.indexOf("aof-")), -9);
};
const sealed = (body) => bytes(body, 0xff, new Crc64().update(bytes(body, 0xff)).digest());
const member = (i) => str(`member "${i}" ${"x".repeat(i % 30)}`);
const hugeSet = Buffer.concat([key(2, "huge", len(150_000)), ...Array.from({ length: 150_000 }, (_, i) => member(i))]);
const staleStream = key(
  15,
  "stale",
  1,
  str(le(1, 16).reverse()),
  str(listpack([1, 0, 1, "f", 0, 2, 0, 0, "v", 4])),
  5,
  9,
  0,
  0,
);
const app = recordsOf("redis-6.2-app.rdb");
const template = bytes(242, 7, 1, str("field"));
const body = bytes(
  "REDIS0012",
  aux("ctime", "1"),
  template,
  app,
  staleStream,
  recordsOf("redis-7.4-edge.rdb"),
  hugeSet,
  app,
  key(32, "t", 7, str("v")),
  staleStream,
  app,
);
const sound = sealed(body);
// The next record starts in the first chunk, so a task ends with the three zeros.
const endsInZeros = sealed(
  bytes("REDIS0009", 0xfe, 0, key(0, "a", str("v")), key(0, "", 0), key(0, "b", str("v".repeat(600_000)))),
);
const padding = (i) => key(0, `padding ${i}`, str("p".repeat(530_000)));
const usesTemplate = (i) => key(30, `hash ${i}`, str(listpack([7, "value"])));
const withTemplates = (...fields) =>
  sealed(
    bytes(
      "REDIS0015",
      ...fields.flatMap((field, i) => [
        bytes(242, 7, 1, str(field)),
        ...[0, 1, 2].flatMap((j) => [padding(`${i} ${j}`), usesTemplate(`${i} ${j}`)]),
      ]),
    ),
  );
const inHuge = body.indexOf('member "140000"');

const digestOf = (output) => ({ size: output.length, digest: createHash("sha1").update(output).digest("hex") });

function outcome(path, flags, threads) {
  const { status, bytes: output, stderr } = cli(["export", path, ...flags, "--threads", threads]);
  return { status, stderr, ...digestOf(output) };
}

function expectSameDump(command, input, flags, status, message) {
  const path = file("in", input);
  const [single, shared] = ["1", "3"].map((threads) => {
    const out = file("out.rdb");
    const run = cli([command, path, ...flags, "--threads", threads, "-o", out]);
    return { status: run.status, stderr: run.stderr, written: existsSync(out) && digestOf(readFileSync(out)) };
  });
  expect(single).toMatchObject({ status, stderr: expect.stringMatching(message) });
  expect(shared).toEqual(single);
}

test.each(
  sampled(
    [
      ["a sound dump", sound, [], 0],
      [
        "an array of some keys",
        sound,
        ["--format", "json", "--keys-only", "--type", "zset", "--expiry", "none,live"],
        0,
      ],
      ["gzip with an AOF tail", gzipSync(bytes(sound, "*1\r\n$4\r\nPING\r\n")), [], 0],
      ["an empty dump", sealed("REDIS0009"), [], 0],
      ["an empty key with an empty value", endsInZeros, [], 0],
      ["a hole", bytes(sound).fill(0, 1 << 19, 3 << 18), [], 3],
      ["a broken blob", sealed(bytes(body, key(10, "bad", str(ziplist([1]).fill(9, 8, 9))), app)), [], 3],
      ["a fault late in a huge key", bytes(sound).fill(0x99, inHuge - 1, inHuge), [], 3],
      ["a cut in a huge key", sound.subarray(0, inHuge), [], 3],
      ["a cut gzip", gzipSync(sound).subarray(0, -200_000), [], 3],
      ["a bad checksum", bytes(sound.subarray(0, -1), sound.at(-1) ^ 1), [], 3],
      ["an unknown type", sealed(bytes(body, key(99, "new"), app)), [], 2],
      ["a template that is defined again", withTemplates("name", "city"), [], 0],
      [
        "a template that comes too late",
        sealed(bytes("REDIS0015", key(0, "a", 0), padding(0), usesTemplate(0), template)),
        [],
        3,
      ],
      ["no dump", Buffer.alloc(2 << 20, "text"), [], 3],
    ],
    /^a broken blob/,
  ),
)("%s gives the same output, messages and status on any number of threads", (_, input, flags, status) => {
  const path = file("in.rdb", input);
  const single = outcome(path, flags, "1");
  expect(single.status).toBe(status);
  for (const threads of ["2", "3"]) expect(outcome(path, flags, threads)).toEqual(single);
});

describe("grep gives the same lines, messages and status on any number of threads", () => {
  const packed = gzipSync('member "139999"');
  const wrapped = (name) => bytes(key(0, name, str(packed)), key(0, `cut ${name}`, str(packed.subarray(0, 12))));
  const searched = bytes(
    body,
    wrapped("first"),
    padding(0),
    staleStream,
    wrapped("second"),
    padding(1),
    wrapped("last"),
  );
  test.each(
    sampled(
      [
        ["a sound dump", sealed(searched), ["--json"], 0, /3 gzip, damaged/],
        ["names only", sealed(searched), ["-l", "--type", "set,string", "--exclude", "no*"], 0, /3 gzip, damaged/],
        ["several dumps", sealed(searched), [fixture("sample.rdb")], 0, /3 gzip, damaged/],
        ["gzip", gzipSync(sealed(searched)), ["--max-unpacked", "10"], 0, /--max-unpacked raises/],
        ["a cut dump", searched.subarray(0, -1000), [], 3, /in\.rdb/],
      ],
      /^a sound dump/,
    ),
  )("%s", (_, input, flags, status, message) => {
    const path = file("in.rdb", input);
    const [single, shared] = ["1", "3"].map((threads) => {
      const run = cli(["grep", 'member "1.9999"', path, ...flags, "--threads", threads]);
      return { status: run.status, stdout: run.stdout, stderr: run.stderr };
    });
    expect(single).toEqual({ status, stdout: expect.stringContaining("huge"), stderr: expect.stringMatching(message) });
    expect(shared).toEqual(single);
  });
});

describe("convert gives the same dump, messages and status on any number of threads", () => {
  const library = bytes(0xf5, str("#!lua name=lib\n"));
  const twice = bytes(key(0, "k", str("a")), key(0, "k", str("b")));
  const inDb = (db, records) => bytes(0xfe, db, records.subarray(2));
  const edge = recordsOf("redis-7.4-edge.rdb");
  const distinct = bytes(
    ...["REDIS0012", aux("ctime", "1"), library, inDb(5, app), edge, 0xfe, 6, hugeSet],
    ...[inDb(6, app), library, inDb(7, app), inDb(5, bytes(0, 0, key(0, "last", str("v"))))],
  );
  test.each(
    sampled(
      [
        ["up", sealed(distinct), ["--target", "8.6"], 0, /^$/],
        ["down, with losses", sealed(distinct), ["--target", "4.0", "--allow-loss"], 0, /Dropped/],
        ["down, refused", sealed(distinct), ["--target", "4.0"], 2, /cannot hold/],
        ["filtered", sealed(distinct), ["--db", "5,7,9", "--type", "hash,string", "--shift-expiry", "1h"], 0, /--db 9/],
        [
          "damage before a repeat",
          sealed(bytes("REDIS0009", key(10, "bad", str(ziplist([1]).fill(9, 8, 9))), twice)),
          [],
          3,
          /"bad"/,
        ],
        [
          "a loss before a repeat",
          sealed(bytes("REDIS0011", library, twice)),
          ["--target", "6.2", "--allow-loss"],
          2,
          /dropped/,
        ],
        ["with repeats", sound, [], 2, /two keys/],
        ["the first of each", sound, ["--on-duplicate", "first", "--map-db", "*:2"], 0, /duplicates/],
        ["the last of each", sound, ["--on-duplicate", "last", "--target", "7.4"], 0, /duplicates/],
        ["an empty dump", sealed("REDIS0009"), [], 0, /^$/],
        ["an empty key with an empty value", endsInZeros, [], 0, /^$/],
        ["a bad checksum", bytes(sealed(distinct).subarray(0, -1), sealed(distinct).at(-1) ^ 1), [], 3, /checksum/],
        ["a broken blob", sealed(bytes(distinct, key(10, "bad", str(ziplist([1]).fill(9, 8, 9))))), [], 3, /"bad"/],
      ],
      /^down, with losses/,
    ),
  )("%s", (_, ...row) => expectSameDump("convert", ...row));
});

describe("build gives the same dump, messages and status on any number of threads", () => {
  const keys = Array.from({ length: 9000 }, (_, i) => ({
    db: (i >> 11) % 2,
    key: `k${i}`,
    type: "hash",
    value: { text: `é ${i}`.repeat(i === 5000 ? 150_000 : 20) },
  }));
  const [header, end] = [{ type: "header", version: 11, aux: { ctime: "1" } }, { type: "end" }];
  const library = { type: "function", code: "#!lua name=lib\n" };
  const text = jsonLines([header, ...keys, end]);
  const cut = Buffer.from(text).lastIndexOf("\n{", (1 << 19) - 2);
  const changed = (more) => jsonLines(keys.map((record, i) => (i % 150 === 149 ? { ...record, ...more } : record)));
  test.each(
    sampled(
      [
        ["JSON Lines", text, [], 0, /^$/],
        ["no header, and CRLF", jsonLines([end, ...keys]).replaceAll("\n", "\r\n"), ["--target", "6.2"], 0, /^$/],
        [
          "as jq prints it",
          [header, ...keys, end].map((each) => JSON.stringify(each, null, 2)).join("\n"),
          [],
          0,
          /^$/,
        ],
        ["an array", JSON.stringify(keys, null, 1), [], 0, /^$/],
        ["UTF-16", Buffer.from(`\ufeff${text.replaceAll("é", "\u0a7d\u4e7b")}`, "utf16le"), [], 0, /^$/],
        ["early expiries", changed({ expireAt: 5 }), [], 0, /59 others/],
        ["losses", changed({ fieldExpireAt: { text: 4e12 } }), [], 2, /40 more/],
        ["a loss after a repeat", jsonLines([keys[0], keys[0], library, end]), ["--allow-loss"], 3, /^rdbkit: line 2/],
        ["a repeated key", jsonLines([...keys, keys[3]]), [], 3, /line 9001.*first on line 4/],
        ["a repeated library", jsonLines([library, ...keys, library]), [], 3, /line 9002.*twice/],
        ["a bad record", jsonLines([...keys, { key: "x", type: "list", value: 1 }]), [], 3, /line 9001/],
        ["no end", jsonLines([header, ...keys]), [], 3, /line 9001.*"end"/],
        ["a second header", jsonLines([header, ...keys, header]), [], 3, /line 9002.*"end"/],
        ["an open record at a cut", Buffer.from(text).fill(" ", cut - 2, cut - 1), [], 3, /broken JSON/],
        [
          "bytes that are no text",
          bytes(jsonLines(keys.slice(0, 4000)).replaceAll("é", "e"), 0xff),
          [],
          3,
          /line 4001/,
        ],
        ["nothing", "\n", [], 3, /empty/],
      ],
      /^JSON Lines/,
    ),
  )("%s", (_, ...row) => expectSameDump("build", ...row));
});

test("a worker's write error is reported like any other", () => {
  const run = cli(["export", file("in.rdb", sound), "--threads", "2", "-o", "/dev/full"]);
  expect(run).toMatchObject({ status: 2, stderr: expect.stringMatching(/no space left/) });
});

describe("wherever the chunks end, inside a name or an attribute too", () => {
  const subexpiry = bytes(aux("keydb-subexpire-key", "m"), aux("keydb-subexpire-when", "4000000000000"));
  const inEachDb = bytes(
    ...[key(0, "", 0), bytes(0xf5, str("#!lua name=lib\n")), key(2, "set", 1, str("m")), subexpiry],
    ...[bytes(0xfc, le(4e12, 8)), aux("mvcc-tstamp", "1"), key(0, "timed", str("v")), template, usesTemplate(0)],
  );
  const data = sealed(bytes("REDIS0015", 0xfe, 0, inEachDb, 0xfe, 1, inEachDb, key(0, "last", 0)));

  async function run(job, size, options) {
    const [path, warnings] = [file("out"), []];
    const report = await job(chunked(data, size), path, {
      ...options,
      onWarning: ({ message }) => warnings.push(message),
    });
    return { report, warnings, output: readFileSync(path, "latin1") };
  }

  test.each(
    sampled(
      [
        ["export", exportRdb, {}],
        ["convert, keeping the first", convertRdb, { mapDb: "1:0", onDuplicate: "first" }],
        ["convert, with losses", convertRdb, { mapDb: "1:0", onDuplicate: "first", target: "6.2", allowLoss: true }],
      ],
      /with losses/,
    ),
  )("%s", async (_, job, options) => {
    const single = await run(job, data.length, { ...options, threads: 1 });
    expect(single.report.keys).toBe(job === exportRdb ? 9 : 5);
    for (const size of [1, 2, 3, 5, 7, 14, 23])
      expect(await run(job, size, { ...options, threads: 2 }), size).toEqual(single);
  });
});

long.test("workers that end while their code is being compiled do not abort the process", async () => {
  const text = cli(["export", fixture("cases/hole-over-selector.original.rdb")]).bytes;
  const dumps = new Set();
  for (let run = 0; run < 30; run++) {
    const path = file("out.rdb");
    await buildRdb(chunked(text, 3174), path, { target: "7.4", threads: run === 0 ? 1 : 2 });
    dumps.add(digestOf(readFileSync(path)).digest);
  }
  expect(dumps.size).toBe(1);
});

import { existsSync, readFileSync } from "node:fs";
import { deflateSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { decodeValue, listRdb, searchRdb, statsRdb, toBytes, writeRdb } from "#src/index.js";
import { chunked, fixture, keysOf } from "../../support/dumps.js";
import { payloadsOf } from "../../support/generate.js";
import { long, sampled } from "../../support/long.js";
import { need } from "../../support/needs.js";
import { recorded } from "../../support/recorded.js";
import { servers, systemServer } from "../../support/releases.js";
import { cli, file, parseLines, seeded } from "../../support/run.js";
import { startServer } from "../../support/server.js";

const [sample, app, edge] = ["sample.rdb", "redis-6.2-app.rdb", "redis-7.4-edge.rdb"].map(fixture);
const string = (key, value) => ({ key, type: "string", value });

async function all(rows) {
  const list = [];
  for await (const row of rows) list.push(row);
  return list;
}

async function dumpOf(records) {
  const path = file("dump.rdb");
  await writeRdb(path, records, { target: "7.4" });
  return path;
}

describe("keys", () => {
  test("lists every key, and weighs them as stats does", async () => {
    const heads = (await keysOf(edge)).map(({ db, key, type, encoding, expireAt }) => ({
      db,
      key,
      type,
      encoding,
      expireAt,
    }));
    expect(await all(listRdb(edge))).toEqual(heads);
    const big = (await statsRdb(app)).biggest.filter(({ memory }) => memory >= 50 * 1024);
    const lines = cli(["keys", app, "--long", "--min-memory", "50KB"]).stdout.trim().split("\n");
    expect([lines.length, lines.sort()]).toEqual([
      4,
      big.map(({ key, type, memory }) => `${key}\t0\t${type}\t${memory}\t-`).sort(),
    ]);
    expect(await all(listRdb([sample, app], { match: "queue" }))).toMatchObject([{ file: sample, key: "queue" }]);
  });

  test("reads only as far as its rows are taken, and then closes the source", async () => {
    let [read, closed] = [0, false];
    function* source() {
      try {
        for (const chunk of chunked(readFileSync(app), 1000)) {
          read++;
          yield chunk;
        }
      } finally {
        closed = true;
      }
    }
    for await (const _ of listRdb(source())) break;
    expect([read < 5, closed]).toEqual([true, true]);
  });

  test("gives the names before damage, and then the fault", async () => {
    const cut = readFileSync(sample).subarray(0, 200);
    const names = [];
    const listing = async () => {
      for await (const { key } of listRdb(cut)) names.push(key);
    };
    await expect(listing()).rejects.toMatchObject({ code: "truncated" });
    expect(cli(["keys", "-"], { input: cut })).toMatchObject({ status: 3, stdout: `${names.join("\n")}\n` });
    expect(names).toContain("user:1");
  });
});

describe("grep", () => {
  const NEEDLE = "Ada@example.com";
  const binary = (text) => Buffer.concat([Buffer.of(0xff, 0xe3), Buffer.from(text), Buffer.of(0)]);
  const records = [
    string(`name:${NEEDLE}`, "v"),
    string("plain", `${"x".repeat(100)} ${NEEDLE} ${"y".repeat(100)}`),
    string("binary", binary(`在庫 ${NEEDLE}`)),
    string("gzip", gzipSync(`<p>${NEEDLE}</p>`.repeat(9))),
    string("number", "-123456"),
    { key: "hash", type: "hash", value: { [NEEDLE]: "1", other: "2", packed: gzipSync(deflateSync(NEEDLE)) } },
    { key: "list", type: "list", value: ["a", NEEDLE, NEEDLE] },
    { key: "zset", type: "zset", value: { [NEEDLE]: 1 } },
    {
      key: "stream",
      type: "stream",
      value: {
        entries: [{ id: "1-1", fields: ["to", NEEDLE] }],
        groups: [{ name: "g", consumers: [{ name: NEEDLE }] }],
      },
    },
    { key: "document", type: "module", module: "ReJSON-RL", version: 3, value: { to: NEEDLE.repeat(9) } },
    string("near", "Ada@exampleXcom"),
  ];
  const found = async (pattern, options) =>
    (await all(searchRdb(await dumpOf(records), pattern, options))).map(({ key }) => key);

  test("finds a text wherever it is, and says where", async () => {
    const rows = await all(searchRdb(await dumpOf(records), NEEDLE, { fixedStrings: true }));
    expect(
      rows.map((row) => [row.key, row.in, row.id, row.field, row.index, row.inside].flat().filter(Boolean).join(" ")),
    ).toEqual([
      ...[`name:${NEEDLE} name`, "plain value", "binary value", "gzip value gzip"],
      ...[`hash field ${NEEDLE}`, "hash value packed gzip zlib", "list value 1", "list value 2", "zset value"],
      ...["stream value 1-1 to", "stream group", "document value"],
    ]);
    expect(rows[1]).toMatchObject({ before: `…${"x".repeat(39)} `, match: NEEDLE, after: ` ${"y".repeat(39)}…` });
  });

  test("by a regular expression, in any case, and by bytes", async () => {
    const holders = await found(NEEDLE, { fixedStrings: true, list: true });
    expect(holders.length).toBe(9);
    expect(await found(NEEDLE, { list: true })).toEqual([...holders, "near"]);
    expect(await found("aDA@EXAMPLE.com", { list: true, fixedStrings: true, ignoreCase: true })).toEqual(holders);
    expect(await found(/ada@\w+\.com/gi, { list: true })).toEqual(holders);
    expect(await found("ada@example.com", { fixedStrings: true })).toEqual([]);
    for (const pattern of ["在庫", "在.? A", "\\xff\\xe3", "$base64:/+M="])
      expect(await found(pattern, { fixedStrings: pattern[0] === "$" }), pattern).toEqual(["binary"]);
    for (const pattern of ["2345", "^-\\d+$"]) expect(await found(pattern)).toEqual(["number"]);
    await expect(found("(")).rejects.toThrow(/-F searches/);
  });

  test("agrees with a plain search of every string of a dump", async () => {
    const keys = await keysOf(edge);
    const stringsOf = ({ key, type, value }) =>
      [
        key,
        type === "stream"
          ? [
              value.entries.map(({ fields }) => fields),
              value.groups.map((group) => [group, ...group.consumers].map(({ name }) => name)),
            ]
          : type === "zset"
            ? Object.keys(value)
            : type === "hash"
              ? Object.entries(value)
              : value,
      ].flat(4);
    for (const needle of ["a", "00", "32768", "-9223372036854775808", "🙂", "named:1", "\r\n", "aaa"]) {
      const expected = keys.filter((record) =>
        stringsOf(record).some((text) => Buffer.from(toBytes(text)).includes(needle)),
      );
      const rows = await all(searchRdb(edge, needle, { fixedStrings: true, list: true }));
      expect(
        rows.map(({ key }) => key),
        needle,
      ).toEqual(expected.map(({ key }) => key));
    }
  });

  test("any simple expression finds what the engine finds", async () => {
    const random = seeded(16);
    const text = (parts, most) => Array.from({ length: 1 + random(most) }, () => parts[random(parts.length)]).join("");
    const names = [...new Set(Array.from({ length: 300 }, () => text("abAd1.é-", 8)))];
    const bytes = readFileSync(await dumpOf(names.map((name) => string(name, name))));
    const atoms = [
      "a",
      "b",
      "d",
      "ab",
      "1",
      "é",
      ".",
      "\\.",
      "\\d",
      "\\d?",
      "b?",
      "a*",
      "b+",
      "a+?",
      "\\b",
      "^",
      "$",
      "-",
    ];
    for (let i = 0; i < 200; i++) {
      const regex = new RegExp(text(atoms, 4), i % 2 ? "i" : "");
      const rows = await all(searchRdb(bytes, regex, { list: true }));
      expect(
        rows.map(({ key }) => key),
        `${regex}`,
      ).toEqual(names.filter((name) => regex.test(name)));
    }
  });

  test("counts the values that it could not open, and exits 1 with no match", async () => {
    const large = gzipSync(`start${" ".repeat(1 << 21)}end`);
    const path = await dumpOf([
      string("large", large),
      string("cut", large.subarray(0, 20)),
      string("zstd", Buffer.from("28b52ffd0458110000686909", "hex")),
    ]);
    expect(cli(["grep", "end", path, "--max-unpacked", "1MB"])).toMatchObject({
      status: 1,
      stdout: "",
      stderr: expect.stringMatching(/3 compressed values could not be opened.*1 gzip, larger.*1 gzip, damaged.*1 zstd/),
    });
    expect(cli(["grep", "-l", "end", path])).toMatchObject({ status: 0, stdout: "large\n" });
  });

  test("-l feeds convert", async () => {
    const [path, output] = [await dumpOf(records), file("clean.rdb")];
    const input = cli(["grep", "-lF", NEEDLE, path]).bytes;
    expect(cli(["convert", path, "--exclude-from", "-", "-o", output], { input })).toMatchObject({
      status: 0,
      stderr: "",
    });
    expect((await keysOf(output)).map(({ key }) => key)).toEqual(["number", "near"]);
  });
});

describe("get", () => {
  test("labels each value, and exits 1 if a key is absent", async () => {
    const path = await dumpOf([
      { key: "h", type: "hash", value: { plain: "text", packed: gzipSync('{"a":1}'), "\n": Buffer.of(0, 0x1b) } },
      { ...string(Buffer.from("id:\xff", "latin1"), "two\nlines"), db: 3, expireAt: 4102444800000 },
    ]);
    expect(cli(["get", path, "h", '"id:\\xff"', "nope"])).toMatchObject({
      status: 1,
      stderr: "rdbkit: no key nope\n",
      stdout: `h (hash, db 0)
plain: text
packed (gzip → json):
  {
    "a": 1
  }
"\\n" (binary):
  00000000  00 1b${" ".repeat(44)}..

"id:\\xff" (string, db 3, 9 B, text, expires 2100-01-01T00:00:00.000Z)
two
lines
`,
    });
    expect(JSON.parse(cli(["get", path, "h", "--json"]).stdout).elements[1]).toEqual({
      ...{ field: "packed", format: "gzip", formats: ["gzip", "json"], value: { a: 1 } },
    });
  });

  test("the command finds each decoder", async () => {
    const values = ["\x81\xa1a\x01", "\x80\x04}\x8c\x01aK\x01s.", 'a:1:{s:1:"a";i:1;}'];
    const path = await dumpOf(values.map((value, i) => string(`k${i}`, Buffer.from(value, "latin1"))));
    const keys = parseLines(cli(["get", path, "k0", "k1", "k2", "--json"]).stdout);
    expect(keys.map(({ format, value }) => [format, value.a])).toEqual([
      ["msgpack", 1],
      ["pickle", 1],
      ["php", 1],
    ]);
  });

  test("a decompressor is loaded only for a value that needs it", async () => {
    const zstd = Buffer.from("28b52ffd20021100006869", "hex");
    const path = await dumpOf([string("plain", "hi"), string("zstd", zstd)]);
    const loaded = (...args) => {
      const { stderr } = cli(args, { env: { ...process.env, NODE_DEBUG: "module" } });
      return [...new Set(stderr.match(/(?<=node_modules\/)(fzstd|fflate|hyparquet-compressors)(?=\/)/g))];
    };
    expect([loaded("keys", path), loaded("get", path, "plain"), loaded("get", path, "zstd")]).toEqual([
      [],
      [],
      ["fzstd"],
    ]);
  });

  test("--json is JSON for every type, and the text holds no control character", async () => {
    const keys = parseLines(cli(["get", edge, "--match", "*", "--json"]).stdout);
    expect(keys.map(({ key }) => key)).toEqual((await keysOf(edge)).map(({ key }) => key));
    expect(cli(["get", edge, "--match", "*"]).stdout).not.toMatch(/[^\P{Cc}\t\n]/u);
  });

  test("--raw gives one string's bytes, or nothing", async () => {
    const bytes = gzipSync("packed");
    const path = await dumpOf([
      string("a", bytes),
      string("b", "1"),
      { ...string("b", "2"), db: 1 },
      { key: "l", type: "list", value: ["x"] },
    ]);
    const output = file("value.png");
    const raw = (...args) => cli(["get", path, "--raw", ...args]);
    expect([raw("a").bytes, raw("b", "--db", "1").stdout]).toEqual([bytes, "2"]);
    expect([raw("b"), raw("l"), raw("c", "-o", output)].map(({ status, stdout }) => status + stdout)).toEqual([
      "2",
      "2",
      "1",
    ]);
    expect([existsSync(output), raw("a", "-o", output).stderr, readFileSync(output)]).toEqual([false, "", bytes]);
  });

  long.test("a key larger than the heap streams", async () => {
    const path = await dumpOf([
      { key: "l", type: "list", value: Array.from({ length: 300_000 }, (_, i) => `${i}`.padEnd(100, "x")) },
    ]);
    const { status, stdout } = cli(["get", path, "l"], {
      env: { ...process.env, NODE_OPTIONS: "--max-old-space-size=24" },
    });
    expect([status, stdout.split("\n").length]).toEqual([0, 300_002]);
  });

  function expectOpened(payloads, types) {
    for (const type of types) {
      const input = type === "set" ? payloads[type] : Buffer.from(`${payloads[type]}0a`, "hex");
      const shown = JSON.parse(cli(["get", "-", "--json"], { input }).stdout);
      expect([shown.type, (shown.elements?.[0] ?? shown).value]).toEqual([type, "v"]);
    }
    const damaged = Buffer.from(payloads.string, "hex").fill("w", 2, 3);
    expect(cli(["get", "-"], { input: damaged })).toMatchObject({
      status: 3,
      stderr: expect.stringContaining("checksum"),
    });
  }

  test.for(sampled(servers, /valkey-9.1/))("opens the DUMP payloads of $name", async (kind) => {
    need(kind === systemServer ? "server" : "servers");
    const payloads = await payloadsOf(await startServer({ kind }));
    expectOpened(payloads, kind === systemServer ? Object.keys(payloads) : ["hash", "stream"]);
  });

  // The payloads of 8.2 are those of 8.0, byte for byte.
  test.for(recorded.filter(({ name }) => name !== "redis-8.2"))("opens the DUMP payloads that $name gave", ({ at }) => {
    expectOpened(JSON.parse(readFileSync(at("payloads.json"))), ["hash", "stream"]);
  });
});

test("the values of common frameworks are found and decoded", async () => {
  const path = fixture("frameworks/monday.rdb");
  const { search, decoded, visitors } = JSON.parse(readFileSync(fixture("frameworks/expected.json")));
  expect(cli(["grep", "-lF", search.text, path]).stdout.trim().split("\n").sort()).toEqual(search.keys.sort());
  const values = new Map((await keysOf(path, { type: "string" })).map(({ key, value }) => [key, toBytes(value)]));
  for (const { key, format } of decoded)
    expect(decodeValue(values.get(key))).toMatchObject({ format, text: expect.stringContaining(search.text) });
  expect(decodeValue(values.get("visitors")).value).toBe(visitors);
});

test.each(
  sampled(
    [
      ["keys", app],
      ["get", app, "--match", "user:*"],
      ["grep", "a", app],
      ["grep", "no such", app],
    ],
    /keys/,
  ),
)("a .json file gets the rows of command %# as one array", (...args) => {
  const [array, lines] = [file("rows.json"), file("rows.jsonl")];
  for (const path of [array, lines]) cli([...args, "-o", path]);
  const rows = parseLines(cli([...args, "--json"]).stdout);
  expect([JSON.parse(readFileSync(array, "utf8")), parseLines(readFileSync(lines, "utf8"))]).toEqual([rows, rows]);
});

test("a Unicode class works in grep and in --regex, and a pattern without one keeps its loose escapes", async () => {
  const path = await dumpOf([string("é", "ß"), string("p{L}", "1"), string("a-b", "2")]);
  expect(cli(["keys", path, "--regex", "^\\p{L}$"]).stdout).toBe("é\n");
  expect(cli(["grep", "-l", "^\\p{L}$", path]).stdout).toBe("é\n");
  expect(cli(["keys", path, "--regex", "\\p{Z}|a\\-b"]).stdout).toBe("a-b\n");
});

test("lists of names add up, each in its own encoding, and names may be given as bytes", async () => {
  const path = await dumpOf(["a", "b", "c", "$base64:/wo="].map((key) => string(key, "v")));
  const lists = [file("1.txt", "a"), file("2.txt", Buffer.from("\ufeffb\r\n", "utf16le"))];
  const flags = (flag) => lists.flatMap((list) => [flag, list]);
  expect(cli(["keys", path, ...flags("--keys-from")])).toMatchObject({ stdout: "a\nb\n", stderr: "" });
  expect(cli(["keys", path, ...flags("--exclude-from")]).stdout).toBe('c\n"\\xff\\n"\n');
  expect(cli(["keys", path, ...flags("--keys-from"), "-o", lists[0]]).stderr).toMatch(/is also the input/);
  const rows = await all(listRdb(path, { keysFrom: [Buffer.from("a"), "c", Uint8Array.of(0xff, 0x0a)] }));
  expect(rows.map(({ key }) => key)).toEqual(["a", "c", "$base64:/wo="]);
});

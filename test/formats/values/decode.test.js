import { deflateSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { decodeValue } from "#src/index.js";
import { has } from "../../support/needs.js";
import { noise, seeded } from "../../support/run.js";
import { startServer } from "../../support/server.js";

const hex = (digits) => Buffer.from(digits, "hex");
const text = (value) => Buffer.from(value);

test("JSON is indented with every digit and escape as it was", () => {
  expect(decodeValue(text('{"id":12345678901234567890,"a":[ ],"b":[1.50,"\\u00e9,:{"]}'))).toMatchObject({
    format: "json",
    text: '{\n  "id": 12345678901234567890,\n  "a": [],\n  "b": [\n    1.50,\n    "\\u00e9,:{"\n  ]\n}',
  });
});

test("compression is taken off, layer by layer", () => {
  const inner = text(JSON.stringify({ list: Array.from({ length: 9000 }, (_, i) => Math.sin(i)) }));
  const decoded = decodeValue(gzipSync(deflateSync(inner)));
  expect(decoded).toMatchObject({ format: "gzip", formats: ["gzip", "zlib", "json"], value: JSON.parse(inner) });
  expect(decodeValue(Buffer.concat([gzipSync("two "), gzipSync("members")])).text).toBe("two members");
});

test("what cannot be unpacked says why, and shows its bytes", () => {
  const stored = gzipSync("x".repeat(100), { level: 0 });
  const notes = [
    [gzipSync(Buffer.alloc(1 << 22)), { maxUnpacked: "1MB" }],
    [stored.subarray(0, 60)],
    [Buffer.from(stored).fill("y", 50, 51)],
    [deflateSync("x".repeat(100), { level: 0 }).fill("y", 50, 51)],
    [hex("28b52ffd0458110000686909")],
    [hex("fd377a585a000004e6d6b446")],
  ].map(([bytes, options]) => decodeValue(bytes, options));
  expect(notes.map(({ format, note }) => `${format} ${note}`)).toEqual([
    "gzip not unpacked: larger than 1.0 MiB unpacked",
    ...["gzip", "gzip", "zlib", "zstd"].map((format) => `${format} not unpacked: damaged`),
    "xz not unpacked: not supported",
  ]);
  expect(notes[4].text).toBe("00000000  28 b5 2f fd 04 58 11 00 00 68 69 09              (./..X...hi.");
});

test.each(["hello", "42", "x^2 + y^2 = 1", "[not json", 's:1:"a"; or so;', "(dp.", "éà", ""])("%j is text", (value) => {
  expect(decodeValue(text(value))).toMatchObject({ formats: ["text"], value, text: value });
});

test("text keeps its lines, and nothing that a terminal would obey", () => {
  expect(decodeValue(text("a\r\n\tb\x1b[2J\u202e")).text).toBe("a\n\tb\\u001b[2J\\u202e");
});

test("MessagePack", () => {
  expect(decodeValue(hex("84a161cfffffffffffffffff01c402fffea16392c0c3a164d6ff00000001"))).toMatchObject({
    format: "msgpack",
    value: { a: "18446744073709551615", 1: "$base64://4=", c: [null, true], d: "1970-01-01T00:00:01.000Z" },
  });
  // Arrays that are announced and never come.
  expect(decodeValue(hex("dcffff".repeat(30_000))).format).toBe("binary");
});

describe("pickle", () => {
  // As Python 3 writes {"n": -2**40, "big": 2**100, "s": {1}, "b": b"\xff", "d": OrderedDict(a=1), "t": a datetime}.
  const PICKLES = {
    2: "80027d71002858010000006e71018a060000000000ff580300000062696771028a0d000000000000000000000000105801000000737103635f5f6275696c74696e5f5f0a7365740a71045d71054b01618571065271075801000000627108635f636f646563730a656e636f64650a71095802000000c3bf710a58060000006c6174696e31710b86710c52710d580100000064710e63636f6c6c656374696f6e730a4f726465726564446963740a710f2952711058010000006171114b01735801000000747112636461746574696d650a6461746574696d650a71136809580b00000007c3aa011f0c1e050000077114680b867115527116857117527118752e",
    3: "80037d71002858010000006e71018a060000000000ff580300000062696771028a0d000000000000000000000000105801000000737103636275696c74696e730a7365740a71045d71054b016185710652710758010000006271084301ff7109580100000064710a63636f6c6c656374696f6e730a4f726465726564446963740a710b2952710c580100000061710d4b0173580100000074710e636461746574696d650a6461746574696d650a710f430a07ea011f0c1e050000077110857111527112752e",
    5: "80059591000000000000007d94288c016e948a060000000000ff8c03626967948a0d000000000000000000000000108c0173948f94284b01908c0162944301ff948c0164948c0b636f6c6c656374696f6e73948c0b4f726465726564446963749493942952948c0161944b01738c0174948c086461746574696d65948c086461746574696d65949394430a07ea011f0c1e050000079485945294752e",
  };

  test.each(Object.entries(PICKLES))("protocol %s", (_, digits) => {
    const { format, value } = decodeValue(hex(digits));
    expect([format, value]).toMatchObject([
      "pickle",
      {
        ...{ n: -(2 ** 40), big: `${2n ** 100n}`, b: "$base64:/w==" },
        d: { $class: "collections.OrderedDict", items: { a: 1 } },
        t: { $class: "datetime.datetime", args: ["2026-01-31T12:30:05.000007"] },
      },
    ]);
  });

  test("a call is shown, and not made", () => {
    expect(decodeValue(Buffer.from("\x80\x02cos\nsystem\nX\x02\0\0\0id\x85R.", "latin1")).value).toEqual({
      $class: "os.system",
      args: ["id"],
    });
  });

  test("a list that holds itself, and one that doubles forty times", () => {
    expect(decodeValue(hex("80025d71006800612e")).value).toEqual(["(a reference to what contains it)"]);
    expect(decodeValue(hex(`80025d${"3286".repeat(40)}2e`))).toMatchObject({ format: "binary", note: /pickle/ });
  });
});

test("PHP", () => {
  const user =
    'O:8:"App\\User":3:{s:7:"\0*\0name";s:2:"é";s:7:"members";a:1:{i:0;d:0.5;}s:1:"c";C:11:"constructor":2:{hi}}';
  expect(decodeValue(text(user))).toMatchObject({
    format: "php",
    value: { $class: "App\\User", name: "é", members: [0.5], c: { $class: "constructor", $serialized: "hi" } },
  });
  expect(decodeValue(text('s:2:"é";')).value).toBe("é");
  expect(decodeValue(text("a:2:{i:0;i:1;i:1;R:2;}"))).toMatchObject({ format: "text", opened: { value: [1, 1] } });
  expect(decodeValue(text("a:2:{i:0;i:1;i:1;R:9;}"))).toMatchObject({
    format: "text",
    note: expect.stringContaining("php"),
  });
});

test("Java's form shows its names and strings", () => {
  // As Java writes a HashMap of "mail" to "zoë@example.com".
  expect(
    decodeValue(
      hex(
        "aced0005737200116a6176612e7574696c2e486173684d61700507dac1c31660d103000246000a6c6f6164466163746f724900097468726573686f6c6478703f4000000000000c770800000010000000017400046d61696c7400107a6fc3ab406578616d706c652e636f6d78",
      ),
    ),
  ).toMatchObject({
    format: "java",
    value: ["java.util.HashMap", "loadFactor", "threshold", "mail", "zoë@example.com"],
  });
});

test.skipIf(!has.server)("a HyperLogLog counts as PFCOUNT does, sparse and dense", async () => {
  const { client } = await startServer();
  for (const count of [0, 1, 300, 5000, 100_000]) {
    await client.pfadd(
      `h${count}`,
      Array.from({ length: count }, (_, i) => `e${i}`),
    );
    const { format, value } = decodeValue(await client.getBuffer(`h${count}`));
    expect([format, value]).toEqual(["hyperloglog", await client.pfcount(`h${count}`)]);
  }
});

test("any bytes give a result", () => {
  const random = seeded(16);
  const starts = ["", "1f8b08", "789c", "8004", "aced0005", "48594c4c00", "48594c4c01", "82", "dc", "613a313a7b"];
  for (let i = 0; i < 3000; i++) {
    const bytes = Buffer.concat([
      hex(starts[i % starts.length]),
      noise(random, random(40)),
      text(["", ".", "}"][i % 3]),
    ]);
    expect(decodeValue(bytes).text, bytes.toString("hex")).not.toMatch(/[^\P{Cc}\t\n]/u);
  }
});

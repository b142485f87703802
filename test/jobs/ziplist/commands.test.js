import { describe, expect, test } from "vitest";
import { bytes, crc, hex, le, listpack, str, ziplist } from "../../support/assemble.js";
import { has } from "../../support/needs.js";
import { cli, parseLines } from "../../support/run.js";
import { startServer } from "../../support/server.js";

const run = (args, input) => cli(["ziplist", args[0], "-", ...args.slice(1)], { input });
const example = ziplist(["hello world", 10086]);
const digits = example.toString("hex");
const payload = (...parts) => bytes(parts, le(9, 2), crc(bytes(parts, le(9, 2))));
const quoted = (data) =>
  `"${[...data].map((byte) => (byte > 96 && byte < 123 ? String.fromCharCode(byte) : `\\x${le(byte, 1).toString("hex")}`)).join("")}"\n`;

test.each([
  ["raw bytes", example],
  ["hex", `${digits}\n`],
  ["spaced capitals on CRLF lines", digits.toUpperCase().replace(/(..)(..)/g, "$1 $2\r\n")],
  ["a C array", `{${digits.replace(/../g, "0x$&, ")}}`],
  ["UTF-16", Buffer.from(`\ufeff0x${digits}`, "utf16le")],
  [
    "xxd",
    "00000000: 1c00 0000 1700 0000 0200 000b 6865 6c6c  ............hell\n00000010: 6f20 776f 726c 640d c066 27ff            o world..f'.\n",
  ],
  [
    "hexdump -C",
    "00000000  1c 00 00 00 17 00 00 00  02 00 00 0b 68 65 6c 6c  |............hell|\n00000010  6f 20 77 6f 72 6c 64 0d  c0 66 27 ff              |o world..f'.|\n0000001c\n",
  ],
  ["redis-cli's quotes", quoted(example)],
  ["a payload and a line break", bytes(payload(10, str(example)), "\n")],
  ["a quoted quicklist", quoted(payload(14, 1, str(example)))],
  ["a compressed payload", payload(13, 0xc3, 29, 28, 27, example)],
])("decode reads %s", (_, input) => {
  expect(run(["decode"], input).stdout).toBe(
    '{"zlbytes":28,"zltail":23,"zllen":2,"entries":["hello world","10086"]}\n',
  );
});

test("encode takes numbers digit for digit, and the nodes of a quicklist come back as they were", () => {
  expect(run(["encode", "--hex"], "[9007199254740993, 1.0]").stdout).toBe(
    `${ziplist([2n ** 53n + 1n, "1.0"]).toString("hex")}\n`,
  );
  const decoded = run(["decode"], payload(14, 2, str(example), str(ziplist([1])))).stdout;
  expect(parseLines(decoded)).toHaveLength(2);
  expect(run(["decode"], run(["encode", "--dump", "list"], decoded).bytes).stdout).toBe(decoded);
});

test.each([
  [["decode"], "1c0", 3, /two/],
  [["decode"], "hello", 3, /not hex/],
  [["decode"], digits.replace("0200", "0300"), 3, /zllen: expected 2, found 3/],
  [["decode"], payload(16, str(listpack(["a", "b"]))), 2, /listpack, not a ziplist/],
  [["encode"], '["a",]', 3, /line 1/],
  [["encode", "--dump", "hash"], '["a"]', 3, /pairs/],
  [["encode", "--dump", "hash"], '[1,"a","1","b"]', 3, /twice/],
  [["encode", "--dump", "zset"], '["a","b"]', 3, /entry 1: .* no number/],
])("%j refuses bad input", (args, input, status, message) => {
  expect(run(args, input)).toMatchObject({ status, stdout: "", stderr: expect.stringMatching(message) });
});

test("check and inspect show a fault in place, and the entries after it", () => {
  const damaged = digits.replace("000b", "0008");
  expect(run(["check"], digits).status).toBe(0);
  expect(JSON.parse(run(["check", "--json"], damaged).stdout)).toMatchObject({ ok: false });
  const { status, stdout } = run(["inspect"], damaged);
  expect(status).toBe(1);
  expect(stdout).toMatch(/ 11 {2}08 +encoding +str6\n +\^\^ FAULT: .* 10 bytes; .* 13\n/);
  expect(stdout).toMatch(/66 27 +content +10086/);
});

test("repair is exact only with a payload's checksum", () => {
  expect(run(["repair", "--hex"], digits.replace("000b", "0008"))).toMatchObject({ status: 1, stdout: `${digits}\n` });
  const sound = payload(10, str(example));
  const repaired = run(["repair", "--json"], bytes(sound).fill("j", 14, 15));
  expect([repaired.status, JSON.parse(repaired.stdout)]).toMatchObject([
    0,
    { outcome: "exact", bytes: sound.toString("hex") },
  ]);
  expect(run(["repair"], hex("0000000000000000000000000000"))).toMatchObject({ status: 3, stdout: "" });
});

describe.skipIf(!has.server)("RESTORE", () => {
  test.each([
    [
      "list",
      ["a", 5, "x".repeat(300), { value: 1, encoding: "int64", prevlenSize: 5 }],
      ["LRANGE", 0, -1],
      ["a", "5", "x".repeat(300), "1"],
    ],
    ["hash", ["name", "Ada"], ["HGET", "name"], "Ada"],
    ["zset", ["b", 2, "c", "inf", "a", 1.5], ["ZRANGE", 0, -1], ["a", "b", "c"]],
  ])("takes a %s from encode --dump", async (type, entries, [command, ...args], answer) => {
    const { client } = await startServer();
    await client.restore("k", 0, run(["encode", "--dump", type], JSON.stringify(entries)).bytes);
    expect(await client.call(command, "k", ...args)).toEqual(answer);
  });
});

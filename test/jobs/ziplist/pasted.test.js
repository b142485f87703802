import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parseBlobInput } from "#src/jobs/ziplist/input.js";
import { unpaste } from "#src/jobs/ziplist/pasted.js";
import { ziplist } from "../../support/assemble.js";
import { fixture } from "../../support/dumps.js";

test.each([
  ['"\\r\\"\\x00\\\\"', "0d22005c"],
  ['"\\r\\"\\x00\\\\', "0d22005c"],
  ['\\r\\"\\x00\\\\"', "0d22005c"],
  ['"\\r\\x00\\"', "0d0022"],
  ['127.0.0.1:6379> dump "my key"\r\n"\\r\\x00"\r\n127.0.0.1:6379> ', "0d00"],
  ['redis /run/redis.sock[3]> DUMP h\n"\\r\\x00"', "0d00"],
])("%j, as it was copied from a terminal", (text, hex) => {
  expect(unpaste(Buffer.from(text)).toString("hex")).toBe(hex);
});

const blob = ziplist(["hello world", 10086, "a"]);
const digits = blob.toString("hex");
const read = (text) => parseBlobInput(Buffer.from(text), "ziplist");

// These are as the tools print them.
test.each(Object.entries(JSON.parse(readFileSync(fixture("listings.json"), "utf8"))))("%s", (_, text) => {
  for (const saved of [
    text,
    `\ufeff${text.replaceAll("\n", "\r\n")}`,
    text.replaceAll("\t", "    ").replace(/^/gm, "  "),
  ])
    expect(read(saved).bytes.toString("hex")).toBe(digits);
});

const heading = "7:M 24 Dec 2026 09:41:56.207 # ziplist with dup elements dump (hexdump of 31 bytes):";

test.each([
  [
    "in a crash report",
    `7:M Ready\n${heading}\n${digits}\n\n=== REDIS BUG REPORT ===\ndump of function (hexdump of 1 bytes):\n55\n`,
  ],
  [
    "after a collector's prefix",
    [heading, digits.slice(0, 40), digits.slice(40)].map((line) => `redis-1  | ${line}\n`).join(""),
  ],
  ["with zeros that a crash has left", `7:M Ready to accept connections\n\0\0\0${heading}\n${digits}\n`],
  ["twice", `${heading}\n${digits}\n`.repeat(2)],
])("a server's log, %s", (_, text) => expect(read(text)).toMatchObject({ bytes: blob, type: "hash" }));

test.each([
  [`[${[...blob].join(", ")}]`, /"0" is not whole bytes/],
  ["0x0000001f 0x0000001b", /order is not known/],
  ["0000000 000037 000000 000033\n0000006", /listing of an unknown form/],
  ["0x1000:\t0x1f\t0x00\n0x1004:\t0x1b\t0x00", /bytes are missing/],
  ['0x404020 <zl>:\t"\\037"', /unknown form/],
  ["$1 = {0x1f, 0x0, 0x0...}", /set print elements/],
  ['$1 = (unsigned char *) 0x404020 "\\037"', /no array of bytes/],
  [`${heading}\n${digits.slice(0, 20)}`, /announces 31 bytes, but 10 follow/],
  ['payload: "\\x0d\\x1f" (nil)', /escapes cannot be read/],
  ["“\\x0d\\x1f”", /escapes cannot be read/],
  ['"\\\\x0d\\\\x1f"', /backslashes are doubled/],
  [`${digits.slice(0, 20)}…`, /is not hex/],
  ["\n", /the input is empty/],
  [blob.toString("base64"), /is not hex/],
])("%j is refused, and not read as damage", (text, message) => expect(() => read(text)).toThrow(message));

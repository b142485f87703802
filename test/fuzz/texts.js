// Lists of names, and the values that `get` decodes.

import { readFileSync } from "node:fs";
import { deflateSync, gzipSync } from "node:zlib";
import { encode } from "@msgpack/msgpack";
import { toText } from "#src/core/bytes/text.js";
import { nameLine } from "#src/core/names/names.js";
import { decodeValue, listRdb, statsRdb, UsageError } from "#src/index.js";
import { matcherOf } from "#src/jobs/grep/matcher.js";
import { Screen } from "#src/jobs/grep/screen.js";
import { searchValue } from "#src/jobs/grep/search-value.js";
import { luaProblem } from "#src/recovery/reading/lua.js";
import { bytes, dump, hex, key, str } from "../support/assemble.js";
import { assert, mutate, pick } from "./cases.js";

const list = `user:1\r\n2) "a\\xff\\n"\n"\\u00e9\\ud83d\\ude00"\n$base64:/w==\n  queue\t0\tlist\t80\t-\n`;
const lists = [Buffer.from(list), Buffer.from(`\ufeff${list}`, "utf16le"), gzipSync(list)];

const patterns = [
  Buffer.from(`# ours\r\nuser:[0-9]*,,\n'a\\*?'\n"\\xff*"\n*:cart\n`),
  Buffer.from('{"prefixes":[{"name":"user:*"},{"name":"a[*]\\\\xff"},{"name":""}]}'),
  Buffer.from('\ufeff["user:*", "$base64:/w=="]', "utf16le"),
];

const data = { name: "Zoë", visits: [1, -2.5, null, true], nested: { a: [[]] } };
const plain = [
  Buffer.from(JSON.stringify(data)),
  Buffer.from(encode({ ...data, bytes: Uint8Array.of(255), time: new Date(0) })),
  hex(
    "8004953b000000000000007d94288c0161945d94284b014740040000000000004e430178948c0174948f94284b014b02908694658c02c3a9948a09000000000000000040752e",
  ),
  hex("80027d710058010000006171015d7102284b01580100000062710365732e"),
  Buffer.from('a:3:{i:0;s:2:"é";s:1:"o";O:1:"C":2:{s:1:"d";d:0.5;s:1:"b";b:1;}i:1;N;}'),
  bytes(hex("aced0005 74 0005"), "hello", hex("7372 0001 43 0000000000000001 02 0000 7870")),
  bytes("HYLL", 1, Buffer.alloc(11), hex("4fff 80 6ffe")),
];
const recorded = ["python", "ruby", "php", "java"]
  .flatMap((language) =>
    readFileSync(new URL(`../../fixtures/values/${language}.jsonl`, import.meta.url), "utf8")
      .trim()
      .split("\n"),
  )
  .map((line) => Buffer.from(JSON.parse(line).stored, "base64"));
// BSON and a PHP session, which only a search looks into. The recorded values have Java and igbinary.
const undecoded = [hex("15000000056200080000000001020304050607ff00"), bytes('a|i:1;b|s:9:"', hex("ff00"), '1234567";')];
const spelled = ["a%40b\\x1f", "ab".repeat(40), JSON.stringify([Buffer.from(list), new Uint8Array(20)])].map((text) =>
  bytes(text),
);
const values = [
  ...plain,
  ...undecoded,
  ...spelled,
  ...plain.slice(0, 3).flatMap((value) => [gzipSync(value), deflateSync(value)]),
  ...recorded,
];
const screen = new Screen(matcherOf("needle", true, false));

async function listed(source, keysFrom) {
  const names = [];
  for await (const row of listRdb(source, { keysFrom })) names.push(row.key);
  return names;
}

export const TEXTS = {
  async names(random) {
    const name = mutate(random, pick(random, lists).subarray(random(20), 20 + random(40)));
    const source = dump(9, key(0, name, str("v")));
    await listed(source, mutate(random, pick(random, lists)));
    const found = await listed(source, Buffer.from(`${nameLine(name)}\n`));
    assert(found[0] === toText(name), "a name as `keys` prints it is not found again");
  },
  async patterns(random) {
    const source = dump(9, key(0, "user:1", str("v")), key(0, mutate(random, Buffer.from("a[1]:cart")), str("v")));
    try {
      const { keys, prefixes } = await statsRdb(source, {
        patterns: mutate(random, pick(random, patterns)),
        onWarning() {},
      });
      assert(prefixes.reduce((sum, prefix) => sum + prefix.keys, 0) === keys, "the patterns do not add up");
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
    }
  },
  lua(random) {
    const code = mutate(random, Buffer.from(`#!lua name=a\n--[=[ ]] ]=] local b = "\\"" .. [[c]] -- '\n`));
    if (luaProblem(toText(code), false)) assert(luaProblem(toText(code), true), "known damage hides a problem");
  },
  values(random) {
    const value = mutate(random, pick(random, values));
    const decoded = decodeValue(random(8) ? value : gzipSync(value));
    assert(!/[^\P{Cc}\t\n]/u.test(decoded.text), "the text has a control character");
    JSON.stringify(decoded);
    const { found, reason } = searchValue(Buffer.concat([value, Buffer.from(" needle")]), screen, 1 << 20) ?? {};
    assert(found, `a text after the value is not found (${reason})`);
    searchValue(Buffer.from(value), screen, 1 << 20);
  },
};

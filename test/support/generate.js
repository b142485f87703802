// Seeded data of every type, as the commands that make it, so that a real server chooses every encoding.
import { noise, seeded } from "./run.js";

const FAR = 4102444800000;
const around = (...sizes) => sizes.flatMap((size) => [size - 1, size, size + 1]);
const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));

/** Where a length, a prevlen, a back-length or a node changes its form. */
const SIZES = [0, 1, ...around(20, 44, 64, 126, 250, 253, 4096, 8192, 16378, 16384)];
const THREE_BYTE_BACKLEN = 2097146;
/** Where a packed collection becomes a table, and a stream starts a new node. */
const COUNTS = [1, 2, ...around(100, 128, 512)];
const INTEGERS = [
  ...[4n, 7n, 8n, 12n, 13n, 15n, 16n, 23n, 31n, 32n, 53n, 63n].flatMap((bits) =>
    [-1n, 0n, 1n].flatMap((step) => [2n ** bits + step, -(2n ** bits) + step]),
  ),
  ...["0", "12", "13", "007", "+1", "-0", "1.0", " 1"],
].map(String);
const SCORES = [
  "inf",
  "-inf",
  "0",
  "0.1",
  "-1.5",
  "1e21",
  "1e-7",
  "4.9e-320",
  "0.1234567890123456",
  "9007199254740993",
];

const limits = (entries, value) =>
  ["hash", "zset"].flatMap((type) => [
    ["CONFIG", "SET", `${type}-max-ziplist-entries`, entries ?? (type === "hash" ? 512 : 128)],
    ["CONFIG", "SET", `${type}-max-ziplist-value`, value],
  ]);

function collections(name, items, random, fieldExpiry) {
  const score = () => (random(2) ? SCORES[random(SCORES.length)] : `${random(2e6) - 1e6}`);
  const fields = items.map((_, i) => `f${i}`);
  const hash = (key) => ["HSET", key, ...items.flatMap((item, i) => [fields[i], item])];
  const expiries = fields.filter((_, i) => i % 3 === 0).slice(0, 5);
  return [
    ["RPUSH", `list:${name}`, ...items],
    ["SADD", `set:${name}`, ...items],
    ["ZADD", `zset:${name}`, ...items.flatMap((item) => [score(), item])],
    hash(`hash:${name}`),
    ["HSET", `fields:${name}`, ...items.flatMap((item) => [item, "v"])],
    hash(`expiring:${name}`),
    ...expiries.flatMap((field, i) =>
      fieldExpiry ? [["HPEXPIREAT", `expiring:${name}`, FAR - i * 1e6, "FIELDS", 1, field]] : [],
    ),
    ...items.map((item, i) => ["XADD", `stream:${name}`, `${1 + (i >> 2)}-${i & 3}`, i % 7 ? "f" : item, item]),
  ];
}

function groups(key, entries) {
  return [
    ...many(entries, (i) => ["XADD", key, `${i + 1}-1`, "n", i]),
    ["XGROUP", "CREATE", key, "readers", 0],
    ["XGROUP", "CREATE", key, "idle", "$"],
    ["XREADGROUP", "GROUP", "readers", "ann", "COUNT", entries >> 1, "STREAMS", key, ">"],
    ["XREADGROUP", "GROUP", "readers", "bob", "COUNT", 2, "STREAMS", key, ">"],
    ["XACK", key, "readers", "2-1"],
    ["XDEL", key, "3-1"],
    ["XTRIM", key, "MAXLEN", entries - 2],
  ];
}

/**
 * Data on both sides of every boundary. The same seed gives the same data, with or without its field expiries.
 * The `boundaries.rdb.gz` of fixtures/recorded hold that of seed 1, so new data needs an option that leaves it out.
 */
export function boundaryCommands(seed, { fieldExpiry, sets = true }) {
  const random = seeded(seed);
  // Noise defeats compression, and a repeated letter invites it.
  const text = (size) =>
    size < 1e5 && random(2) ? noise(random, size) : Buffer.alloc(size, String.fromCharCode(97 + random(26)));
  const sized = (prefix, sizes) =>
    sizes.flatMap((size) => collections(`${prefix}:${size}`, ["a", text(size), "7", "z"], random, fieldExpiry));
  const setLimit = (value) => (sets ? [["CONFIG", "SET", "set-max-listpack-value", value]] : []);
  return [
    ...SIZES.map((size) => ["SET", `string:${size}`, text(size)]),
    ...SIZES.map((size) => ["SET", text(size), "named by its size"]),
    ...INTEGERS.map((integer) => ["SET", integer, integer]),
    ...collections("integers", INTEGERS, random, fieldExpiry),
    ...[15, 31, 63].map((bits) => [
      "SADD",
      `intset:${bits}`,
      0,
      `${-(2n ** BigInt(bits))}`,
      `${2n ** BigInt(bits) - 1n}`,
    ]),
    ...sized("size", SIZES),
    ...COUNTS.flatMap((count) => [
      ...collections(
        `count:${count}`,
        many(count, (i) => `m${i}:${random(1e4)}`),
        random,
        fieldExpiry,
      ),
      ["SADD", `intset:count:${count}`, ...many(count, (i) => i * 3)],
    ]),
    ...limits(1000, 3e6),
    ...setLimit(3e6),
    ...sized("packed", [...SIZES.filter((size) => size > 64), THREE_BYTE_BACKLEN]),
    ...limits(undefined, 64),
    ...setLimit(64),
    ...groups("stream:groups", 250),
    ["XADD", "stream:emptied", "MAXLEN", 0, "5-5", "f", "v"],
    ["PEXPIREAT", "list:integers", FAR],
    ["SELECT", 3],
    ["SET", "string:0", "another database", "PX", 2e9],
    ["PEXPIREAT", "string:0", FAR + 1e6],
    ["SELECT", 0],
  ];
}

/** A few kilobytes with every type and encoding, most of which are structure and not text. */
export function structureCommands(kind) {
  const random = seeded(kind.release);
  const fieldExpiry = kind.has("fieldExpiry");
  return [
    ...["7", "-300", "70000", "text", "ab".repeat(20)].map((value) => ["SET", `s${value.length}`, value]),
    ["PEXPIREAT", "s1", FAR],
    ...collections("p", ["a", "5", "-700", "70000", "9000000000", "b"], random, fieldExpiry),
    ["SADD", "ints", 1, 2, 300],
    ...limits(1, 64),
    ...collections("t", ["a", "b", "c", "5"], random, fieldExpiry),
    ["CONFIG", "SET", "list-max-ziplist-size", 2],
    ["RPUSH", "nodes", "a", "b", "c", "ab".repeat(30), "e"],
    ["CONFIG", "SET", "stream-node-max-entries", 3],
    ...groups("g", 8),
    ["SADD", "table", "x".repeat(65), "a", "b"],
    ...(kind.has("functions")
      ? [["FUNCTION", "LOAD", "#!lua name=lib\nredis.register_function('f', function() end)"]]
      : []),
    ["SELECT", 3],
    ["SET", "s1", "x"],
    ["SELECT", 0],
  ];
}

/** Runs commands, and throws the first error that the server answers with. */
export async function runAll(client, commands) {
  await Promise.all(commands.map(([name, ...args]) => client.call(name, ...args)));
}

/** A server's DUMP payload, in hex, of each type. Each holds the value "v". */
export async function payloadsOf({ client, kind }) {
  const commands = [
    ["SET", "string", "v"],
    ["RPUSH", "list", "v"],
    ["SADD", "set", "v"],
    ["ZADD", "zset", 1, "v"],
    ["HSET", "hash", "f", "v"],
    ["XADD", "stream", "1-1", "f", "v"],
  ];
  await runAll(client, [
    ...commands,
    ...(kind.has("fieldExpiry") ? [["HPEXPIREAT", "hash", FAR, "FIELDS", 1, "f"]] : []),
  ]);
  const payloads = commands.map(async ([, type]) => [type, (await client.dumpBuffer(type)).toString("hex")]);
  return Object.fromEntries(await Promise.all(payloads));
}

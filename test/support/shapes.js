// Data to try the memory model on.
import { dumpOf, many } from "./load.js";
import { seeded } from "./run.js";
import { startServer } from "./server.js";

/** Keys of many sizes, on both sides of every limit between encodings. */
export function shapeRecords(random) {
  const word = (i, size) => `${i}`.padEnd(size, "w");
  const records = [];
  const add = (type, value, encoding) =>
    records.push({ key: word(`${type}:${records.length}:`, random(60)), type, value, encoding });
  for (const size of [0, 1, 19, 20, 31, 32, 43, 44, 45, 255, 256, 5000, 70_000]) add("string", "s".repeat(size));
  for (const value of ["7", "-9223372036854775808", "9223372036854775808"]) add("string", value);
  for (const count of [1, 3, 5, 20, 127, 129, 300, 511, 513, 3000]) {
    for (const size of [4, 30, 64, 65, 300]) {
      const items = many(count, (i) => word(`m${i}`, random(4) ? size : 1 + random(size)));
      add("list", items);
      add("set", items);
      add("hash", Object.fromEntries(items.map((item, i) => [`f${i}`, random(3) ? item : `${random(1e6)}`])));
      add("zset", Object.fromEntries(items.map((item) => [item, random(2) ? random(1e5) : random(1e5) / 100])));
    }
    for (const step of [1, 1e5, 1e12])
      add(
        "set",
        many(count, (i) => `${i * step}`),
      );
    add("set", [...many(count, String), "text", ...many(count, (i) => `t${i}`)]);
    add("list", many(count, String), "linkedlist");
    add("hash", Object.fromEntries(many(count, (i) => [`f${i}`, "v"])), "hashtable");
    add("zset", Object.fromEntries(many(count, (i) => [`m${i}`, i / 8])), "skiplist");
    const entries = many(count, (i) => ({ id: `${1.7e12 + i * 37}-${i % 3}`, fields: ["temp", `${random(99)}`] }));
    const pending = entries.slice(0, 200).map(({ id }, i) => ({ id, consumer: `c${i % 2}`, deliveryCount: 1 }));
    add("stream", { entries, groups: [{ name: "g", pending, consumers: [{ name: "c0" }, { name: "c1" }] }] });
  }
  return records;
}

/** Those keys, with what servers lay out differently from 7.4 on: names beside their values, and expiring fields. */
function modernRecords() {
  const random = seeded(17);
  const fields = (count) => many(count, (i) => `field${i}`);
  return [
    ...shapeRecords(random),
    ...many(600, (i) => ({
      ...{ key: `${i}`.padEnd(random(2) ? random(50) : random(300), "k"), type: "string" },
      ...{ value: "v".repeat(random(2) ? random(50) : random(300)), expireAt: random(2) ? 4e12 : undefined },
    })),
    ...[1, 5, 100, 600].flatMap((count) =>
      [0, 60_000].map((step) => ({
        ...{ key: `expiring:${count}:${step}`, type: "hash" },
        value: Object.fromEntries(fields(count).map((field) => [field, "value"])),
        fieldExpireAt: Object.fromEntries(fields(count).map((field, i) => [field, 4e12 + i * step])),
      })),
    ),
  ];
}

/** Enough keys for the tables of keys and expiries to show in `used-mem`. */
export function manyStrings() {
  return many(50_000, (i) => ({
    key: `key:${i}`,
    type: "string",
    value: "v".repeat(50),
    expireAt: i % 2 ? 4e12 : undefined,
  }));
}

/** The dump that a server saves once it has loaded these records. */
export async function savedBy(kind, records) {
  const { client, dumpPath, stop } = await startServer({ kind, dump: await dumpOf(records, { target: kind.name }) });
  await client.save();
  await stop();
  return dumpPath;
}

/** A server's own dump of many shapes, and its `MEMORY USAGE` of each key just after it has loaded that dump. */
export async function weighedBy(kind) {
  const records = modernRecords();
  const path = await savedBy(kind, records);
  const { client } = await startServer({ kind, dump: path });
  const usage = records.map(async ({ key }) => [key, await client.memory("USAGE", key, "SAMPLES", 0)]);
  return { path, usage: await Promise.all(usage) };
}

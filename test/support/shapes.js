/** Keys of many sizes, on both sides of every limit between encodings. */
export function shapeRecords(random) {
  const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));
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

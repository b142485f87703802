// Seeded data for the memory model, as the commands that make it, so that a real server chooses every encoding.
import { seeded } from "./run.js";

const FAR = 4102444800000;
const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));

function toolsFor(seed) {
  const random = seeded(seed);
  const pick = (choices) => choices[random(choices.length)];
  /** From 1 to `most`, with as many draws in each decade. */
  const skewed = (most) => Math.floor(most ** (random(1e6) / 1e6));
  const hex = (size) => many(size, () => random(16).toString(16)).join("");
  const text = (size) => hex(Math.min(size, 12)).padEnd(size, " lorem ipsum");
  return { random, pick, skewed, hex, text };
}

/** A stream that groups read. Some entries are acknowledged, claimed, nacked or deleted. */
function stream(key, count, kind, { random, pick, skewed, hex, text }) {
  const [pace, size, producers] = [skewed(100_000), skewed(200), kind.has("idmp") ? pick([0, 0, 1, 4]) : 0];
  let [ms, seq] = [1.7e12 + random(1e9), 0];
  const ids = many(count, () => {
    const step = random(pace + 1);
    [ms, seq] = [ms + step, step > 0 ? 0 : seq + 1];
    return `${ms}-${seq}`;
  });
  const commands = ids.map((id) => ["XADD", key, id, "event", pick(["view", "buy"]), "data", text(random(size + 1))]);
  for (const group of many(random(3), (i) => `group-${i}`)) {
    commands.push(["XGROUP", "CREATE", key, group, 0]);
    const [consumers, batch] = [many(1 + random(4), () => `worker-${hex(skewed(40))}`), skewed(count + 1)];
    for (const name of consumers)
      commands.push(["XREADGROUP", "GROUP", group, name, "COUNT", batch, "STREAMS", key, ">"]);
    const some = () => many(skewed(count + 1), () => pick(ids));
    if (random(2)) commands.push(["XACK", key, group, ...some()]);
    if (random(2)) commands.push(["XCLAIM", key, group, "rescuer", 0, ...some(), "JUSTID"]);
    const nacked = [...new Set(some())];
    if (kind.has("nacks") && random(2)) commands.push(["XNACK", key, group, "FAIL", "IDS", nacked.length, ...nacked]);
  }
  if (random(3) === 0) commands.push(["XDEL", key, ...many(skewed(count + 1), () => pick(ids))]);
  if (random(8) === 0) commands.push(["XTRIM", key, "MAXLEN", random(count)]);
  if (producers > 0) commands.push(["XCFGSET", key, "IDMP-DURATION", 86_400]);
  for (const producer of many(producers, () => `producer-${hex(skewed(30))}`))
    commands.push(...many(skewed(150), () => ["XADD", key, "IDMP", producer, hex(pick([8, 16, 36])), "*", "n", 1]));
  return commands;
}

/** Gives some or all of the fields an expiry: one for all, or each its own, from milliseconds to days apart. */
function fieldExpiries(key, fields, { random, pick }) {
  const [spread, share] = [pick([1, 1000, 60_000, 3_600_000, 1e9]), pick([1, 1, 3])];
  const expiring = fields.filter((_, i) => i % share === 0);
  return expiring.map((field) => ["HPEXPIREAT", key, FAR + random(spread), "FIELDS", 1, field]);
}

function array(key, values, { pick, random, skewed }) {
  const [step, start] = [pick([1, 1, 1, 7, 900, 100_000, 1e10]), pick([0, 0, skewed(1e8)])];
  return [["ARMSET", key, ...values.flatMap((value, i) => [start + i * step + random(step), value])]];
}

/** What a web shop keeps: sessions, caches, counters, profiles, queues, rankings and events. About 12 keys a user. */
export function applicationCommands(kind, seed, users) {
  const tools = toolsFor(seed);
  const { random, pick, skewed, hex, text } = tools;
  const uuid = () => [8, 4, 4, 4, 12].map(hex).join("-");
  const ttl = () => ["PXAT", FAR + random(1e9)];
  return many(users, (i) => {
    const id = 1000 + i * 37;
    const devices = many(skewed(12), uuid);
    const profile = ["name", text(5 + random(20)), "email", `${hex(9)}@example.com`, "bio", text(skewed(300))];
    const rare = i % 10 === 0;
    return [
      ["SET", `session:${hex(32)}`, text(100 + skewed(900)), ...ttl()],
      ["SET", `cache:/products/${id}?q=${hex(skewed(150))}`, text(skewed(20_000)), ...ttl()],
      ["SET", `rate:10.0.${i >> 8}.${i & 255}`, skewed(50_000), ...ttl()],
      ["SET", `lock:order:${id}`, uuid(), ...(random(2) ? ttl() : [])],
      ["SET", `flag:${id}`, pick(["on", "off", "", "pending"])],
      ["HSET", `user:${id}`, ...profile, "visits", random(1000), "balance", random(1e5) / 100],
      ["HSET", `user:${id}:devices`, ...devices.flatMap((device) => [device, text(skewed(90))])],
      ...(kind.has("fieldExpiry") ? fieldExpiries(`user:${id}:devices`, devices, tools) : []),
      ["SADD", `user:${id}:follows`, ...many(skewed(rare ? 2000 : 100), () => random(1e6))],
      ["SADD", `user:${id}:tags`, ...many(skewed(rare ? 400 : 20), () => text(3 + random(12)))],
      ["LPUSH", `user:${id}:feed`, ...many(skewed(rare ? 600 : 30), () => text(20 + random(150)))],
      [
        "ZADD",
        `user:${id}:seen`,
        ...many(skewed(rare ? 1500 : 60), () => [1.7e9 + random(1e7), `sku:${random(1e6)}`]).flat(),
      ],
      ["PEXPIREAT", `user:${id}:seen`, FAR],
      ...(rare ? stream(`events:${id}`, skewed(1000), kind, tools) : []),
      ...(rare ? [["PFADD", `visitors:${id}`, ...many(skewed(3000), String)]] : []),
      ...(rare && kind.has("arrays")
        ? array(
            `readings:${id}`,
            many(skewed(2000), () => random(1e4) / 10),
            tools,
          )
        : []),
    ];
  }).flat();
}

/** `each` keys of every type, with names, counts and elements of any size. A key's name starts with its family. */
export function assortedCommands(kind, seed, each) {
  const tools = toolsFor(seed);
  const { random, pick, skewed, text } = tools;
  const values = () => {
    const size = pick([8, 30, 64, 70, 140, 600]);
    const string = () => text(random(size + 1));
    const integer = () => `${(random(2) ? -1 : 1) * skewed(1e15)}`;
    const make = pick([string, string, string, integer, () => pick([string, integer, () => `${random(1e9) / 64}`])()]);
    return many(skewed(1500), make);
  };
  const hash = (key, items) => {
    const size = pick([1, 10, 40, 300]);
    const fields = items.map((_, i) => `f${i}`.padEnd(random(size), "f"));
    return [fields, ["HSET", key, ...items.flatMap((item, i) => [fields[i], item])]];
  };
  const families = {
    string: (key) => [["SET", key, random(8) ? text(skewed(random(4) ? 300 : 200_000) - 1) : skewed(1e15)]],
    list: (key) => [["RPUSH", key, ...values(), ...(random(8) ? [] : [text(skewed(50_000))])]],
    set: (key) => [["SADD", key, ...values()]],
    zset: (key) => [["ZADD", key, ...values().flatMap((member) => [random(1e6) / pick([1, 100]), member])]],
    hash: (key) => [hash(key, values())[1]],
    shrunk: (key) => {
      const [add, remove, pair] = pick([
        ["HSET", "HDEL", (item) => [item, 1]],
        ["SADD", "SREM", (item) => [item]],
        ["ZADD", "ZREM", (item) => [1, item]],
      ]);
      const long = "x".repeat(99);
      return [
        [add, key, ...[long, ...values()].flatMap(pair)],
        [remove, key, long],
      ];
    },
    stream: (key) => stream(key, skewed(600), kind, tools),
    ...(kind.has("fieldExpiry") && {
      expiring: (key) => {
        const [fields, command] = hash(key, values());
        return [command, ...fieldExpiries(key, fields, tools)];
      },
    }),
    ...(kind.has("arrays") && { array: (key) => array(key, values(), tools) }),
  };
  return Object.entries(families).flatMap(([family, make]) =>
    many(family === "string" ? 5 * each : each, (i) => {
      const key = `${family}:${i}:`.padEnd(skewed(random(4) ? 60 : 400), "k");
      return [...make(key), ...(random(2) ? [["PEXPIREAT", key, FAR]] : [])];
    }).flat(),
  );
}

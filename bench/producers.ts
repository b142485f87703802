/** Dumps that real servers save from seeded data, and the same servers as judges of a repair. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Redis } from "ioredis";
import { noise, type Random, seeded } from "./damage.js";

type Command = [name: string, ...args: (string | number | Buffer)[]];

export interface Producer {
  /** The name of a server that `npm run servers` installs. */
  server: string;
  cluster?: boolean;
  commands(random: Random): Command[];
}

const YEAR_2100 = 4102444800000;
const WORDS = "amber birch cedar delta ember fjord grove heath inlet juniper kestrel larch meadow north".split(" ");

const many = <T>(count: number, make: (i: number) => T): T[] => Array.from({ length: count }, (_, i) => make(i));
const words = (random: Random, count: number): string => many(count, () => WORDS[random(WORDS.length)]).join(" ");
const token = (random: Random, size: number): string => noise(size, random).toString("hex");
const job = (random: Random): string =>
  JSON.stringify({
    class: "Mailer",
    queue: WORDS[random(3)],
    args: [random(1e6), words(random, 2)],
    jid: token(random, 12),
  });

/** The small keys of an application. Those of one user share a hash tag. */
function users(random: Random, count: number): Command[] {
  const [user, session] = [WORDS[random(WORDS.length)], ["session", "sess", "s"][random(3)]];
  return many(count, (): Command[] => {
    const id = random(1e5);
    return [
      ["HSET", `${user}:{${id}}:profile`, "name", words(random, 2), "visits", random(900)],
      ["SET", `${session}:${token(random, 8)}`, words(random, 1 + random(5)), "PXAT", YEAR_2100 + random(1e9)],
      random(2) ? ["SADD", `${user}:{${id}}:likes`, ...many(4, () => random(5000))] : ["INCRBY", `hits:${id}`, id],
    ];
  }).flat();
}

function clusterNode(random: Random): Command[] {
  return [...users(random, 1400), ...many(1200, (i): Command => ["ZADD", "board", random(1e6), `player:${i}`])];
}

/** The members of a vector set are named like the keys that hold their documents. */
function vectorSets(random: Random): Command[] {
  const vectorSet = (name: string, members: number, dimensions: number, quantization: string): Command[] =>
    many(members, (i) => [
      ...["VADD", name, "VALUES", dimensions, ...many(dimensions, () => random(2000) / 1000 - 1), `doc:${i}`],
      ...[quantization, ...(random(3) ? [] : ["SETATTR", JSON.stringify({ year: 1990 + random(35) })])],
    ]) as Command[];
  return [
    ...many(1200, (i): Command => ["HSET", `doc:${i}`, "title", words(random, 4), "year", 1990 + random(35)]),
    ...vectorSet("index:titles", 500, 32, "Q8"),
    ...vectorSet("index:images", 100, 128, "NOQUANT"),
    ...many(12, (i) => vectorSet(`index:shelf:${i}`, 4 + random(12), 8, "Q8")).flat(),
  ];
}

function newTypes(random: Random): Command[] {
  const stream = (name: string, entries: number): Command[] => {
    const id = (i: number): string => `${YEAR_2100 + 50 * i}-0`;
    const nacked = many(entries >> 3, (i) => id(3 * i));
    return [
      ["XGROUP", "CREATE", name, "workers", 0, "MKSTREAM"],
      ["XCFGSET", name, "IDMP-DURATION", 600 + random(3000), "IDMP-MAXSIZE", 50],
      ...many(entries, (i): Command => ["XADD", name, id(i), "kind", words(random, 1), "order", random(1e6)]),
      ...many(8, (i): Command => ["XADD", name, "IDMP", `till-${i % 2}`, token(random, 6), "*", "kind", "paid"]),
      ["XREADGROUP", "GROUP", "workers", "first", "COUNT", entries >> 1, "STREAMS", name, ">"],
      ["XNACK", name, "workers", "FAIL", "IDS", nacked.length, ...nacked],
    ];
  };
  const mixed = (): string | number => [words(random, 3), random(1e9), `${random(900)}.5`, token(random, 3)][random(4)];
  return [
    ...users(random, 500),
    ["ARINSERT", "log:lines", ...many(2000, () => `${token(random, 3)} ${words(random, 2)}`)],
    ["ARSET", "sensor:readings", 0, ...many(3000, () => `${random(400)}.25`)],
    ["ARMSET", "seats:taken", ...many(1500, () => [random(2 ** 30), mixed()]).flat()],
    ...many(60, (i): Command => ["ARINSERT", `recent:${i}`, ...many(2 + random(10), mixed)]),
    ...stream("orders", 1200),
    ...many(20, (i) => stream(`events:${i}`, 8 + random(16))).flat(),
  ];
}

function queues(random: Random): Command[] {
  const queue = (name: string, jobs: number): Command => ["RPUSH", `queue:${name}`, ...many(jobs, () => job(random))];
  return [
    ...users(random, 300),
    ...[queue("mailers", 2500), queue("default", 1500), queue("low", 600)],
    ...many(20, (i) => queue(`tenant:${i}`, 5 + random(60))),
  ];
}

export const PRODUCERS: Record<string, Producer> = {
  "cluster-redis": { server: "redis-7.4", cluster: true, commands: clusterNode },
  "cluster-valkey": { server: "valkey-9.0", cluster: true, commands: clusterNode },
  "vector-sets": { server: "redis-8.6", commands: vectorSets },
  "arrays-and-nacks": { server: "redis-8.8", commands: newTypes },
  "compressed-lists": { server: "redis-7.2", commands: queues },
};

export const binaryOf = ({ server }: Pick<Producer, "server">): string =>
  join(process.env.RDBKIT_SERVERS || ".servers", "bin", server);

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await new Promise((resolve) => probe.close(resolve));
  return port;
}

/** Starts the producer's server, on `dump` if one is given, and stops it after `use`. Rejects if it does not start. */
async function withServer<T>(
  producer: Omit<Producer, "commands">,
  dump: Buffer | undefined,
  use: (client: Redis, dir: string) => Promise<T>,
): Promise<T> {
  if (!existsSync(binaryOf(producer))) throw new Error(`${binaryOf(producer)} is missing; run npm run servers`);
  const dir = mkdtempSync(join(tmpdir(), "rdbkit-producer-"));
  if (dump) writeFileSync(join(dir, "dump.rdb"), dump);
  const ports = producer.cluster
    ? ["--cluster-enabled", "yes", "--port", await freePort(), "--cluster-port", await freePort()]
    : ["--port", 0];
  const path = join(dir, "s");
  const settings = ["--bind", "127.0.0.1", "--unixsocket", path, "--dir", dir, "--save", "", ...ports];
  const child = spawn(binaryOf(producer), [...settings, "--sanitize-dump-payload", "yes"].map(String));
  const closed = once(child, "close");
  const client = new Redis({ path, protocol: 2, lazyConnect: true, retryStrategy: () => null });
  client.on("error", () => {});
  try {
    await new Promise<void>((resolve, reject) => {
      let log = "";
      const refused = (): void => reject(new Error(`${producer.server} did not start:\n${log.slice(-600)}`));
      child.stdout.on("data", (chunk) => {
        log += chunk;
        if (/ready to accept connections/i.test(log)) resolve();
        else if (/bug report/i.test(log)) refused();
      });
      closed.then(refused, reject);
    });
    await client.connect();
    return await use(client, dir);
  } finally {
    client.disconnect();
    child.kill("SIGKILL");
    await closed;
    rmSync(dir, { recursive: true, force: true });
  }
}

/** A server orders its keys by a secret of its own, so the same seed gives the same keys in another order. */
export function produce(producer: Producer, seed: number): Promise<Buffer> {
  return withServer(producer, undefined, async (client, dir) => {
    if (producer.cluster) {
      await client.call("CLUSTER", "ADDSLOTSRANGE", 0, 16383);
      while (!/cluster_state:ok/.test(await client.cluster("INFO"))) await sleep(100);
    }
    await Promise.all(producer.commands(seeded(seed)).map(([name, ...args]) => client.call(name, ...args)));
    await client.save();
    return readFileSync(join(dir, "dump.rdb"));
  });
}

/** The number of keys that the producer's server has once it has started on `dump`. Rejects if it does not start. */
export function keysLoaded(producer: Omit<Producer, "commands">, dump: Buffer): Promise<number> {
  return withServer(producer, dump, async (client) => {
    const counts = [...(await client.info("keyspace")).matchAll(/:keys=(\d+)/g)];
    return counts.reduce((sum, [, keys]) => sum + Number(keys), 0);
  });
}

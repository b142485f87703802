// A sample of every type of key, and of each part of a type that not every server has. A server both makes a sample
// from `make` and judges a copy of it by `ask`. The last questions may change the key: they show what happens next.
const FAR = 4_102_444_800_000;
const BINARY = Buffer.from([0, 255, 13, 10]);
const LAST_INDEX = "18446744073709551614";
/** More than one page of a scan. */
const many = (make) => Array.from({ length: 1100 }, (_, i) => make(i)).flat();

const sorted = (replies) => replies.sort(Buffer.compare);
const read = (...command) => ({ command });
const readSorted = (...command) => ({ command, shape: sorted });

const entries = (k) => [1, 2, 3, 4].map((seq) => ["XADD", k, `${FAR}-${seq}`, "f", seq]);
const delivered = (k) => [
  ...entries(k),
  ["XGROUP", "CREATE", k, "g", 0],
  ["XREADGROUP", "GROUP", "g", "ada", "COUNT", 3, "STREAMS", k, ">"],
];
const streamQuestions = (k) => [
  read("XRANGE", k, "-", "+"),
  { command: ["XINFO", "GROUPS", k], shape: (groups) => groups.map((group) => group.slice(0, 8)) },
  // The idle time depends on the moment.
  { command: ["XPENDING", k, "g", "-", "+", 10], shape: (rows) => rows.map((row) => row.toSpliced(2, 1)) },
];
const arrayQuestions = (k) => [read("ARSCAN", k, 0, LAST_INDEX), read("ARLEN", k), read("ARNEXT", k)];

/**
 * `needs` is a feature of releases.js. `onlyByDump` marks what no other command shows, and says what a scan without
 * DUMP must then give: a `loss` that names the key, a `warning`, or a run that is `refused`.
 */
export const SAMPLES = {
  string: {
    type: "string",
    make: (k) => [["SET", k, BINARY]],
    ask: (k) => [read("GET", k)],
  },
  expiring: {
    type: "string",
    make: (k) => [
      ["SET", k, "-9223372036854775808"],
      ["PEXPIREAT", k, FAR],
    ],
    ask: (k) => [read("GET", k), { command: ["PTTL", k], shape: (left) => Math.round((Date.now() + +left) / 1e5) }],
  },
  list: {
    type: "list",
    make: (k) => [["RPUSH", k, BINARY, "", ...many((i) => i % 7)]],
    ask: (k) => [read("LRANGE", k, 0, -1)],
  },
  set: {
    type: "set",
    make: (k) => [["SADD", k, BINARY, ...many((i) => `m${i}`)]],
    ask: (k) => [readSorted("SMEMBERS", k)],
  },
  intset: {
    type: "set",
    make: (k) => [["SADD", k, -3, 70_000, -(2 ** 40)]],
    ask: (k) => [readSorted("SMEMBERS", k)],
  },
  zset: {
    type: "zset",
    make: (k) => [["ZADD", k, "-inf", BINARY, 0.1, "a", 1e300, "b", -3, "c"]],
    ask: (k) => [read("ZRANGE", k, 0, -1, "WITHSCORES")],
  },
  hash: {
    type: "hash",
    make: (k) => [["HSET", k, "a", BINARY, "b", -3, "", ""]],
    ask: (k) => [readSorted("HKEYS", k), read("HMGET", k, "a", "b", "")],
  },
  "field-expiry": {
    type: "hash",
    needs: "fieldExpiry",
    make: (k) => [
      ["HSET", k, "a", 1, "b", 2],
      ["HPEXPIREAT", k, FAR, "FIELDS", 1, "a"],
    ],
    ask: (k) => [read("HMGET", k, "a", "b"), read("HPEXPIRETIME", k, "FIELDS", 2, "a", "b")],
  },
  stream: {
    type: "stream",
    make: (k) => [...delivered(k), ["XACK", k, "g", `${FAR}-2`]],
    ask: (k) => [...streamQuestions(k), read("XADD", k, "*", "f", "next")],
  },
  nacks: {
    type: "stream",
    needs: "nacks",
    make: (k) => [...delivered(k), ["XNACK", k, "g", "FAIL", "IDS", 2, `${FAR}-1`, `${FAR}-3`]],
    ask: streamQuestions,
  },
  "nack-order": {
    type: "stream",
    needs: "nacks",
    onlyByDump: "warning",
    make: (k) => [...delivered(k), ...[3, 1, 2].map((seq) => ["XNACK", k, "g", "SILENT", "IDS", 1, `${FAR}-${seq}`])],
    ask: (k) => [
      {
        command: ["XREADGROUP", "GROUP", "g", "bob", "COUNT", 3, "CLAIM", 0, "STREAMS", k, ">"],
        shape: ([[, rows]]) => rows.map(([id]) => id),
      },
    ],
  },
  "idmp-settings": {
    type: "stream",
    needs: "idmp",
    // Without a producer the settings are no loss.
    isOptional: true,
    make: (k) => [...entries(k), ["XCFGSET", k, "IDMP-DURATION", 600, "IDMP-MAXSIZE", 7]],
    ask: (k) => [{ command: ["XINFO", "STREAM", k], shape: (info) => info.slice(14, 18) }],
  },
  producers: {
    type: "stream",
    needs: "idmp",
    onlyByDump: "loss",
    make: (k) => [...entries(k), ["XIDMPRECORD", k, "shop", "order-2", `${FAR}-2`]],
    ask: (k) => [read("XADD", k, "IDMP", "shop", "order-2", "*", "f", "again"), read("XLEN", k)],
  },
  array: {
    type: "array",
    needs: "arrays",
    make: (k) => [
      ["ARINSERT", k, BINARY, "", "1.5", "433.77744599568223", "-7", "2305843009213693952", ...many((i) => `v${i}`)],
      ["ARSEEK", k, 3],
    ],
    ask: (k) => [...arrayQuestions(k), read("ARINSERT", k, "next")],
  },
  "sparse-array": {
    type: "array",
    needs: "arrays",
    make: (k) => [
      ["ARMSET", k, 0, "first", "9007199254740993", "odd", "9223372036854775809", "far", LAST_INDEX, "last"],
    ],
    ask: arrayQuestions,
  },
  "vector-set": {
    type: "module",
    needs: "vectorSets",
    onlyByDump: "refused",
    make: (k) => [1, 2, 3].map((i) => ["VADD", k, "VALUES", 2, i, 1, `v${i}`, "SETATTR", `{"n":${i}}`]),
    ask: (k) => [read("VCARD", k), read("VEMB", k, "v2"), read("VGETATTR", k, "v3")],
  },
};

/** The names of the samples that a kind of server can make. */
export const samplesOf = (kind) =>
  Object.keys(SAMPLES).filter((name) => !SAMPLES[name].needs || kind.has(SAMPLES[name].needs));

/** Gives each sample its name as its key. In a cluster, all nodes but one answer MOVED. */
export async function makeSamples(nodes, names) {
  for (const name of names) {
    for (const command of SAMPLES[name].make(name)) {
      const replies = await Promise.allSettled(nodes.map(({ client }) => client.call(...command)));
      if (replies.every(({ status }) => status === "rejected")) throw replies[0].reason;
    }
  }
}

const plain = (reply) =>
  Array.isArray(reply) ? `[${reply.map(plain)}]` : Buffer.isBuffer(reply) ? reply.toString("latin1") : String(reply);

/** What a server answers about each sample, as text. An error is an answer too. */
export async function answersOf({ client }, names) {
  const answer = ({ command, shape = (reply) => reply }) =>
    client
      .callBuffer(...command)
      .then((reply) => plain(shape(reply)))
      .catch((error) => `error: ${error.message}`);
  const answers = names.map(async (name) => [name, (await Promise.all(SAMPLES[name].ask(name).map(answer))).join("|")]);
  return Object.fromEntries(await Promise.all(answers));
}

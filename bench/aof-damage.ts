/** Histories of commands, seeded bursts of damage to their AOFs, and the judging of a repair against the original. */
import type { RepairReport } from "../src/index.js";
import { type Harm, type Hole, noise, type Random } from "./damage.js";

export type Words = (string | number | Buffer)[];

export function resp(commands: Words[]): Buffer {
  const bulk = (word: Words[number]): Buffer[] => {
    const bytes = Buffer.isBuffer(word) ? word : Buffer.from(String(word));
    return [Buffer.from(`$${bytes.length}\r\n`), bytes, Buffer.from("\r\n")];
  };
  return Buffer.concat(commands.flatMap((words) => [Buffer.from(`*${words.length}\r\n`), ...words.flatMap(bulk)]));
}

const many = <T>(length: number, make: (i: number) => T): T[] => Array.from({ length }, (_, i) => make(i));
const letters = (size: number, random: Random): Buffer => Buffer.from(many(size, () => 0x20 + random(95)));

function textOfCommands(i: number, random: Random): Buffer {
  const text = resp(
    many(1 + random(30), (n) => (n % 5 === 4 ? ["FLUSHALL"] : ["SET", `inner:${i}:${n}`, random(1e6)])),
  );
  const [before, after] = [
    ["", ""],
    ["log:\r\n", "end of log"],
    ["", "+OK\r\n"],
  ][random(3)];
  return Buffer.concat([Buffer.from(before), text, Buffer.from(after)]);
}

/** Each gives the commands of step `i`. No two writes of a history are the same, so that each can be followed. */
export const HISTORIES: Record<string, (i: number, random: Random) => Words[]> = {
  "small strings": (i) => [["SET", `user:${i}`, `value-${i}`]],
  "all types": (i, random) => [
    [
      ["HSET", `cart:${random(99)}`, `item:${i}`, random(9), "seen", 1.8e9 + i],
      ["ZADD", "scores", random(1e4), `player ${i}`],
      ["RPUSH", "queue", ...many(1 + random(8), (n) => `job ${i}.${n}`)],
      ["SADD", `tags:${i}`, "a", "b"],
      ["INCR", `hits:${i}`],
      ["XADD", "events", `${i + 1}-0`, "kind", "click"],
      ["XGROUP", "CREATE", `stream:${i}`, "workers", "0", "MKSTREAM"],
    ][random(7)],
  ],
  transactions: (i, random) =>
    random(3) > 0
      ? [["SET", `page:${i}`, random(1e9)]]
      : [["MULTI"], ...many(2 + random(4), (n) => ["INCRBY", `account:${i}:${n}`, random(500)]), ["EXEC"]],
  databases: (i, random) => {
    const db = (i >> 4) % 3;
    return [
      ["SELECT", db],
      ["SET", `${["user", "cache", "job"][db]}:${i}`, letters(random(40), random)],
    ];
  },
  "binary values": (i, random) => [["SET", `blob:${i}`, noise(random(120), random), "PXAT", 4e12]],
  "long JSON": (i, random) => [["SET", `doc:${i}`, JSON.stringify(many(random(25), (n) => ({ n, at: random(1e9) })))]],
  "commands in values": (i, random) => [
    random(8) > 0
      ? ["SET", `user:${i}`, `value-${i}`]
      : ["RPUSH", `log:${i}`, textOfCommands(i, random), ...many(random(2), String)],
  ],
};

function bursts(least: number, most: number, fill: (size: number, random: Random) => Buffer): Harm {
  return (damaged, random) => {
    const holes = many(least + random(most - least + 1), (): Hole => {
      const size = 2 + random(23);
      const at = random(damaged.length - size);
      damaged.set(fill(size, random), at);
      return [at, at + size];
    });
    return { damaged, holes };
  };
}

/** Raises the first digit of one length, and adds a burst. */
const falseLength: Harm = (bytes, random) => {
  const lengths = [...bytes.toString("latin1").matchAll(/\r\n\$[1-8]\d+\r\n/g)];
  const at = (lengths[random(lengths.length)]?.index ?? bytes.indexOf("\r\n$")) + 3;
  bytes[at] += 1 + random(0x39 - bytes[at]);
  const { damaged, holes } = bursts(1, 1, noise)(bytes, random);
  return { damaged, holes: [...holes, [at, at + 1]] };
};

/** A burst is 2 to 24 bytes long. */
export const AOF_HARMS: Record<string, Harm> = {
  "2 to 8 of noise": bursts(2, 8, noise),
  "2 to 8 of zeros": bursts(2, 8, (size) => Buffer.alloc(size)),
  "2 to 8 of 0xFF": bursts(2, 8, (size) => Buffer.alloc(size, 0xff)),
  "2 to 8 of text": bursts(2, 8, letters),
  "30 of noise": bursts(30, 30, noise),
  "one, and a false length": falseLength,
};

interface Write {
  start: number;
  end: number;
  db: number;
  /** The bytes of its transaction, or else its own. */
  unit: { start: number; end: number };
}

/** The commands of a sound AOF other than SELECT, MULTI and EXEC. This does not use the reader that is being judged. */
export function writesOf(aof: Buffer): Write[] {
  const text = aof.toString("latin1");
  const writes: Write[] = [];
  let [at, db] = [0, 0];
  let transaction: Write["unit"] | undefined;
  const line = (): string => {
    const start = at;
    at = text.indexOf("\r\n", at) + 2;
    if (at < start) throw new Error(`the line at offset ${start} has no end`);
    return text.slice(start, at - 2);
  };
  const word = (): string => {
    const length = Number(line().slice(1));
    at += length + 2;
    return text.slice(at - length - 2, at - 2);
  };
  while (at < text.length) {
    const [start, head] = [at, line()];
    if (head[0] === "#") continue;
    const [name, first] = many(Number(head.slice(1)), word);
    if (name === "MULTI") transaction = { start, end: at };
    if (transaction) transaction.end = at;
    if (name === "SELECT") db = Number(first);
    else if (name === "EXEC") transaction = undefined;
    else if (name !== "MULTI") writes.push({ start, end: at, db, unit: transaction ?? { start, end: at } });
  }
  return writes;
}

export interface AofVerdict {
  untouched: number;
  /** Commands that are gone although no damage lies in them or in their transaction. */
  lost: number;
  /** Commands that are gone and in no lost range of the report. */
  unreported: number;
  /** Commands in the output that the original does not have, such as the text of a value. */
  invented: number;
  /** Commands that were kept although another of their transaction was not. */
  torn: number;
  /** Commands in another database, with no warning that theirs is a guess. */
  misplaced: number;
}

/** A burst that lies wholly in one argument cannot be seen, so a command counts as kept with such damage too. */
export function judgeAof(
  original: Buffer,
  { damaged, holes }: ReturnType<Harm>,
  output: Buffer,
  report: RepairReport,
): AofVerdict {
  const writes = writesOf(original);
  const byText = new Map(writes.map((write) => [damaged.toString("latin1", write.start, write.end), write]));
  const guesses = report.warnings.filter(({ code }) => code === "database");
  const kept = new Set<Write>();
  let [invented, misplaced] = [0, 0];
  for (const { start, end, db } of writesOf(output)) {
    const write = byText.get(output.toString("latin1", start, end));
    if (!write || kept.has(write)) invented++;
    else kept.add(write);
    if (write && write.db !== db && guesses.findLast(({ offset }) => offset <= write.start)?.db !== db) misplaced++;
  }
  const isUntouched = ({ unit }: Write): boolean =>
    holes.every(([start, end]) => end <= unit.start || start >= unit.end);
  const gone = writes.filter((write) => !kept.has(write));
  const brokenUnits = new Set(gone.map(({ unit }) => unit));
  return {
    untouched: writes.filter(isUntouched).length,
    lost: gone.filter(isUntouched).length,
    unreported: gone.filter((write) => !report.lost.some(({ start, end }) => start < write.end && write.start < end))
      .length,
    invented,
    torn: [...kept].filter(({ unit }) => brokenUnits.has(unit)).length,
    misplaced,
  };
}

export const passesAof = ({ lost, unreported, invented, torn, misplaced }: AofVerdict): boolean =>
  lost <= 2 && unreported + invented + torn + misplaced === 0;

/** Seeded damage to a dump, and the judging of a repair against the original. */
import { toBuffer } from "../src/core/bytes/text.js";
import { type KeyRecord, type RepairReport, readRdb, scanRdb } from "../src/index.js";

export type Hole = [start: number, end: number];
export type Random = (below: number) => number;
/** May change the bytes that it is given. The holes are ranges of the original. */
export type Harm = (bytes: Buffer, random: Random) => { damaged: Buffer; holes: Hole[] };

export function seeded(seed: number): Random {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  return (below) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * below);
  };
}

export const noise = (size: number, random: Random): Buffer =>
  Buffer.from(Uint8Array.from({ length: size }, () => random(256)));

export function overwritten(count: number, size: number, fill: "zeros" | "0xFF" | "noise" | "flip"): Harm {
  return (damaged, random) => {
    const places = Array.from({ length: count }, () => random(damaged.length - size + 1));
    for (const at of places) {
      if (fill === "flip") for (let i = at; i < at + size; i++) damaged[i] ^= 1 + random(255);
      else damaged.fill(fill === "noise" ? noise(size, random) : fill === "zeros" ? 0 : 0xff, at, at + size);
    }
    return { damaged, holes: places.map((at) => [at, at + size]) };
  };
}

export const cut: Harm = (bytes, random) => {
  const at = random(bytes.length);
  return { damaged: bytes.subarray(0, at), holes: [[at, Infinity]] };
};

const BLOCK = 4096;

export const missingBlock: Harm = (bytes, random) => {
  const at = random(bytes.length - BLOCK);
  return { damaged: Buffer.concat([bytes.subarray(0, at), bytes.subarray(at + BLOCK)]), holes: [[at, at + BLOCK]] };
};

export const repeatedBlock: Harm = (bytes, random) => {
  const at = random(bytes.length - BLOCK);
  return {
    damaged: Buffer.concat([bytes.subarray(0, at + BLOCK), bytes.subarray(at)]),
    holes: [[at + BLOCK, at + BLOCK + 1]],
  };
};

const anyBlock = (bytes: Buffer, random: Random): number => BLOCK * random(Math.floor(bytes.length / BLOCK));

export const swappedBlocks: Harm = (bytes, random) => {
  const first = anyBlock(bytes, random);
  let second = first;
  while (second === first) second = anyBlock(bytes, random);
  const damaged = Buffer.from(bytes);
  bytes.copy(damaged, first, second, second + BLOCK);
  bytes.copy(damaged, second, first, first + BLOCK);
  return { damaged, holes: [first, second].map((at) => [at, at + BLOCK]) };
};

/** A block of the file is replaced by any block of one of the other dumps. */
export function foreignBlock(others: Buffer[]): Harm {
  return (damaged, random) => {
    const other = others[random(others.length)];
    const [at, from] = [anyBlock(damaged, random), anyBlock(other, random)];
    other.copy(damaged, at, from, from + BLOCK);
    return { damaged, holes: [[at, at + BLOCK]] };
  };
}

export const wipedStart: Harm = (bytes, random) => {
  const end = 512 + random(4 * BLOCK);
  return { damaged: bytes.fill(0, 0, end), holes: [[0, end]] };
};

export const twoBits: Harm = (damaged, random) => {
  const places = [random(damaged.length), random(damaged.length)];
  for (const at of places) damaged[at] ^= 1 << random(8);
  return { damaged, holes: places.map((at) => [at, at + 1]) };
};

export const SALVAGE_HARMS: Record<string, Harm> = {
  "4 KiB of zeros": overwritten(1, 4096, "zeros"),
  "4 KiB of noise": overwritten(1, 4096, "noise"),
  "64 KiB of zeros": overwritten(1, 65536, "zeros"),
  "64 KiB of noise": overwritten(1, 65536, "noise"),
  "a missing block": missingBlock,
  "a wiped start": wipedStart,
};

/** Small holes, and what a faulty disk or file system does to whole blocks. `others` are unrelated dumps. */
export const diskHarms = (others: Buffer[]): Record<string, Harm> => ({
  "64 zeros": overwritten(1, 64, "zeros"),
  "64 bytes of noise": overwritten(1, 64, "noise"),
  "512 zeros": overwritten(1, 512, "zeros"),
  "512 bytes of noise": overwritten(1, 512, "noise"),
  "4 KiB of 0xFF": overwritten(1, 4096, "0xFF"),
  "swapped blocks": swappedBlocks,
  "a block of another dump": foreignBlock(others),
});

export interface LaidOut {
  record: KeyRecord;
  /** The record without its database. */
  content: string;
  start: number;
  end: number;
}

export async function layoutOf(dump: Buffer): Promise<LaidOut[]> {
  const starts: number[] = [];
  await scanRdb(dump, { key: ({ offset }) => starts.push(offset) && false });
  const keys: LaidOut[] = [];
  for await (const record of readRdb(dump, { keysOnly: true })) {
    const [start, end = dump.length - 9] = starts.slice(keys.length, keys.length + 2);
    keys.push({ record, content: JSON.stringify({ ...record, db: undefined }), start, end });
  }
  return keys;
}

export interface Verdict {
  /** The keys that no damaged byte lies in, and those of them that are not in the output. */
  untouched: number;
  lost: number;
  /** The elements that big keys have lost beyond the holes and a node on each side. */
  elementsLost: number;
  /** The keys that are not the original's, and are not called suspect. */
  unflagged: number;
  /** The keys that are the original's and are called suspect, other than for a database whose selector is gone. */
  soundSuspects: number;
}

export const passes = ({ lost, elementsLost, unflagged, soundSuspects }: Verdict): boolean =>
  lost <= 2 && elementsLost === 0 && unflagged === 0 && soundSuspects <= 20;

const BIG_KEY = 1 << 13;

function elementsOf({ type, value }: KeyRecord): string[] {
  // Only its module could tell the elements of such a value apart.
  if (type === "module") return [];
  if (type === "stream") return (value as { entries: unknown[] }).entries.map((entry) => JSON.stringify(entry));
  return Array.isArray(value)
    ? value.map(String)
    : typeof value === "object"
      ? Object.entries(value as object).map(String)
      : [];
}

/** A server's nodes hold 100 entries of a stream and 8 kB of a list. Elsewhere, four elements count as one. */
function nodeOf({ type }: KeyRecord, elements: string[]): number {
  if (type === "list")
    return Math.ceil(8192 / (elements.reduce((sum, element) => sum + toBuffer(element).length, 0) / elements.length));
  return type === "stream" ? 100 : 4;
}

/** A pending entry of a stream's group takes 41 bytes, after the nodes. */
function pendingBytes({ type, value }: KeyRecord): number {
  return type === "stream"
    ? 41 * (value as { groups: { pending: unknown[] }[] }).groups.flatMap(({ pending }) => pending).length
    : 0;
}

export function judge(
  original: LaidOut[],
  holes: Hole[],
  saved: LaidOut[],
  { suspect, warnings }: RepairReport,
): Verdict {
  const hit = (start: number, end: number): number =>
    holes.reduce((sum, [from, to]) => sum + Math.max(0, Math.min(to, end) - Math.max(from, start)), 0);
  const selectorIsGone = original.some(
    ({ record, start }, i) => record.db !== original[i - 1]?.record.db && hit(start - 12, start) > 0,
  );
  const guesses = selectorIsGone && warnings.some(({ code }) => code === "database");
  const identity = ({ record, content }: LaidOut): string => (guesses ? content : `${record.db} ${content}`);
  const [known, present] = [original, saved].map((keys) => new Set(keys.map(identity)));
  const flagged = new Map(suspect.map(({ db, key, reason }) => [`${db} ${key}`, reason]));
  const reasonOf = ({ record }: LaidOut): string | undefined => flagged.get(`${record.db} ${record.key}`);
  const untouched = original.filter(({ start, end }) => hit(start, end) === 0);

  let elementsLost = 0;
  for (const { record, start, end } of original.filter(
    (key) => key.end - key.start > BIG_KEY && hit(key.start, key.end) > 0,
  )) {
    const remains = saved.filter(
      (key) =>
        key.record.type === record.type && (key.record.key === record.key || key.record.key.startsWith("rdbkit:")),
    );
    const kept = new Set(remains.flatMap((key) => elementsOf(key.record)));
    const elements = elementsOf(record);
    const inHoles = (elements.length * hit(start, end)) / (end - start - pendingBytes(record));
    const allowed = inHoles + 2 * Math.sqrt(inHoles) + 2 * holes.length * nodeOf(record, elements);
    elementsLost += Math.max(0, Math.floor(elements.filter((element) => !kept.has(element)).length - allowed));
  }
  return {
    untouched: untouched.length,
    lost: untouched.filter((key) => !present.has(identity(key))).length,
    elementsLost,
    unflagged: saved.filter((key) => !known.has(identity(key)) && !reasonOf(key)).length,
    soundSuspects: saved.filter(
      (key) => known.has(identity(key)) && reasonOf(key) && !(guesses && reasonOf(key)?.includes("database")),
    ).length,
  };
}

// The dumps that tests read, and how to compare records with what a server answered.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { gunzipSync } from "node:zlib";
import { readRdb } from "#src/index.js";
import { has, publicFolder, root } from "./needs.js";
import { parseLines } from "./run.js";

export const fixture = (name) => join(root, "fixtures", name);
export const readGzipLines = (path) => parseLines(gunzipSync(readFileSync(path)).toString());

function dumpsIn(folder, options) {
  return readdirSync(folder, options)
    .filter((name) => name.endsWith(".rdb"))
    .sort()
    .map((name) => {
      const path = join(folder, name);
      const answers = path.replace(/rdb$/, "jsonl.gz");
      const magic = readFileSync(path).toString("latin1", 0, 9);
      return {
        name,
        path,
        version: Number(magic.replace(/\D+/, "")),
        expected: existsSync(answers) ? () => readGzipLines(answers) : undefined,
      };
    });
}

/** Dumps saved by real servers, with their answers. */
export const ownDumps = dumpsIn(fixture("")).filter((dump) => dump.expected);
export const publicDumps = has.publicDumps ? dumpsIn(publicFolder, { recursive: true }) : [];
export const answeredDumps = [...ownDumps, ...publicDumps].filter((dump) => dump.expected);

const DAMAGED = ["invalid_chksum_v8.rdb", "future_v19.rdb", "zipmap_big_len.rdb"];
export const soundDumps = [...ownDumps, ...publicDumps].filter((dump) => !DAMAGED.includes(basename(dump.name)));

export async function collect(source, options) {
  const records = [];
  for await (const record of readRdb(source, options)) records.push(record);
  return records;
}

export const keysOf = (source, options) => collect(source, { ...options, keysOnly: true });

export function* chunked(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

const sorted = (object) => object && Object.entries(object).sort(([a], [b]) => (a < b ? -1 : 1));

function streamContent({ entries, lastId, groups }) {
  return {
    entries,
    lastId,
    groups: groups.map(({ name, lastId, pending, consumers }) => ({
      name,
      lastId,
      pending: pending.map(({ id, consumer, deliveryCount }) => ({ id, consumer, deliveryCount })),
      consumers: consumers.map(({ name }) => name),
    })),
  };
}

/** What a server would answer for each key, free of order and bookkeeping. */
export function content(records) {
  const keys = records.filter((record) => record.key !== undefined);
  const entries = keys.map(({ db = 0, key, type, value, expireAt, fieldExpireAt }) => {
    if (type === "set") value = [...value].sort();
    else if (type === "hash") value = sorted(value);
    // Servers do not agree on the sign of a zero score.
    else if (type === "zset") value = sorted(value).map(([member, score]) => [member, score === 0 ? 0 : score]);
    else if (type === "stream") value = streamContent(value);
    return [`${db}/${key}`, { type, value, expireAt, fieldExpireAt: sorted(fieldExpireAt) }];
  });
  return entries.sort(([a], [b]) => (a < b ? -1 : 1));
}

export const unexpired = (records) => records.filter(({ expireAt }) => !(Number(expireAt) < Date.now()));

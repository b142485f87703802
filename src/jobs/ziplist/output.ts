/** From JSON documents to ziplists, and from ziplists to a payload for RESTORE. */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { asBuffer } from "../../core/bytes/text.js";
import { invalid, quote, RdbError } from "../../core/faults/fault.js";
import { compareZsetElements } from "../../formats/blob/blob-builder.js";
import { decodeZiplist, encodeZiplist, soundEntries } from "../../formats/blob/document.js";
import { parseText } from "../../formats/json/parse-text.js";
import { type TokenSink, TreeBuilder } from "../../formats/json/tokens.js";
import { JsonNumber, type JsonTree } from "../../formats/modules/json-tree.js";
import { TYPE } from "../../formats/rdb/codes.js";
import { writePayloadFooter } from "../../formats/rdb/payload.js";
import { writeLength, writeString } from "../../formats/rdb/write-primitives.js";
import type { ZiplistType } from "./input.js";

const NUMERIC_MEMBERS = ["zlbytes", "zltail", "zllen", "prevlenSize", "spareBits"];

/** Turns a tree into plain objects. A number stays text, to keep its digits, unless it is a field of the format. */
function plain(tree: JsonTree, name = ""): unknown {
  if (tree instanceof JsonNumber) return NUMERIC_MEMBERS.includes(name) ? Number(tree.literal) : tree.literal;
  if (Array.isArray(tree)) return tree.map((item) => plain(item));
  return tree instanceof Map ? Object.fromEntries([...tree].map(([key, value]) => [key, plain(value, key)])) : tree;
}

/** A ziplist for each JSON document in `input`. */
export async function encodeDocuments(input: Buffer): Promise<Buffer[]> {
  const ziplists: Buffer[] = [];
  const builder = new TreeBuilder();
  const sink: TokenSink = {
    line: undefined,
    token(kind, text) {
      const tree = builder.add(kind, text);
      if (tree !== undefined) ziplists.push(asBuffer(encodeZiplist(plain(tree) as string[])));
    },
  };
  await parseText([input], sink);
  if (ziplists.length === 0) throw invalid('the input is empty. Give a JSON array, such as ["a","b"]');
  return ziplists;
}

/** The ziplist as a server needs it for `type`: whole pairs, no repeats, and a sorted set in order. */
function asPairs(ziplist: Buffer, type: "hash" | "zset"): Buffer {
  const table = soundEntries("ziplist", ziplist);
  if (table.count % 2 === 1) throw invalid(`a ${type} needs pairs of entries, not ${table.count}`, "entry-count");
  const order = Array.from({ length: table.count / 2 }, (_, i) => i * 2);
  const seen = new Set<string>();
  for (const i of order) {
    const name = table.text(i);
    if (seen.has(name)) throw invalid(`entry ${i}: ${quote(name)} appears twice`, "duplicate");
    seen.add(name);
    if (type === "hash") continue;
    const score = table.score(i + 1);
    if (Number.isNaN(score)) throw invalid(`entry ${i + 1}: ${quote(table.text(i + 1))} is no score`, "score");
    table.number[i + 1] = score;
  }
  if (type === "hash") return ziplist;
  const document = decodeZiplist(ziplist);
  order.sort((a, b) => compareZsetElements(table, a, b));
  return asBuffer(encodeZiplist({ ...document, entries: order.flatMap((i) => document.entries.slice(i, i + 2)) }));
}

/** Why a server could not use this sound ziplist, as it stands, for `type`. */
export function misfitOf(ziplist: Buffer, type: ZiplistType): string | undefined {
  try {
    if (type === "list" || asPairs(ziplist, type).equals(ziplist)) return undefined;
    return "its members are out of order; a payload has them sorted";
  } catch (error) {
    if (error instanceof RdbError) return error.message;
    throw error;
  }
}

/** A payload that Redis restores from 2.6 on. A list of several ziplists needs 3.2. */
export function toPayload(ziplists: Buffer[], type: ZiplistType): Buffer {
  const nodes = ziplists.filter((ziplist) => soundEntries("ziplist", ziplist).count > 0);
  if (nodes.length === 0) throw invalid(`the ${type} is empty, and Redis has no empty keys`, "empty");
  if (nodes.length > 1 && type !== "list") throw invalid(`a ${type} is one ziplist, not ${nodes.length}`);
  const out = new ByteWriter();
  if (nodes.length > 1) {
    out.byte(TYPE.listQuicklist);
    writeLength(out, nodes.length);
  } else out.byte({ list: TYPE.listZiplist, hash: TYPE.hashZiplist, zset: TYPE.zsetZiplist }[type]);
  for (const node of nodes) writeString(out, type === "list" ? node : asPairs(node, type));
  writePayloadFooter(out, 0, nodes.length > 1 ? 7 : 6);
  return out.contents();
}

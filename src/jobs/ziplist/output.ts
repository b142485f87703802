/** From JSON documents to blobs, and from blobs to a payload for RESTORE. */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { invalid, RdbError } from "../../core/faults/fault.js";
import { compareZsetElements } from "../../formats/blob/blob-builder.js";
import { decodeBlob, encodeBlob, soundEntries } from "../../formats/blob/document.js";
import { type BlobKind, LAYOUTS } from "../../formats/blob/layouts.js";
import { parseText } from "../../formats/json/parse-text.js";
import { type TokenSink, TreeBuilder } from "../../formats/json/tokens.js";
import { JsonNumber, type JsonTree } from "../../formats/modules/json-tree.js";
import { writePayloadFooter } from "../../formats/rdb/payload.js";
import { type BlobType, type BlobValue, bareBlob, wrapBlobs } from "./blob-value.js";

const NUMERIC_MEMBERS: string[] = Object.values(LAYOUTS)
  .flatMap(({ header, formMembers }) => [...header.map(({ member }) => member), ...formMembers])
  .filter((member) => member !== "encoding");

/** Turns a tree into plain objects. A number stays text, to keep its digits, unless it is a field of the format. */
function plain(tree: JsonTree, name = ""): unknown {
  if (tree instanceof JsonNumber) return NUMERIC_MEMBERS.includes(name) ? Number(tree.literal) : tree.literal;
  if (Array.isArray(tree)) return tree.map((item) => plain(item));
  return tree instanceof Map ? Object.fromEntries([...tree].map(([key, value]) => [key, plain(value, key)])) : tree;
}

/** Each JSON document in `input`, as `encodeBlob` takes it. */
export async function parseDocuments(input: Buffer): Promise<unknown[]> {
  const documents: unknown[] = [];
  const builder = new TreeBuilder();
  const sink: TokenSink = {
    line: undefined,
    token(kind, text) {
      const tree = builder.add(kind, text);
      if (tree !== undefined) documents.push(plain(tree));
    },
  };
  await parseText([input], sink);
  if (documents.length === 0) throw invalid('the input is empty. Give a JSON array, such as ["a","b"]');
  return documents;
}

/** The blob of a sorted set, with its members in order. Its pairs must be whole, and its scores numbers. */
export function sortedByScore(kind: BlobKind, blob: Buffer): Buffer {
  const table = soundEntries(kind, blob);
  const order = Array.from({ length: table.count / 2 }, (_, i) => i * 2);
  for (const i of order) table.number[i + 1] = table.score(i + 1);
  order.sort((a, b) => compareZsetElements(table, a, b));
  const document = decodeBlob(kind, blob);
  return encodeBlob(kind, { ...document, entries: order.flatMap((i) => document.entries.slice(i, i + 2)) });
}

/** A payload in the oldest RDB version that has its type. A sorted set is put in order; any other fault is thrown. */
export function toPayload(kind: BlobKind, blobs: Buffer[], type: BlobType): Buffer {
  const nodes = blobs.filter((blob) => soundEntries(kind, blob).count > 0);
  if (nodes.length === 0) throw invalid(`the ${type} is empty, and Redis has no empty keys`, "empty");
  if (nodes.length > 1 && type !== "list") throw invalid(`a ${type} is one ${kind}, not ${nodes.length}`);
  const { faults } = bareBlob(kind, nodes[0], type);
  const fault = faults.find(({ code }) => code !== "order");
  // An offset would mean nothing to someone who gave JSON.
  if (fault) throw invalid(`${fault.entry === undefined ? "" : `entry ${fault.entry}: `}${fault.message}`, fault.code);
  const value = wrapBlobs(kind, faults.length > 0 ? [sortedByScore(kind, nodes[0])] : nodes, type, true);
  return payloadOf(value);
}

/** Throws for a value with a fault, which a new checksum would hide. */
export function payloadOf(value: BlobValue, version = value.state.header.version): Buffer {
  const fault = value.firstFault();
  if (fault) throw new RdbError(fault);
  const out = new ByteWriter();
  out.copy(value.bytesWith(new Map()));
  writePayloadFooter(out, 0, version);
  return out.contents();
}

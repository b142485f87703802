/**
 * RedisJSON's values. U is opcode 2 and a length, D opcode 4 and a double, T opcode 5 and a string.
 *
 *   version 0   a node: U kind, then by kind  1 null: nothing   2 string: T   4 number: D   8 integer: U
 *               16 boolean: T "1" or "0"   32 object: U n, n × (U 128, T name, node)   64 array: U n, n × node
 *   version 2   T JSON text, U flag, and two more T if the flag is set
 *   version 3   T JSON text
 *   version 4   T CBOR
 *
 *   02 4040 | 02 01 | 02 08 02 07 | 00   is [7] in version 0
 */

import { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { ModuleId } from "../../core/model/key.js";
import { platform } from "../../core/platform.js";
import { type Cursor, cursorOver } from "../rdb/cursor.js";
import { MODULE_OPCODE, REDIS_JSON } from "../rdb/values/module.js";
import { writeLength, writeString } from "../rdb/write-primitives.js";
import { decodeCbor } from "./cbor.js";
import { expectOpcode, stringItem, unsignedItem } from "./items.js";
import { floatLiteral, JsonNumber, type JsonTree, MAX_JSON_DEPTH, treeText } from "./json-tree.js";

const NODE = { null: 1, string: 2, number: 4, integer: 8, boolean: 16, object: 32, array: 64, member: 128 } as const;
/** A document is parsed in memory. Larger ones are exported as opaque module data. */
const MAX_DOCUMENT = 1 << 26;

export interface ShownDocument {
  /** On one line, with every number's digits. */
  json: string;
  /** Whether the same bytes can be rebuilt from `json`, even after `JSON.parse` or jq has rewritten it. */
  complete: boolean;
}

/** The document in a module value. Undefined if the value is no RedisJSON, or cannot be shown as JSON text. */
export function showRedisJson({ name, version }: ModuleId, body: Buffer): ShownDocument | undefined {
  if (name !== REDIS_JSON || ![0, 2, 3, 4].includes(version) || body.length > MAX_DOCUMENT) return undefined;
  try {
    const cursor = cursorOver(body);
    const json =
      version === 0
        ? treeText(node(cursor, 0))
        : version === 4
          ? treeText(decodeCbor(stringItem(cursor, MAX_DOCUMENT)))
          : text(cursor);
    const parsed: unknown = JSON.parse(json);
    if (!fits(parsed, 0)) return undefined;
    const flagged = version === 2 && unsignedItem(cursor) !== 0n;
    const whole = version !== 4 && !flagged && cursor.pos === body.length - 1;
    return {
      json: json.replace(/[\r\n]/g, " "),
      complete: whole && JSON.stringify(parsed) === json && !/\d{16}/.test(json),
    };
  } catch {
    // Whatever the reason, the value is then exported as its bytes, and nothing is lost.
    return undefined;
  }
}

/** Whether `build` could read the document back. */
function fits(value: unknown, depth: number): boolean {
  if (typeof value === "string") return value.isWellFormed();
  if (typeof value !== "object" || value === null) return true;
  const members = Object.entries(value);
  return depth < MAX_JSON_DEPTH - 2 && members.every(([name, each]) => name.isWellFormed() && fits(each, depth + 1));
}

function text(cursor: Cursor): string {
  const bytes = stringItem(cursor, MAX_DOCUMENT);
  if (!platform.isUtf8(bytes)) throw new RangeError("not UTF-8");
  return bytes.toString();
}

function node(cursor: Cursor, depth: number): JsonTree {
  const kind = Number(unsignedItem(cursor));
  if (kind === NODE.null) return null;
  if (kind === NODE.string) return text(cursor);
  if (kind === NODE.boolean) return text(cursor).startsWith("1");
  if (kind === NODE.integer) return new JsonNumber(String(BigInt.asIntN(64, unsignedItem(cursor))));
  if (kind === NODE.number) {
    expectOpcode(cursor, MODULE_OPCODE.double);
    return floatLiteral(cursor.double());
  }
  if ((kind !== NODE.array && kind !== NODE.object) || depth > MAX_JSON_DEPTH) throw new RangeError("no node");
  const items: JsonTree[] = [];
  const members = new Map<string, JsonTree>();
  for (let left = unsignedItem(cursor); left > 0n; left--) {
    if (kind === NODE.array) items.push(node(cursor, depth + 1));
    else if (Number(unsignedItem(cursor)) === NODE.member) members.set(text(cursor), node(cursor, depth + 1));
    else throw new RangeError("no member");
  }
  return kind === NODE.array ? items : members;
}

/** The body for a document. Version 4 is written as 3, which every release that reads 4 reads too. */
export function encodeRedisJson(tree: JsonTree, version: number): { version: number; body: Buffer } {
  const out = new ByteWriter();
  if (version === 0) writeNode(out, tree);
  else writeModuleText(out, treeText(tree));
  if (version === 2) writeUnsigned(out, 0);
  out.byte(MODULE_OPCODE.eof);
  return { version: version === 4 ? 3 : version, body: out.contents() };
}

/** The body, in version 3, for a document's text. */
export function redisJsonBody(text: string): Buffer {
  const out = new ByteWriter();
  writeModuleText(out, text);
  out.byte(MODULE_OPCODE.eof);
  return out.contents();
}

function writeUnsigned(out: ByteWriter, ...values: (number | bigint)[]): void {
  for (const value of values) {
    out.byte(MODULE_OPCODE.uint);
    writeLength(out, value);
  }
}

function writeModuleText(out: ByteWriter, value: string): void {
  out.byte(MODULE_OPCODE.string);
  writeString(out, Buffer.from(value));
}

function writeNode(out: ByteWriter, tree: JsonTree): void {
  if (tree === null) writeUnsigned(out, NODE.null);
  else if (tree instanceof JsonNumber) writeNumber(out, tree.literal);
  else if (typeof tree !== "object") {
    writeUnsigned(out, typeof tree === "string" ? NODE.string : NODE.boolean);
    writeModuleText(out, typeof tree === "string" ? tree : String(Number(tree)));
  } else if (Array.isArray(tree)) {
    writeUnsigned(out, NODE.array, tree.length);
    for (const item of tree) writeNode(out, item);
  } else {
    writeUnsigned(out, NODE.object, tree.size);
    for (const [name, value] of tree) {
      writeUnsigned(out, NODE.member);
      writeModuleText(out, name);
      writeNode(out, value);
    }
  }
}

function writeNumber(out: ByteWriter, literal: string): void {
  const integer = /^-?\d{1,19}$/.test(literal) ? BigInt(literal) : undefined;
  if (integer !== undefined && BigInt.asIntN(64, integer) === integer) {
    writeUnsigned(out, NODE.integer, BigInt.asUintN(64, integer));
    return;
  }
  writeUnsigned(out, NODE.number);
  out.byte(MODULE_OPCODE.double);
  out.double(Number(literal));
}

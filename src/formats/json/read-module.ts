/** The JSON form of module data. */
import { toBuffer } from "../../core/bytes/text.js";
import { invalid, quote } from "../../core/faults/fault.js";
import type { KeyMetadata, ModuleId } from "../../core/model/key.js";
import { JsonNumber, type JsonTree } from "../modules/json-tree.js";
import { encodeRedisJson, showRedisJson } from "../modules/redis-json.js";
import { cursorOver, Damage, SHORT } from "../rdb/cursor.js";
import { REDIS_JSON, skipModuleItem } from "../rdb/values/module.js";
import { Members, textOf } from "./members.js";
import { TextParser } from "./parse-text.js";
import { TreeBuilder } from "./tokens.js";

function moduleName(members: Members, length: number): string {
  const name = members.text("module");
  if (name.length === length && /^[\w-]+$/.test(name)) return name;
  throw invalid(`${quote(name)} is no module name, which here has ${length} letters, digits, - or _`);
}

export function moduleIdOf(members: Members): ModuleId {
  const name = moduleName(members, 9);
  return { name, version: members.small("version", 1023, name === REDIS_JSON ? 3 : undefined) };
}

/** Decodes module data, and checks that its opcodes can be read and end with its last byte. */
export function moduleBodyOf(tree: JsonTree | undefined): Buffer {
  const body = toBuffer(textOf(tree, "module data"));
  const cursor = cursorOver(body);
  try {
    while (skipModuleItem(cursor, true)) cursor.commit();
    if (cursor.pos === body.length) return body;
  } catch (error) {
    if (error !== SHORT && !(error instanceof Damage)) throw error;
  }
  throw invalid("the module data is not what an export gives; it cannot be edited", "module");
}

export function keyMetadataOf(tree: JsonTree): KeyMetadata {
  const block = new Members(tree, "key metadata", ["module", "version", "flags", "value"]);
  return {
    name: moduleName(block, 4),
    version: block.small("version", 31),
    flags: block.small("flags", 7, 0),
    body: moduleBodyOf(block.get("value")),
  };
}

export function moduleValueOf(members: Members, value: JsonTree): { module: ModuleId; body: Buffer } {
  const module = moduleIdOf(members);
  if (module.name !== REDIS_JSON || members.get("encoding") === "raw") return { module, body: moduleBodyOf(value) };
  if (![0, 2, 3, 4].includes(module.version)) throw invalid("RedisJSON has the versions 0, 2, 3 and 4");
  let document = value;
  if (members.get("original") !== undefined) {
    const body = moduleBodyOf(members.get("original"));
    const shown = showRedisJson(module, body);
    const original = shown && parseTree(shown.json);
    if (original !== undefined) document = restore(value, original);
    if (document === original) return { module, body };
  }
  const { version, body } = encodeRedisJson(document, module.version);
  return { module: { name: module.name, version }, body };
}

function parseTree(json: string): JsonTree | undefined {
  const builder = new TreeBuilder();
  let tree: JsonTree | undefined;
  const parser = new TextParser({
    line: undefined,
    token: (kind, text) => {
      tree = builder.add(kind, text);
    },
  });
  parser.write(json);
  parser.end();
  return tree;
}

/**
 * Undoes what jq and `JSON.parse` do to the parts of a document that were not edited: they round long integers,
 * turn 1.0 into 1 and may reorder members. Returns `original` itself if nothing else differs.
 */
function restore(edited: JsonTree, original: JsonTree | undefined): JsonTree {
  if (edited instanceof JsonNumber && original instanceof JsonNumber) {
    const value = Number(original.literal);
    const reprints = [String(value), value.toPrecision(17), original.literal].map(digitsOf);
    const same = Number(edited.literal) === value && reprints.includes(digitsOf(edited.literal));
    return same ? original : edited;
  }
  if (Array.isArray(edited) && Array.isArray(original)) {
    const items = edited.map((item, i) => restore(item, original[i]));
    return items.length === original.length && items.every((item, i) => item === original[i]) ? original : items;
  }
  if (edited instanceof Map && original instanceof Map) {
    const members = [...edited].map(([name, member]): [string, JsonTree] => [
      name,
      restore(member, original.get(name)),
    ]);
    const same = members.length === original.size && members.every(([name, member]) => member === original.get(name));
    return same ? original : new Map(members);
  }
  return edited;
}

function digitsOf(literal: string): string {
  return literal.replace(/e.*|[-.]/gi, "").replace(/^0+|0+$/g, "");
}

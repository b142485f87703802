/**
 * Module data, which can be stepped over without the module.
 *
 *   id     a 64-bit len: nine 6-bit characters, then 10 bits of version
 *   body   (opcode, data) … 0, with 1 and 2: len, 3: float, 4: double, 5: str
 *
 *   81 45e25238df912c03 | 05 02 "{}" | 00   is ReJSON-RL, version 3, holding one string
 *
 * Key metadata (Redis 8.6) has a body too, after a little-endian u32: four characters, 5 bits of version and 3
 * of flags.
 */
import { ByteWriter } from "../../../core/bytes/byte-writer.js";
import type { KeyMetadata, ModuleId } from "../../../core/model/key.js";
import type { Cursor } from "../cursor.js";
import { length, type ReadContext, type Steps } from "../read-context.js";

export const MODULE_OPCODE = { eof: 0, sint: 1, uint: 2, float: 3, double: 4, string: 5 } as const;

const ALPHANUMERIC = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
const MODULE_ALPHABET = `${ALPHANUMERIC}-_`;
const METADATA_ALPHABET = `${ALPHANUMERIC}_-`;

export const REDIS_JSON = "ReJSON-RL";

function spell(bits: bigint, length: number, alphabet: string): string {
  return Array.from({ length }, (_, i) => alphabet[Number((bits >> BigInt(6 * (length - 1 - i))) & 63n)]).join("");
}

function pack(name: string, alphabet: string): bigint {
  return [...name].reduce((bits, character) => (bits << 6n) | BigInt(alphabet.indexOf(character)), 0n);
}

export function readModuleId(cursor: Cursor): ModuleId {
  const id = BigInt(cursor.wideLength());
  return { name: spell(id >> 10n, 9, MODULE_ALPHABET), version: Number(id & 1023n) };
}

export function packModuleId({ name, version }: ModuleId): bigint {
  return (pack(name, MODULE_ALPHABET) << 10n) | BigInt(version);
}

export function packMetadataClass({ name, version, flags }: KeyMetadata): number {
  return Number(pack(name, METADATA_ALPHABET)) * 256 + version * 8 + flags;
}

/** Steps over one opcode and its data. False at the end of the body. */
export function skipModuleItem(cursor: Cursor, expand: boolean): boolean {
  const opcode = cursor.length();
  if (opcode === MODULE_OPCODE.sint || opcode === MODULE_OPCODE.uint) cursor.wideLength();
  else if (opcode === MODULE_OPCODE.float) cursor.take(4);
  else if (opcode === MODULE_OPCODE.double) cursor.take(8);
  else if (opcode === MODULE_OPCODE.string) expand ? cursor.string() : cursor.skipString();
  else if (opcode !== MODULE_OPCODE.eof) cursor.fail("module", "opcode", "module data is broken", "0 to 5", opcode);
  return opcode !== MODULE_OPCODE.eof;
}

function* readModuleBody(context: ReadContext, keep: boolean): Steps<Buffer> {
  const body = new ByteWriter();
  const item = (cursor: Cursor): boolean => {
    const start = cursor.pos;
    const more = skipModuleItem(cursor, keep);
    if (keep) body.copy(cursor.bytes, start, cursor.pos);
    return more;
  };
  while (yield* context.take(item));
  return body.contents();
}

export function* readModuleValue(context: ReadContext): Steps {
  const body = yield* readModuleBody(context, context.decoding);
  if (context.decoding) context.visitor.moduleValue(body);
}

/** Dragonfly keeps a JSON document as one string, which is the body of RedisJSON 3 without its two opcodes. */
export function readDragonflyJson(context: ReadContext): undefined {
  const { cursor } = context;
  const start = cursor.pos;
  context.string();
  if (!context.decoding) return;
  const text = cursor.bytes.subarray(start, cursor.pos);
  context.visitor.moduleValue(Buffer.concat([Buffer.of(MODULE_OPCODE.string), text, Buffer.of(MODULE_OPCODE.eof)]));
}

export function* readModuleAux(context: ReadContext): Steps {
  const { module, when } = yield* context.take((cursor) => {
    const module = readModuleId(cursor);
    const opcode = cursor.length();
    if (opcode !== MODULE_OPCODE.uint) cursor.fail("module", "when_opcode", "module data is broken", 2, opcode);
    return { module, when: cursor.length() };
  });
  context.visitor.moduleAux(module, when, yield* readModuleBody(context, true));
}

export function* readKeyMetadata(context: ReadContext): Steps {
  const blocks: KeyMetadata[] = [];
  for (let left = yield* context.take(length); left > 0; left--) {
    const spec = yield* context.take((cursor) => cursor.uint32());
    const name = spell(BigInt(spec >>> 8), 4, METADATA_ALPHABET);
    blocks.push({ name, version: (spec >> 3) & 31, flags: spec & 7, body: yield* readModuleBody(context, true) });
  }
  context.key.metadata = blocks;
}

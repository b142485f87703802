/**
 * What each byte at the start of a record means. Vendors give the same numbers to different things, so each has
 * a table; a new type is one row here and one function in `values/`. No row depends on the file's version, as
 * some producers state an old one.
 */

import type { Header } from "../../core/model/header.js";
import { mayBeDragonfly } from "../../core/model/header.js";
import type { Encoding, ModuleId } from "../../core/model/key.js";
import { type KeyType, TRAITS, type TypeTraits } from "../../core/model/types.js";
import { INTSET, LISTPACK, ZIPLIST, ZIPMAP } from "../blob/blob-formats.js";
import { OPCODE, TYPE } from "./codes.js";
import type { Cursor } from "./cursor.js";
import * as opcodes from "./opcodes.js";
import { readArray } from "./values/array.js";
import {
  counted,
  member,
  memberWithDouble,
  memberWithScoreText,
  pair,
  quicklist,
  type ReadValue,
  readString,
  singleBlob,
  zsetBlob,
} from "./values/collections.js";
import { DRAGONFLY_ONLY } from "./values/dragonfly.js";
import { dragonflyExpiring, redisExpiringHash, redisExpiringListpack, valkeyExpiring } from "./values/expiring.js";
import * as modules from "./values/module.js";
import { stream } from "./values/stream.js";
import * as templates from "./values/templates.js";

export interface DialectRow {
  /** An attribute belongs to the key that follows it; a record stands alone. */
  role: "value" | "attribute" | "record";
  read: ReadValue;
  traits: TypeTraits;
  encoding: Encoding;
  expiring: boolean;
  readModule: ((cursor: Cursor) => ModuleId) | undefined;
}

export interface Dialect {
  name: "redis" | "valkey" | "dragonfly";
  newestVersion: number;
  rows: (DialectRow | undefined)[];
  /** The types and opcodes that are known but not read, each with its name for the error. */
  unread: Record<number, string>;
}

function value(type: KeyType, encoding: Encoding, read: ReadValue, more: Partial<DialectRow> = {}): DialectRow {
  return { role: "value", read, traits: TRAITS[type], encoding, expiring: false, readModule: undefined, ...more };
}

const expiring = (type: KeyType, encoding: Encoding, read: ReadValue): DialectRow =>
  value(type, encoding, read, { expiring: true });
const attribute = (read: ReadValue): DialectRow => value("string", "raw", read, { role: "attribute" });
const record = (read: ReadValue): DialectRow => value("string", "raw", read, { role: "record" });

/** The rows up to Redis 7.2, which all vendors share. The reader handles aux fields and EOF itself. */
const COMMON: Record<number, DialectRow> = {
  [TYPE.string]: value("string", "raw", readString),
  [TYPE.list]: value("list", "linkedlist", counted(member)),
  [TYPE.set]: value("set", "hashtable", counted(member)),
  [TYPE.zset]: value("zset", "skiplist", counted(memberWithScoreText)),
  [TYPE.hash]: value("hash", "hashtable", counted(pair)),
  [TYPE.zset2]: value("zset", "skiplist", counted(memberWithDouble)),
  [TYPE.module2]: value("module", "raw", modules.readModuleValue, { readModule: modules.readModuleId }),
  [TYPE.hashZipmap]: value("hash", "zipmap", singleBlob(ZIPMAP, 2)),
  [TYPE.listZiplist]: value("list", "ziplist", singleBlob(ZIPLIST, 1)),
  [TYPE.setIntset]: value("set", "intset", singleBlob(INTSET, 1)),
  [TYPE.zsetZiplist]: value("zset", "ziplist", zsetBlob(ZIPLIST)),
  [TYPE.hashZiplist]: value("hash", "ziplist", singleBlob(ZIPLIST, 2)),
  [TYPE.listQuicklist]: value("list", "quicklist", quicklist(false)),
  [TYPE.streamListpacks]: value("stream", "stream", stream(1)),
  [TYPE.hashListpack]: value("hash", "listpack", singleBlob(LISTPACK, 2)),
  [TYPE.zsetListpack]: value("zset", "listpack", zsetBlob(LISTPACK)),
  [TYPE.listQuicklist2]: value("list", "quicklist", quicklist(true)),
  [TYPE.streamListpacks2]: value("stream", "stream", stream(2)),
  [TYPE.setListpack]: value("set", "listpack", singleBlob(LISTPACK, 1)),
  [TYPE.streamListpacks3]: value("stream", "stream", stream(3)),
  [OPCODE.slotInfo]: record(opcodes.skipLengths(3)),
  [OPCODE.function2]: record(opcodes.readFunction),
  [OPCODE.functionPreGa]: record(opcodes.readPreReleaseFunction),
  [OPCODE.moduleAux]: record(modules.readModuleAux),
  [OPCODE.idle]: attribute(opcodes.readIdle),
  [OPCODE.freq]: attribute(opcodes.readFreq),
  [OPCODE.resizeDb]: record(opcodes.skipLengths(2)),
  [OPCODE.expireTimeMs]: attribute(opcodes.readExpiryInMilliseconds),
  [OPCODE.expireTime]: attribute(opcodes.readExpiryInSeconds),
  [OPCODE.selectDb]: record(opcodes.readSelectDb),
};

const DFS = "a block of Dragonfly's .dfs format (save with SAVE RDB, or --nodf_snapshot_format, instead)";
const COMMON_UNREAD = { 6: "a module value of Redis 4.0's release candidates", 201: DFS, 202: DFS, 224: DFS };

function dialect(
  name: Dialect["name"],
  newestVersion: number,
  own: Record<number, DialectRow>,
  unread: object,
): Dialect {
  const rows = Array.from({ length: 256 }, (_, byte) => own[byte] ?? COMMON[byte]);
  return { name, newestVersion, rows, unread: { ...COMMON_UNREAD, ...unread } };
}

const redis = dialect(
  "redis",
  15,
  {
    22: expiring("hash", "hashtable", redisExpiringHash(false)),
    23: expiring("hash", "listpackex", redisExpiringListpack(false)),
    [TYPE.hashMetadata]: expiring("hash", "hashtable", redisExpiringHash(true)),
    [TYPE.hashListpackEx]: expiring("hash", "listpackex", redisExpiringListpack(true)),
    [TYPE.streamListpacks4]: value("stream", "stream", stream(4)),
    [TYPE.streamListpacks5]: value("stream", "stream", stream(5)),
    [TYPE.array]: value("array", "array", readArray),
    29: value("hash", "listpack", templates.readTemplateListpack),
    30: value("hash", "listpack", templates.readTemplateListpackRef),
    31: value("hash", "hashtable", templates.readTemplateArray),
    32: value("hash", "hashtable", templates.readTemplateArrayRef),
    107: attribute(opcodes.skipLengths(1)), // Redis Enterprise: RAM LRU
    121: attribute(opcodes.skipLengths(1)), // Redis Enterprise: slot number
    [OPCODE.hashTemplate]: record(templates.readTemplate),
    [OPCODE.keyMeta]: attribute(modules.readKeyMetadata),
  },
  { 64: "a KeyDB cron job" },
);

const valkey = dialect(
  "valkey",
  82,
  {
    [TYPE.valkeyHash2]: expiring("hash", "hashtable", valkeyExpiring(pair)),
    24: expiring("set", "hashtable", valkeyExpiring(member)),
    243: record(opcodes.readSlotImport),
  },
  { 23: "a Valkey path hash" },
);

const dragonfly = dialect(
  "dragonfly",
  12,
  {
    30: value("module", "raw", modules.readDragonflyJson, {
      readModule: () => ({ name: modules.REDIS_JSON, version: 3 }),
    }),
    31: expiring("hash", "hashtable", dragonflyExpiring(pair)),
    32: expiring("set", "hashtable", dragonflyExpiring(member)),
    ...Object.fromEntries(
      Object.entries(DRAGONFLY_ONLY).map(([type, [id, read]]) => [
        type,
        value("module", "raw", read, { readModule: () => id }),
      ]),
    ),
    220: attribute(opcodes.readDragonflyFlags),
  },
  {},
);

export function dialectOf(header: Header): Dialect {
  if (header.format === "valkey") return valkey;
  return mayBeDragonfly(header) ? dragonfly : redis;
}

/** Who wrote the dump, as far as it says. */
export function producerOf({ aux, format, version }: Header): string {
  const names = { "df-ver": "Dragonfly", "kvrocks-ver": "Kvrocks", "valkey-ver": "Valkey", "redis-ver": "Redis" };
  const stated = Object.entries(names).find(([field]) => aux.has(field));
  const name = stated ? `${stated[1]} ${aux.get(stated[0])?.slice(0, 40)}` : format === "valkey" ? "Valkey" : "Redis";
  return `${name}, RDB version ${version}`;
}

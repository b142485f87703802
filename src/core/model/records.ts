/** The records of an export, as `JSON.parse` gives them. `docs/records.md` describes each member. */
import type { Encoding, Key } from "./key.js";
import type { KeyType } from "./types.js";

/** A number while it is below 2^53, and a decimal string beyond. */
export type RecordInteger = number | string;
export type Score = number | "inf" | "-inf";
export type JsonValue = null | boolean | number | string | JsonValue[] | { [member: string]: JsonValue };

export interface StreamValue {
  entries: { id: string; fields: string[] }[];
  length?: RecordInteger;
  lastId: string;
  firstId?: string;
  maxDeletedId?: string;
  entriesAdded?: RecordInteger | null;
  groups: {
    name: string;
    lastId: string;
    entriesRead?: RecordInteger | null;
    pending: { id: string; consumer: string | null; deliveryTime?: RecordInteger; deliveryCount: RecordInteger }[];
    consumers: { name: string; seenTime?: RecordInteger; activeTime?: RecordInteger }[];
    nacked?: string[];
  }[];
  idmp?: {
    duration: RecordInteger;
    maxEntries: RecordInteger;
    producers: { name: string; entries: { iid: string; id: string }[] }[];
    added: RecordInteger;
    duplicates: RecordInteger;
  };
}

interface KeyAttributes {
  db: number;
  key: string;
  encoding: Encoding;
  expireAt?: RecordInteger;
  idle?: RecordInteger;
  freq?: number;
  memcachedFlags?: number;
  metadata?: { module: string; version: number; flags: number; value: string }[];
}

interface ValueMembers {
  string: { value: string };
  list: { value: string[] };
  set: { value: string[]; fieldExpireAt?: Record<string, RecordInteger> };
  hash: { value: Record<string, string>; fieldExpireAt?: Record<string, RecordInteger> };
  zset: { value: Record<string, Score> };
  stream: { value: StreamValue };
  array: { value: Record<string, string>; insertIndex?: RecordInteger };
  module: { module: string; version: number; value: JsonValue; original?: string };
}

type KeyValue = { [Type in KeyType]: { type: Type } & ValueMembers[Type] }[KeyType];

export type KeyRecord = KeyAttributes & KeyValue;

type OtherRecord =
  | { type: "header"; format: "redis" | "valkey"; version: number; aux: Record<string, string> }
  | { type: "aux"; name: string; value: string }
  | { type: "function"; code: string }
  | { type: "module-aux"; module: string; version: number; when: number; value: string }
  | { type: "end"; keys: number; unappliedCommands?: number };

export type RdbRecord = KeyRecord | (OtherRecord & { key?: undefined });

/** What `writeRdb` takes: any exported record, a key with just `key`, `type` and `value`, or a deletion. */
export type InputRecord =
  | RdbRecord
  | (Partial<KeyAttributes> & { key: string } & KeyValue)
  | { db?: number; key: string; type?: string; value: null };

/** The library's name in a first line such as `#!lua name=mylib`. Undefined if a server would refuse the line. */
export function libraryName(code: string): string | undefined {
  const [, ...forms] = /^#!\w+[ \t]+(?:name=(\w+)|name=(["'])(\w+)\2|(["'])name=(\w+)\4)[ \t\r]*\n/i.exec(code) ?? [];
  return forms[0] ?? forms[2] ?? forms[4];
}

/** A key, as `keys`, `get` and `grep` name it. */
export interface FoundKey {
  /** The key's source, if there are several. */
  file?: string;
  db: number;
  key: string;
  type: KeyType;
  encoding: Encoding;
  expireAt?: RecordInteger;
}

export function foundKey({ db, text: key, type, encoding = "raw", expireAt }: Key, file?: string): FoundKey {
  return {
    ...(file === undefined ? {} : { file }),
    ...{ db, key, type, encoding },
    ...(expireAt === undefined ? {} : { expireAt: typeof expireAt === "bigint" ? String(expireAt) : expireAt }),
  };
}

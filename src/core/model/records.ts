/** The records of an export, as `JSON.parse` gives them. `docs/records.md` describes each member. */
import type { Integer } from "../bytes/decimal.js";
import { toBuffer } from "../bytes/text.js";
import type { Encoding, Key } from "./key.js";
import type { KeyType } from "./types.js";

/** A number while it is below 2^53, and a decimal string beyond. */
export type RecordInteger = number | string;

export const recordInteger = (value: Integer): RecordInteger => (typeof value === "bigint" ? String(value) : value);
export type Score = number | "inf" | "-inf";
export type JsonValue = null | boolean | number | string | JsonValue[] | { [member: string]: JsonValue };

export interface StreamValue {
  /** The entries that were not deleted, oldest first. */
  entries: {
    /** Such as `1700000000000-0`. */
    id: string;
    /** Names and values in turn, as a name may repeat. */
    fields: string[];
  }[];
  /** The number of entries that the dump states. */
  length?: RecordInteger;
  /** The highest ID that the stream has ever had. */
  lastId: string;
  /** The ID of the first entry. From RDB 10. */
  firstId?: string;
  /** The highest ID that `XDEL` has removed. From RDB 10. */
  maxDeletedId?: string;
  /** How many entries the stream has ever had. From RDB 10. */
  entriesAdded?: RecordInteger | null;
  /** The consumer groups. */
  groups: {
    /** The group's name. */
    name: string;
    /** The last ID that was delivered. */
    lastId: string;
    /** The count from which a server reckons the lag; null if it is unknown. From RDB 10. */
    entriesRead?: RecordInteger | null;
    /** The entries that were delivered and not acknowledged. */
    pending: {
      /** The entry's ID. */
      id: string;
      /** Who has the entry; null if it was nacked. */
      consumer: string | null;
      /** When it was last delivered, in Unix milliseconds. */
      deliveryTime?: RecordInteger;
      /** How often it was delivered. */
      deliveryCount: RecordInteger;
    }[];
    /** The group's consumers. */
    consumers: {
      /** The consumer's name. */
      name: string;
      /** When it last tried to read, in Unix milliseconds. */
      seenTime?: RecordInteger;
      /** When it last got an entry. From RDB 11. */
      activeTime?: RecordInteger;
    }[];
    /** The IDs of the nacked entries, in the order in which they are handed out again. From RDB 14. */
    nacked?: string[];
  }[];
  /** What the stream remembers of idempotent producers. From RDB 13. */
  idmp?: {
    /** Seconds for which an entry is remembered. */
    duration: RecordInteger;
    /** Entries that are remembered for each producer. */
    maxEntries: RecordInteger;
    /** The producers that have such entries. */
    producers: {
      /** The producer's ID. */
      name: string;
      /** Its entries, oldest first. */
      entries: {
        /** The producer's own ID for the entry. */
        iid: string;
        /** The entry's ID in the stream. */
        id: string;
      }[];
    }[];
    /** How many entries producers have added. */
    added: RecordInteger;
    /** How many were refused as repeats. */
    duplicates: RecordInteger;
  };
}

interface KeyAttributes {
  /** The number of the database. */
  db: number;
  /** The name of the key: its text, or `$base64:` and its bytes. */
  key: string;
  /** How the dump stores the value. */
  encoding: Encoding;
  /** When the key expires, in Unix milliseconds. */
  expireAt?: RecordInteger;
  /** Seconds since the last use, under an LRU policy. */
  idle?: RecordInteger;
  /** The logarithmic counter of uses, under an LFU policy. */
  freq?: number;
  /** Dragonfly's flags for a key that came through its memcached port. */
  memcachedFlags?: number;
  /** What modules have attached to the key. From Redis 8.6. */
  metadata?: {
    /** The name of the module's class of metadata. */
    module: string;
    /** The version of the module's encoding. */
    version: number;
    /** The module's own flags. */
    flags: number;
    /** The module's bytes. */
    value: string;
  }[];
}

interface ValueMembers {
  string: {
    /** The string. */
    value: string;
  };
  list: {
    /** The items, from head to tail. */
    value: string[];
  };
  set: {
    /** The members. */
    value: string[];
    /** The Unix milliseconds at which members expire. */
    fieldExpireAt?: Record<string, RecordInteger>;
  };
  hash: {
    /** The value of each field. */
    value: Record<string, string>;
    /** The Unix milliseconds at which fields expire. */
    fieldExpireAt?: Record<string, RecordInteger>;
  };
  zset: {
    /** The score of each member. */
    value: Record<string, Score>;
  };
  stream: {
    /** The entries, groups and counters. */
    value: StreamValue;
  };
  array: {
    /** The string at each index. */
    value: Record<string, string>;
    /** The index of the last `ARINSERT`. */
    insertIndex?: RecordInteger;
  };
  module: {
    /** The name of the module's type, such as `ReJSON-RL`. */
    module: string;
    /** The version of the module's encoding. */
    version: number;
    /** With the encoding `json` the document, and otherwise the module's bytes. */
    value: JsonValue;
    /** The module's bytes, if parsing the document as JSON would change a number in it. */
    original?: string;
  };
}

type KeyValue = {
  [Type in KeyType]: {
    /** The type of the key. */
    type: Type;
  } & ValueMembers[Type];
}[KeyType];

/** One key with its value, as `export` prints it. */
export type KeyRecord = KeyAttributes & KeyValue;

type OtherRecord =
  | {
      /** The first record of an export. */
      type: "header";
      /** The file's magic word. */
      format: "redis" | "valkey";
      /** The RDB version. */
      version: number;
      /** The aux fields that open the file, such as `redis-ver`. */
      aux: Record<string, string>;
    }
  | {
      /** An aux field that comes late, or repeats a name. */
      type: "aux";
      /** The field's name. */
      name: string;
      /** The field's value. */
      value: string;
    }
  | {
      /** A function library. */
      type: "function";
      /** Its source. */
      code: string;
    }
  | {
      /** A module's data outside any key. */
      type: "module-aux";
      /** The name of the module's type, such as `ReJSON-RL`. */
      module: string;
      /** The version of the module's encoding. */
      version: number;
      /** 1 if it is loaded before the keys, and 2 if after. */
      when: number;
      /** The module's bytes. */
      value: string;
    }
  | {
      /** The last record. It is written only once the checksum has passed. */
      type: "end";
      /** The number of keys that were exported. */
      keys: number;
      /** For an AOF that was not replayed: the number of its commands that were left out. */
      unappliedCommands?: number;
    };

/** Any record of an export. Only a key's record has a `key`. */
export type RdbRecord =
  | KeyRecord
  | (OtherRecord & {
      /** Absent, which tells this record from a key's. */
      key?: undefined;
    });

/** What `writeRdb` takes: any exported record, a key with just `key`, `type` and `value`, or a deletion. */
export type InputRecord =
  | RdbRecord
  | (Partial<KeyAttributes> & {
      /** The name of the key: its text, or `$base64:` and its bytes. */
      key: string;
    } & KeyValue)
  | {
      /** By default 0. */
      db?: number;
      /** The key to delete from the `base`. */
      key: string;
      /** Ignored. */
      type?: string;
      /** Null deletes the key. */
      value: null;
    };

/** The library's name in a first line such as `#!lua name=mylib`. Undefined if a server would refuse the line. */
export function libraryName(text: string): string | undefined {
  // Code that is not UTF-8, as with a comment in Latin-1, comes as base64.
  const code = toBuffer(text).toString("latin1");
  const [, ...forms] = /^#!\w+[ \t]+(?:name=(\w+)|name=(["'])(\w+)\2|(["'])name=(\w+)\4)[ \t\r]*\n/i.exec(code) ?? [];
  return forms[0] ?? forms[2] ?? forms[4];
}

/** A key, as `keys`, `get` and `grep` name it. */
export interface FoundKey {
  /** The key's source, if there are several. */
  file?: string;
  /** The number of the database. */
  db: number;
  /** The name of the key: its text, or `$base64:` and its bytes. */
  key: string;
  /** The type of the key. */
  type: KeyType;
  /** How the dump stores the value. */
  encoding: Encoding;
  /** When the key expires, in Unix milliseconds. */
  expireAt?: RecordInteger;
}

export function foundKey({ db, text: key, type, encoding = "raw", expireAt }: Key, file?: string): FoundKey {
  return {
    ...(file === undefined ? {} : { file }),
    ...{ db, key, type, encoding },
    ...(expireAt === undefined ? {} : { expireAt: recordInteger(expireAt) }),
  };
}

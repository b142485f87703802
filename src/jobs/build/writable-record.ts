/** What `writeRdb` takes besides the records of an export. */

import type { Encoding } from "../../core/model/key.js";
import type { InputRecord, KeyRecord, StreamValue } from "../../core/model/records.js";
import type { KeyType } from "../../core/model/types.js";

/** A Redis string: record text, its bytes, or a number, which is written digit for digit. */
type Text = string | Uint8Array | number | bigint;
type Whole = number | bigint | string;
/** Unix milliseconds. */
type Time = Whole | Date;
type List<Item> = readonly Item[] | ReadonlySet<Item>;
type Table<Item> = { readonly [name: string]: Item | undefined } | ReadonlyMap<Text, Item>;

interface NewGroup {
  /** The group's name. */
  name: Text;
  /** The last ID that was delivered. By default `0-0`. */
  lastId?: string;
  /** The count from which a server reckons the group's lag; null if it is unknown. */
  entriesRead?: Whole | null;
  /** The entries that were delivered and not acknowledged. */
  pending?: readonly {
    /** The entry's ID. */
    id: string;
    /** One of `consumers`; null for a nacked entry. */
    consumer: Text | null;
    /** By default 0. */
    deliveryTime?: Time;
    /** By default 1. */
    deliveryCount?: Whole;
  }[];
  /** The group's consumers. */
  consumers?: readonly {
    /** The consumer's name. */
    name: Text;
    /** When it last tried to read. By default 0. */
    seenTime?: Time;
    /** When it last got an entry. */
    activeTime?: Time;
  }[];
  /** The IDs of the nacked entries, in the order in which they are handed out again. */
  nacked?: readonly string[];
}

/** A stream needs only its entries. */
interface NewStream extends Partial<Omit<StreamValue, "entries" | "groups" | "length" | "entriesAdded">> {
  /** The entries, with rising IDs. */
  entries: readonly {
    /** Such as `1700000000000-0`. */
    id: string;
    /** Names and values in turn. */
    fields: readonly Text[];
  }[];
  /** The consumer groups. */
  groups?: readonly NewGroup[];
  /** Ignored: the entries are counted. */
  length?: Whole;
  /** How many entries the stream has ever had. */
  entriesAdded?: Whole | null;
}

interface Valued<Value> {
  /** The key's content. */
  value: Value;
}

interface Expiring {
  /** The expiry of each field or member that has one. */
  fieldExpireAt?: Table<Time>;
}

type NewValues = {
  string: Valued<Text>;
  list: Valued<List<Text>>;
  set: Valued<List<Text>> & Expiring;
  hash: Valued<Table<Text>> & Expiring;
  zset: Valued<Table<number | bigint | "inf" | "-inf">>;
  stream: Valued<NewStream>;
  array: Valued<Table<Text>> & {
    /** The index of the last `ARINSERT`. */
    insertIndex?: Whole;
  };
  module: Valued<object | string | number | bigint | boolean> & {
    /** The module's type, such as `ReJSON-RL`, whose `value` is a JSON document. Any other's is its bytes. */
    module: string;
    /** The version of the module's encoding. RedisJSON needs none. */
    version?: number;
    /** The bytes of a JSON document as it was exported, from which unchanged numbers are taken. */
    original?: string | Uint8Array;
  };
};

interface NewKey<Type> extends Partial<Pick<KeyRecord, "freq" | "memcachedFlags" | "metadata">> {
  /** The key's type. */
  type: Type;
  /** The key's name. */
  key: Text;
  /** By default 0. */
  db?: number;
  /** By default, and if the target lacks this one, the encoding that the target's server would choose. */
  encoding?: Encoding;
  /** When the key expires. */
  expireAt?: Time;
  /** Seconds since the key was last used. */
  idle?: Whole;
}

interface Deletion extends Pick<NewKey<unknown>, "key" | "db">, Valued<null> {}

/** `InputRecord` stays as narrow as it was released, since programs also read the members of that type. */
export type WritableRecord = InputRecord | Deletion | { [Type in KeyType]: NewKey<Type> & NewValues[Type] }[KeyType];

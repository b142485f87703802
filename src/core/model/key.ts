import { ByteWriter } from "../bytes/byte-writer.js";
import type { Integer } from "../bytes/decimal.js";
import type { Hash } from "../bytes/hash.js";
import { toText } from "../bytes/text.js";
import { type Fault, UsageError } from "../faults/fault.js";
import { type KeyType, TRAITS } from "./types.js";

export const ENCODINGS = [
  "raw",
  "int",
  "lzf",
  "ziplist",
  "quicklist",
  "listpack",
  "listpackex",
  "intset",
  "zipmap",
  "linkedlist",
  "hashtable",
  "skiplist",
  "stream",
  "array",
  "json",
] as const;
export type Encoding = (typeof ENCODINGS)[number];

export function oneOf<T extends string>(choices: readonly T[], value: string, what: string): T {
  if ((choices as readonly string[]).includes(value)) return value as T;
  throw new UsageError(`${JSON.stringify(value)} is no ${what}; choose from ${choices.join(", ")}`);
}

export interface ModuleId {
  name: string;
  version: number;
}

/** A module's data about a key (Redis 8.6). */
export interface KeyMetadata extends ModuleId {
  flags: number;
  body: Buffer;
}

/** All that is known of a key before its value. Sources reuse one object, so a visitor copies what it keeps. */
export class Key {
  db = 0;
  readonly name = new ByteWriter();
  traits = TRAITS.string;
  /** Undefined only for a JSON record that leaves the choice to the writer. */
  encoding: Encoding | undefined = undefined;
  /** Whether each element ends with an entry for its own expiry. */
  expiring = false;
  expireAt: Integer | undefined = undefined;
  idle: Integer | undefined = undefined;
  freq: number | undefined = undefined;
  module: ModuleId | undefined = undefined;
  metadata: KeyMetadata[] | undefined = undefined;
  /** Dragonfly's flags for keys that were set through its memcached port. */
  memcachedFlags: number | undefined = undefined;
  /** The type byte in the dump; -1 if the key comes from JSON. */
  rdbType = -1;
  /** Where the key's record starts, its expiry included; where its name starts; and where its value starts. */
  offset = 0;
  nameOffset = 0;
  valueOffset = 0;
  /** Where the key's record ends. This is known only in `endKey`. */
  endOffset = 0;

  get type(): KeyType {
    return this.traits.type;
  }

  set type(type: KeyType) {
    this.traits = TRAITS[type];
  }

  /** The number of entries in one element, its expiry included. */
  get width(): number {
    return this.traits.roles.length + (this.expiring ? 1 : 0);
  }

  get text(): string {
    return toText(this.name.contents());
  }

  /** The module types that a server needs in order to load the key, if any. */
  get modules(): string[] | undefined {
    if (!this.module && !this.metadata) return undefined;
    return [...(this.metadata ?? []), ...(this.module ? [this.module] : [])].map(({ name }) => name);
  }

  /** Hashes the database and the name, which together identify a key. */
  hashInto(hash: Hash): Hash {
    return hash.reset(this.db).add(this.name.view, 0, this.name.length);
  }

  /** The same fault, naming this key. */
  blame(fault: Fault): Fault {
    return { ...fault, db: this.db, key: toText(this.name.contents().subarray(0, 1 << 20)) };
  }

  copyFrom({ name, ...others }: Key): void {
    Object.assign(this, others);
    this.name.clear().copyWords(name.view, 0, name.length);
  }

  clearAttributes(): void {
    this.expireAt = this.idle = this.freq = this.module = this.metadata = this.memcachedFlags = undefined;
  }
}

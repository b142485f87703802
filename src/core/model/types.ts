/**
 * The table of Redis's types. Code that treats all types alike reads what it needs from a row. Other code has a case
 * for each `KeyType`, so that the compiler points at that code when a row is added.
 */

/** What one entry of an element is. */
type Role = "value" | "member" | "score" | "field" | "index";

interface TypeRow {
  /** The `Visitor` calls that bring the value. A string comes as one element. */
  arrives: "string" | "elements" | "stream" | "module";
  /** The entries of one element. Where elements expire one by one, the expiry follows these. */
  roles: readonly Role[];
  /** Whether its position identifies an element. If not, its first entry does, and must be unique in the key. */
  ordered?: boolean;
  /** The JSON text before and after the value in a record. */
  brackets: readonly [open: string, close: string];
  /** The members of this type's records, besides those that every key has. */
  members?: readonly string[];
  /** The plain commands that add elements, count them, and read a page of them. */
  commands: {
    add?: string;
    length?: string;
    page?: "GET" | "LRANGE" | "SSCAN" | "ZSCAN" | "HSCAN" | "XRANGE" | "ARSCAN";
  };
}

const ROWS = {
  string: {
    arrives: "string",
    roles: ["value"],
    ordered: true,
    brackets: ["", ""],
    commands: { add: "SET", length: "STRLEN", page: "GET" },
  },
  list: {
    arrives: "elements",
    roles: ["value"],
    ordered: true,
    brackets: ["[", "]"],
    commands: { add: "RPUSH", length: "LLEN", page: "LRANGE" },
  },
  set: {
    arrives: "elements",
    roles: ["member"],
    brackets: ["[", "]"],
    members: ["fieldExpireAt"],
    commands: { add: "SADD", length: "SCARD", page: "SSCAN" },
  },
  zset: {
    arrives: "elements",
    roles: ["member", "score"],
    brackets: ["{", "}"],
    // Not ZRANGE: ranks shift under writes, so a member could be read twice or never.
    commands: { add: "ZADD", length: "ZCARD", page: "ZSCAN" },
  },
  hash: {
    arrives: "elements",
    roles: ["field", "value"],
    brackets: ["{", "}"],
    members: ["fieldExpireAt"],
    commands: { add: "HSET", length: "HLEN", page: "HSCAN" },
  },
  stream: {
    arrives: "stream",
    roles: ["value"],
    brackets: ['{"entries":[', "}"],
    commands: { add: "XADD", length: "XLEN", page: "XRANGE" },
  },
  array: {
    arrives: "elements",
    roles: ["index", "value"],
    brackets: ["{", "}"],
    members: ["insertIndex"],
    commands: { add: "ARMSET", length: "ARCOUNT", page: "ARSCAN" },
  },
  module: {
    arrives: "module",
    roles: ["value"],
    brackets: ["", ""],
    members: ["module", "version", "original"],
    commands: {},
  },
} as const satisfies Record<string, TypeRow>;

/** The type of a key, as `TYPE` names it. Every module's type is `module`. */
export type KeyType = keyof typeof ROWS;
export const KEY_TYPES = Object.keys(ROWS) as readonly KeyType[];

/** A row, with what follows from its roles. */
export interface TypeTraits extends Required<TypeRow> {
  type: KeyType;
  /** Whether the key is one value, and has no elements to list. */
  single: boolean;
  /** Which entry of an element is the field or index, the value or member, and the score; -1 if there is none. */
  fieldAt: number;
  valueAt: number;
  scoreAt: number;
}

function traitsOf(type: KeyType): TypeTraits {
  const { arrives, roles, ordered = false, brackets, members = [], commands }: TypeRow = ROWS[type];
  const placeOf = (...wanted: Role[]): number => roles.findIndex((role) => wanted.includes(role));
  const [fieldAt, valueAt, scoreAt] = [placeOf("field", "index"), placeOf("value", "member"), placeOf("score")];
  const single = arrives === "string" || arrives === "module";
  return { type, arrives, roles, ordered, brackets, members, commands, single, fieldAt, valueAt, scoreAt };
}

export const TRAITS = Object.fromEntries(KEY_TYPES.map((type) => [type, traitsOf(type)])) as Record<
  KeyType,
  TypeTraits
>;

export const isKeyType = (name: unknown): name is KeyType => KEY_TYPES.includes(name as KeyType);

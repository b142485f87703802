/**
 * The table of Redis's types. Code that treats types alike asks a row, and code that cannot has a case for each
 * `KeyType`, so that the compiler finds it when a row is added.
 */

/** What one entry of an element is. */
type Role = "value" | "member" | "score" | "field" | "index";

interface TypeRow {
  /** The `Visitor` calls that bring the value. A string comes as one element. */
  arrives: "string" | "elements" | "stream" | "module";
  /** The entries of one element. Where elements expire one by one, the expiry follows these. */
  roles: readonly Role[];
  /** Whether an element is known by its position. If not, it is known by its first entry, which may not repeat. */
  ordered?: boolean;
  /** Around the value in a record. */
  brackets: readonly [open: string, close: string];
  /** The members of its records, beside those that every key has. */
  members?: readonly string[];
  /** The plain commands that add elements, count them, and read a page of them. */
  commands: { add?: string; length?: string; page?: "GET" | "LRANGE" | "SSCAN" | "ZSCAN" | "HSCAN" | "XRANGE" };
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
    // Not by rank, which under writes would give a member twice, or never.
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
    commands: {},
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
  /** The places within an element of its field or index, its value or member, and its score; -1 if it has none. */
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

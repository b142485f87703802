/** What a server allocates for a key's object, and for each element that it keeps in a table. */
import type { Key } from "../../core/model/key.js";
import { type Server, sdsSize } from "./server.js";

export const DICT_ENTRY = 24;
const OBJECT = 16;
const POINTER = 8;
const EXPIRY = 8;
const EMBSTR_LIMIT = 44;
/** An embedded value always has the three-byte header, and its closing zero. */
const EMBEDDED = 4;
/** A value is embedded if the whole then fits one cache line, or two. */
const CACHE_LINE = 64;
/** A name this long gets room for an expiry in advance. */
const LONG_NAME = 128;
/** What Redis keeps before a field that expires: the time, and a link in the hash's index. */
const EXPIRE_META = 16;

/** The memory of a key's name, object and keyspace entry. With `length`, also of a string value of that length. */
export function objectSize(server: Server, key: Key, length?: number): number {
  const name = key.name.length;
  if (!server.has.embeddedKeys) {
    const head = OBJECT + DICT_ENTRY + server.sds(name);
    if (length === undefined) return head;
    if (length > EMBSTR_LIMIT) return head + server.sds(length);
    return head + (server.has.listpacks ? server.allocation(OBJECT + EMBEDDED + length) - OBJECT : length + 2);
  }
  const expiry = key.expireAt !== undefined || name >= LONG_NAME ? EXPIRY : 0;
  const head = OBJECT + expiry + 1 + sdsSize(name);
  if (length === undefined) return server.allocation(head);
  const whole = head + EMBEDDED + length - (server.has.valueOverPointer ? POINTER : 0);
  // Redis tests the limit as if every name had a one-byte header.
  const header = server.has.hashtables ? 0 : sdsSize(name) - name - 2;
  const tested = whole - header - (server.has.embedsBeforeExpiry ? expiry : 0);
  const embeds = server.has.valueOverPointer ? whole <= 2 * CACHE_LINE : tested <= CACHE_LINE;
  return embeds ? server.allocation(Math.max(head, whole)) : server.allocation(head) + server.sds(length);
}

/** A hash's field and its value. */
export function pairSize(server: Server, field: number, value: number, expires: boolean): number {
  const { has } = server;
  const expiry = expires && has.expiringFields ? (has.hashtables ? EXPIRY : EXPIRE_META) : 0;
  if (!has.embeddedFields) {
    const header = field < 32 ? 4 : field < 256 ? 6 : 8;
    return (expiry > 0 ? server.allocation(expiry + field + header) : server.sds(field)) + server.sds(value);
  }
  // A field with an expiry, or with a pointer to its value, needs flags, which the one-byte header has no room for.
  const flagged = Math.max(sdsSize(field), field + EMBEDDED) + expiry;
  const whole = (expiry > 0 ? flagged : sdsSize(field)) + EMBEDDED + value;
  const embeds = whole <= 2 * CACHE_LINE;
  const entry = embeds ? whole : flagged + POINTER;
  return (has.runningTotals ? entry : server.allocation(entry)) + (embeds ? 0 : server.sds(value));
}

/** The mean memory of a sorted set's member and its skiplist node. Each further level has a chance of a quarter. */
export function memberSize(server: Server, length: number): number {
  const { embeddedMembers, hashtables } = server.has;
  // Valkey spends a byte on the size of the member's header.
  const node = embeddedMembers ? 32 + (hashtables ? 1 : 0) + sdsSize(length) : 40;
  let size = embeddedMembers ? 0 : server.sds(length);
  for (let level = 0; level < 12; level++) size += 0.75 * 0.25 ** level * server.allocation(node + 16 * level);
  return size;
}

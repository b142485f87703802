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
/** The most bytes of an object that embeds its key and its value. Valkey's limit also holds for a hash's entries. */
const [REDIS_EMBEDS, VALKEY_EMBEDS] = [64, 128];
/** A name this long gets room for an expiry in advance. */
const LONG_NAME = 128;
/** The field's expiry and its flags, in Redis 7.4. */
const FIELD_EXPIRY = 18;

/** The memory of a key's name, object and keyspace entry. With `length`, also of a string value of that length. */
export function objectSize(server: Server, key: Key, length?: number): number {
  const name = key.name.length;
  if (!server.embedsKeys) {
    const head = OBJECT + DICT_ENTRY + server.sds(name);
    if (length === undefined) return head;
    if (length > EMBSTR_LIMIT) return head + server.sds(length);
    return head + (server.listpacks ? server.allocation(OBJECT + EMBEDDED + length) - OBJECT : length + 2);
  }
  const expiry = key.expireAt !== undefined || name >= LONG_NAME ? EXPIRY : 0;
  const head = OBJECT + expiry + 1 + sdsSize(name);
  if (length === undefined) return server.allocation(head);
  // Valkey puts the value where its pointer would be. Redis tests the limit as if the name had a one-byte header.
  const whole = head + EMBEDDED + length - (server.valkey ? POINTER : 0);
  const embeds = server.valkey ? whole <= VALKEY_EMBEDS : whole - sdsSize(name) + name + 2 <= REDIS_EMBEDS;
  return embeds ? server.allocation(Math.max(head, whole)) : server.allocation(head) + server.sds(length);
}

/** A hash's field and its value. */
export function pairSize(server: Server, field: number, value: number, expires: boolean): number {
  if (!server.valkey) {
    const header = field < 32 ? 2 : field < 256 ? 4 : 6;
    const timed = expires && server.fieldExpiry;
    return (timed ? server.allocation(FIELD_EXPIRY + field + header) : server.sds(field)) + server.sds(value);
  }
  // A field with an expiry, or with a pointer to its value, needs flags, which the one-byte header has no room for.
  const flagged = Math.max(sdsSize(field), field + EMBEDDED) + (expires ? EXPIRY : 0);
  const whole = (expires ? flagged : sdsSize(field)) + EMBEDDED + value;
  return whole <= VALKEY_EMBEDS ? server.allocation(whole) : server.allocation(flagged + POINTER) + server.sds(value);
}

/** The mean memory of a sorted set's member and its skiplist node. Each further level has a chance of a quarter. */
export function memberSize(server: Server, length: number): number {
  const node = server.valkey ? 33 + sdsSize(length) : 40;
  let size = server.valkey ? 0 : server.sds(length);
  for (let level = 0; level < 12; level++) size += 0.75 * 0.25 ** level * server.allocation(node + 16 * level);
  return size;
}

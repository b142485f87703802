/** A stream's JSON value, checked for all that a server's deep load would refuse. */

import type { Integer } from "../../core/bytes/decimal.js";
import { toBuffer } from "../../core/bytes/text.js";
import { invalid, quote } from "../../core/faults/fault.js";
import { EntrySpool } from "../../core/io/entry-spool.js";
import {
  IDMP_LIMITS,
  idText,
  type PendingEntry,
  type StreamGroup,
  type StreamId,
  type StreamIdmp,
  type StreamState,
  streamId,
  ZERO_ID,
} from "../../core/model/stream.js";
import type { Visitor } from "../../core/model/visitor.js";
import type { JsonObject, JsonTree } from "../modules/json-tree.js";
import { arrayOf, INT64, integerOf, Members, textOf, UINT64 } from "./members.js";
import { CLOSE, OPEN_ARRAY } from "./tokens.js";
import type { ValueTokens } from "./value-tokens.js";

const STREAM = ["entries", "length", "lastId", "firstId", "maxDeletedId", "entriesAdded", "groups", "idmp"];
const fieldSpool = new EntrySpool();

function idOf(tree: JsonTree | undefined, what: string): StreamId {
  const text = textOf(tree, what);
  const [, ms, seq = "0"] = /^(\d{1,20})(?:-(\d{1,20}))?$/.exec(text) ?? [];
  if (ms && BigInt(ms) <= UINT64[1] && BigInt(seq) <= UINT64[1]) return streamId(BigInt(ms), BigInt(seq));
  throw invalid(`${what} must be a stream ID such as "1700000000000-0", not ${quote(text)}`);
}

function optionalId(members: Members, name: string): StreamId | undefined {
  return members.get(name) === undefined ? undefined : idOf(members.get(name), name);
}

function distinct(names: string[], what: string): Set<string> {
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(name)) throw invalid(`the ${what} ${quote(name)} appears twice`, "duplicate");
    seen.add(name);
  }
  return seen;
}

export function readStream(value: ValueTokens, visitor: Visitor): void {
  const others: JsonObject = new Map();
  let lastEntry = ZERO_ID;
  for (value.rewind(); value.next(); ) {
    const name = value.text;
    if (others.has(name)) throw invalid(`the member ${quote(name)} appears twice`, "duplicate");
    value.next();
    if (name !== "entries" || value.kind !== OPEN_ARRAY) {
      others.set(name, value.tree());
      continue;
    }
    others.set(name, []);
    while (value.next() && value.kind !== (CLOSE as number)) lastEntry = readEntry(value.tree(), lastEntry, visitor);
  }
  const members = new Members(others, "a stream", STREAM);
  members.list("entries");
  const state: StreamState = {
    lastId: optionalId(members, "lastId") ?? lastEntry,
    firstId: optionalId(members, "firstId"),
    maxDeletedId: optionalId(members, "maxDeletedId"),
    entriesAdded: members.counter("entriesAdded"),
    groups: members.list("groups").map(groupOf),
    idmp: members.get("idmp") === undefined ? undefined : idmpOf(members.get("idmp")),
  };
  distinct(
    state.groups.map((group) => group.name),
    "consumer group",
  );
  visitor.streamState(state);
}

function readEntry(tree: JsonTree, previous: StreamId, visitor: Visitor): StreamId {
  const members = new Members(tree, "a stream entry", ["id", "fields"]);
  const id = idOf(members.get("id"), "id");
  if (id.compare(previous) <= 0)
    throw invalid(`stream IDs must rise, but ${idText(id)} follows ${idText(previous)}`, "order");
  const fields = arrayOf(members.get("fields"), "fields");
  if (fields.length === 0 || fields.length % 2 === 1) {
    throw invalid(`the fields of entry ${idText(id)} must be one or more pairs of name and value`);
  }
  fieldSpool.clear();
  for (const field of fields) fieldSpool.addBytes(toBuffer(textOf(field, "a stream's field")));
  visitor.streamEntry(id, fieldSpool.table);
  return id;
}

function groupOf(tree: JsonTree): StreamGroup {
  const group = new Members(tree, "a group", ["name", "lastId", "entriesRead", "pending", "consumers", "nacked"]);
  const consumers = group.list("consumers").map((each) => {
    const consumer = new Members(each, "a consumer", ["name", "seenTime", "activeTime"]);
    const seenTime = consumer.integer("seenTime", INT64) ?? 0;
    return { name: consumer.name("name"), seenTime, activeTime: consumer.integer("activeTime", INT64) };
  });
  const pending = group.list("pending").map((each): PendingEntry => {
    const entry = new Members(each, "a pending entry", ["id", "consumer", "deliveryTime", "deliveryCount"]);
    return {
      id: idOf(entry.get("id"), "id"),
      consumer: entry.get("consumer") === undefined ? null : entry.name("consumer"),
      deliveryTime: entry.integer("deliveryTime", INT64) ?? 0,
      deliveryCount: entry.integer("deliveryCount", UINT64) ?? 1,
    };
  });
  const nacked = group.list("nacked").map((each) => idOf(each, "a nacked entry"));
  const nackedIds = distinct(nacked.map(idText), "nacked entry");
  const names = distinct(
    consumers.map((consumer) => consumer.name),
    "consumer",
  );
  distinct(
    pending.map((entry) => idText(entry.id)),
    "pending entry",
  );
  for (const { id, consumer } of pending) {
    if (consumer === null ? nackedIds.has(idText(id)) : names.has(consumer)) continue;
    throw invalid(`the pending entry ${idText(id)} must belong to one of its group's consumers`);
  }
  if (nackedIds.size > pending.filter(({ consumer }) => consumer === null).length)
    throw invalid("each nacked entry must be among its group's pending entries, with a consumer of null");
  const lastId = optionalId(group, "lastId") ?? ZERO_ID;
  return { name: group.name("name"), lastId, entriesRead: group.counter("entriesRead"), pending, consumers, nacked };
}

function idmpOf(tree: JsonTree | undefined): StreamIdmp {
  const idmp = new Members(tree, "idmp", ["duration", "maxEntries", "producers", "added", "duplicates"]);
  const producers = idmp.list("producers").map((each) => {
    const producer = new Members(each, "a producer", ["name", "entries"]);
    const entries = producer
      .list("entries")
      .map((entry) => new Members(entry, "a producer's entry", ["iid", "id"]))
      .map((entry) => ({ iid: entry.name("iid"), id: idOf(entry.get("id"), "id") }));
    return { name: producer.name("name"), entries };
  });
  distinct(
    producers.map(({ name }) => name),
    "producer",
  );
  const setting = (name: keyof typeof IDMP_LIMITS): Integer =>
    integerOf(idmp.get(name), name, [1n, BigInt(IDMP_LIMITS[name])]);
  return {
    duration: setting("duration"),
    maxEntries: setting("maxEntries"),
    producers,
    added: idmp.integer("added", UINT64) ?? 0,
    duplicates: idmp.integer("duplicates", UINT64) ?? 0,
  };
}

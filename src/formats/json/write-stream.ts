/** Writes the inside of a stream's value, from its first entry on. `docs/records.md` describes the members. */

import type { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Integer } from "../../core/bytes/decimal.js";
import type { Entries } from "../../core/bytes/entries.js";
import { kernel, memoryView, outputEnd } from "../../core/kernel/kernel.js";
import { RESULT } from "../../core/kernel/layout.js";
import type { PendingEntry, StreamGroup, StreamId, StreamState } from "../../core/model/stream.js";
import type { StreamBatch } from "../../core/model/stream-batch.js";
import { type Snippet, snippet, writeId, writeInteger, writeSnippet } from "./snippets.js";
import { escapeC1, FIXED_SIZE, outputFor, PIECE, stringify, takeOutput, writeEntries } from "./write-string.js";

const member = (name: string, opening = ""): Snippet => snippet(`,"${name}":${opening}`);

const [FIRST_ID, NEXT_ID, QUOTE] = ['{"id":"', ',{"id":"', '"'].map(snippet);
const [FIELDS, CONSUMER] = ['","fields":[', '","consumer":'].map(snippet);
const [LAST, FIRST, MAX_DELETED] = ["lastId", "firstId", "maxDeletedId"].map((name) => member(name, '"'));
const [GROUPS, PENDING] = ["groups", "pending"].map((name) => member(name, "["));
const [LENGTH, ADDED, READ] = ["length", "entriesAdded", "entriesRead"].map((name) => member(name));
const [TIME, COUNT, SEEN, ACTIVE] = ["deliveryTime", "deliveryCount", "seenTime", "activeTime"].map((name) =>
  member(name),
);
const [CLOSE_ARRAY, CLOSE_OBJECT] = [0x5d, 0x7d];

export function writeStreamEntry(out: ByteWriter, id: StreamId, fields: Entries, isFirst: boolean): void {
  writeId(out, isFirst ? FIRST_ID : NEXT_ID, id, FIELDS);
  if (fields.count > 0) writeEntries(out, fields, 0, fields.count, false);
  out.byte(CLOSE_ARRAY);
  out.byte(CLOSE_OBJECT);
}

/** The kernel writes what it can. It leaves an entry that is large or has an ID that the index cannot hold. */
export function writeStreamEntries(out: ByteWriter, batch: StreamBatch, isFirst: boolean): void {
  const { node, index, count } = batch;
  const isInKernel = node.isInKernel && index.address >= 0;
  for (let i = 0; i < count; i++) {
    if (isInKernel && !Number.isNaN(index.number[2 * i])) {
      const o = outputFor(out, 6 * PIECE + FIXED_SIZE);
      memoryView.setBigUint64(RESULT, batch.epoch, true);
      const opening = isFirst && i === 0 ? FIRST_ID : NEXT_ID;
      i = kernel.putStreamEntries(
        index.address,
        node.address,
        node.base,
        i,
        count,
        opening,
        NEXT_ID,
        FIELDS,
        o,
        o + 6 * PIECE,
      );
      takeOutput(out, outputEnd());
    }
    if (i < count) writeStreamEntry(out, batch.idOf(i), batch.fieldsOf(i), isFirst && i === 0);
  }
}

/** Closes the array of entries, and writes the members after it. */
export function writeStreamState(out: ByteWriter, state: StreamState): void {
  const { firstId, maxDeletedId, groups, idmp } = state;
  out.byte(CLOSE_ARRAY);
  writeOptional(out, LENGTH, state.length);
  writeId(out, LAST, state.lastId, QUOTE);
  if (firstId) writeId(out, FIRST, firstId, QUOTE);
  if (maxDeletedId) writeId(out, MAX_DELETED, maxDeletedId, QUOTE);
  writeOptional(out, ADDED, state.entriesAdded);
  writeSnippet(out, GROUPS);
  for (const group of groups) writeGroup(out, group, group === groups[0]);
  out.byte(CLOSE_ARRAY);
  if (idmp) out.utf8(`,"idmp":${stringify(idmp)}`);
}

function writeGroup(out: ByteWriter, group: StreamGroup, isFirst: boolean): void {
  const { pending, consumers, nacked } = group;
  writeText(out, `${isFirst ? "" : ","}{"name":${nameText(group.name)}`);
  writeId(out, LAST, group.lastId, QUOTE);
  writeOptional(out, READ, group.entriesRead);
  writeSnippet(out, PENDING);
  let owner: string | null = null;
  let ownerText = "null";
  let opening = FIRST_ID;
  for (let i = 0; i < pending.length; i++) {
    const entry = pending.at(i) as PendingEntry;
    if (entry.consumer !== owner) ownerText = nameText(entry.consumer);
    owner = entry.consumer;
    writeId(out, opening, entry.id, CONSUMER);
    opening = NEXT_ID;
    writeText(out, ownerText);
    writeInteger(out, TIME, entry.deliveryTime);
    writeInteger(out, COUNT, entry.deliveryCount);
    out.byte(CLOSE_OBJECT);
  }
  out.ascii('],"consumers":[');
  for (const consumer of consumers) {
    writeText(out, `${consumer === consumers[0] ? "" : ","}{"name":${nameText(consumer.name)}`);
    writeInteger(out, SEEN, consumer.seenTime);
    writeOptional(out, ACTIVE, consumer.activeTime);
    out.byte(CLOSE_OBJECT);
  }
  out.ascii(nacked ? `],"nacked":${stringify(nacked)}}` : "]}");
}

const nameText = (name: string | null): string => escapeC1(JSON.stringify(name));

function writeText(out: ByteWriter, text: string): void {
  if (!out.tryAscii(text)) out.utf8(text);
}

/** Leaves the member out if its value is undefined. */
function writeOptional(out: ByteWriter, name: Snippet, value: Integer | null | undefined): void {
  if (value === null) {
    writeSnippet(out, name);
    out.ascii("null");
  } else if (value !== undefined) writeInteger(out, name, value);
}

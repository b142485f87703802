import { DOUBLE, type Entries } from "../../core/bytes/entries.js";
import type { Score, StreamValue } from "../../core/model/records.js";
import type { StreamId, StreamState } from "../../core/model/stream.js";
import type { StreamBatch } from "../../core/model/stream-batch.js";
import { TRAITS } from "../../core/model/types.js";
import { writeStreamState } from "../../formats/json/write-stream.js";
import { writeEntries } from "../../formats/json/write-string.js";
import type { RecordText } from "./record-text.js";
import { areShort, quickIdText } from "./short-text.js";

export type Pairs = Record<string, string | Score>;
type StreamEntry = StreamValue["entries"][number];

/** With more names than this, `JSON.parse` builds an object faster than assignments do. */
const FEW_PAIRS = 4;
/** About the size of a stream entry's JSON without its strings, and of one field name that it shares. */
const [ENTRY_SIZE, NAME_SIZE] = [32, 8];

export function stringsOf(text: RecordText, entries: Entries): string[] {
  if (areShort(entries)) {
    const strings: string[] = new Array(entries.count);
    for (let i = 0; i < entries.count; i++) strings[i] = text.stringOf(entries, i);
    return strings;
  }
  text.out.ascii("[");
  writeEntries(text.out, entries, 0, entries.count, false);
  text.out.ascii("]");
  return text.parse();
}

/** A hash or a sorted set of a few short strings. Undefined for any other, which is better parsed. */
export function fewPairsOf(text: RecordText, entries: Entries): Pairs | undefined {
  if (entries.count > 2 * FEW_PAIRS || !areShort(entries)) return undefined;
  const pairs: Pairs = {};
  for (let i = 0; i < entries.count; i += 2) {
    const name = text.stringOf(entries, i);
    // An assignment to this name would set the object's prototype.
    if (name === "__proto__") return undefined;
    const score = entries.number[i + 1];
    pairs[name] = entries.kind[i + 1] === DOUBLE && Number.isFinite(score) ? score : text.stringOf(entries, i + 1);
  }
  return pairs;
}

export function streamEntryOf(text: RecordText, id: StreamId, fields: Entries): StreamEntry {
  return { id: quickIdText(id), fields: stringsOf(text, fields) };
}

/** The field names that the entries share are made only once. */
export function streamEntriesOf(text: RecordText, batch: StreamBatch): StreamEntry[] {
  const { node } = batch;
  const entries: StreamEntry[] = new Array(batch.count);
  let shared: string[] | undefined;
  for (let i = 0; i < batch.count; i++) {
    const { count, name, value, step, areShared } = batch.rowsOf(i);
    const fields: string[] = new Array(2 * count);
    for (let j = 0; j < count; j++) {
      fields[2 * j] = areShared && shared ? shared[2 * j] : text.stringOf(node, name + j * step);
      fields[2 * j + 1] = text.stringOf(node, value + j * step);
    }
    if (areShared) shared = fields;
    text.count(ENTRY_SIZE + (areShared ? NAME_SIZE * count : 0));
    entries[i] = { id: quickIdText(batch.idOf(i)), fields };
  }
  return entries;
}

export function streamValueOf(text: RecordText, entries: StreamEntry[], state: StreamState): StreamValue {
  const { length, lastId, firstId, maxDeletedId, entriesAdded, groups, idmp } = state;
  // Most streams of Redis 7 and later have only these members.
  if (
    typeof length === "number" &&
    typeof entriesAdded === "number" &&
    firstId &&
    maxDeletedId &&
    !idmp &&
    !groups[0]
  ) {
    const [last, first, deleted] = [quickIdText(lastId), quickIdText(firstId), quickIdText(maxDeletedId)];
    return { entries, length, lastId: last, firstId: first, maxDeletedId: deleted, entriesAdded, groups: [] };
  }
  const [opening, closing] = TRAITS.stream.brackets;
  text.out.ascii(opening);
  writeStreamState(text.out, state);
  text.out.ascii(closing);
  const value = text.parse<StreamValue>();
  value.entries = entries;
  return value;
}

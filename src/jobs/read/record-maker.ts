/**
 * Makes each record as the object that `JSON.parse` would give for its line. Parsing a small key costs several times
 * as much as building it, so the usual keys are built here. All other records are written by the JSON sink, and parsed.
 */

import type { Integer } from "../../core/bytes/decimal.js";
import { type Entries, NONE, STRING_KEY_WIDTH } from "../../core/bytes/entries.js";
import type { Header } from "../../core/model/header.js";
import { ENCODINGS, type Key, type ModuleId } from "../../core/model/key.js";
import type { RdbRecord, StreamValue } from "../../core/model/records.js";
import { recordInteger } from "../../core/model/records.js";
import { Relay } from "../../core/model/relay.js";
import type { StreamId, StreamState } from "../../core/model/stream.js";
import type { StreamBatch } from "../../core/model/stream-batch.js";
import { DECODE } from "../../core/model/visitor.js";
import { type JsonOptions, JsonSink } from "../../formats/json/json-sink.js";
import { writeEntries } from "../../formats/json/write-string.js";
import type { RecordText } from "./record-text.js";
import { fewPairsOf, type Pairs, streamEntriesOf, streamEntryOf, streamValueOf, stringsOf } from "./record-values.js";
import { entryText, textAt } from "./short-text.js";

type Members = Record<string, unknown>;

/** Whether a key's record has no members but those of `recordOf`, and a name too short to count towards its limit. */
const isUsual = ({ name, traits, expiring, metadata, memcachedFlags }: Key): boolean =>
  name.length < 1 << 20 &&
  !expiring &&
  !metadata &&
  memcachedFlags === undefined &&
  traits.type !== "module" &&
  traits.type !== "array";

/** All of a usual key's record but the value. */
function recordOf(
  db: number,
  key: string,
  type: string,
  encoding?: string,
  expireAt?: Integer,
  idle?: Integer,
  freq?: number,
): Members {
  if ((idle ?? freq) === undefined) {
    if (expireAt === undefined) return { db, key, type, encoding, value: undefined };
    return { db, key, type, encoding, expireAt: recordInteger(expireAt), value: undefined };
  }
  const record: Members = { db, key, type, encoding };
  if (expireAt !== undefined) record.expireAt = recordInteger(expireAt);
  if (idle !== undefined) record.idle = recordInteger(idle);
  if (freq !== undefined) record.freq = freq;
  return record;
}

const attributeAt = ({ kind, number }: Entries, i: number): number | undefined =>
  kind[i] === NONE ? undefined : number[i];

export class RecordMaker extends Relay {
  override wantsOfStringKeys = DECODE;
  private readonly sink: JsonSink;
  private readonly records: RdbRecord[] = [];
  private key!: Key;
  /** The record of the current key, if the key is usual. */
  private record: Members | undefined;

  constructor(
    private readonly text: RecordText,
    options: JsonOptions,
  ) {
    const sink = new JsonSink(text.out, options);
    super(sink);
    this.sink = sink;
  }

  take(): RdbRecord[] {
    return this.records.splice(0);
  }

  /** The sink writes no line for a record that `keysOnly` leaves out. */
  private takeLine(): void {
    if (!this.text.isEmpty) this.records.push(this.text.parse());
    this.text.begin();
  }

  private keep(record: Members): void {
    this.records.push(record as unknown as RdbRecord);
    this.sink.keys++;
  }

  override header(header: Header): void {
    super.header(header);
    this.takeLine();
  }

  override aux(name: string, value: string): void {
    super.aux(name, value);
    this.takeLine();
  }

  override functionLibrary(code: string): void {
    super.functionLibrary(code);
    this.takeLine();
  }

  override moduleAux(module: ModuleId, when: number, body: Buffer): void {
    super.moduleAux(module, when, body);
    this.takeLine();
  }

  override end(): void {
    super.end();
    this.takeLine();
  }

  override stringKeys(db: number, keys: Entries): void {
    for (let i = 0; i < keys.count; i += STRING_KEY_WIDTH) {
      const record = recordOf(
        db,
        entryText(keys, i),
        "string",
        ENCODINGS[keys.number[i]],
        attributeAt(keys, i + 2),
        attributeAt(keys, i + 3),
        attributeAt(keys, i + 4),
      );
      record.value = entryText(keys, i + 1);
      this.keep(record);
    }
  }

  override beginKey(key: Key): number {
    this.key = key;
    this.text.begin(key);
    if (!isUsual(key)) return super.beginKey(key);
    const { db, name, type, encoding, expireAt, idle, freq } = key;
    this.record = recordOf(db, textAt(name.bytes, name.view, 0, name.length), type, encoding, expireAt, idle, freq);
    return DECODE;
  }

  override elements(entries: Entries, blobSize: number): void {
    const { record, text } = this;
    const { single, roles } = this.key.traits;
    if (!record) super.elements(entries, blobSize);
    else if (single) record.value = text.stringOf(entries, 0);
    else if (roles.length === 1) append(record, stringsOf(text, entries));
    else {
      const few = blobSize > 0 && !record.value && text.isEmpty && fewPairsOf(text, entries);
      if (few) record.value = few;
      else {
        text.out.ascii(text.isEmpty ? "{" : ",");
        writeEntries(text.out, entries, 0, entries.count, true);
      }
    }
  }

  override streamEntry(id: StreamId, fields: Entries): void {
    if (this.record) append(this.record, [streamEntryOf(this.text, id, fields)]);
    else super.streamEntry(id, fields);
  }

  override streamEntries(batch: StreamBatch): void {
    if (this.record) append(this.record, streamEntriesOf(this.text, batch));
    else this.sink.streamEntries(batch);
  }

  override streamState(state: StreamState): void {
    const { record } = this;
    if (record) record.value = streamValueOf(this.text, (record.value ?? []) as StreamValue["entries"], state);
    else super.streamState(state);
  }

  override endKey(key: Key): void {
    const { record, text } = this;
    if (!record) super.endKey(key);
    else {
      if (!text.isEmpty) {
        text.out.ascii("}");
        record.value = record.value ? { ...(record.value as Pairs), ...text.parse<Pairs>() } : text.parse();
      }
      record.value ??= key.traits.roles.length === 1 ? [] : {};
      this.keep(record);
      this.record = undefined;
    }
    this.takeLine();
  }
}

/** Adds items to the value of a list or a set, or to the entries of a stream. */
function append(record: Members, items: unknown[]): void {
  if (record.value === undefined) record.value = items;
  else for (const item of items) (record.value as unknown[]).push(item);
}

/** Edits one key. Its elements pass through the reader of `build`, so the page refuses what `build` refuses. */
import { ByteWriter } from "../../src/core/bytes/byte-writer.js";
import { type Integer, narrow } from "../../src/core/bytes/decimal.js";
import type { Entries } from "../../src/core/bytes/entries.js";
import { asBuffer, toBuffer, toText } from "../../src/core/bytes/text.js";
import { describeFault, type Fault, invalid, quote, RdbError } from "../../src/core/faults/fault.js";
import { timeText } from "../../src/core/faults/numbers.js";
import { inMemory } from "../../src/core/io/random-access.js";
import type { Key } from "../../src/core/model/key.js";
import { Relay } from "../../src/core/model/relay.js";
import { DECODE, Visitor } from "../../src/core/model/visitor.js";
import { RecordReader } from "../../src/formats/json/record-reader.js";
import { EARLIEST_PLAUSIBLE, SequenceCheck } from "../../src/formats/json/sequence.js";
import { CLOSE, OPEN_ARRAY, OPEN_OBJECT, STRING, sendValue } from "../../src/formats/json/tokens.js";
import { Losses } from "../../src/formats/rdb/losses.js";
import { ValueReader } from "../../src/formats/rdb/read-value.js";
import { RecordWriter } from "../../src/formats/rdb/record-writer.js";
import { targetFor } from "../../src/formats/rdb/target.js";
import { BlobValue } from "../../src/jobs/ziplist/blob-value.js";
import { parseIsoTime } from "../../src/run/options/parse.js";
import type { RunOptions } from "../../src/run/options/types.js";
import { ENOUGH, type KeyExtent, type OpenedDump } from "./browsed-dump.js";
import { type KeyRow, keyPage, rowOfRecord } from "./key-pages.js";
import { MAX_RECORD, splitRecord } from "./key-record.js";

/** A key as the editor's fields show it. Names and cells follow the `$base64:` rule. */
export interface Draft {
  name: string;
  /** A time in UTC; empty for none. */
  expiry: string;
  /** What each cell of a row is. If elements expire one by one, the last is `expires`. */
  columns: string[];
  /** Undefined for a type whose value is not edited here, and for a value past the limits. */
  rows: string[][] | undefined;
}

export const MAX_EDITED_ROWS = 10_000;
export const MAX_EDITED_BYTES = 1 << 20;
export const EDITED_TYPES = ["string", "list", "set", "zset", "hash"];

/** A date if it can be read back as the same time, and otherwise the number. */
function expiryText(time: Integer | undefined): string {
  if (time === undefined) return "";
  return parseIsoTime(timeText(time)) === time ? timeText(time) : String(time);
}

function parseExpiry(typed: string): Integer | undefined {
  const text = typed.trim();
  if (text === "") return undefined;
  if (/^\d{1,19}$/.test(text)) {
    if (Number(text) < EARLIEST_PLAUSIBLE)
      throw invalid(`${text} has long passed: a number counts milliseconds since 1970, not seconds or a time to live`);
    if (BigInt(text) < 2n ** 63n) return narrow(BigInt(text));
  }
  const hasZone = /(Z|[+-]\d\d:?\d\d)$/i.test(text.slice(10)) || !text.includes(":");
  const time = parseIsoTime(text.replace(" ", "T") + (hasZone ? "" : "Z"));
  if (Number.isNaN(time)) throw invalid(`${quote(text)} is no time. Write it as 2030-01-31 12:00, or leave it empty`);
  return time;
}

class DraftMaker extends Visitor {
  readonly draft: Draft = { name: "", expiry: "", columns: [], rows: [] };
  private key!: Key;
  private size = 0;

  override beginKey(key: Key): number {
    this.key = key;
    const columns = [...key.traits.roles, ...(key.expiring ? ["expires"] : [])];
    Object.assign(this.draft, { name: key.text, expiry: expiryText(key.expireAt), columns });
    if (!EDITED_TYPES.includes(key.type)) throw ENOUGH;
    return DECODE;
  }

  override elements(entries: Entries): void {
    const { columns, rows = [] } = this.draft;
    for (let i = 0; i < entries.count; i += this.key.width) {
      for (let j = 0; j < this.key.traits.roles.length; j++) this.size += entries.byteLength(i + j);
      if (rows.length === MAX_EDITED_ROWS || this.size > MAX_EDITED_BYTES) throw ENOUGH;
      rows.push(
        columns.map((role, j) => (role === "expires" ? expiryText(entries.integer(i + j)) : entries.text(i + j))),
      );
    }
  }
}

export async function draftOf(dump: OpenedDump, place: KeyExtent, options: RunOptions): Promise<Draft> {
  const maker = new DraftMaker();
  const whole = await dump.visitKey(place, maker, options);
  return { ...maker.draft, rows: whole ? maker.draft.rows : undefined };
}

/** What is absent stays as it is. */
export interface KeyEdit {
  place: KeyExtent;
  name?: string;
  expiry?: string;
  rows?: string[][];
  /** The type byte and the value, from the view of its blobs. */
  value?: Uint8Array;
  /** The names in the key's database that other changes have taken, and those that they have given up. */
  taken?: string[];
  freed?: string[];
}

export interface Refusal {
  /** The field or the row that is at fault, if one is. */
  at: "name" | "expiry" | number | undefined;
  message: string;
}

/** Gives the edited key, with its record; the dump is not changed. */
export async function editKey(
  dump: OpenedDump,
  edit: KeyEdit,
  options: RunOptions,
): Promise<{ row: KeyRow } | { refusal: Refusal }> {
  const { place, name, expiry, rows } = edit;
  const { header, templates } = dump.state;
  const { key, value, whole } = await splitRecord(dump, place, options);
  let at: Refusal["at"];
  try {
    if (!whole) throw invalid(`this page edits keys of up to ${MAX_RECORD >> 20} MiB`, "limit");
    at = "name";
    if (name !== undefined) key.name.clear().copy(await freeName(dump, edit, name, options));
    at = "expiry";
    if (expiry !== undefined) key.expireAt = parseExpiry(expiry);
    at = undefined;
    const [out, losses] = [new ByteWriter(), new Losses({})];
    const writer = new RecordWriter(out, targetFor(header), losses);
    writer.source = header;
    if (rows) sendRows(key, rows, writer);
    else {
      const bytes = edit.value ? soundValue(dump, asBuffer(edit.value)) : value;
      const fault = new ValueReader(writer).readValue([bytes], key, header, templates);
      if (fault) throw new RdbError(fault);
    }
    losses.settle();
    return { row: await rowOfRecord(dump, { ...place, record: out.contents() }, options) };
  } catch (error) {
    if (!(error instanceof RdbError)) throw error;
    const { line, message } = error.fault;
    return { refusal: { at: line ? line - 1 : at, message } };
  }
}

async function freeName(dump: OpenedDump, edit: KeyEdit, typed: string, options: RunOptions): Promise<Buffer> {
  const { place, taken = [], freed = [] } = edit;
  const bytes = toBuffer(typed);
  const name = toText(bytes);
  const [other] = freed.includes(name)
    ? []
    : (await keyPage(dump, { exactly: { db: place.db, key: name } }, options)).rows;
  if (taken.includes(name) || (other && other.offset !== place.offset))
    throw invalid(`db ${place.db} has another key of this name. Delete or rename that one first`, "conflict");
  return bytes;
}

function soundValue(dump: OpenedDump, bytes: Buffer): Buffer {
  const fault = new BlobValue(inMemory(bytes), dump.state).firstFault();
  if (fault) throw invalid(`the key would have a fault: ${describeFault(fault)}`, fault.code);
  return bytes;
}

/** Gives the keys that pass through it all the attributes of another. */
class WithAttributes extends Relay {
  constructor(
    next: Visitor,
    private readonly original: Key,
  ) {
    super(next);
  }

  override beginKey(key: Key): number {
    const { db, expireAt, idle, freq, metadata, memcachedFlags } = this.original;
    return this.next.beginKey(Object.assign(key, { db, expireAt, idle, freq, metadata, memcachedFlags }));
  }
}

/** Sends the rows as the tokens of a record. Each row is given a line of its own, so a fault's line is its row. */
function sendRows(key: Key, rows: string[][], visitor: Visitor): void {
  const { type, roles, single } = key.traits;
  if (rows.length === 0) throw invalid(`Redis has no empty ${type}. Delete the key instead`, "empty");
  const reader = new RecordReader(new WithAttributes(visitor, key), { sequence: new SequenceCheck() });
  const inRow = (error: unknown, row: number): unknown =>
    error instanceof RdbError ? new RdbError({ ...error.fault, line: row + 1 } satisfies Fault) : error;
  const expiries = new Map<string, Integer>();
  for (const [i, cells] of rows.entries()) {
    try {
      const time = parseExpiry(cells[roles.length] ?? "");
      if (time !== undefined) expiries.set(toText(toBuffer(cells[0])), time);
    } catch (error) {
      throw inRow(error, i);
    }
  }
  // A string's encoding depends on its new value. A collection keeps its encoding if the elements still fit it.
  const members = { key: key.text, type, encoding: single ? undefined : key.encoding };
  try {
    reader.token(OPEN_OBJECT, "");
    for (const [member, value] of Object.entries({ ...members, fieldExpireAt: key.expiring ? expiries : undefined })) {
      if (value === undefined) continue;
      reader.token(STRING, member);
      sendValue(value, reader);
    }
    reader.token(STRING, "value");
    if (!single) reader.token(roles.length === 2 ? OPEN_OBJECT : OPEN_ARRAY, "");
    for (const [i, cells] of rows.entries()) {
      reader.line = i + 1;
      for (const [j, role] of roles.entries()) reader.token(STRING, role === "score" ? cells[j].trim() : cells[j]);
    }
    if (!single) reader.token(CLOSE, "");
    reader.token(CLOSE, "");
  } catch (error) {
    throw reader.locate(error);
  }
}

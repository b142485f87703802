/**
 * An RDB file:
 *
 *   "REDIS" dddd | "VALKEY" ddd      the magic word and the version
 *   record …                         an opcode and its data, or [attributes] type, key, value
 *   FF, CRC-64                       from version 5; zero if checksums were switched off
 *
 *   "REDIS0009" | fe 00 | 00 01 "a" 01 "b" | ff <8 bytes>   holds a = "b" in db 0
 *
 * The reader is synchronous and knows nothing of files: `push` a chunk, `read` until it returns false, and
 * `finish` at the end of the input.
 */

import { Crc64 } from "../../core/bytes/crc64.js";
import { Entries } from "../../core/bytes/entries.js";
import { type Fault, mismatch, printable, RdbError } from "../../core/faults/fault.js";
import type { Header } from "../../core/model/header.js";
import { ENCODINGS, type Key } from "../../core/model/key.js";
import { StreamBatch } from "../../core/model/stream-batch.js";
import { DECODE, RAW, SKIP, type Visitor } from "../../core/model/visitor.js";
import { FIRST_VERSION_WITH_CHECKSUM, MAGIC_SIZE, OPCODE, startsWithMagic, TYPE } from "./codes.js";
import { Cursor, Damage, SHORT } from "./cursor.js";
import { type Dialect, type DialectRow, dialectOf, producerOf } from "./dialects.js";
import { checksumFault, type Ending, NotADump, Trailer, UnknownType } from "./endings.js";
import { dfsPart } from "./identify.js";
import { PAUSE_AFTER, ReadContext, type ReadHooks, type Steps } from "./read-context.js";
import { readStringKeys, stringForm } from "./string-keys.js";

export interface ReaderOptions extends ReadHooks {
  /** The size of the input, if it is known: a length that exceeds it is then refused at once. */
  size?: number;
  /** Only records are read, from a part of a file: no checksum is kept, and an unknown type is a plain fault. */
  recordsOnly?: boolean;
  /** Called once for each type and opcode, when the reader can no longer rewind to before it. */
  onByte?: (byte: number, offset: number) => void;
  /** Called after each whole record, with its opcode, or its type byte if it is a key. */
  onRecord?: (byte: number, start: number, end: number) => void;
}

/** All that a reader needs in order to start between two records. */
export interface ReaderState {
  offset: number;
  db: number;
  header: Header;
  templates: Map<number, Buffer[]>;
}

const MAX_HEADER_FIELDS = 1000;

export class RdbReader {
  readonly cursor: Cursor;
  readonly context: ReadContext;
  header: Header = { format: "redis", version: 0, aux: new Map() };
  /** The end of the last whole record. */
  boundary = 0;
  /** `read` pauses at the first boundary from here on. */
  pauseAt = Infinity;
  /** The offset after the checksum, once it is reached. */
  endOffset: number | undefined;
  hasChecksum = false;
  auxName = "";
  auxValue = "";

  private dialect: Dialect = dialectOf(this.header);
  private inHeader = true;
  private headerEnd = 0;
  private hasAttributes = false;
  /** The record being read, after its first byte (and its key) are committed. */
  private row: DialectRow | undefined;
  private byte = 0;
  private steps: Steps | undefined;
  private wants = SKIP;
  private rawFrom = 0;
  private ending: Ending | undefined;
  private readonly crc = new Crc64();
  private summed = 0;
  private mayStop: boolean;
  private readonly batchesStrings: boolean;
  /** Whether the input is one value, with no name before it. */
  private isBare = false;

  constructor(
    private readonly visitor: Visitor,
    private readonly options: ReaderOptions = {},
  ) {
    const [entries, joined] = [new Entries(), new Entries()];
    const streamBatch = new StreamBatch(entries, joined);
    this.cursor = new Cursor(options.size ?? Infinity, [entries, joined, streamBatch.index]);
    this.context = new ReadContext(this.cursor, entries, joined, streamBatch, visitor, options);
    this.mayStop = options.recordsOnly ?? false;
    this.batchesStrings = visitor.wantsOfStringKeys !== undefined && !options.onRecord && !options.onByte;
  }

  /**
   * Says whether the input may end after a whole record, which is the default with `recordsOnly`. If it may not, then
   * after three zero bytes the reader waits for more input, to tell an empty key from a hole.
   */
  allowStop(mayStop: boolean): void {
    this.mayStop = mayStop;
    if (mayStop) this.cursor.wanted = 0;
  }

  /** The state at `boundary`; undefined until a record has followed the header. */
  get state(): ReaderState | undefined {
    const { boundary, header, context } = this;
    return this.inHeader || boundary === this.headerEnd
      ? undefined
      : { offset: boundary, db: context.key.db, header, templates: context.templates };
  }

  /** Drops whatever was being read, and expects a record at `state.offset`. */
  resume(state: ReaderState): void {
    const { context } = this;
    this.cursor.moveTo(state.offset);
    this.boundary = state.offset;
    this.header = state.header;
    this.dialect = dialectOf(state.header);
    this.inHeader = this.hasAttributes = this.isBare = context.inKey = false;
    this.row = this.steps = this.ending = this.endOffset = undefined;
    this.wants = SKIP;
    context.key.clearAttributes();
    context.key.db = state.db;
    context.templates = state.templates;
  }

  /** Expects one type byte and its value at offset 0, which belong to `key`. The reader ends after that value. */
  resumeAtValue(key: Key, header: Header): void {
    this.resume({ offset: 0, db: key.db, header, templates: new Map() });
    this.context.key.copyFrom(key);
    this.isBare = true;
  }

  /** Whether there are no more records to come. */
  get ended(): boolean {
    return this.ending !== undefined || this.endOffset !== undefined;
  }

  /** Whether more input could not change the result. */
  get done(): boolean {
    return this.ending?.done ?? this.endOffset !== undefined;
  }

  push(chunk: Buffer): void {
    if (this.ended) {
      this.ending?.take(chunk);
      return;
    }
    this.sumUpTo(this.cursor.mark);
    this.passRaw();
    this.summed = this.rawFrom = 0;
    try {
      this.cursor.push(chunk);
    } catch (error) {
      throw new RdbError(this.faultOf(error));
    }
  }

  /** Reads what has been pushed. True if it only paused, and should be called again before the next push. */
  read(): boolean {
    const result = this.tryRead();
    if (typeof result === "boolean") return result;
    throw new RdbError(result);
  }

  /** `read` that returns a fault instead of throwing. */
  tryRead(): boolean | Fault {
    const { cursor } = this;
    if (cursor.starved || this.ended) return false;
    cursor.expanded = 0;
    try {
      if (cursor.offset === 0 && !this.isBare) this.readMagic();
      return this.readRecords();
    } catch (error) {
      if (error !== SHORT) return this.faultOf(error);
      cursor.rewind();
      return false;
    }
  }

  /** Pushes a chunk and reads all that it can, without pauses. Returns the fault that stopped it, if one did. */
  tryChunk(chunk: Buffer): Fault | undefined {
    this.push(chunk);
    let result = this.tryRead();
    while (result === true) result = this.tryRead();
    return result || undefined;
  }

  finish(): void {
    const fault = this.tryFinish();
    if (fault) throw new RdbError(fault);
  }

  tryFinish(): Fault | undefined {
    const { cursor } = this;
    try {
      if (cursor.offset === 0 && !this.ending && !this.isBare) this.endWith(new NotADump());
      this.ending?.finish();
    } catch (error) {
      return this.faultOf(error);
    }
    if (this.ended) return undefined;
    const size = cursor.base + cursor.end;
    const field = this.context.inKey ? "value" : cursor.bytes[cursor.mark] === OPCODE.eof ? "checksum" : "record";
    const expected = `at least ${Math.max(cursor.wanted, size + 1)} bytes`;
    return this.context.locate(mismatch("truncated", field, size, "the file is cut short", expected, size));
  }

  private faultOf(error: unknown): Fault {
    if (error instanceof Damage) return this.context.locate(error.fault);
    throw error;
  }

  private readMagic(): void {
    const { cursor } = this;
    const text = cursor.bytes.toString("latin1", cursor.take(MAGIC_SIZE), MAGIC_SIZE);
    const version = startsWithMagic(text) ? Number(text.replace(/\D+/, "")) : 0;
    if (version === 0) {
      cursor.rewind();
      this.endWith(new NotADump());
      return;
    }
    this.header = { format: text[0] === "V" ? "valkey" : "redis", version, aux: new Map() };
    cursor.commit();
    this.boundary = MAGIC_SIZE;
  }

  private readRecords(): boolean {
    const { cursor, context } = this;
    while (!this.ended) {
      const row = this.row ?? this.beginRecord();
      if (row) {
        this.steps ??= row.read(context);
        if (this.steps && !this.steps.next().done) return !cursor.starved;
        cursor.commit();
        this.row = this.steps = undefined;
        if (row.role === "value") this.endKey();
        else if (row.role === "attribute") this.hasAttributes = true;
      }
      if (this.hasAttributes || this.ended) continue;
      const start = this.boundary;
      this.boundary = cursor.offset;
      this.options.onRecord?.(this.byte, start, this.boundary);
      if (cursor.expanded > PAUSE_AFTER || this.boundary >= this.pauseAt) return true;
      // Where one key is a string, the next often is.
      if (this.byte === TYPE.string && this.batchesStrings) this.readStringRun();
    }
    return false;
  }

  private readStringRun(): void {
    const { cursor, context } = this;
    context.decoding = this.visitor.wantsOfStringKeys === DECODE;
    readStringKeys(context);
    this.boundary = cursor.offset;
  }

  /** Reads up to where the record's row takes over. Returns no row for a record that needs none. */
  private beginRecord(): DialectRow | undefined {
    const { cursor } = this;
    const byte = cursor.byte();
    this.byte = byte;
    if (byte === OPCODE.aux) return this.readAux();
    if (this.inHeader) this.endHeader();
    if (byte === OPCODE.eof) return this.readFooter();
    const row = this.dialect.rows[byte];
    if (!row) return this.unknownType(byte);
    const offset = cursor.offset - 1;
    if (row.role === "value") this.beginKey(row);
    cursor.commit();
    this.options.onByte?.(byte, offset);
    this.row = row;
    return row;
  }

  private readAux(): undefined {
    const { cursor, header } = this;
    const name = cursor.text();
    const value = cursor.text();
    cursor.commit();
    this.auxName = name;
    this.auxValue = value;
    if (this.inHeader && (header.aux.has(name) || header.aux.size >= MAX_HEADER_FIELDS)) this.endHeader();
    if (this.inHeader) header.aux.set(name, value);
    else this.visitor.aux(name, value);
    if (header.aux.has("df-ver") && (name === "shard-count" || name === "shard-id")) throw new Damage(dfsPart());
  }

  private endHeader(): void {
    const { header } = this;
    this.inHeader = false;
    this.headerEnd = this.boundary;
    this.dialect = dialectOf(header);
    if (header.version > this.dialect.newestVersion) {
      const message = `${printable(producerOf(header))}, is newer than rdbkit knows; it is read while its types are known`;
      this.context.warn({ code: "newer-version", message, offset: 5 });
    }
    this.visitor.header(header);
  }

  private beginKey(row: DialectRow): void {
    const { cursor, context, byte } = this;
    const { key } = context;
    key.nameOffset = cursor.offset;
    if (!this.isBare) {
      cursor.string();
      key.name.clear().copyWords(cursor.view, cursor.from, cursor.to);
    }
    key.encoding = row.encoding;
    if (byte === TYPE.string) {
      const first = cursor.peek();
      key.encoding = ENCODINGS[stringForm(first)];
      if (first === 0 && key.name.length === 0 && !this.isBare) this.refuseZeros();
    }
    key.valueOffset = cursor.offset;
    this.rawFrom = cursor.pos;
    if (row.readModule) {
      context.inKey = true;
      key.module = row.readModule(cursor);
    }
    key.traits = row.traits;
    key.expiring = row.expiring;
    key.rdbType = byte;
    key.offset = this.boundary;
    context.inKey = true;
    context.elementCount = 0;
    context.hasSoundBlob = false;
    this.wants = this.visitor.beginKey(key);
    context.decoding = (this.wants & DECODE) !== 0;
  }

  /** Three zero bytes are a valid key with an empty name and value. If two more zeros follow, it is a hole. */
  private refuseZeros(): void {
    const { cursor } = this;
    if (this.mayStop && cursor.pos + 3 > cursor.end) return;
    if (cursor.peek(1) !== 0 || cursor.peek(2) !== 0) return;
    cursor.rewind();
    cursor.fail("hole", "type", "a run of zero bytes stands where records should be", "a record", "zeros");
  }

  private endKey(): void {
    const { context } = this;
    const { key } = context;
    if (context.elementCount === 0 && context.decoding && key.traits.arrives === "elements") {
      const message = `the ${key.type} has no elements; a server skips or refuses such a key`;
      context.warn(mismatch("empty", "length", key.valueOffset, message, "at least 1", 0));
    }
    this.passRaw();
    key.endOffset = this.cursor.offset;
    if (this.isBare) this.endOffset = key.endOffset;
    if (this.wants !== SKIP) this.visitor.endKey(key);
    this.wants = SKIP;
    this.hasAttributes = context.inKey = false;
    key.clearAttributes();
  }

  private passRaw(): void {
    const { bytes, mark } = this.cursor;
    if (this.wants & RAW && mark > this.rawFrom) this.visitor.raw(bytes, this.rawFrom, mark);
  }

  private sumUpTo(position: number): void {
    if (!this.options.recordsOnly) this.crc.update(this.cursor.bytes, this.summed, position);
    this.summed = position;
  }

  private readFooter(): undefined {
    const { cursor, context, header } = this;
    const size = header.version >= FIRST_VERSION_WITH_CHECKSUM ? 8 : 0;
    const at = cursor.take(size);
    const stored = Buffer.from(cursor.bytes.subarray(at, at + size));
    this.hasChecksum = stored.some((byte) => byte !== 0);
    this.endOffset = cursor.offset;
    if (this.options.recordsOnly) return;
    this.sumUpTo(at);
    const fault = this.hasChecksum && checksumFault(this.crc.digest(), stored, cursor.base + at);
    if (fault) context.flaw(fault);
    this.endWith(new Trailer(context, header, cursor.offset, this.hasChecksum));
  }

  private unknownType(byte: number): undefined {
    const cursor: Cursor = this.cursor;
    let where: Fault = { code: "type", message: "no record starts with this byte", offset: cursor.offset - 1 };
    if (this.options.recordsOnly) throw new Damage({ ...where, field: "type", expected: "a known type", actual: byte });
    // Vendors count types up from Redis's and opcodes down. So a low byte is a type, and a key's name follows it.
    const length = byte < 200 ? cursor.peek() : 0xff;
    if (length < 0x80) {
      cursor.string();
      this.context.key.name.clear().copy(cursor.bytes, cursor.from, cursor.to);
      where = this.context.key.blame(where);
    }
    cursor.rewind();
    this.sumUpTo(cursor.pos);
    this.endWith(new UnknownType(this.header, byte, where, this.crc));
  }

  private endWith(ending: Ending): void {
    const { bytes, pos, end } = this.cursor;
    this.ending = ending;
    ending.take(bytes.subarray(pos, end));
  }
}

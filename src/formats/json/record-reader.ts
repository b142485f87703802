/** Turns the tokens of records, one after another or in arrays, into the calls that a dump would make. */

import { toBuffer } from "../../core/bytes/text.js";
import { type Fault, invalid, quote, RdbError } from "../../core/faults/fault.js";
import { ENCODINGS, type Encoding, Key } from "../../core/model/key.js";
import { libraryName } from "../../core/model/records.js";
import { isKeyType, KEY_TYPES, type KeyType, TRAITS } from "../../core/model/types.js";
import { NOBODY, SKIP, type Visitor } from "../../core/model/visitor.js";
import { JsonNumber, type JsonObject } from "../modules/json-tree.js";
import { MAX_DB } from "../rdb/opcodes.js";
import { MAX_ARRAY_INDEX } from "../rdb/values/array.js";
import { INT64, Members, nameOf, objectOf, UINT64, upTo } from "./members.js";
import { JsonSyntaxError } from "./parse-text.js";
import { ElementReader, fieldExpiriesOf } from "./read-elements.js";
import { keyMetadataOf, moduleBodyOf, moduleIdOf, moduleValueOf } from "./read-module.js";
import { readStream } from "./read-stream.js";
import { EarlyExpiries, type Sequence } from "./sequence.js";
import { CLOSE, OPEN_ARRAY, OPEN_OBJECT, type TokenSink, TreeBuilder, WORD } from "./tokens.js";
import { ValueTokens } from "./value-tokens.js";

const COMMON = ["db", "key", "type", "value", "encoding", "expireAt", "idle", "freq", "metadata", "memcachedFlags"];

const KEY_MEMBERS = new Map(KEY_TYPES.map((type) => [type, [...COMMON, ...TRAITS[type].members]]));

export interface RecordOptions {
  sequence: Sequence;
  /** Takes the keys whose value is null. Without it they are refused. */
  onDelete?: (key: Key) => void;
}

export class RecordReader implements TokenSink {
  line: number | undefined;
  /** Whether there has been any JSON at all. */
  started = false;
  records = 0;
  readonly early = new EarlyExpiries();
  private recordLine: number | undefined;
  private inArray = false;
  /** The members of the record that is being read, and the name of the member whose value comes next. */
  private members: JsonObject | undefined;
  private name: string | undefined;
  private readonly builder = new TreeBuilder();
  private readonly value = new ValueTokens();
  private readonly elements = new ElementReader(this.value);
  private readonly key = new Key();

  constructor(
    private readonly visitor: Visitor,
    private readonly options: RecordOptions,
  ) {}

  get isBetweenRecords(): boolean {
    return !this.members && !this.inArray;
  }

  /** The number and the line of the record that is being read. Between records, the line is the last token's. */
  get place(): { record: number; line: number } {
    return { record: this.records, line: (this.members ? this.recordLine : this.line) ?? 0 };
  }

  token(kind: number, text: string): void {
    const { members, name } = this;
    if (name === "value") {
      if (this.value.add(kind, text, this.line ?? 0)) this.name = undefined;
    } else if (!members) this.betweenRecords(kind);
    else if (name !== undefined) {
      const tree = this.builder.add(kind, text);
      if (tree === undefined) return;
      members.set(name, tree);
      this.name = undefined;
    } else if (kind === CLOSE) {
      this.readRecord(members);
      this.members = undefined;
      this.value.clear();
    } else {
      if (members.has(text)) throw invalid(`the member ${quote(text)} appears twice`, "duplicate");
      members.set(text, null);
      this.name = text;
    }
  }

  private betweenRecords(kind: number): void {
    this.started = true;
    if (kind === CLOSE || (kind === OPEN_ARRAY && !this.inArray)) {
      this.inArray = kind === OPEN_ARRAY;
      return;
    }
    this.records++;
    this.recordLine = this.line;
    if (kind !== OPEN_OBJECT) throw invalid('a record is an object, such as {"key":"a","type":"string","value":"b"}');
    this.members = new Map();
  }

  finish(): void {
    try {
      this.options.sequence.finish();
    } catch (error) {
      throw this.locate(error);
    }
  }

  /** The same error, with the line, the record and the key that it is about. */
  locate(error: unknown): unknown {
    if (!(error instanceof RdbError) || ["loss", "unsupported", "gzip"].includes(error.code)) return error;
    const { members } = this;
    const fault: Fault = { ...error.fault, line: this.value.line || (members ? this.recordLine : this.line) };
    let key = members?.get("key");
    let db = members?.get("db");
    if (error instanceof JsonSyntaxError) {
      // A record with no closing brace fails only at the `{` of the next line. The error then keeps the record's line.
      if (!members || !error.text.startsWith("{")) fault.line = error.fault.line;
      const [, number, name] = (!members && /^\{(?:"db":\s*(\d+),\s*)?"key":\s*"([^"\\]*)"/.exec(error.text)) || [];
      key ??= name;
      db ??= number;
    } else if (members || error.code === "record") fault.record = this.records;
    if (typeof key === "string") {
      fault.key = key;
      fault.db = Number(db instanceof JsonNumber ? db.literal : db) || 0;
    }
    if (fault.line === undefined) delete fault.line;
    return new RdbError(fault);
  }

  private readRecord(record: JsonObject): void {
    const { visitor, value } = this;
    value.refuseLoneSurrogates();
    if (record.has("key")) {
      this.readKey(record);
      return;
    }
    const type = record.get("type");
    const members = (...known: string[]): Members => {
      const stray = COMMON.find((name) => record.has(name) && name !== "type" && !known.includes(name));
      if (stray !== undefined) {
        throw invalid(
          `the ${type} record is no key, so it cannot have ${quote(stray)}. In jq, change only the keys: if .key then … else . end`,
        );
      }
      return new Members(record, `a record of type ${type}`, ["type", ...known]);
    };
    if (value.shape !== undefined) record.set("value", value.whole());
    if (type === "header") this.readHeader(members("format", "version", "aux"));
    else if (type === "aux") visitor.aux(members("name", "value").name("name"), nameOf(record.get("value"), "value"));
    else if (type === "function") this.readFunction(members("code").name("code"));
    else if (type === "module-aux") {
      const block = members("module", "version", "when", "value");
      visitor.moduleAux(moduleIdOf(block), block.small("when", 2 ** 31), moduleBodyOf(block.get("value")));
    } else if (type === "end") {
      const keys = members("keys", "unappliedCommands").get("keys");
      this.options.sequence.end(keys instanceof JsonNumber ? Number(keys.literal) : undefined);
    } else if (typeof type !== "string" || isKeyType(type)) throw invalid('the record has no "key"');
    else throw invalid(`unknown type ${quote(type)}`);
  }

  private readHeader(header: Members): void {
    this.options.sequence.header();
    const format = header.get("format") ?? "redis";
    if (format !== "redis" && format !== "valkey") throw invalid('format must be "redis" or "valkey"');
    const aux = new Map<string, string>();
    for (const [name, value] of objectOf(header.get("aux") ?? new Map(), "aux")) {
      aux.set(nameOf(name, "an aux field"), nameOf(value, `the aux field ${quote(name)}`));
    }
    this.visitor.header({ format, version: header.small("version", 9999, 9), aux });
  }

  private readFunction(code: string): void {
    const name = libraryName(code);
    if (name === undefined) throw invalid("a function library starts with a line such as #!lua name=mylib");
    this.options.sequence.library(name);
    this.visitor.functionLibrary(code);
  }

  private readKey(record: JsonObject): void {
    const { key, value } = this;
    const type = record.get("type") as KeyType;
    const deletes = value.shape === WORD && !record.has("module") && value.whole() === null;
    if (!KEY_TYPES.includes(type) && !(deletes && type === undefined)) {
      const problem = typeof type === "string" ? `unknown type ${quote(type)}` : 'the record has no "type"';
      throw invalid(`${problem}; there are ${KEY_TYPES.join(", ")}`);
    }
    const members = new Members(record, `a ${type ?? "deletion"}`, KEY_MEMBERS.get(type) ?? COMMON);
    if (value.shape === undefined) throw invalid('the record has no "value"');
    this.readAttributes(members);
    if (deletes) {
      if (!this.options.onDelete) throw invalid("a null value deletes a key, which needs a dump to edit: pass --base");
      this.options.onDelete(key);
      return;
    }
    key.type = type;
    const expiries = record.has("fieldExpireAt") ? fieldExpiriesOf(members.get("fieldExpireAt")) : undefined;
    key.expiring = expiries !== undefined;
    this.early.look(key, "expireAt", key.expireAt);
    if (expiries) for (const time of expiries.values()) this.early.look(key, "fieldExpireAt", time);
    const { arrives } = key.traits;
    const module = arrives === "module" ? moduleValueOf(members, value.whole()) : undefined;
    key.module = module?.module;
    const insertIndex = members.integer("insertIndex", [0n, MAX_ARRAY_INDEX]);
    const visitor = this.visitor.beginKey(key) === SKIP ? NOBODY : this.visitor;
    if (insertIndex !== undefined) visitor.arrayInsertIndex(insertIndex);
    if (module) visitor.moduleValue(module.body);
    else if (arrives !== "stream") this.elements.read(key, expiries, visitor);
    else if (value.shape === OPEN_OBJECT) readStream(value, visitor);
    else throw invalid("the value of a stream must be an object");
    visitor.endKey(key);
  }

  private readAttributes(members: Members): void {
    const { key } = this;
    key.db = members.small("db", MAX_DB, 0);
    key.name.clear().copy(toBuffer(members.text("key")));
    this.options.sequence.key(key, this.records, this.recordLine);
    const encoding = members.get("encoding") as Encoding | undefined;
    if (encoding !== undefined && !ENCODINGS.includes(encoding)) {
      throw invalid(`unknown encoding ${quote(members.text("encoding"))}; there are ${ENCODINGS.join(", ")}`);
    }
    key.encoding = encoding;
    key.expireAt = members.integer("expireAt", INT64);
    key.idle = members.integer("idle", UINT64);
    key.freq = members.integer("freq", upTo(255)) as number | undefined;
    key.memcachedFlags = members.integer("memcachedFlags", upTo(2 ** 32 - 1)) as number | undefined;
    key.metadata = members.get("metadata") === undefined ? undefined : members.list("metadata").map(keyMetadataOf);
  }
}

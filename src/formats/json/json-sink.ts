/**
 * Writes records as JSON Lines:
 *
 *   {"db":0,"key":"user:1","type":"hash","encoding":"ziplist","value":{"name":"Ada"}}
 *
 * With `array`, a comma and a line break go before each record, instead of a line break after it.
 */

import { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Integer } from "../../core/bytes/decimal.js";
import { type Entries, NONE } from "../../core/bytes/entries.js";
import { BASE64_MARKER } from "../../core/bytes/text.js";
import { WaitingBytes } from "../../core/io/spool.js";
import type { Header } from "../../core/model/header.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { idText, type StreamId, type StreamState } from "../../core/model/stream.js";
import { DECODE, Visitor } from "../../core/model/visitor.js";
import type { AofCounts } from "../aof/unapplied.js";
import { showRedisJson } from "../modules/redis-json.js";
import { escapeC1, stringify, writeBase64, writeEntries, writeEntry, writeJsonString } from "./write-string.js";

const COMMA = 0x2c;
const COLON = 0x3a;

export interface JsonOptions {
  keysOnly?: boolean;
  array?: boolean;
  aof?: AofCounts;
}

function constant(text: string): ByteWriter {
  const bytes = new ByteWriter(text.length);
  bytes.ascii(text);
  return bytes;
}

const EXPIRE_AT = constant(',"expireAt":');

/** The fixed parts of the records of one type and encoding. */
interface Template extends Pick<Key, "traits" | "encoding"> {
  kind: ByteWriter;
  open: ByteWriter;
  close: ByteWriter;
}

export class JsonSink extends Visitor {
  keys = 0;
  private readonly templates: Template[] = [];
  private template!: Template;
  private key!: Key;
  private db = -1;
  private start = constant("");
  private readonly before: string;
  private readonly after: string;
  private first = true;
  private insertIndex: Integer | undefined;
  /** Expiries arrive with the elements, but `fieldExpireAt` is written after the value. They wait here. */
  private readonly expiries = new WaitingBytes();

  constructor(
    private readonly out: ByteWriter,
    private readonly options: JsonOptions = {},
  ) {
    super();
    this.before = options.array ? ",\n" : "";
    this.after = options.array ? "" : "\n";
  }

  /** The comma before an array's first record becomes the opening bracket. */
  beginText(bytes: Buffer): void {
    if (this.options.array) bytes[0] = 0x5b;
  }

  closing(isEmpty: boolean): string {
    return !this.options.array ? "" : isEmpty ? "[]\n" : "\n]\n";
  }

  private other(json: string): void {
    if (this.options.keysOnly) return;
    this.out.utf8(this.before + json + this.after);
    this.out.seal();
  }

  override header({ format, version, aux }: Header): void {
    const fields = [...aux].map(([name, value]) => `${stringify(name)}:${stringify(value)}`);
    this.other(`{"type":"header","format":"${format}","version":${version},"aux":{${fields.join(",")}}}`);
  }

  override aux(name: string, value: string): void {
    this.other(stringify({ type: "aux", name, value }));
  }

  override functionLibrary(code: string): void {
    this.other(stringify({ type: "function", code }));
  }

  override moduleAux({ name, version }: ModuleId, when: number, body: Buffer): void {
    if (this.options.keysOnly) return;
    this.out.ascii(
      `${this.before}{"type":"module-aux","module":"${name}","version":${version},"when":${when},"value":`,
    );
    writeBase64(this.out, body);
    this.out.ascii(`}${this.after}`);
    this.out.seal();
  }

  override end(): void {
    this.other(stringify({ type: "end", keys: this.keys, unappliedCommands: this.options.aof?.unappliedCommands }));
  }

  private put(text: ByteWriter): void {
    this.out.copyWords(text.view, 0, text.length);
  }

  private templateOf({ traits, encoding }: Key): Template {
    for (const each of this.templates) if (each.encoding === encoding && each.traits === traits) return each;
    const [open, close] = traits.brackets;
    // A module's encoding depends on its value, so `moduleValue` writes it.
    const isModule = traits.arrives === "module";
    const kind = constant(`,"type":"${traits.type}"${isModule ? "" : `,"encoding":"${encoding}"`}`);
    const template = {
      ...{ traits, encoding, kind },
      ...{ open: constant(isModule ? "" : `,"value":${open}`), close: constant(`${close}}${this.after}`) },
    };
    this.templates.push(template);
    return template;
  }

  override beginKey(key: Key): number {
    const { out } = this;
    if (key.db !== this.db) this.start = constant(`${this.before}{"db":${key.db},"key":`);
    this.db = key.db;
    this.key = key;
    this.template = this.templateOf(key);
    this.first = true;
    this.put(this.start);
    writeJsonString(out, key.name.bytes, key.name.view, 0, key.name.length);
    this.put(this.template.kind);
    if (key.expireAt !== undefined) {
      this.put(EXPIRE_AT);
      writeInteger(out, key.expireAt);
    }
    if (key.idle !== undefined) this.member("idle", key.idle);
    if (key.freq !== undefined) this.member("freq", key.freq);
    if (key.memcachedFlags !== undefined) this.member("memcachedFlags", key.memcachedFlags);
    if (key.metadata) {
      const blocks = key.metadata.map(({ name, version, flags, body }) => ({
        module: name,
        version,
        flags,
        value: BASE64_MARKER + body.toString("base64"),
      }));
      out.utf8(`,"metadata":${stringify(blocks)}`);
    }
    this.put(this.template.open);
    return DECODE;
  }

  private member(name: string, value: Integer): void {
    this.out.ascii(`,"${name}":`);
    writeInteger(this.out, value);
  }

  override elements(entries: Entries): void {
    const { out } = this;
    const { traits, width, expiring } = this.key;
    const paired = traits.roles.length === 2;
    if (traits.single) writeEntry(out, entries, 0);
    else if (!expiring) this.writeElements(entries, 0, entries.count, paired);
    else {
      for (let i = 0; i < entries.count; i += width) {
        this.writeElements(entries, i, i + width - 1, paired);
        if (entries.kind[i + width - 1] !== NONE) this.keepExpiry(entries, i, i + width - 1);
      }
    }
  }

  private writeElements(entries: Entries, first: number, end: number, paired: boolean): void {
    if (first === end) return;
    if (!this.first) this.out.byte(COMMA);
    this.first = false;
    writeEntries(this.out, entries, first, end, paired);
  }

  private keepExpiry(entries: Entries, field: number, time: number): void {
    const expiries = this.expiries.writer;
    expiries.ascii(this.expiries.size === 0 ? ',"fieldExpireAt":{' : ",");
    writeEntry(expiries, entries, field);
    expiries.byte(COLON);
    writeInteger(expiries, entries.integer(time) ?? 0);
  }

  override arrayInsertIndex(index: Integer): void {
    this.insertIndex = index;
  }

  override streamEntry(id: StreamId, fields: Entries): void {
    const { out } = this;
    out.ascii(`${this.first ? "" : ","}{"id":"${idText(id)}","fields":[`);
    this.first = false;
    if (fields.count > 0) writeEntries(out, fields, 0, fields.count, false);
    out.ascii("]}");
  }

  override streamState({ groups, idmp, ...head }: StreamState): void {
    const { out } = this;
    out.utf8(`],${members(head)},"groups":[`);
    for (const [i, { pending, consumers, nacked, ...group }] of groups.entries()) {
      out.utf8(`${i > 0 ? "," : ""}{${members(group)},"pending":[`);
      for (const [j, entry] of pending.entries()) out.utf8(`${j > 0 ? "," : ""}{${members(entry)}}`);
      out.utf8(`],${stringify({ consumers, nacked: nacked?.map(idText) }).slice(1)}`);
    }
    out.ascii("]");
    if (idmp) out.utf8(`,${members({ idmp })}`);
  }

  override moduleValue(body: Buffer): void {
    const { out } = this;
    const module = this.key.module as ModuleId;
    const document = showRedisJson(module, body);
    out.ascii(
      `,"encoding":"${document ? "json" : "raw"}","module":"${module.name}","version":${module.version},"value":`,
    );
    if (document) out.utf8(escapeC1(document.json));
    if (document?.complete) return;
    if (document) out.ascii(',"original":');
    writeBase64(out, body);
  }

  override endKey(key: Key): void {
    if (key.expiring || this.insertIndex !== undefined) this.closeWithExtras(key);
    else this.put(this.template.close);
    this.out.seal();
    this.keys++;
  }

  private closeWithExtras(key: Key): void {
    const { out, expiries } = this;
    out.ascii(key.traits.brackets[1]);
    if (this.insertIndex !== undefined) this.member("insertIndex", this.insertIndex);
    this.insertIndex = undefined;
    if (expiries.size > 0) expiries.writer.ascii("}");
    expiries.moveTo(out);
    out.ascii(`}${this.after}`);
  }
}

/** The members of a part of a stream's state, without the braces. */
function members(part: object): string {
  return stringify(part).slice(1, -1);
}

function writeInteger(out: ByteWriter, value: Integer): void {
  if (typeof value === "number") out.decimal(value);
  else out.ascii(`"${value}"`);
}

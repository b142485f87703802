/**
 * Writes records as JSON Lines:
 *
 *   {"db":0,"key":"user:1","type":"hash","encoding":"ziplist","value":{"name":"Ada"}}
 *
 * With `array`, a comma and a line break go before each record, instead of a line break after it.
 */

import type { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Integer } from "../../core/bytes/decimal.js";
import { type Entries, NONE, STRING_KEY_WIDTH } from "../../core/bytes/entries.js";
import { BASE64_MARKER } from "../../core/bytes/text.js";
import { WaitingBytes } from "../../core/io/spool.js";
import type { Header } from "../../core/model/header.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { ENCODINGS } from "../../core/model/key.js";
import type { StreamId, StreamState } from "../../core/model/stream.js";
import type { StreamBatch } from "../../core/model/stream-batch.js";
import { DECODE, Visitor } from "../../core/model/visitor.js";
import type { AofCounts } from "../aof/unapplied.js";
import { showRedisJson } from "../modules/redis-json.js";
import {
  type Snippet,
  snippet,
  snippetList,
  writeInteger,
  writeKey,
  writeSnippet,
  writeStringKeys,
} from "./snippets.js";
import { writeStreamEntries, writeStreamEntry, writeStreamState } from "./write-stream.js";
import { escapeC1, stringify, writeBase64, writeEntries, writeEntry } from "./write-string.js";

const COMMA = 0x2c;

export interface JsonOptions {
  keysOnly?: boolean;
  array?: boolean;

  aof?: AofCounts;
}

const [EXPIRE_AT, IDLE, FREQ, FLAGS, INSERT_INDEX] = ["expireAt", "idle", "freq", "memcachedFlags", "insertIndex"].map(
  (name) => snippet(`,"${name}":`),
);
const COLON = snippet(":");

const kindText = (type: string, encoding: string | undefined): string => `,"type":"${type}","encoding":"${encoding}"`;

/** The fixed parts of the records of one type and encoding. */
interface Template extends Pick<Key, "traits" | "encoding"> {
  /** What goes before a key's attributes, what goes after them, and both for a key that has none. */
  kind: Snippet;
  open: Snippet;
  kindAndOpen: Snippet;
  close: Snippet;
}

export class JsonSink extends Visitor {
  override wantsOfStringKeys = DECODE;
  keys = 0;
  private readonly templates: Template[] = [];
  private close: Snippet = 0;
  private key!: Key;
  private readonly start: Snippet;
  private readonly stringTexts: number;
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
    this.start = snippet(`${this.before}{"db":`);
    this.stringTexts = snippetList([
      ...[`${this.before}{"db":`, ',"key":', ',"value":', `}${this.after}`],
      ...["expireAt", "idle", "freq"].map((name) => `,"${name}":`),
      ...ENCODINGS.slice(0, 3).map((encoding) => kindText("string", encoding)),
    ]);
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

  private addTemplate({ traits, encoding }: Key): Template {
    // A module's encoding depends on its value, so `moduleValue` writes it.
    const isModule = traits.arrives === "module";
    const kind = isModule ? ',"type":"module"' : kindText(traits.type, encoding);
    const open = isModule ? "" : `,"value":${traits.brackets[0]}`;
    const close = snippet(`${traits.brackets[1]}}${this.after}`);
    const template = {
      traits,
      encoding,
      kind: snippet(kind),
      open: snippet(open),
      kindAndOpen: snippet(kind + open),
      close,
    };
    this.templates.push(template);
    return template;
  }

  private knownTemplate({ traits, encoding }: Key): Template | undefined {
    const { templates } = this;
    for (let i = 0; i < templates.length; i++)
      if (templates[i].traits === traits && templates[i].encoding === encoding) return templates[i];
    return undefined;
  }

  override beginKey(key: Key): number {
    const template = this.knownTemplate(key) ?? this.addTemplate(key);
    this.key = key;
    this.close = template.close;
    this.first = true;
    const isPlain = (key.expireAt ?? key.idle ?? key.freq ?? key.memcachedFlags ?? key.metadata) === undefined;
    writeKey(this.out, this.start, key, isPlain ? template.kindAndOpen : template.kind);
    if (!isPlain) this.writeAttributes(key, template);
    return DECODE;
  }

  private writeAttributes(key: Key, template: Template): void {
    const { out } = this;
    if (key.expireAt !== undefined) writeInteger(out, EXPIRE_AT, key.expireAt);
    if (key.idle !== undefined) writeInteger(out, IDLE, key.idle);
    if (key.freq !== undefined) writeInteger(out, FREQ, key.freq);
    if (key.memcachedFlags !== undefined) writeInteger(out, FLAGS, key.memcachedFlags);
    if (key.metadata) {
      const blocks = key.metadata.map(({ name, version, flags, body }) => ({
        module: name,
        version,
        flags,
        value: BASE64_MARKER + body.toString("base64"),
      }));
      out.utf8(`,"metadata":${stringify(blocks)}`);
    }
    writeSnippet(out, template.open);
  }

  override elements(entries: Entries): void {
    const { key } = this;
    if (key.expiring) this.expiringElements(entries);
    else this.writeElements(entries, 0, entries.count, key.traits.roles.length === 2);
  }

  private expiringElements(entries: Entries): void {
    const { traits, width } = this.key;
    for (let i = 0; i < entries.count; i += width) {
      this.writeElements(entries, i, i + width - 1, traits.roles.length === 2);
      if (entries.kind[i + width - 1] !== NONE) this.keepExpiry(entries, i, i + width - 1);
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
    writeInteger(expiries, COLON, entries.integer(time) ?? 0);
  }

  override stringKeys(db: number, keys: Entries): void {
    writeStringKeys(this.out, db, keys, this.stringTexts);
    this.keys += keys.count / STRING_KEY_WIDTH;
  }

  override arrayInsertIndex(index: Integer): void {
    this.insertIndex = index;
  }

  override streamEntry(id: StreamId, fields: Entries): void {
    writeStreamEntry(this.out, id, fields, this.first);
    this.first = false;
  }

  override streamEntries(batch: StreamBatch): void {
    writeStreamEntries(this.out, batch, this.first);
    this.first = false;
  }

  override streamState(state: StreamState): void {
    writeStreamState(this.out, state);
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
    else writeSnippet(this.out, this.close);
    this.out.seal();
    this.keys++;
  }

  private closeWithExtras(key: Key): void {
    const { out, expiries } = this;
    out.ascii(key.traits.brackets[1]);
    if (this.insertIndex !== undefined) writeInteger(out, INSERT_INDEX, this.insertIndex);
    this.insertIndex = undefined;
    if (expiries.size > 0) expiries.writer.ascii("}");
    expiries.moveTo(out);
    out.ascii(`}${this.after}`);
  }
}

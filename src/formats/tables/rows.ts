import type { Integer } from "../../core/bytes/decimal.js";
import type { Entries } from "../../core/bytes/entries.js";
import { EntrySpool } from "../../core/io/entry-spool.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { idText, type StreamId } from "../../core/model/stream.js";
import { DECODE, Visitor } from "../../core/model/visitor.js";
import { showRedisJson } from "../modules/redis-json.js";

export const COLUMNS = ["db", "key", "type", "field", "value", "score", "expireAt", "fieldExpireAt", "id"] as const;

/** What a row has beside its key's columns. `field` and `value` are rows of `entries`, or -1. */
export interface Row {
  entries: Entries;
  field: number;
  /** A list item's position, which stands in the field column; or -1. */
  index: number;
  value: number;
  score: number | undefined;
  fieldExpireAt: Integer | undefined;
  id: string | undefined;
}

/** Turns keys into one row per element. A key with no elements gets one row with no value. */
export abstract class RowSink extends Visitor {
  keys = 0;
  protected key!: Key;
  private readonly moduleText = new EntrySpool();
  private readonly current: Row = {
    entries: this.moduleText.table,
    field: -1,
    index: -1,
    value: -1,
    score: undefined,
    fieldExpireAt: undefined,
    id: undefined,
  };
  private rows = 0;
  private numbered = false;

  protected abstract row(row: Row): void;

  /** Counts elements that a subclass has no use for. */
  protected passOver(entries: Entries): void {
    this.rows += entries.count / this.key.width;
  }

  private emit(entries: Entries, field: number, value: number): void {
    const { current } = this;
    current.entries = entries;
    current.field = field;
    current.value = value;
    current.index = this.numbered && value >= 0 ? this.rows : -1;
    this.rows++;
    this.row(current);
  }

  override beginKey(key: Key): number {
    this.key = key;
    this.rows = 0;
    this.numbered = key.traits.ordered && !key.traits.single;
    this.current.score = this.current.fieldExpireAt = this.current.id = undefined;
    return DECODE;
  }

  override elements(entries: Entries): void {
    const { traits, width, expiring } = this.key;
    const { fieldAt, valueAt, scoreAt } = traits;
    for (let i = 0; i < entries.count; i += width) {
      if (scoreAt >= 0) this.current.score = entries.number[i + scoreAt];
      if (expiring) this.current.fieldExpireAt = entries.integer(i + width - 1);
      this.emit(entries, fieldAt < 0 ? -1 : i + fieldAt, i + valueAt);
    }
  }

  override streamEntry(id: StreamId, fields: Entries): void {
    this.current.id = idText(id);
    for (let i = 0; i < fields.count; i += 2) this.emit(fields, i, i + 1);
  }

  override moduleValue(body: Buffer): void {
    const document = showRedisJson(this.key.module as ModuleId, body);
    this.moduleText.clear().addBytes(document ? Buffer.from(document.json) : body);
    this.emit(this.moduleText.table, -1, 0);
  }

  override endKey(): void {
    if (this.rows === 0) this.emit(this.current.entries, -1, -1);
    this.keys++;
  }
}

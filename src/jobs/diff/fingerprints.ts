/**
 * What it means for two keys to be equal, in `diff` and in `load --verify`.
 *
 * A key's content is taken as a bag of named items, each reduced to hashes, so that neither order nor encoding matters.
 * Bookkeeping is left out: `idle`, `freq`, and a stream's counters and times.
 */

import { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Integer } from "../../core/bytes/decimal.js";
import { type Entries, NONE } from "../../core/bytes/entries.js";
import { addBytes, Hash } from "../../core/bytes/hash.js";
import { quote } from "../../core/faults/fault.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { changesOnLoad } from "../../core/model/modules.js";
import { IDMP_LIMITS, idText, producersOf, StreamId, type StreamState } from "../../core/model/stream.js";
import type { KeyType } from "../../core/model/types.js";
import { DECODE, Visitor } from "../../core/model/visitor.js";
import { stringify } from "../../formats/json/write-string.js";
import { normalizedJson } from "../../formats/modules/json-tree.js";
import { showRedisJson } from "../../formats/modules/redis-json.js";
import { hashVectorSet } from "../../formats/modules/vector-set.js";

/** Gets an item's hash of its name, its hash of name and content, and functions that give its name and any value. */
export type OnItem = (name: Hash, whole: Hash, label: () => string, value: () => Buffer | undefined) => void;

const scratch = new ByteWriter();

export function addText(hash: Hash, text: string): Hash {
  scratch.clear().utf8(text);
  return hash.add(scratch.view, 0, scratch.length);
}

/** A key's content in three numbers. */
export interface Print {
  /** The sum of the hashes of the key's items, in two halves. */
  low: number;
  high: number;
  /**
   * What counts only if both sides have it; 0 for nothing. For a stream it is the settings for producers, which a
   * server fills in if a dump has none. For a module's value it is a hash of the bytes that a load may change.
   */
  extra: number;
}

export function comparePrints(type: KeyType, a: Print, b: Print): "same" | "changed" | "notComparable" {
  if (a.low !== b.low || a.high !== b.high) return "changed";
  if (a.extra === b.extra || a.extra === 0 || b.extra === 0) return "same";
  return type === "module" ? "notComparable" : "changed";
}

/** The parts of a stream that no command but DUMP shows, each with its label. */
export function hiddenParts(state: StreamState, now: number): [label: string, content: unknown][] {
  const parts = state.groups.flatMap(({ name, nacked = [] }): [string, unknown][] =>
    nacked.length > 1 ? [[`${groupLabel(name)} nacked`, nacked.map(idText)]] : [],
  );
  const producers = producersOf(state, now)
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .map(({ name, entries }) => ({ name, entries: entries.map(({ iid, id }) => ({ iid, id: idText(id) })) }));
  return producers.length > 0 ? [...parts, ["idmp", { producers }]] : parts;
}

const groupLabel = (name: string): string => `group ${quote(name, Infinity)}`;

export class Fingerprints extends Visitor implements Print {
  low = 0;
  high = 0;
  extra = 0;
  /** Whether a stream's settings for producers are an item too, as they are once both sides are known to have some. */
  listsSettings = false;
  /** The entries of producers that have lapsed by this time do not count. */
  now = -Infinity;
  /** Whether the order of a JSON document's members and the spelling of its numbers do not count. Kvrocks keeps neither. */
  normalizesJson = false;
  onItem: OnItem | undefined;
  private readonly name = new Hash();
  private readonly whole = new Hash();
  private key!: Key;
  private entries!: Entries;
  private row = 0;
  private index = 0;

  constructor(private readonly ignoreExpiry: boolean) {
    super();
  }

  override beginKey(key: Key): number {
    this.key = key;
    this.low = this.high = this.extra = this.index = 0;
    for (const { name, version, body } of key.metadata ?? [])
      this.labelled(`metadata ${name}`, (hash) => addBytes(addText(hash, `${version}`), body));
    return DECODE;
  }

  private open(): Hash {
    this.whole.low = this.name.low;
    this.whole.high = this.name.high;
    return this.whole;
  }

  private close(label: () => string, value: () => Buffer | undefined): void {
    this.low = (this.low + this.whole.low) | 0;
    this.high = (this.high + this.whole.high) | 0;
    this.onItem?.(this.name, this.whole, label, value);
  }

  private labelled(label: string, content: (hash: Hash) => unknown, text?: () => string | undefined): void {
    addText(this.name.reset(1), label);
    content(this.open());
    this.close(
      () => label,
      () => {
        const shown = text?.();
        return shown === undefined ? undefined : Buffer.from(shown);
      },
    );
  }

  private readonly rowLabel = (): string =>
    this.key.traits.ordered ? String(this.index) : this.entries.text(this.row);

  /** The value of the current element. A set's member has none, and a sorted set's member has its score. */
  private readonly rowValue = (): Buffer | undefined => {
    const { ordered, roles } = this.key.traits;
    return ordered || roles.length > 1 ? this.entries.buffer(this.row + roles.length - 1) : undefined;
  };

  override elements(entries: Entries): void {
    const { traits, width, expiring } = this.key;
    const { ordered, roles, scoreAt } = traits;
    this.entries = entries;
    for (let i = 0; i < entries.count; i += width, this.index++) {
      this.row = i;
      if (ordered) this.name.reset(this.index).add(entries.view, 0, 0);
      else this.name.reset().addEntry(entries, i);
      const whole = this.open();
      // Adding 0 turns -0 into 0, since not every server keeps the sign of a zero score.
      if (scoreAt >= 0) entries.number[i + scoreAt] += 0;
      if (ordered || roles.length > 1) whole.addEntry(entries, i + roles.length - 1);
      if (expiring && !this.ignoreExpiry && entries.kind[i + width - 1] !== NONE)
        whole.addEntry(entries, i + width - 1);
      this.close(this.rowLabel, this.rowValue);
    }
  }

  override arrayInsertIndex(index: Integer): void {
    this.labelled(
      "insertIndex",
      (hash) => addText(hash, String(index)),
      () => String(index),
    );
  }

  override streamEntry(id: StreamId, fields: Entries): void {
    this.labelled(
      idText(id),
      (hash) => {
        for (let i = 0; i < fields.count; i++) hash.addEntry(fields, i);
      },
      () => JSON.stringify(Array.from({ length: fields.count }, (_, i) => fields.text(i))),
    );
  }

  override streamState(state: StreamState): void {
    const item = (label: string, content: unknown): void => {
      const text = content instanceof StreamId ? idText(content) : stringify(content);
      this.labelled(
        label,
        (hash) => addText(hash, text),
        () => (content === null ? undefined : text),
      );
    };
    item("lastId", state.lastId);
    for (const { name, lastId, consumers, pending } of state.groups) {
      const group = groupLabel(name);
      item(group, lastId);
      for (const consumer of consumers) item(`${group} consumer ${quote(consumer.name, Infinity)}`, null);
      for (const { id, consumer, deliveryCount } of pending)
        item(`${group} pending ${idText(id)}`, [consumer, deliveryCount]);
    }
    for (const [label, content] of hiddenParts(state, this.now)) item(label, content);
    if (!state.idmp) return;
    const { duration, maxEntries } = state.idmp;
    this.extra = Number(duration) * (IDMP_LIMITS.maxEntries + 1) + Number(maxEntries);
    if (this.listsSettings) item("idmp settings", { duration, maxEntries });
  }

  override moduleValue(body: Buffer): void {
    const module = this.key.module as ModuleId;
    const shown = showRedisJson(module, body)?.json;
    const json = shown && this.normalizesJson ? normalizedJson(shown) : shown;
    const addBody = (hash: Hash): Hash => addBytes(addText(hash, `${module.version}`), body);
    // What is left of the value once the bytes that a load changes are set aside. Undefined if it has no such bytes.
    const steady = hashVectorSet(module, body) ?? (changesOnLoad(module.name) ? "" : undefined);
    if (steady !== undefined) this.extra = addBody(this.whole.reset()).number + 1;
    const text = json ?? steady;
    this.labelled(
      module.name,
      (hash) => (text === undefined ? addBody(hash) : addText(hash, text)),
      () => json,
    );
  }
}

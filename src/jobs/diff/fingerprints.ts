/**
 * A key's content as a bag of named items, each reduced to hashes, so that neither order nor encoding matters.
 * Bookkeeping is left out: `idle`, `freq`, and a stream's counters and times.
 */

import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { type Entries, NONE } from "../../core/bytes/entries.js";
import { addBytes, Hash } from "../../core/bytes/hash.js";
import { quote } from "../../core/faults/fault.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { idmpDataOf, idText, type StreamId, type StreamState } from "../../core/model/stream.js";
import { DECODE, Visitor } from "../../core/model/visitor.js";
import { stringify } from "../../formats/json/write-string.js";
import { showRedisJson } from "../../formats/modules/redis-json.js";

/** Gets an item's hash of its name, its hash of name and content, and functions that give its name and any value. */
export type OnItem = (name: Hash, whole: Hash, label: () => string, value: () => Buffer | undefined) => void;

const scratch = new ByteWriter();

export function addText(hash: Hash, text: string): Hash {
  scratch.clear().utf8(text);
  return hash.add(scratch.view, 0, scratch.length);
}

export class Fingerprints extends Visitor {
  /** The sum of the hashes of the current key's items, in two halves. */
  low = 0;
  high = 0;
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
    this.low = this.high = this.index = 0;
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
      const text = typeof content === "bigint" ? idText(content) : stringify(content);
      this.labelled(
        label,
        (hash) => addText(hash, text),
        () => (content === null ? undefined : text),
      );
    };
    item("lastId", state.lastId);
    for (const { name, lastId, consumers, pending } of state.groups) {
      const group = `group ${quote(name, Infinity)}`;
      item(group, lastId);
      for (const consumer of consumers) item(`${group} consumer ${quote(consumer.name, Infinity)}`, null);
      for (const { id, consumer, deliveryCount } of pending)
        item(`${group} pending ${idText(id)}`, [consumer, deliveryCount]);
    }
    const idmp = idmpDataOf(state);
    if (idmp) item("idmp", idmp);
  }

  override moduleValue(body: Buffer): void {
    const module = this.key.module as ModuleId;
    const document = showRedisJson(module, body);
    this.labelled(
      module.name,
      (hash) => (document ? addText(hash, document.json) : addBytes(addText(hash, `${module.version}`), body)),
      () => document?.json,
    );
  }
}

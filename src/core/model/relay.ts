import type { Integer } from "../bytes/decimal.js";
import type { Entries } from "../bytes/entries.js";
import { type Header, isSubexpireAux } from "./header.js";
import type { Key, ModuleId } from "./key.js";
import type { StreamId, StreamState } from "./stream.js";
import type { StreamBatch } from "./stream-batch.js";
import { type Quirk, SKIP, Visitor } from "./visitor.js";

/** A visitor that passes everything on. Subclasses override what they drop or change. */
export class Relay extends Visitor {
  constructor(protected next: Visitor) {
    super();
  }

  override header(header: Header): void {
    this.next.header(header);
  }
  override aux(name: string, value: string): void {
    this.next.aux(name, value);
  }
  override functionLibrary(code: string): void {
    this.next.functionLibrary(code);
  }
  override moduleAux(module: ModuleId, when: number, body: Buffer): void {
    this.next.moduleAux(module, when, body);
  }
  override beginKey(key: Key): number {
    return this.next.beginKey(key);
  }
  override elements(entries: Entries, blobSize: number): void {
    this.next.elements(entries, blobSize);
  }
  override quirk(quirk: Quirk): void {
    this.next.quirk(quirk);
  }
  override streamNode(masterId: StreamId, blobSize: number): void {
    this.next.streamNode(masterId, blobSize);
  }
  override streamEntry(id: StreamId, fields: Entries): void {
    this.next.streamEntry(id, fields);
  }
  /** A relay that looks at single entries must see them all, so only the others pass a batch on whole. */
  override streamEntries(batch: StreamBatch): void {
    if (this.streamEntry === Relay.prototype.streamEntry) this.next.streamEntries(batch);
    else super.streamEntries(batch);
  }
  override streamState(state: StreamState): void {
    this.next.streamState(state);
  }
  override arrayInsertIndex(index: Integer): void {
    this.next.arrayInsertIndex(index);
  }
  override moduleValue(body: Buffer): void {
    this.next.moduleValue(body);
  }
  override raw(bytes: Buffer, start: number, end: number): void {
    this.next.raw(bytes, start, end);
  }
  override endKey(key: Key): void {
    this.next.endKey(key);
  }
  override end(): void {
    this.next.end();
  }
}

/** A relay that drops whole keys, each with all that belongs to it. */
export abstract class Sieve extends Relay {
  private isDropping = false;

  protected abstract admits(key: Key): boolean;

  override beginKey(key: Key): number {
    this.isDropping = !this.admits(key);
    return this.isDropping ? SKIP : this.next.beginKey(key);
  }

  /** KeyDB's member expiries follow their key. If only the key were dropped, the key before it would get them. */
  override aux(name: string, value: string): void {
    if (!(this.isDropping && isSubexpireAux(name))) this.next.aux(name, value);
  }
}

export class KeySieve extends Sieve {
  constructor(
    next: Visitor,
    protected readonly admits: (key: Key) => boolean,
  ) {
    super(next);
  }
}

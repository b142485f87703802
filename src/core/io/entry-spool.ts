import { ByteWriter } from "../bytes/byte-writer.js";
import { BYTES, Entries, INT64 } from "../bytes/entries.js";
import { Spool } from "./spool.js";

const BLOCK_BYTES = 1 << 21;
const BLOCK_ENTRIES = 1 << 16;

/** Entries kept for a second pass. A small value stays in memory; a large one goes to a spool, block by block. */
export class EntrySpool {
  /** The block that is being filled. */
  readonly entries = new Entries();
  private readonly arena = new ByteWriter();
  private readonly spool = new Spool();
  private blocks: { count: number; size: number }[] = [];

  get inMemory(): boolean {
    return this.blocks.length === 0;
  }

  clear(): this {
    this.entries.count = 0;
    this.arena.clear();
    if (this.inMemory) return this;
    this.blocks = [];
    this.spool.close();
    return this;
  }

  add(from: Entries, i: number): void {
    const { arena, entries } = this;
    if (from.kind[i] !== BYTES && from.kind[i] !== INT64) {
      entries.addNumber(from.kind[i], from.number[i]);
      return;
    }
    const start = arena.length;
    const wide = from.kind[i] === INT64;
    arena.copyWords(from.view, from.start[i], wide ? from.start[i] + 8 : from.end[i]);
    entries.addBytes(start, arena.length);
    if (!wide) return;
    entries.kind[entries.count - 1] = INT64;
    entries.number[entries.count - 1] = from.number[i];
  }

  addBytes(bytes: Uint8Array): void {
    const start = this.arena.length;
    this.arena.copy(bytes);
    this.entries.addBytes(start, this.arena.length);
  }

  /** Adds text as UTF-8, under a `kind` and `number` of the caller's own. False if it has a lone surrogate. */
  addText(text: string, kind: number, number: number): boolean {
    const { arena, entries } = this;
    const start = arena.length;
    const ascii = text.length <= 64 && arena.tryAscii(text);
    if (!ascii) arena.utf8(text);
    entries.addBytes(start, arena.length);
    entries.kind[entries.count - 1] = kind;
    entries.number[entries.count - 1] = number;
    return ascii || text.isWellFormed();
  }

  /** Call this between elements. If the block is full, it goes to the spool. */
  checkpoint(): void {
    // One large string is in memory anyway, and gains nothing from a trip to the disk.
    const { count } = this.entries;
    if (count >= BLOCK_ENTRIES || (this.arena.length >= BLOCK_BYTES && count > 1)) this.store();
  }

  private parts(count: number, size: number): Buffer[] {
    const { kind, start, end, number } = this.entries;
    const columns = [kind, start, end, number].map((each) =>
      Buffer.from(each.buffer, each.byteOffset, count * each.BYTES_PER_ELEMENT),
    );
    return [...columns, this.arena.bytes.subarray(0, size)];
  }

  private store(): void {
    const { entries, arena } = this;
    for (const part of this.parts(entries.count, arena.length)) this.spool.append(part);
    this.blocks.push({ count: entries.count, size: arena.length });
    entries.count = 0;
    arena.clear();
  }

  /** Everything, as one table. Only while `inMemory`. */
  get table(): Entries {
    return this.entries.over(this.arena.bytes, this.arena.view);
  }

  /** The blocks in order, each valid until the next. Nothing may be added afterwards. */
  batches(): Iterable<Entries> {
    return this.inMemory ? [this.table] : this.storedBatches();
  }

  private *storedBatches(): Generator<Entries> {
    if (this.entries.count > 0) this.store();
    let position = 0;
    for (const { count, size } of this.blocks) {
      for (const part of this.parts(count, size)) position += this.spool.read(position, part).length;
      this.entries.count = count;
      yield this.table;
      this.entries.count = 0;
    }
  }
}

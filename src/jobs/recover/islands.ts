/**
 * Finds the sound stretches of a large collection that has holes in it. The reader is set down at a trial offset
 * behind a made-up head, and goes on for as long as the members are text, or the quicklist nodes sound.
 */
import type { Entries } from "../../core/bytes/entries.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import type { Key } from "../../core/model/key.js";
import { Visitor } from "../../core/model/visitor.js";
import { TYPE } from "../../formats/rdb/codes.js";
import { Damage, RDB_ENC_INT8, RDB_ENC_LZF, SHORT } from "../../formats/rdb/cursor.js";
import { RdbReader, type ReaderState } from "../../formats/rdb/reader.js";
import { isTextEntry } from "./plausible.js";
import { readAt } from "./read-at.js";

/** A run of units: elements, or the nodes of a quicklist. */
export interface Island {
  start: number;
  end: number;
  units: number;
}

const PLAIN: number[] = [TYPE.list, TYPE.set, TYPE.zset, TYPE.hash, TYPE.zset2];
const NODES: number[] = [TYPE.listQuicklist, TYPE.listQuicklist2];
const LEAST_ELEMENTS = 8;
const WINDOW = 1 << 16;

/** A key's head with an empty name, which claims `units` units. */
export function madeUpHead(type: number, units: number): Buffer {
  const head = Buffer.of(type, 0, 0x80, 0, 0, 0, 0);
  head.writeUInt32BE(Math.min(units, 2 ** 32 - 1), 3);
  return head;
}

export interface Holed {
  key: Key;
  islands: Island[];
}

/** The key at `state.offset`, and its islands up to the next record at `end`, if they can be told from noise. */
export async function findIslands(
  data: RandomAccess,
  state: ReaderState,
  end: number,
  onStep: () => Promise<void>,
): Promise<Holed | undefined> {
  const opener = new Visitor();
  let opened = false;
  opener.beginKey = (): never => {
    opened = true;
    throw new Damage({ code: "stop", message: "only the head is wanted", offset: 0 });
  };
  const reader = new RdbReader(opener, { size: data.size, recordsOnly: true });
  reader.resume(state);
  reader.push(data.read(state.offset, Buffer.allocUnsafe(Math.min(end - state.offset, 4096))));
  reader.tryRead();
  const { key } = reader.context;
  if (!opened || ![...PLAIN, ...NODES].includes(key.rdbType)) return undefined;
  try {
    const [declared, start] = readAt(data, key.valueOffset, (cursor) => [cursor.length(), cursor.offset]);
    const islands = await new IslandFinder(data, state, key.rdbType, onStep).find(start, end, declared);
    return islands && { key, islands };
  } catch (error) {
    if (error instanceof Damage || error === SHORT) return undefined;
    throw error;
  }
}

class IslandFinder extends Visitor {
  private readonly reader: RdbReader;
  private readonly buffer = Buffer.allocUnsafe(WINDOW);
  private readonly window = Buffer.allocUnsafe(WINDOW);
  private island: Island = { start: 0, end: 0, units: 0 };
  /** Where the island's second unit starts, and its last. */
  private second = 0;
  private last = 0;
  private clean = true;

  constructor(
    private readonly data: RandomAccess,
    private readonly state: ReaderState,
    private readonly type: number,
    private readonly onStep: () => Promise<void>,
  ) {
    super();
    this.reader = new RdbReader(this, { size: data.size, recordsOnly: true });
  }

  /**
   * The islands of a collection of `declared` units whose first is at `start`, up to the next record at `end`.
   * Undefined if its content gives no way to tell units from noise.
   */
  async find(start: number, end: number, declared: number): Promise<Island[] | undefined> {
    const nodes = NODES.includes(this.type);
    const least = nodes ? 1 : LEAST_ELEMENTS;
    const head = await this.run(start, end, declared);
    if (head.units < least) return undefined;
    const average = (head.end - head.start) / head.units;
    // Only a hash's field is known to be text, so the last value may have been hit.
    const islands = [this.type === TYPE.hash ? { ...head, end: this.last, units: head.units - 1 } : head];
    const reach = Math.min(end, start + 2 * declared * average);
    let misses = 0;
    for (let at = await this.nextStart(head.end + 1, reach); at < reach; at = await this.nextStart(at + 1, reach)) {
      const island = await this.run(at, end, Infinity);
      if (island.units < least) continue;
      // Nothing but arriving at the end tells a hash's fields from its values.
      const believed = this.type !== TYPE.hash || island.end === end;
      // The first element may be the tail of the damage, which happens to look right.
      if (believed) islands.push(nodes ? island : { ...island, start: this.second, units: island.units - 1 });
      if (believed || ++misses % 8 === 0) at = island.end - 1;
    }
    // A hole can also take the end of this key and the head of another. Then the numbers do not add up.
    const missing = declared - islands.reduce((sum, { units }) => sum + units, 0);
    const unread = end - start - islands.reduce((sum, island) => sum + island.end - island.start, 0);
    const fits = missing >= 0 && missing <= (2 * unread) / average + least && missing >= unread / average / 2 - least;
    return fits ? islands : islands.slice(0, 1);
  }

  /** The next offset where a string of text, an integer or a blob may start. */
  private async nextStart(from: number, to: number): Promise<number> {
    const skip = this.type === TYPE.listQuicklist2 ? 1 : 0;
    for (let size = 256; from < to; size = WINDOW) {
      const bytes = this.data.read(from, this.window.subarray(0, size));
      for (let i = skip; i < bytes.length - 8; i++) {
        const first = bytes[i];
        const body = first < 0x40 ? i + 1 : i + 2;
        const opens = NODES.includes(this.type)
          ? bytes[body + 2] + bytes[body + 3] === 0 && bytes[body] > 0
          : bytes[body] >= 0x20;
        if ((first >= RDB_ENC_INT8 && first <= RDB_ENC_LZF) || (first > 0 && first <= 0x80 && opens))
          return from + i - skip;
      }
      if (bytes.length < size) break;
      from += size - 8 - skip;
      if (size === WINDOW) await this.onStep();
    }
    return to;
  }

  private async run(start: number, end: number, units: number): Promise<Island> {
    const { reader } = this;
    const head = madeUpHead(this.type, units);
    this.island = { start, end: start, units: 0 };
    this.clean = true;
    reader.resume({ ...this.state, offset: start - head.length });
    reader.pauseAt = start;
    reader.push(head);
    for (let at = start, size = 256; at < end && this.clean; at += size, size = Math.min(WINDOW, size * 4)) {
      reader.push(this.data.read(at, this.buffer.subarray(0, Math.min(size, end - at))));
      let result = reader.tryRead();
      while (result === true && reader.boundary < start) result = reader.tryRead();
      if (result !== false || reader.cursor.wanted > Math.min(end, at + (1 << 24))) break;
      if (size === WINDOW) await this.onStep();
    }
    return this.island;
  }

  override elements(entries: Entries, blobSize: number): void {
    const { key, elementOffsets, cursor } = this.reader.context;
    if (NODES.includes(this.type)) {
      this.clean &&= blobSize > 0 || isTextEntry(entries, 0);
      if (this.clean) this.addUnit(cursor.offset);
      return;
    }
    const { width } = key;
    for (let i = 0, element = 1; i < entries.count && this.clean; i += width, element++) {
      this.clean = isTextEntry(entries, i) && entries.byteLength(i) > 0;
      if (this.clean) this.addUnit(i + width < entries.count ? elementOffsets[element] : cursor.offset);
    }
  }

  private addUnit(end: number): void {
    const { island } = this;
    if (island.units++ === 0) this.second = end;
    this.last = island.end;
    island.end = end;
  }
}

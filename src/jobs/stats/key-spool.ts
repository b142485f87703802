import { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Integer } from "../../core/bytes/decimal.js";
import { Spool } from "../../core/io/spool.js";
import { ENCODINGS, Key } from "../../core/model/key.js";
import { KEY_TYPES } from "../../core/model/types.js";
import type { Family } from "./patterns/family.js";

const BLOCK = 1 << 18;

interface SpooledKey {
  key: Key;
  family: Family;
  numbers: number[];
}

/** Keys that wait until the patterns are known, each with its family and some numbers. */
export class KeySpool {
  private readonly spool = new Spool();
  private readonly block = new ByteWriter();
  private readonly blockSizes: number[] = [];
  private readonly families = new Map<Family, number>();
  /** Expiries and idle times beyond 2^53, in order. */
  private readonly large: bigint[] = [];
  private width = 0;

  add(key: Key, family: Family, numbers: number[]): void {
    const { block, families } = this;
    const { db, type, encoding = "raw", expireAt, idle, freq, name } = key;
    if (!families.has(family)) families.set(family, families.size);
    this.width = numbers.length;
    block.byte(KEY_TYPES.indexOf(type));
    block.byte(ENCODINGS.indexOf(encoding));
    block.uint32(families.get(family) as number);
    block.uint32(name.length);
    for (const value of [db, expireAt, idle, freq, ...numbers]) {
      if (typeof value === "bigint") this.large.push(value);
      block.double(typeof value === "bigint" ? Infinity : (value ?? Number.NaN));
    }
    block.copyWords(name.view, 0, name.length);
    if (block.length >= BLOCK) this.endBlock();
  }

  private endBlock(): void {
    this.blockSizes.push(this.block.length);
    this.spool.append(this.block.contents());
    this.block.clear();
  }

  /** Yields each key in one reused object, and undefined after each block, so that the caller can pause. */
  *replay(): Generator<SpooledKey | undefined> {
    this.endBlock();
    const families = [...this.families.keys()];
    const key = new Key();
    const row: SpooledKey = { key, family: families[0], numbers: [] };
    let [position, large] = [0, 0];
    for (const size of this.blockSizes) {
      const bytes = this.spool.read(position, Buffer.allocUnsafe(size));
      position += size;
      let at = 0;
      const next = (): Integer | undefined => {
        const value = bytes.readDoubleLE(at);
        at += 8;
        return value === Infinity ? this.large[large++] : Number.isNaN(value) ? undefined : value;
      };
      while (at < size) {
        [key.type, key.encoding] = [KEY_TYPES[bytes[at]], ENCODINGS[bytes[at + 1]]];
        row.family = families[bytes.readUInt32LE(at + 2)].current;
        const length = bytes.readUInt32LE(at + 6);
        at += 10;
        key.db = next() as number;
        key.expireAt = next();
        key.idle = next();
        key.freq = next() as number | undefined;
        for (let i = 0; i < this.width; i++) row.numbers[i] = next() as number;
        key.name.clear().copy(bytes, at, at + length);
        at += length;
        yield row;
      }
      yield undefined;
    }
  }

  close(): void {
    this.spool.close();
  }
}

import { kernel, memoryView } from "../kernel/kernel.js";
import { DIGITS } from "../kernel/layout.js";
import { ByteWriter, SLACK } from "./byte-writer.js";
import { MAX_DIGITS } from "./decimal.js";
import { BYTES, type Entries, INTEGER } from "./entries.js";
import { viewOf } from "./text.js";

// A new seed for each process, so that no input can be made to collide.
const SEED_LOW = (Math.random() * 2 ** 32) | 0;
const SEED_HIGH = (Math.random() * 2 ** 32) | 0;

const digits = new Uint8Array(MAX_DIGITS + SLACK);
const digitsView = viewOf(digits);

/** A fast 64-bit hash, for telling strings apart within one run. */
export class Hash {
  low = SEED_LOW;
  high = SEED_HIGH;

  /** 53 of the bits, as one exact number. */
  get number(): number {
    return (this.high >>> 11) * 2 ** 32 + (this.low >>> 0);
  }

  reset(salt = 0): this {
    this.low = SEED_LOW ^ salt;
    this.high = SEED_HIGH;
    return this;
  }

  /** Mixes in a string and its length. The buffer needs `SLACK`. */
  add(view: DataView, start: number, end: number): this {
    let { low, high } = this;
    high = (high + end - start) | 0;
    for (let at = start; at <= end; at += 4) {
      let word = view.getInt32(at, true);
      if (end - at < 4) word &= ~(-1 << ((end - at) * 8));
      low = Math.imul(low ^ word, 0xcc9e2d51);
      low ^= low >>> 15;
      high = Math.imul(high + word, 0x85ebca6b);
      high = ((high << 13) | (high >>> 19)) ^ low;
      low = (low + high) | 0;
    }
    high = Math.imul(high ^ (high >>> 16), 0xc2b2ae35);
    low = Math.imul(low ^ (high >>> 15), 0x27d4eb2f);
    this.low = low ^ (low >>> 16);
    this.high = high ^ (low >>> 13);
    return this;
  }

  /** Mixes in an entry. An integer counts as its digits, however it is stored. */
  addEntry(entries: Entries, i: number): this {
    if (entries.kind[i] === BYTES) return this.add(entries.view, entries.start[i], entries.end[i]);
    if (entries.kind[i] === INTEGER) return this.add(memoryView, DIGITS, kernel.putInteger(DIGITS, entries.number[i]));
    return this.add(digitsView, 0, entries.putNumber(i, digits, 0));
  }
}

const scratch = new ByteWriter();

/** `Hash.add` for a buffer without `SLACK`. */
export function addBytes(hash: Hash, bytes: Uint8Array): Hash {
  for (let at = 0; at < bytes.length; at += 1 << 16) {
    scratch.clear().copy(bytes, at, Math.min(bytes.length, at + (1 << 16)));
    hash.add(scratch.view, 0, scratch.length);
  }
  return hash;
}

import { asBuffer } from "../bytes/text.js";
/** The list of `--keys-from` or `--exclude-from`. It is plain arrays, so that threads can be sent it. */

export interface NameSet {
  /** A name may have several spellings. These hold their bytes, the start of each, and the name that each spells. */
  bytes: Uint8Array;
  starts: Uint32Array;
  nameOf: Uint32Array;
  /** Open addressing: the number of a spelling plus one. */
  table: Int32Array;
  seed: number;
  /** A bit for each length of a spelling, modulo 32. With a short list, most keys then need no hashing. */
  lengths: number;
  /** For each name, whether a key has had it. All threads share this array. */
  found: Uint8Array;
}

/** Unlike `Hash`, this gives the same value for a seed in every thread and every run. */
export function nameHash(bytes: Uint8Array, start: number, end: number, seed: number): number {
  let hash = seed ^ 0x811c9dc5;
  for (let i = start; i < end; i++) hash = Math.imul(hash ^ bytes[i], 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

/** The place in the table that has this spelling, or the free one where it would go. */
function placeOf({ bytes, starts, table, seed }: NameSet, name: Uint8Array, start: number, end: number): number {
  const mask = table.length - 1;
  for (let at = nameHash(name, start, end, seed) & mask; ; at = (at + 1) & mask) {
    const spelling = table[at] - 1;
    if (spelling < 0) return at;
    const from = starts[spelling];
    let same = starts[spelling + 1] - from === end - start;
    for (let i = start; same && i < end; i++) same = bytes[from + i - start] === name[i];
    if (same) return at;
  }
}

/** Each name is one or more spellings, with a character for each byte. `names` is called twice, first to measure. */
export function nameSetOf(names: () => Iterable<string[]>): NameSet {
  let [count, size] = [0, 0];
  for (const name of names()) {
    count += name.length;
    for (const { length } of name) size += length;
  }
  const bytes = Buffer.allocUnsafeSlow(size);
  const set: NameSet = {
    bytes,
    starts: new Uint32Array(count + 1),
    nameOf: new Uint32Array(count),
    table: new Int32Array(2 ** Math.ceil(Math.log2(1.5 * count + 2))),
    seed: (Math.random() * 2 ** 32) | 0,
    lengths: 0,
    found: new Uint8Array(0),
  };
  let [spellings, distinct] = [0, 0];
  for (const name of names()) {
    let index: number | undefined;
    for (const spelling of name) {
      const start = set.starts[spellings];
      const end = start + bytes.write(spelling, start, "latin1");
      const at = placeOf(set, bytes, start, end);
      index ??= set.table[at] > 0 ? set.nameOf[set.table[at] - 1] : distinct++;
      if (set.table[at] > 0) continue;
      set.nameOf[spellings] = index;
      set.starts[++spellings] = end;
      set.table[at] = spellings;
      set.lengths |= 1 << (end - start);
    }
  }
  set.found = new Uint8Array(new (globalThis.SharedArrayBuffer ?? ArrayBuffer)(distinct));
  return set;
}

/** Also marks a listed name as found. */
export function isListed(set: NameSet, name: Uint8Array, length: number): boolean {
  if ((set.lengths & (1 << length)) === 0) return false;
  const spelling = set.table[placeOf(set, name, 0, length)];
  if (spelling > 0) set.found[set.nameOf[spelling - 1]] = 1;
  return spelling > 0;
}

export function* spellingsOf({ bytes, starts, table }: NameSet): Generator<Buffer> {
  for (const entry of table) if (entry > 0) yield asBuffer(bytes.subarray(starts[entry - 1], starts[entry]));
}

/** The names that no key has had, each in its first spelling. */
export function* missingNames({ bytes, starts, nameOf, found }: NameSet): Generator<Buffer> {
  for (let spelling = 0, name = 0; name < found.length; spelling++) {
    if (nameOf[spelling] === name && !found[name++])
      yield Buffer.from(bytes.subarray(starts[spelling], starts[spelling + 1]));
  }
}

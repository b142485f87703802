/**
 * Measures a compressed block of zstd (RFC 8878) without expanding it:
 *
 *   literals: header, with their number | data     sequences: count | modes | up to three tables | bits, read backwards
 *
 * A block expands to its literals and the lengths of its matches. Each sequence has three codes, for the number of
 * literals, the distance and the match length. Each code comes from the state of its own table, and names extra bits.
 */

export const MAX_BLOCK = 1 << 17;

/** For each state: its code, and the next state as a base and a number of bits to add. */
interface Table {
  log: number;
  codes: Uint8Array;
  widths: Uint8Array;
  bases: Uint16Array;
}

const repeated = (value: number, count: number): number[] => new Array<number>(count).fill(value);
const highBit = (value: number): number => 31 - Math.clz32(value);

/**
 * `shares` gives each code's number of states. A share of -1 marks a rare code, which gets one state at the table's
 * end.
 */
function tableOf(shares: number[], log: number): Table {
  const size = 1 << log;
  const table = { log, codes: new Uint8Array(size), widths: new Uint8Array(size), bases: new Uint16Array(size) };
  let top = size;
  for (let code = 0; code < shares.length; code++) if (shares[code] < 0) table.codes[--top] = code;
  for (let code = 0, state = 0; code < shares.length; code++) {
    for (let i = 0; i < shares[code]; i++) {
      table.codes[state] = code;
      do state = (state + (size >> 1) + (size >> 3) + 3) & (size - 1);
      while (state >= top);
    }
  }
  const next = shares.map(Math.abs);
  for (let state = 0; state < size; state++) {
    const number = next[table.codes[state]]++;
    table.widths[state] = log - highBit(number);
    table.bases[state] = (number << table.widths[state]) - size;
  }
  return table;
}

const LITERAL_BITS = [...repeated(0, 16), 1, 1, 1, 1, 2, 2, 3, 3, 4, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16];
const MATCH_BITS = [...repeated(0, 32), 1, 1, 1, 1, 2, 2, 3, 3, 4, 4, 5, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16];
const MATCH_BASES = MATCH_BITS.map((_, code) => MATCH_BITS.slice(0, code).reduce((sum, bits) => sum + (1 << bits), 3));

/** For literals, distances and matches: the number of codes, and the table that needs no description. */
const CODES = [LITERAL_BITS.length, 32, MATCH_BITS.length];
const PREDEFINED = [
  tableOf([4, 3, ...repeated(2, 11), 1, 1, 1, ...repeated(2, 9), 3, 2, ...repeated(1, 5), ...repeated(-1, 4)], 6),
  tableOf([...repeated(1, 6), 2, 2, 2, ...repeated(1, 15), ...repeated(-1, 5)], 5),
  tableOf([1, 4, 3, ...repeated(2, 6), ...repeated(1, 37), ...repeated(-1, 7)], 6),
];
const [USE_PREDEFINED, ONE_CODE, DESCRIBED] = [0, 1, 2];
const MAX_LOG = 9;
const WEIGHT_CODES = 256;

/** Up to 16 bits, from a position in bits. */
function bitsAt(bytes: Buffer, position: number, count: number): number {
  const at = position >> 3;
  return ((bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16)) >> (position & 7)) & ((1 << count) - 1);
}

/** A block may use the tables of the one before, so a frame has one meter. */
export class BlockMeter {
  /** The sequences and the states of tables so far. Tiny blocks with large tables take time and give no output. */
  work = 0;
  private readonly tables: (Table | undefined)[] = [];
  private at = 0;

  /** The size that the block expands to, or -1 if it is damaged. */
  sizeOf(block: Buffer): number {
    let size = this.skipLiterals(block);
    if (size < 0) return -1;
    let count = block[this.at++];
    if (count === 255) count = 0x7f00 + block[this.at++] + (block[this.at++] << 8);
    else if (count > 127) count = ((count - 128) << 8) + block[this.at++];
    if (!(count > 0)) return count === 0 ? size : -1;
    const modes = block[this.at++];
    for (let i = 0; i < 3; i++) this.tables[i] = this.readTable(block, i, (modes >> (6 - 2 * i)) & 3);
    const [literals, distances, matches] = this.tables;
    if (!literals || !distances || !matches) return -1;
    this.work += count;
    let position = 8 * (block.length - 1) + highBit(block[block.length - 1]);
    const bits = (width: number): number => {
      position -= width;
      return bitsAt(block, position, width);
    };
    let literal = bits(literals.log);
    let distance = bits(distances.log);
    let match = bits(matches.log);
    while (count-- > 0 && position >= 0) {
      position -= distances.codes[distance];
      size += MATCH_BASES[matches.codes[match]] + bits(MATCH_BITS[matches.codes[match]]);
      position -= LITERAL_BITS[literals.codes[literal]];
      if (count === 0) break;
      literal = literals.bases[literal] + bits(literals.widths[literal]);
      match = matches.bases[match] + bits(matches.widths[match]);
      distance = distances.bases[distance] + bits(distances.widths[distance]);
    }
    return position === 8 * this.at ? size : -1;
  }

  /**
   * Returns the number of literals, or -1 if they are damaged. Kind 0 is plain bytes, and kind 1 is one byte repeated.
   * The other kinds are compressed, and also state their packed size.
   */
  private skipLiterals(block: Buffer): number {
    const [kind, form] = [block[0] & 3, (block[0] >> 2) & 3];
    if (kind < 2) {
      const number = form & 1 ? (block[0] >> 4) | (bitsAt(block, 8, form === 1 ? 8 : 16) << 4) : block[0] >> 3;
      this.at = [1, 2, 1, 3][form] + (kind === 0 ? number : 1);
      return number;
    }
    const width = [10, 10, 14, 18][form];
    const field = (position: number): number =>
      bitsAt(block, position, 8) | (bitsAt(block, position + 8, width - 8) << 8);
    const start = (4 + 2 * width) / 8;
    if (kind === 2 && block[start] < 128) {
      // The Huffman weights are packed with a table of their own. If no state of that table reads a bit, the library
      // loops forever.
      this.at = start + 1;
      if (!this.readDescribed(block, WEIGHT_CODES)?.widths.some((bits) => bits > 0)) return -1;
    }
    this.at = start + field(4 + width);
    return field(4);
  }

  private readTable(block: Buffer, which: number, mode: number): Table | undefined {
    if (mode === USE_PREDEFINED) return PREDEFINED[which];
    if (mode === ONE_CODE) {
      const code = block[this.at++];
      return code < CODES[which] ? tableOf([...repeated(0, code), 1], 0) : undefined;
    }
    return mode === DESCRIBED ? this.readDescribed(block, CODES[which]) : this.tables[which];
  }

  private readDescribed(block: Buffer, codes: number): Table | undefined {
    const log = 5 + (block[this.at] & 15);
    if (log > MAX_LOG) return undefined;
    const shares: number[] = [];
    let position = 8 * this.at + 4;
    let left = 1 << log;
    while (left > 0 && shares.length < codes) {
      // A share takes as many bits as the largest that is still possible, and a small one takes a bit less.
      const width = highBit(left + 1);
      const small = (2 << width) - 2 - left;
      const short = bitsAt(block, position, width);
      const long = short >= small ? bitsAt(block, position, width + 1) : -1;
      const share = (long >> width > 0 ? long - small : short) - 1;
      position += long < 0 ? width : width + 1;
      shares.push(share);
      left -= Math.abs(share);
      for (let zeros = share === 0 ? 3 : 0; zeros === 3; position += 2) {
        zeros = bitsAt(block, position, 2);
        shares.push(...repeated(0, zeros));
      }
    }
    this.at = (position + 7) >> 3;
    this.work += 1 << log;
    return left === 0 && shares.length <= codes ? tableOf(shares, log) : undefined;
  }
}

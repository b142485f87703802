/**
 * Python's pickle, as data. A pickle is a program that names functions and calls them; here each name gives a
 * stand-in that only notes its arguments.
 */
import { BufferReader, Parser } from "pickleparser";
import { Foreign } from "./plain-data.js";

const [LONG1, LONG4, SHORT_BINBYTES, BINBYTES] = [0x8a, 0x8b, 0x43, 0x42];
const MAX_INTEGER_BYTES = 512;

/**
 * The library reads long integers as unsigned doubles. So their opcodes are passed as those of bytes, and `bytes`
 * returns a bigint.
 */
class ExactReader extends BufferReader {
  private atOpcode = false;
  private inInteger = false;

  override hasNext(): boolean {
    this.atOpcode = true;
    return super.hasNext();
  }

  override byte(): number {
    const byte = super.byte();
    const integer = this.atOpcode && (byte === LONG1 || byte === LONG4);
    this.atOpcode = false;
    this.inInteger ||= integer;
    return !integer ? byte : byte === LONG1 ? SHORT_BINBYTES : BINBYTES;
  }

  /** Only lengths have 64 bits. The library's own method would print a warning for an impossible length. */
  override uint64(): number {
    return this.uint32() + this.uint32() * 2 ** 32;
  }

  override skip(length: number): void {
    if (length < 0) throw new RangeError("a length is negative");
    super.skip(length);
  }

  override bytes(length: number): Uint8Array {
    const bytes = super.bytes(length) as Uint8Array;
    const integer = this.inInteger && length <= MAX_INTEGER_BYTES;
    this.inInteger = false;
    if (!integer) return bytes;
    const unsigned = bytes.reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
    return BigInt.asIntN(8 * length, unsigned) as unknown as Uint8Array;
  }
}

/** A date is pickled as the year in two bytes, a byte for each field down to the second, and three of microseconds. */
function dateText(bytes: Uint8Array): string {
  const [month, day, ...time] = Array.from(bytes.subarray(2, 7), (field) => `${field}`.padStart(2, "0"));
  const micro = `${(bytes[7] << 16) | (bytes[8] << 8) | bytes[9]}`.padStart(6, "0");
  return `${(bytes[0] << 8) | bytes[1]}-${month}-${day}${time.length > 0 ? `T${time.join(":")}.${micro}` : ""}`;
}

/** A stand-in for a Python object. The library calls these methods to fill it in. */
class Instance extends Foreign {
  private state: unknown;
  private keywords: unknown;
  private readonly entries = new Map<unknown, unknown>();
  private readonly items: unknown[] = [];

  constructor(
    private readonly name: string,
    private readonly args: unknown[],
  ) {
    super();
  }

  __setstate__(state: unknown): void {
    this.state = state;
  }

  __setnewargs_ex__(keywords: unknown): void {
    this.keywords = keywords;
  }

  set(key: unknown, value: unknown): void {
    this.entries.set(key, value);
  }

  push(...items: unknown[]): void {
    this.items.push(...items);
  }

  members(): [string, unknown][] {
    const { name, args, keywords, state, entries, items } = this;
    const [first, ...rest] = args;
    const isDate = /^datetime\.date(time)?$/.test(name) && first instanceof Uint8Array && first.length >= 4;
    const parts = {
      args: args.length > 0 && (isDate ? [dateText(first), ...rest] : args),
      keywords,
      state,
      items: entries.size > 0 ? entries : items.length > 0 && items,
    };
    return [["$class", name], ...Object.entries(parts).filter(([, part]) => part !== undefined && part !== false)];
  }
}

function standIn(module: string, member: string): (...args: unknown[]) => unknown {
  const name = `${module}.${member}`;
  // The library also calls this with `new`, which an arrow function does not allow.
  function make(...args: unknown[]): unknown {
    // Protocol 2 has no opcode for bytes, and spells them as this call.
    const isBytes = name === "_codecs.encode" && typeof args[0] === "string";
    return isBytes ? Buffer.from(args[0] as string, "latin1") : new Instance(name, args);
  }
  return Object.defineProperty(make, "name", { value: name });
}

export function isPickle(bytes: Buffer): boolean {
  const head = bytes.toString("latin1", 0, 12);
  return bytes.at(-1) === 0x2e && /^(\x80[\cB-\cE]|\([dl]p\d+\n|[}\]]q[\0\cA]|ccopy_reg\n)/.test(head);
}

export function decodePickle(bytes: Buffer): unknown {
  const reader = new ExactReader(bytes);
  const value = new Parser({ nameResolver: { resolve: standIn }, unpicklingTypeOfDictionary: "Map" }).read(reader);
  if (reader.position < bytes.length || value === undefined) throw new RangeError("this is not one whole pickle");
  return value;
}

/**
 * Ruby's Marshal: 04 08, then one item. An item is a letter for its kind, then its counts, bytes and inner items.
 *
 *   04 08 | 7b 06 | 3a 06 61 | 69 06      is {a: 1}: a hash of one pair, a symbol of one byte, an integer
 *
 * A count or a small integer is one signed byte: 0; from 5 on, the number plus 5; up to -5, the number minus 5; and
 * otherwise how many little-endian bytes follow. `;` repeats a symbol and `@` an object, by their numbers. `I` before
 * an item says that instance variables follow it, and one of those gives a string's encoding.
 */
import { type FormReader, floatOf, ITEM_COST, MALFORMED, unsignedOf } from "./form-reader.js";
import { Composite } from "./plain-data.js";

export const isMarshal = (bytes: Buffer): boolean =>
  bytes[0] === 4 && bytes[1] === 8 && '0TFil:f"/[{}oSuUdCeIcm'.includes(String.fromCharCode(bytes[2]));

/**
 * A Time is two u32 LE of bit fields, in UTC: flags, year - 1900, month - 1, day, hour; minute, second, microsecond.
 */
function timeText(bytes: Buffer): string {
  const [date, time] = [bytes.readUInt32LE(0), bytes.readUInt32LE(4)];
  const day = [1900 + ((date >> 14) & 0xffff), (date >> 10) & 15, (date >> 5) & 31] as const;
  const seconds = new Date(Date.UTC(...day, date & 31, time >>> 26, (time >> 20) & 63)).toISOString().slice(0, -4);
  return `${seconds}${`${time & 0xfffff}`.padStart(6, "0")}Z`;
}

function decoded(bytes: Buffer, encoding: string): string | Buffer {
  // TextDecoder would read Latin-1 as Windows-1252.
  if (encoding === "ISO-8859-1") return bytes.toString("latin1");
  try {
    return new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return bytes;
  }
}

class Loader {
  private readonly symbols: unknown[] = [];
  private readonly objects: unknown[] = [];

  constructor(private readonly reader: FormReader) {}

  private integer(): number {
    const { reader } = this;
    const first = reader.bytes.readInt8(reader.skip(1));
    const size = Math.abs(first);
    if (size === 0 || size > 4) return first - 5 * Math.sign(first);
    return reader.bytes.readUIntLE(reader.skip(size), size) - (first < 0 ? 2 ** (8 * size) : 0);
  }

  private text(): string | Buffer {
    return this.reader.text(this.integer());
  }

  private numbered<T>(object: T): T {
    this.objects.push(object);
    return object;
  }

  private earlier(list: unknown[]): unknown {
    const item = list[this.integer()];
    if (item === undefined) throw MALFORMED;
    return item;
  }

  private items(into: unknown[], count: number): unknown[] {
    this.reader.enter(count);
    for (let i = 0; i < count; i++) into.push(this.item());
    this.reader.leave();
    return into;
  }

  /** One item inside another, which counts towards the depth. */
  private inner(): unknown {
    return this.items([], 1)[0];
  }

  private pairs(into: Composite): Composite {
    this.items(into.pairs, 2 * this.integer());
    return into;
  }

  private instance(): Composite {
    return this.numbered(new Composite(["$class", this.inner()]));
  }

  /** Puts another object in the place of the one that `read` reads, also for later links to it. */
  private wrapped(read: () => unknown, wrap: (object: unknown) => unknown): unknown {
    const slot = this.objects.length;
    const object = read();
    const numbered = this.objects[slot] === object;
    const wrapper = wrap(object);
    if (numbered) this.objects[slot] = wrapper;
    return wrapper;
  }

  private addVariables(object: unknown): unknown {
    const { pairs } = this.pairs(new Composite());
    const rest: unknown[] = [];
    let value = object;
    for (let i = 0; i < pairs.length; i += 2) {
      const isString = typeof object === "string" || object instanceof Uint8Array;
      if (pairs[i] === "encoding" && isString) value = decoded(Buffer.from(object as string), `${pairs[i + 1]}`);
      else if (pairs[i] !== "E" && pairs[i] !== "K") rest.push(pairs[i], pairs[i + 1]);
    }
    if (rest.length === 0) return value;
    const isInstance = value instanceof Composite && value.pairs[0] === "$class";
    const holder = isInstance ? (value as Composite) : new Composite(["value", value]);
    for (const item of rest) holder.pairs.push(item);
    return holder;
  }

  /** The bytes of a class's own `_dump`. Ruby numbers the object after its variables. */
  private dumped(hasVariables: boolean): unknown {
    const name = this.inner();
    const bytes = this.reader.take(this.integer());
    const isTime = name === "Time" && bytes.length === 8 && bytes[3] > 127;
    const object = new Composite(["$class", name, ...(isTime ? ["value", timeText(bytes)] : ["$serialized", bytes])]);
    return this.numbered(hasVariables ? this.addVariables(object) : object);
  }

  item(): unknown {
    const { reader } = this;
    const kind = String.fromCharCode(reader.byte());
    reader.spend(ITEM_COST);
    switch (kind) {
      case "0":
        return null;
      case "T":
      case "F":
        return kind === "T";
      case "i":
        return this.integer();
      case "l":
        return this.numbered((reader.byte() === 0x2d ? -1n : 1n) * unsignedOf(reader.take(2 * this.integer())));
      case "f":
        return this.numbered(floatOf(`${this.text()}`.split("\0", 1)[0]));
      case ":":
        return this.symbols[this.symbols.push(this.text()) - 1];
      case ";":
        return this.earlier(this.symbols);
      case "@":
        return this.earlier(this.objects);
      case '"':
      case "c":
      case "m":
        return this.numbered(this.text());
      case "/":
        return this.numbered(new Composite(["$class", "Regexp", "source", this.text(), "options", reader.byte()]));
      case "[":
        return this.items(this.numbered([]), this.integer());
      case "{":
        return this.pairs(this.numbered(new Composite()));
      case "}":
        return this.wrapped(
          () => this.pairs(this.numbered(new Composite())),
          (items) => new Composite(["$class", "Hash", "items", items, "default", this.inner()]),
        );
      case "o":
      case "S":
        return this.pairs(this.instance());
      case "U":
      case "d": {
        const object = this.instance();
        object.pairs.push("state", this.inner());
        return object;
      }
      case "u":
        return this.dumped(false);
      case "C":
      case "e": {
        const head = [kind === "C" ? "$class" : "$extends", this.inner(), "value"];
        return this.wrapped(
          () => this.inner(),
          (object) => new Composite([...head, object]),
        );
      }
      case "I":
        if (reader.bytes[reader.at] === 0x75 && reader.byte()) return this.dumped(true);
        return this.wrapped(
          () => this.inner(),
          (object) => this.addVariables(object),
        );
      default:
        throw MALFORMED;
    }
  }
}

export function decodeMarshal(reader: FormReader): unknown {
  reader.skip(2);
  reader.openedOnly = true;
  return new Loader(reader).item();
}

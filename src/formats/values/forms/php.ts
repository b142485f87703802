/**
 * What PHP's `serialize` writes. Lengths count bytes.
 *
 *   N;   b:1;   i:5;   d:0.5;   s:2:"hi";   a:1:{KEY VALUE}   O:4:"User":1:{NAME VALUE}   C:4:"User":2:{hi}
 *   E:6:"Suit:A";   an enum's case          r:2;   R:2;   the second value again, counting from the outermost
 */
import { type FormReader, floatOf, ITEM_COST, integerOf, MALFORMED } from "./form-reader.js";
import { Composite } from "./plain-data.js";

const [COLON, SEMICOLON] = [0x3a, 0x3b];

export function isPhp(bytes: Buffer): boolean {
  const last = bytes[bytes.length - 1];
  const form = last === 0x7d ? /^(a:\d+:\{|[OC]:\d+:")/ : /^([sE]:\d+:"|([ibd]:[-+.\dE]+|d:-?INF|d:NAN|N);$)/;
  return (last === 0x7d || last === SEMICOLON) && form.test(bytes.toString("latin1", 0, 64));
}

class Unserializer {
  /** The values so far, which references name by number. */
  private readonly values: unknown[] = [];
  /** A class that serialises itself may hold values that references count, and only the class knows how many. */
  private numbersLost = false;

  constructor(private readonly reader: FormReader) {}

  private expect(text: string): void {
    for (const character of text) if (this.reader.byte() !== character.charCodeAt(0)) throw MALFORMED;
  }

  private count(): number {
    return Number(integerOf(this.reader.until(COLON)));
  }

  private enclosed(opening: string, closing: string): string | Buffer {
    const length = this.count();
    this.expect(opening);
    const text = this.reader.text(length);
    this.expect(closing);
    return text;
  }

  private pairs(into: unknown[], nameOf = (key: unknown): unknown => key): void {
    const count = this.count();
    this.expect("{");
    this.reader.enter(count);
    for (let i = 0; i < count; i++) into.push(nameOf(this.scalar(this.kind())), this.value());
    this.reader.leave();
    this.expect("}");
  }

  private kind(): string {
    const kind = String.fromCharCode(this.reader.byte());
    this.expect(kind === "N" ? ";" : ":");
    this.reader.spend(ITEM_COST);
    return kind;
  }

  private scalar(kind: string): unknown {
    if (kind === "N") return null;
    if (kind === "s") return this.enclosed('"', '";');
    const text = this.reader.until(SEMICOLON);
    if (kind === "i") return integerOf(text);
    if (kind === "d") return floatOf(text);
    if (kind === "b") return text === "1";
    throw MALFORMED;
  }

  private reference(): unknown {
    const value = this.values[Number(this.reader.until(SEMICOLON)) - 1];
    if (value === undefined || this.numbersLost) throw MALFORMED;
    this.reader.openedOnly = true;
    return value;
  }

  private array(slot: number): unknown {
    const map = new Composite();
    this.values[slot] = map;
    this.pairs(map.pairs);
    const isList = map.pairs.every((item, i) => i % 2 === 1 || item === i / 2);
    return isList ? map.pairs.filter((_, i) => i % 2 === 1) : map;
  }

  private object(slot: number): unknown {
    const name = this.enclosed('"', '":');
    const object = new Composite(["$class", name]);
    this.values[slot] = object;
    // A protected or private member's name has a prefix, which is dropped. A parent's private member keeps it, as the
    // child may use the same name.
    const prefixes = ["\0*\0", `\0${name}\0`];
    this.pairs(object.pairs, (key) =>
      typeof key === "string" ? key.slice(prefixes.find((prefix) => key.startsWith(prefix))?.length) : key,
    );
    return object;
  }

  private other(kind: string): unknown {
    if (kind === "r") return this.reference();
    if (kind === "C") {
      this.numbersLost = true;
      return new Composite(["$class", this.enclosed('"', '":'), "$serialized", this.enclosed("{", "}")]);
    }
    if (kind !== "E") return this.scalar(kind);
    this.reader.openedOnly = true;
    const [name, member] = `${this.enclosed('"', '";')}`.split(":");
    return new Composite(["$class", name, "name", member]);
  }

  value(): unknown {
    const kind = this.kind();
    if (kind === "R") return this.reference();
    const slot = this.values.push(undefined) - 1;
    const value = kind === "a" ? this.array(slot) : kind === "O" ? this.object(slot) : this.other(kind);
    this.values[slot] = value;
    return value;
  }
}

export const decodePhp = (reader: FormReader): unknown => new Unserializer(reader).value();

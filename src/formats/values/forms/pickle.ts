/**
 * Python's pickle, protocols 0 to 5, as data. A pickle is a program for a machine with a stack and a memo:
 *
 *   80 04 | 7d | 8c 01 61 | 4b 01 | 73 | 2e      protocol 4; a dict; "a"; 1; set the item; stop
 *
 * It may name functions and call them. Here a name stays a string, and a call only notes its arguments.
 */
import {
  CONTAINER_COST,
  type FormReader,
  floatOf,
  ITEM_COST,
  integerOf,
  looseUtf8,
  MALFORMED,
  unsignedOf,
} from "./form-reader.js";
import { Composite } from "./plain-data.js";
import { call, Instance, unescapeBytes, unescapeText } from "./python.js";

const STOP = 0x2e;
const LINE_FEED = 0x0a;
/** A protocol's number, or what protocols 0 and 1 start a dict, a list or an object with. */
const USUAL_START = /^(\x80[\cB-\cE]|\([dl]p\d+\n|[}\]]q[\0\cA]|ccopy_reg\n)/;
/**
 * Protocols 0 and 1 have no header. Their other pickles are known only by the first use of the memo, or as a bare
 * number.
 */
const OTHER_START = /^[(VSXUTc].*?(p[01]\n|q[\0\cA])|^[ILF][-+.\de]+L?\n\.$/s;

export const isPickle = (bytes: Buffer): boolean =>
  bytes[bytes.length - 1] === STOP && USUAL_START.test(bytes.toString("latin1", 0, 12));

/** Before protocol 3, bytes are written as text, and in protocol 0 text has escapes. */
export const isOldPickle = (bytes: Buffer): boolean => isPickle(bytes) && (bytes[0] !== 0x80 || bytes[1] < 3);

export const mayBePickle = (bytes: Buffer): boolean =>
  bytes[bytes.length - 1] === STOP && OTHER_START.test(bytes.toString("latin1", 0, 1 << 12));

class Unpickler {
  private readonly stack: unknown[] = [];
  private readonly marks: number[] = [];
  private readonly memo = new Map<number, unknown>();

  constructor(private readonly reader: FormReader) {}

  private unsigned(size: number): number {
    if (size === 8) return this.unsigned(4) + this.unsigned(4) * 2 ** 32;
    return this.reader.bytes.readUIntLE(this.reader.skip(size), size);
  }

  private line(): string {
    return this.reader.until(LINE_FEED);
  }

  private name(): string {
    return Buffer.from(`${this.line()}.${this.line()}`, "latin1").toString();
  }

  private qualifiedName([module, member]: unknown[]): string {
    if (typeof module !== "string" || typeof member !== "string") throw MALFORMED;
    this.reader.spend(module.length + member.length);
    return `${module}.${member}`;
  }

  private string(sizeOfLength: number): string {
    const { reader } = this;
    const text = looseUtf8(reader.bytes.subarray(reader.skip(this.unsigned(sizeOfLength)), reader.at));
    if (text === undefined) throw MALFORMED;
    return text;
  }

  private long(sizeOfLength: number): bigint {
    const bytes = this.reader.take(this.unsigned(sizeOfLength));
    return BigInt.asIntN(8 * bytes.length, unsignedOf(bytes));
  }

  private top(): unknown {
    if (this.stack.length === 0) throw MALFORMED;
    return this.stack.at(-1);
  }

  private pop(count: number): unknown[] {
    if (!(count >= 0 && count <= this.stack.length)) throw MALFORMED;
    return this.stack.splice(this.stack.length - count);
  }

  private sinceMark(): unknown[] {
    return this.pop(this.stack.length - (this.marks.pop() ?? -1));
  }

  private recall(index: number): unknown {
    if (!this.memo.has(index)) throw MALFORMED;
    return this.memo.get(index);
  }

  private append(items: unknown[]): void {
    const top = this.top();
    const list = top instanceof Instance ? top.items : top;
    if (!Array.isArray(list)) throw MALFORMED;
    for (const item of items) list.push(item);
  }

  private setItems(pairs: unknown[]): void {
    const top = this.top();
    if (!(top instanceof Composite) || pairs.length % 2 !== 0) throw MALFORMED;
    for (const item of pairs) top.pairs.push(item);
  }

  /** The value that an opcode pushes, or undefined if it is of another kind. */
  private scalar(opcode: string): unknown {
    const { reader } = this;
    // biome-ignore format: a table
    switch (opcode) {
      case "N": return null;
      case "\x88": return true;
      case "\x89": return false;
      case "I": {
        const digits = this.line();
        return digits === "00" || digits === "01" ? digits === "01" : integerOf(digits);
      }
      case "L": return integerOf(this.line().replace(/L$/, ""));
      case "J": return reader.bytes.readInt32LE(reader.skip(4));
      case "K": return reader.byte();
      case "M": return this.unsigned(2);
      case "\x8a": return this.long(1);
      case "\x8b": return this.long(4);
      case "F": return floatOf(this.line());
      case "G": return reader.bytes.readDoubleBE(reader.skip(8));
      case "V": return unescapeText(this.line(), reader);
      case "\x8c": return this.string(1);
      case "X": return this.string(4);
      case "\x8d": return this.string(8);
      case "S": return unescapeBytes(this.line(), reader);
      case "U": case "C": return reader.take(reader.byte());
      case "T": case "B": return reader.take(this.unsigned(4));
      case "\x8e": case "\x96": return reader.take(this.unsigned(8));
      case "c": return this.name();
      case "\x93": return this.qualifiedName(this.pop(2));
      case "g": return this.recall(Number(this.line()));
      case "h": return this.recall(reader.byte());
      case "j": return this.recall(this.unsigned(4));
      case "2": return this.top();
      default: return undefined;
    }
  }

  /** Likewise for containers. Tuples and sets are arrays. */
  private container(opcode: string): unknown {
    // biome-ignore format: a table
    switch (opcode) {
      case "]": case ")": case "\x8f": return [];
      case "l": case "t": case "\x91": return this.sinceMark();
      case "\x85": case "\x86": case "\x87": return this.pop(opcode.charCodeAt(0) - 0x84);
      case "}": return new Composite();
      case "d": return new Composite(this.sinceMark());
      case "R": case "\x81": return call(this.reader, ...this.pop(2));
      case "\x92": return call(this.reader, ...this.pop(3));
      case "i": return call(this.reader, this.name(), this.sinceMark());
      case "o": {
        const [callee, ...args] = this.sinceMark();
        return call(this.reader, callee, args);
      }
      case "P": return call(this.reader, "persistent_load", [this.line()]);
      case "Q": return call(this.reader, "persistent_load", this.pop(1));
      default: return undefined;
    }
  }

  /** Runs an opcode that pushes nothing, and returns whether it was one. */
  private change(opcode: string): boolean {
    const { reader, memo, marks } = this;
    // biome-ignore format: a table
    switch (opcode) {
      case "\x80": reader.skip(1); break;
      case "\x95": reader.skip(8); break;
      case "(": marks.push(this.stack.length); break;
      case "0": if (marks.at(-1) === this.stack.length) marks.pop(); else this.pop(1); break;
      case "1": this.sinceMark(); break;
      case "p": memo.set(Number(this.line()), this.top()); break;
      case "q": memo.set(reader.byte(), this.top()); break;
      case "r": memo.set(this.unsigned(4), this.top()); break;
      case "\x94": memo.set(memo.size, this.top()); break;
      case "a": this.append(this.pop(1)); break;
      case "e": case "\x90": this.append(this.sinceMark()); break;
      case "s": this.setItems(this.pop(2)); break;
      case "u": this.setItems(this.sinceMark()); break;
      case "b": {
        const [state] = this.pop(1);
        const top = this.top();
        if (!(top instanceof Instance)) throw MALFORMED;
        top.state = state;
        break;
      }
      default: return false;
    }
    return true;
  }

  load(): unknown {
    const { reader, stack } = this;
    for (let byte = reader.byte(); byte !== STOP; byte = reader.byte()) {
      const opcode = String.fromCharCode(byte);
      reader.spend(ITEM_COST);
      if (this.change(opcode)) continue;
      let value = this.scalar(opcode);
      if (value === undefined) {
        reader.spend(CONTAINER_COST);
        value = this.container(opcode);
      }
      if (value === undefined) throw MALFORMED;
      stack.push(value);
    }
    if (stack.length !== 1) throw MALFORMED;
    return stack[0];
  }
}

export function decodePickle(reader: FormReader): unknown {
  reader.openedOnly = !isPickle(reader.bytes);
  return new Unpickler(reader).load();
}

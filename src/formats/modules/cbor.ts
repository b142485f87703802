/**
 * The part of CBOR (RFC 8949) that RedisJSON 8.8 writes. An item starts with 3 bits of kind and 5 of argument;
 * 24 to 27 mean that 1, 2, 4 or 8 big-endian bytes hold the argument, and 31 that items follow up to an FF.
 *
 *   a1 | 61 "a" | 82 01 f9 3e00   is {"a":[1,1.5]}
 *
 * An array of one number type is a tag from RFC 8746 and a byte string. A general decoder would not do, as
 * RedisJSON tells the integer 1 from the float 1.0. Whatever is not such a document throws `RangeError`.
 */
import { floatLiteral, JsonNumber, type JsonTree, MAX_JSON_DEPTH } from "./json-tree.js";

type ReadNumber = (bytes: Buffer, at: number) => JsonNumber;

const integer = (value: number | bigint): JsonNumber => new JsonNumber(String(value));
const strictUtf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

function half(bits: number): JsonNumber {
  const exponent = (bits >> 10) & 31;
  const size = exponent === 0 ? (bits & 1023) * 2 ** -24 : (1024 + (bits & 1023)) * 2 ** (exponent - 25);
  return floatLiteral(exponent === 31 ? Number.NaN : bits & 0x8000 ? -size : size);
}

const TYPED_ARRAYS: Record<number, [size: number, read: ReadNumber]> = {
  64: [1, (bytes, at) => integer(bytes[at])],
  69: [2, (bytes, at) => integer(bytes.readUInt16LE(at))],
  70: [4, (bytes, at) => integer(bytes.readUInt32LE(at))],
  71: [8, (bytes, at) => integer(bytes.readBigUInt64LE(at))],
  72: [1, (bytes, at) => integer(bytes.readInt8(at))],
  77: [2, (bytes, at) => integer(bytes.readInt16LE(at))],
  78: [4, (bytes, at) => integer(bytes.readInt32LE(at))],
  79: [8, (bytes, at) => integer(bytes.readBigInt64LE(at))],
  84: [2, (bytes, at) => half(bytes.readUInt16LE(at))],
  85: [4, (bytes, at) => floatLiteral(bytes.readFloatLE(at))],
  86: [8, (bytes, at) => floatLiteral(bytes.readDoubleLE(at))],
  65536: [2, (bytes, at) => floatLiteral(Buffer.of(0, 0, bytes[at], bytes[at + 1]).readFloatLE())], // bfloat16
};

export function decodeCbor(bytes: Buffer): JsonTree {
  let pos = 0;

  function take(size: number): Buffer {
    if (pos + size > bytes.length) throw new RangeError("the CBOR is cut short");
    pos += size;
    return bytes.subarray(pos - size, pos);
  }

  function argument(first: number): bigint {
    const low = first & 31;
    if (low > 27) throw new RangeError("the CBOR has a reserved argument");
    return low < 24 ? BigInt(low) : BigInt(`0x${take(1 << (low - 24)).toString("hex")}`);
  }

  function repeat(first: number, each: () => void): void {
    if ((first & 31) !== 31) for (let left = argument(first); left > 0n; left--) each();
    else {
      while (bytes[pos] !== 0xff) each();
      pos++;
    }
  }

  function typedArray(tag: number): JsonTree {
    const [size, read] = TYPED_ARRAYS[tag] ?? [];
    const first = take(1)[0];
    const data = take(Number(argument(first)));
    if (!read || first >> 5 !== 2 || data.length % size !== 0) throw new RangeError("the CBOR has an unknown tag");
    return Array.from({ length: data.length / size }, (_, i) => read(data, i * size));
  }

  function simple(first: number): JsonTree {
    if (first >= 0xf4 && first <= 0xf6) return [false, true, null][first - 0xf4];
    if (first === 0xf9) return half(take(2).readUInt16BE());
    if (first === 0xfa) return floatLiteral(take(4).readFloatBE());
    if (first === 0xfb) return floatLiteral(take(8).readDoubleBE());
    throw new RangeError("the CBOR holds what JSON cannot");
  }

  function item(depth: number): JsonTree {
    if (depth > MAX_JSON_DEPTH) throw new RangeError("the CBOR is nested too deeply");
    const first = take(1)[0];
    const kind = first >> 5;
    if (kind < 2) return integer(kind === 0 ? argument(first) : -1n - argument(first));
    if (kind === 3) return strictUtf8.decode(take(Number(argument(first))));
    if (kind === 6) return typedArray(Number(argument(first)));
    if (kind === 4) {
      const items: JsonTree[] = [];
      repeat(first, () => items.push(item(depth + 1)));
      return items;
    }
    if (kind !== 5) return simple(first);
    const members = new Map<string, JsonTree>();
    repeat(first, () => {
      const name = item(depth + 1);
      if (typeof name !== "string") throw new RangeError("a CBOR key is no text");
      members.set(name, item(depth + 1));
    });
    return members;
  }

  const tree = item(0);
  if (pos !== bytes.length) throw new RangeError("bytes follow the CBOR");
  return tree;
}

/**
 * MessagePack. The first byte of an item gives its kind, and either its size or how many big-endian bytes hold that:
 *
 *   00-7f, e0-ff  an integer     80-8f  a map      90-9f  an array    a0-bf  a string    c0, c2, c3  nil, false, true
 *   c4-c6  bytes    c7-c9, d4-d8  an extension     ca, cb  a float    cc-d3  an integer  d9-df  a string, array or map
 *
 *   81 a1 61 01   is {"a": 1}
 */
import { type FormReader, ITEM_COST, MALFORMED } from "./form-reader.js";
import { Composite } from "./plain-data.js";

const TIMESTAMP = -1;

/** Any byte starts some MessagePack, so only a map, an array or a string counts. */
export function isMsgpack(bytes: Buffer): boolean {
  return bytes.length > 1 && ((bytes[0] >= 0x80 && bytes[0] < 0xc0) || (bytes[0] >= 0xd9 && bytes[0] < 0xe0));
}

const unsigned = (reader: FormReader, size: number): number => reader.bytes.readUIntBE(reader.skip(size), size);

function readItems(reader: FormReader, count: number): unknown[] {
  const items: unknown[] = [];
  reader.enter(count);
  while (items.length < count) items.push(readItem(reader));
  reader.leave();
  return items;
}

/** A time has seconds in 32 bits; or nanoseconds and seconds, in 30 and 34 bits or in 32 and 64. */
function readExtension(reader: FormReader, size: number): unknown {
  const type = reader.bytes.readInt8(reader.skip(1));
  const data = reader.take(size);
  if (type !== TIMESTAMP) return new Composite(["type", type, "data", data]);
  if (size !== 4 && size !== 8 && size !== 12) throw MALFORMED;
  const nanoseconds = size === 4 ? 0 : data.readUInt32BE(0) >>> (size === 8 ? 2 : 0);
  const high = size === 4 ? 0 : size === 8 ? data[3] & 3 : data.readInt32BE(4);
  const time = new Date((high * 2 ** 32 + data.readUInt32BE(size - 4)) * 1000 + Math.floor(nanoseconds / 1e6));
  if (nanoseconds % 1e6 !== 0) reader.notes.add("times are cut to milliseconds");
  return time.toJSON() ?? new Composite(["type", type, "data", data]);
}

function readItem(reader: FormReader): unknown {
  const { bytes } = reader;
  const first = reader.byte();
  reader.spend(ITEM_COST);
  if (first < 0x80 || first >= 0xe0) return (first << 24) >> 24;
  if (first < 0x90) return new Composite(readItems(reader, 2 * (first & 15)));
  if (first < 0xa0) return readItems(reader, first & 15);
  if (first < 0xc0) return reader.text(first & 31);
  if (first === 0xc1) throw MALFORMED;
  if (first < 0xc4) return first === 0xc0 ? null : first === 0xc3;
  if (first < 0xc7) return reader.take(unsigned(reader, 1 << (first - 0xc4)));
  if (first < 0xca) return readExtension(reader, unsigned(reader, 1 << (first - 0xc7)));
  if (first === 0xca) return bytes.readFloatBE(reader.skip(4));
  if (first === 0xcb) return bytes.readDoubleBE(reader.skip(8));
  if (first < 0xcf) return unsigned(reader, 1 << (first - 0xcc));
  if (first === 0xcf) return bytes.readBigUInt64BE(reader.skip(8));
  if (first < 0xd3) return bytes.readIntBE(reader.skip(1 << (first - 0xd0)), 1 << (first - 0xd0));
  if (first === 0xd3) return bytes.readBigInt64BE(reader.skip(8));
  if (first < 0xd9) return readExtension(reader, 1 << (first - 0xd4));
  if (first < 0xdc) return reader.text(unsigned(reader, 1 << (first - 0xd9)));
  const count = unsigned(reader, 2 << (first & 1));
  return first < 0xde ? readItems(reader, count) : new Composite(readItems(reader, 2 * count));
}

export function decodeMsgpack(reader: FormReader): unknown {
  const value = readItem(reader);
  // One byte of length fits by chance too often, so a bare string is believed only if it is text.
  if (value instanceof Uint8Array || (typeof value === "string" && /[^\P{Cc}\t\n\r]/u.test(value))) throw MALFORMED;
  return value;
}

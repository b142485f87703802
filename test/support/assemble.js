// Dumps put together byte by byte, with no code from src, for inputs that no server here can save.

export const bytes = (...parts) =>
  Buffer.concat(parts.flat(9).map((part) => (typeof part === "number" ? Buffer.of(part) : Buffer.from(part))));

export const hex = (text) => Buffer.from(text.replace(/[\s|]/g, ""), "hex");

export function le(value, size) {
  return Buffer.from(
    BigInt.asUintN(size * 8, BigInt(value))
      .toString(16)
      .padStart(size * 2, "0"),
    "hex",
  ).reverse();
}

export const double = (value) => Buffer.from(Float64Array.of(value).buffer);

export function len(value) {
  if (value < 64) return bytes(Number(value));
  if (value < 16384) return le(0x4000 + Number(value), 2).reverse();
  return value < 2 ** 32 ? bytes(0x80, le(value, 4).reverse()) : bytes(0x81, le(value, 8).reverse());
}

export const str = (value) => bytes(len(Buffer.from(value).length), value);
export const key = (type, name, ...value) => bytes(type, str(name), value);
export const aux = (name, value) => bytes(0xfa, str(name), str(value));
export const rawId = (ms, seq) => bytes(le(ms, 8).reverse(), le(seq, 8).reverse());

const TABLE = Array.from({ length: 256 }, (_, byte) => {
  let crc = BigInt(byte);
  for (let bit = 0; bit < 8; bit++) crc = (crc >> 1n) ^ (crc & 1n ? 0x95ac9329ac4bc9b5n : 0n);
  return crc;
});

/** The table in halves, since bigints are slow. */
const [LOW, HIGH] = [0n, 32n].map((shift) => Int32Array.from(TABLE, (row) => Number(BigInt.asIntN(32, row >> shift))));

export function crc(data) {
  let [low, high] = [0, 0];
  for (let i = 0; i < data.length; i++) {
    const row = (low ^ data[i]) & 255;
    low = LOW[row] ^ ((low >>> 8) | (high << 24));
    high = HIGH[row] ^ (high >>> 8);
  }
  return bytes(le(low, 4), le(high, 4));
}

export function dump(magic, ...records) {
  const body = bytes(typeof magic === "number" ? `REDIS${String(magic).padStart(4, "0")}` : magic, records, 0xff);
  return bytes(body, crc(body));
}

/** The same dump with a good checksum, or with none. */
export const resealed = (data) => bytes(data.subarray(0, -8), crc(data.subarray(0, -8)));
export const unsealed = (data) => bytes(data.subarray(0, -8), Buffer.alloc(8));

const isInteger = (value) => typeof value === "number" || typeof value === "bigint";
const fits = (value, size) => BigInt.asIntN(size * 8, BigInt(value)) === BigInt(value);

function ziplistBody(value) {
  if (!isInteger(value)) {
    const { length } = Buffer.from(value);
    return length < 16384 ? str(value) : bytes(0x80, le(length, 4).reverse(), value);
  }
  if (value >= 0 && value <= 12) return bytes(0xf1 + Number(value));
  const size = [1, 2, 3, 4, 8].find((each) => fits(value, each));
  return bytes({ 1: 0xfe, 2: 0xc0, 3: 0xf0, 4: 0xd0, 8: 0xe0 }[size], le(value, size));
}

/** Numbers and bigints become integer entries, and all else strings. */
export function ziplist(values) {
  let previous = 0;
  const entries = values.map((value) => {
    const entry = bytes(previous < 254 ? previous : [0xfe, le(previous, 4)], ziplistBody(value));
    previous = entry.length;
    return entry;
  });
  const body = Buffer.concat(entries);
  const count = Math.min(values.length, 65535);
  return bytes(le(body.length + 11, 4), le(body.length + 10 - previous, 4), le(count, 2), body, 0xff);
}

function listpackBody(value) {
  if (!isInteger(value)) {
    const { length } = Buffer.from(value);
    if (length < 64) return bytes(0x80 + length, value);
    return length < 4096 ? bytes(le(0xe000 + length, 2).reverse(), value) : bytes(0xf0, le(length, 4), value);
  }
  if (value >= 0 && value < 128) return bytes(Number(value));
  if (value >= -4096 && value < 4096) return le(0xc000 + (Number(value) & 0x1fff), 2).reverse();
  const form = [2, 3, 4, 8].findIndex((size) => fits(value, size));
  return bytes(0xf1 + form, le(value, [2, 3, 4, 8][form]));
}

export function listpack(values, { shortBacklen = false } = {}) {
  const elements = values.map((value) => {
    const body = listpackBody(value);
    const size = body.length;
    const width = size < 128 ? 1 : size < (shortBacklen ? 16384 : 16383) ? 2 : 3;
    return bytes(
      body,
      Array.from({ length: width }, (_, i) => ((size >> (7 * (width - 1 - i))) & 127) | (i ? 128 : 0)),
    );
  });
  const body = Buffer.concat(elements);
  return bytes(le(body.length + 7, 4), le(Math.min(values.length, 65535), 2), body, 0xff);
}

export const intset = (width, values) =>
  bytes(
    le(width, 4),
    le(values.length, 4),
    values.map((value) => le(value, width)),
  );

export function moduleId(name, version) {
  const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
  const bits = [...name].reduce((sum, letter) => sum * 64n + BigInt(alphabet.indexOf(letter)), 0n);
  return len(bits * 1024n + BigInt(version));
}

export function command(...args) {
  const words = args.map((arg) => Buffer.from(typeof arg === "number" ? `${arg}` : arg));
  return bytes(
    `*${words.length}\r\n`,
    words.map((word) => [`$${word.length}\r\n`, word, "\r\n"]),
  );
}

export const commands = (list) => Buffer.concat(list.map((args) => command(...args)));

/** A dump of KeyDB's with a set for each name, all of whose members expire. */
export const keyDbDump = (sets, when = "4102444800000") =>
  dump(
    9,
    0xfe,
    0,
    Object.entries(sets).map(([name, members]) => [
      key(2, name, members.length, ...members.map((member) => str(member))),
      members.map((member) => [aux("keydb-subexpire-key", member), aux("keydb-subexpire-when", when)]),
    ]),
  );

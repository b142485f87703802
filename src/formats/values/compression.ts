/** Tells by its first bytes whether a value is compressed. Inflating it takes a library, and is in `unpack.ts`. */

const MAGICS = Object.entries({
  gzip: ["1f8b08"],
  zlib: ["7801", "785e", "789c", "78da"],
  zstd: ["28b52ffd"],
  lz4: ["04224d18"],
  snappy: ["ff060000734e61507059", "82534e41505059"],
  xz: ["fd377a585a00"],
  bzip2: ["425a683931415926"],
}).flatMap(([name, magics]) => magics.map((hex) => ({ name, magic: Buffer.from(hex, "hex") })));

const FIRST_PAIRS = new Uint8Array(1 << 16);
for (const { magic } of MAGICS) FIRST_PAIRS[magic.readUInt16BE(0)] = 1;
/** The size of an empty zlib stream. No compressed value is shorter. */
const SHORTEST = 8;

function magicAt(bytes: Uint8Array, start: number, end: number): string | undefined {
  const fits = (magic: Buffer): boolean =>
    magic.length <= end - start && magic.every((byte, i) => byte === bytes[start + i]);
  return MAGICS.find(({ magic }) => fits(magic))?.name;
}

/** This runs for every string of a dump, so the search, which makes closures, is left to `magicAt`. */
export function compressionOf(bytes: Uint8Array, start = 0, end = bytes.length): string | undefined {
  const likely = end - start >= SHORTEST && FIRST_PAIRS[(bytes[start] << 8) | bytes[start + 1]] === 1;
  return likely ? magicAt(bytes, start, end) : undefined;
}

/** The default for the most that one value may expand to. */
export const MAX_UNPACKED = 1 << 26;

/**
 * The checksums of LZ4 and zstd frames: XXH32 and XXH64 with a seed of 0. Both keep four lanes, then fold in the rest.
 */
import { viewOf } from "../../../core/bytes/text.js";

const [P1, P2, P3, P4, P5] = [0x9e3779b1, 0x85ebca77, 0xc2b2ae3d, 0x27d4eb2f, 0x165667b1];
const turn = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));

export function xxHash32(bytes: Buffer): number {
  const { imul } = Math;
  const view = viewOf(bytes);
  const lanes = Int32Array.of(P1 + P2, P2, 0, -P1);
  let at = 0;
  for (const end = bytes.length & ~15; at < end; at += 4) {
    const lane = (at >> 2) & 3;
    lanes[lane] = imul(turn(lanes[lane] + imul(view.getInt32(at, true), P2), 13), P1);
  }
  let hash = at === 0 ? P5 : turn(lanes[0], 1) + turn(lanes[1], 7) + turn(lanes[2], 12) + turn(lanes[3], 18);
  hash += bytes.length;
  for (; at + 4 <= bytes.length; at += 4) hash = imul(turn(hash + imul(view.getInt32(at, true), P3), 17), P4);
  for (; at < bytes.length; at++) hash = imul(turn(hash + imul(bytes[at], P5), 11), P1);
  hash = imul(hash ^ (hash >>> 15), P2);
  hash = imul(hash ^ (hash >>> 13), P3);
  return hash ^ (hash >>> 16);
}

const Q1 = 0x9e3779b185ebca87n;
const Q2 = 0xc2b2ae3d27d4eb4fn;
const Q3 = 0x165667b19e3779f9n;
const Q4 = 0x85ebca77c2b2ae63n;
const Q5 = 0x27d4eb2f165667c5n;
const wrap = (word: bigint): bigint => BigInt.asUintN(64, word);
const turnWide = (word: bigint, bits: bigint): bigint => wrap(word << bits) | (word >> (64n - bits));
const round = (lane: bigint, word: bigint): bigint => wrap(turnWide(wrap(lane + word * Q2), 31n) * Q1);

/** The low 32 bits, which are all that zstd stores. */
export function xxHash64(bytes: Buffer): number {
  const view = viewOf(bytes);
  const lanes = BigUint64Array.of(Q1 + Q2, Q2, 0n, -Q1);
  let at = 0;
  for (const end = bytes.length & ~31; at < end; at += 8)
    lanes[(at >> 3) & 3] = round(lanes[(at >> 3) & 3], view.getBigUint64(at, true));
  let hash = Q5;
  if (at > 0) {
    hash = turnWide(lanes[0], 1n) + turnWide(lanes[1], 7n) + turnWide(lanes[2], 12n) + turnWide(lanes[3], 18n);
    for (const lane of lanes) hash = wrap((hash ^ round(0n, lane)) * Q1 + Q4);
  }
  hash = wrap(hash + BigInt(bytes.length));
  for (; at + 8 <= bytes.length; at += 8)
    hash = wrap(turnWide(hash ^ round(0n, view.getBigUint64(at, true)), 27n) * Q1 + Q4);
  for (; at + 4 <= bytes.length; at += 4)
    hash = wrap(turnWide(hash ^ wrap(BigInt(view.getUint32(at, true)) * Q1), 23n) * Q2 + Q3);
  for (; at < bytes.length; at++) hash = wrap(turnWide(hash ^ wrap(BigInt(bytes[at]) * Q5), 11n) * Q1);
  hash = wrap((hash ^ (hash >> 33n)) * Q2);
  hash = wrap((hash ^ (hash >> 29n)) * Q3);
  return Number(BigInt.asIntN(32, hash ^ (hash >> 32n)));
}

/**
 * Damage to a link of a blob often reaches into the entry beside the link. Such an entry is valid once the link is
 * mended, so only its bytes give it away: a run of zeros or 0xFF, or noise in a blob that otherwise holds text.
 */
import { BYTES, Entries } from "../../core/bytes/entries.js";
import { isText } from "../../core/bytes/text.js";
import type { BlobChain, Piece } from "./chain.js";

const FILLS = [0x00, 0xff];
/** An integer's high bytes and a damaged link beside them make a run of up to four equal bytes. */
const TELLING_FILL_BYTES = 5;
/** It takes this many other strings, all of them text, to make a binary string odd. */
const TELLING_TEXTS = 3;

/** The longest run of zeros or 0xFF in a piece, of those that cover one of `offsets`. */
function fillOver(bytes: Buffer, { start, end }: Piece, offsets: number[]): number {
  let longest = 0;
  for (const at of offsets) {
    if (!FILLS.includes(bytes[at])) continue;
    let [from, to] = [at, at + 1];
    while (from > start && bytes[from - 1] === bytes[at]) from--;
    while (to < end && bytes[to] === bytes[at]) to++;
    longest = Math.max(longest, to - from);
  }
  return longest;
}

/**
 * Marks as lost the entries that `isTouched` and that are unlike the rest. `pieces` divide `mended`, which is `damaged`
 * or differs from it in one byte.
 */
export function withoutOverwritten(
  chain: BlobChain,
  { damaged, mended }: { damaged: Buffer; mended: Buffer },
  pieces: Piece[],
  isTouched: (piece: Piece, index: number) => boolean,
): Piece[] {
  const entries = new Entries().over(mended);
  const kindOf = ({ start }: Piece): "integer" | "text" | "binary" => {
    entries.count = 0;
    chain.add(mended, start, entries);
    if (entries.kind[0] !== BYTES) return "integer";
    return isText(mended, entries.start[0], entries.end[0]) ? "text" : "binary";
  };
  const fillOf = (piece: Piece): number =>
    fillOver(damaged, piece, [...chain.linkBytes(mended, piece.start, mended.length), piece.end]);
  // An entry may end in zeros by nature, and then only its link keeps them from making such a run.
  const usualFillOf = (piece: Piece): number => {
    const links = chain.linkBytes(mended, piece.start, mended.length);
    return fillOver(damaged, piece, [piece.end - 1, ...links.flatMap((at) => [at - 1, at + 1])]);
  };
  const touched = new Set(pieces.filter((piece, i) => piece.kind === "entry" && isTouched(piece, i)));
  if (touched.size === 0) return pieces;
  const usual = { integer: 0, text: 0, binary: 0, fill: 0 };
  for (const piece of pieces) {
    if (piece.kind !== "entry" || touched.has(piece)) continue;
    usual[kindOf(piece)]++;
    usual.fill = Math.max(usual.fill, usualFillOf(piece));
  }
  // A damaged link adds one byte to a run that was there before.
  const isOdd = (piece: Piece): boolean =>
    fillOf(piece) >= Math.max(TELLING_FILL_BYTES, usual.fill + 2) ||
    (kindOf(piece) === "binary" && usual.binary === 0 && usual.text >= TELLING_TEXTS);
  return pieces.map((piece) => (touched.has(piece) && isOdd(piece) ? { ...piece, kind: "lost entry" } : piece));
}

import type { Paint, Style } from "../../../src/core/faults/lines.js";

/** The library's lines never hold a control character of a dump, so these cannot be forged. */
export const mark: Paint = (style, text) => `\x01${style}\x02${text}\x01\x02`;

export function piecesOf(marked: string): { style: Style | ""; text: string }[] {
  return `\x02${marked}`.split("\x01").map((piece) => {
    const [style, text = ""] = piece.split("\x02");
    return { style: style as Style, text };
  });
}

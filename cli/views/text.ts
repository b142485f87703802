/** Fits text to a terminal's columns. */

const NARROWEST = 60;
const USUAL = 80;
const WIDE =
  /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}\p{Emoji_Presentation}]/u;

export function columnsOf(terminal: boolean): number {
  const columns = Number(process.env.COLUMNS) || (terminal && process.stdout.columns) || USUAL;
  return Math.max(NARROWEST, columns);
}

/** The width of text in a terminal's columns. */
export function widthOf(text: string): number {
  let width = 0;
  for (const character of text)
    width += character < "\u0300" ? 1 : WIDE.test(character) ? 2 : /\p{M}/u.test(character) ? 0 : 1;
  return width;
}

/** Breaks at spaces, and inside a word that has no room on a line of its own. */
export function wrapped(text: string, columns: number, indent = ""): string[] {
  const lines = [""];
  const add = (piece: string, gap: string): void => {
    const line = lines[lines.length - 1];
    if (widthOf(line + gap + piece) <= columns) lines[lines.length - 1] += gap + piece;
    else lines.push(indent + piece);
  };
  for (const [i, word] of text.split(" ").entries()) {
    const pieces = widthOf(indent + word) > columns ? [...word] : [word];
    for (const [j, piece] of pieces.entries()) add(piece, i > 0 && j === 0 ? " " : "");
  }
  return lines;
}

import type { Paint } from "../../src/core/faults/lines.js";
import { count } from "../../src/core/faults/numbers.js";
import { type FieldRow, inspectZiplist } from "../../src/jobs/ziplist/inspect.js";

const BYTES_PER_LINE = 8;
const LINES_PER_FIELD = 4;
const HEX_WIDTH = BYTES_PER_LINE * 3 - 1;

const COLOURS = {
  zlbytes: "magenta",
  zltail: "magenta",
  zllen: "magenta",
  zlend: "magenta",
  prevlen: "blue",
  encoding: "yellow",
  content: "green",
  unreadable: "red",
} as const;

/** The annotated hex view, and the number of faults. Long fields are shortened unless `full` is set. */
export function inspectView(bytes: Buffer, paint: Paint, full: boolean): { lines: string[]; faults: number } {
  const { rows, faults } = inspectZiplist(bytes);
  const lines = [paint("dim", `offset  ${"bytes".padEnd(HEX_WIDTH)}  entry   field       meaning`)];
  for (const row of rows) {
    if (row.entry || row.field === "zlend") lines.push("");
    for (const line of rowLines(bytes, row, paint, full)) lines.push(line);
  }
  const verdict = faults.length === 0 ? "sound" : `${count(faults.length, "fault")}; try \`rdbkit ziplist repair\``;
  lines.push("", paint(faults.length === 0 ? "green" : "red", `${bytes.length} bytes, ${verdict}`));
  return { lines, faults: faults.length };
}

function rowLines(bytes: Buffer, row: FieldRow, paint: Paint, full: boolean): string[] {
  const colour = row.faults.length > 0 ? "red" : COLOURS[row.field];
  const lines: string[] = [];
  const shownEnd = full ? row.end : Math.min(row.end, row.start + BYTES_PER_LINE * LINES_PER_FIELD);
  for (let at = row.start; at < shownEnd; at += BYTES_PER_LINE) {
    const hex = bytes.toString("hex", at, Math.min(row.end, at + BYTES_PER_LINE)).replace(/..(?!$)/g, "$& ");
    const label =
      at > row.start ? "" : `  ${(row.entry ?? "").padEnd(6)}  ${paint(colour, row.field.padEnd(10))}  ${row.meaning}`;
    lines.push(
      `${paint("dim", String(at).padStart(6))}  ${paint(colour, label ? hex.padEnd(HEX_WIDTH) : hex)}${label}`,
    );
  }
  if (shownEnd < row.end) lines.push(paint("dim", `        … ${row.end - shownEnd} more bytes (--full shows them)`));
  const marks = "^".repeat(Math.min(HEX_WIDTH, (row.end - row.start) * 3 - 1));
  for (const fault of row.faults) lines.push(paint("red", `        ${marks} FAULT: ${fault}`));
  return lines;
}

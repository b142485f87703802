/** Tables of names and numbers that share their columns, and fit the terminal. */
import type { Paint } from "../../src/core/faults/lines.js";
import { widthOf } from "./text.js";

export interface TableRow {
  name: string;
  cells: string[];
  /** From 0 to 1. It is drawn as a bar, if there is room. */
  share?: number;
}

export interface Table {
  title: string;
  headings: string[];
  rows: TableRow[];
  /** A last line that says how many rows were left out. */
  more?: string;
}

const INDENT = "  ";
const [SHORTEST_BAR, LONGEST_BAR] = [6, 24];
/** A shortened name keeps this many of its first characters. */
const HEAD = 6;
const LONGEST_NAME = 1000;

function sharedLength(a: string[], b: string[]): number {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  while (length > 0 && /[\p{L}\p{N}]/u.test(a[length - 1])) length--;
  return length;
}

/** A wide name loses its middle. If it shares a long start with another name, it loses that, and then its end. */
function shortened(names: string[], width: number): string[] {
  const spelled = names.map((name) => [...name.slice(0, LONGEST_NAME)]);
  const order = names.map((_, i) => i).sort((a, b) => (names[a] < names[b] ? -1 : 1));
  const results = [...names];
  for (const [place, i] of order.entries()) {
    const all = spelled[i];
    const fits = (text: string): boolean => widthOf(text) <= width;
    const neighbours = [order[place - 1], order[place + 1]].filter((other) => other !== undefined);
    const shared = Math.max(0, ...neighbours.map((other) => sharedLength(all, spelled[other])));
    const part = (start: number, end?: number): string => all.slice(start, end).join("");
    let text = all.join("");
    for (let kept = width - 1; !fits(text); kept--) {
      const start = Math.min(shared, all.length - kept + HEAD);
      const tail = Math.floor((2 * kept) / 3);
      if (shared < 2 * HEAD) text = `${part(0, kept - tail)}…${part(all.length - tail)}`;
      else if (start + kept - HEAD >= all.length) text = `${part(0, HEAD)}…${part(start)}`;
      else text = `${part(0, HEAD)}…${part(start, start + kept - HEAD - 1)}…`;
    }
    results[i] = text;
  }
  return results;
}

export function tablesView(all: Table[], columns: number, paint: Paint): string[] {
  const tables = all.filter(({ rows }) => rows.length > 0);
  const cellWidths: number[] = [];
  let longest = 0;
  for (const { title, headings, rows } of tables) {
    for (const { name, cells } of [{ name: title, cells: headings }, ...rows]) {
      longest = Math.max(longest, widthOf(name.slice(0, LONGEST_NAME)));
      for (const [i, cell] of cells.entries()) cellWidths[i] = Math.max(cellWidths[i] ?? 0, cell.length + 2);
    }
  }
  const room = columns - INDENT.length - cellWidths.reduce((sum, width) => sum + width, 0);
  const nameWidth = Math.max(2 * HEAD, Math.min(longest, room));
  const barWidth = Math.min(LONGEST_BAR, room - nameWidth - 2);
  const line = (first: string, cells: string[]): string =>
    first +
    " ".repeat(Math.max(0, INDENT.length + nameWidth - widthOf(first))) +
    cells.map((cell, i) => cell.padStart(cellWidths[i])).join("");
  return tables.flatMap(({ title, headings, rows, more }) => {
    const names = shortened(
      rows.map(({ name }) => name),
      nameWidth,
    );
    const lines = rows.map(({ cells, share = 0 }, i) => {
      const bar = barWidth < SHORTEST_BAR ? "" : "█".repeat(Math.round(barWidth * share));
      return line(INDENT + names[i], cells).trimEnd() + (bar && `  ${paint("cyan", bar)}`);
    });
    return ["", paint("bold", line(title, headings)), ...lines, ...(more ? [paint("dim", INDENT + more)] : [])];
  });
}

import type { FieldRow } from "../../../src/jobs/ziplist/inspect.js";

/** One line of the view: an entry, or a field that belongs to none. */
export interface Line {
  start: number;
  /** Such as `#3`. */
  entry: string | undefined;
  fields: FieldRow[];
}

export const endOf = ({ fields }: Line): number => fields[fields.length - 1].end;

export function linesOf(rows: FieldRow[]): Line[] {
  const lines: Line[] = [];
  for (const row of rows) {
    const last = lines.at(-1);
    if (last?.entry && !row.entry && row.role !== "end") last.fields.push(row);
    else lines.push({ start: row.start, entry: row.entry, fields: [row] });
  }
  return lines;
}

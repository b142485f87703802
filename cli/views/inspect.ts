/** The annotated hex view of a blob, or of a value's blobs. */
import { describeFault, printable } from "../../src/core/faults/fault.js";
import type { Paint, Style } from "../../src/core/faults/lines.js";
import { count } from "../../src/core/faults/numbers.js";
import { shownName } from "../../src/core/names/names.js";
import { LAYOUTS } from "../../src/formats/blob/layouts.js";
import type { StoredBlob } from "../../src/jobs/ziplist/blob-value.js";
import { type FieldRole, type FieldRow, inspectBlob } from "../../src/jobs/ziplist/inspect.js";
import type { Subject } from "../../src/jobs/ziplist/subject.js";

interface Settings {
  paint: Paint;
  /** Without it, long fields are shortened, and of a damaged key only the broken nodes are shown. */
  full: boolean;
  /** The command to suggest for a fault. */
  repair: string;
}

const BYTES_PER_LINE = 8;
const LINES_PER_FIELD = 4;
const HEX_WIDTH = BYTES_PER_LINE * 3 - 1;

const COLOURS: Record<FieldRole, Style> = {
  header: "magenta",
  end: "magenta",
  link: "blue",
  encoding: "yellow",
  content: "green",
  unreadable: "red",
};

function heading({ value, payload, place, kind, blobCount }: Subject): string | undefined {
  if (!value) return undefined;
  const { type } = value.key;
  if (place) {
    const blobs = blobCount === 1 ? `a ${kind}` : count(blobCount, kind);
    return `${shownName(place.key)} (db ${place.db}): a ${type} in ${blobs}, at offset ${place.offset} of the dump`;
  }
  const size = `${payload?.bytes.length} bytes`;
  if (payload?.footerFault?.code === "truncated") return `DUMP payload of a ${type}, ${size}`;
  const checksum = payload?.footerFault?.code === "checksum" ? "" : ", checksum good";
  return `DUMP payload of a ${type}, RDB version ${value.state.header.version}, ${size}${checksum}`;
}

/** Pieces of text, each for a line or more. */
export function* inspectView(subject: Subject, settings: Settings): Generator<string> {
  const { paint, full } = settings;
  const { value, place, faults, blobCount } = subject;
  const title = heading(subject);
  const others = faults.map((fault) => paint("red", `FAULT: ${printable(describeFault(fault))}`));
  if (title) yield [title, ...others, ""].join("\n");
  const onlyBroken = !full && place !== undefined && value?.nodes.some(({ flaws }) => flaws.length > 0);
  let shown = 0;
  for (const [node, blob] of subject.blobs(onlyBroken)) {
    const whose = value?.key.type === "stream" ? "Stream" : "Quicklist";
    if (blobCount > 1) yield paint("bold", `${shown > 0 ? "\n" : ""}${whose} node ${node} of ${blobCount}`);
    yield blobLines(blob, settings).join("\n");
    shown++;
  }
  const notes = [
    shown < blobCount && `${count(blobCount - shown, "sound node")} not shown (--full shows them)`,
    value?.plainItems.length && `${count(value.plainItems.length, "large item")} outside the listpacks not shown`,
  ];
  for (const note of notes) if (note) yield paint("dim", note);
}

function blobLines(blob: StoredBlob, { paint, full, repair }: Settings): string[] {
  const { kind, bytes, faults, torn } = blob;
  const width = Math.max("unreadable".length, ...LAYOUTS[kind].header.map(({ field }) => field.length));
  const lines = [paint("dim", `offset  ${"bytes".padEnd(HEX_WIDTH)}  entry   ${"field".padEnd(width)}  meaning`)];
  const rows = inspectBlob(blob);
  for (const row of rows) {
    if (row.entry || row.role === "end") lines.push("");
    for (const line of rowLines(bytes, { ...row, field: row.field.padEnd(width) }, paint, full)) lines.push(line);
  }
  if (rows.length === 0) lines.push(...faults.map(({ message }) => paint("red", `FAULT: ${message}`)));
  const isSound = faults.length === 0 && !torn;
  const verdict = isSound
    ? "sound"
    : `${torn ? "then it breaks off" : count(faults.length, "fault")}; try \`${repair}\``;
  return [...lines, "", paint(isSound ? "green" : "red", `${bytes.length} bytes, ${verdict}`)];
}

function rowLines(bytes: Buffer, row: FieldRow, paint: Paint, full: boolean): string[] {
  const colour = row.faults.length > 0 ? "red" : COLOURS[row.role];
  const lines: string[] = [];
  const shownEnd = full ? row.end : Math.min(row.end, row.start + BYTES_PER_LINE * LINES_PER_FIELD);
  for (let at = row.start; at < shownEnd; at += BYTES_PER_LINE) {
    const hex = bytes.toString("hex", at, Math.min(row.end, at + BYTES_PER_LINE)).replace(/..(?!$)/g, "$& ");
    const label = at > row.start ? "" : `  ${(row.entry ?? "").padEnd(6)}  ${paint(colour, row.field)}  ${row.meaning}`;
    lines.push(
      `${paint("dim", String(at).padStart(6))}  ${paint(colour, label ? hex.padEnd(HEX_WIDTH) : hex)}${label}`,
    );
  }
  if (shownEnd < row.end) lines.push(paint("dim", `        … ${row.end - shownEnd} more bytes (--full shows them)`));
  const marks = "^".repeat(Math.min(HEX_WIDTH, (row.end - row.start) * 3 - 1));
  for (const fault of row.faults) lines.push(paint("red", `        ${marks} FAULT: ${fault}`));
  return lines;
}

import { byteSize, grouped, percent } from "../../../core/faults/numbers.js";
import { shownName } from "../../../core/names/names.js";
import { minuteOf, signed } from "../describe.js";
import {
  type Before,
  type Example,
  type Group,
  growthOf,
  type KeyChange,
  type KeyEntry,
  type Pattern,
  type StatsReport,
} from "../report.js";
import type { Links } from "./links.js";
import { type Content, type Html, html, shortened } from "./markup.js";

/** The class `text` sorts a column by its text instead of its `value`. The class `minor` hides it on a phone. */
interface Column<Row> {
  heading: string;
  classes: string;
  value?: (row: Row) => number;
  show: (row: Row) => Content;
}

/** What the tables of patterns and keys need for their rows. */
export interface Rows {
  /** The ids of the treemap's views in which a pattern's rows are shown. */
  zoomsOf(pattern: string): string | undefined;
  links: Links;
}

const text = <Row>(heading: string, show: (row: Row) => Content, classes = ""): Column<Row> => ({
  heading,
  classes: `text ${classes}`,
  show,
});

const number = <Row>(heading: string, value: (row: Row) => number, as = grouped, classes = ""): Column<Row> => ({
  heading,
  classes,
  value,
  show: (row) => as(value(row)),
});

function table<Row>(
  title: string,
  columns: Column<Row>[],
  rows: Row[],
  zoomsOf?: (row: Row) => string | undefined,
): Content {
  const head = columns.map(
    ({ heading, classes }) => html`<th scope="col" class="${classes}"><button>${heading}</button></th>`,
  );
  const cell = ({ classes, value, show }: Column<Row>, row: Row): Html =>
    html`<td class="${classes}"${value && html` data-value="${value(row)}"`}>${show(row)}</td>`;
  const body = rows.map(
    (row) => html`<tr${zoomsOf && html` data-in="${zoomsOf(row)}"`}>${columns.map((column) => cell(column, row))}</tr>`,
  );
  return (
    rows.length > 0 &&
    html`<section><h2>${title}<span class="hint ${zoomsOf ? "scope" : "unzoomed"}"></span></h2><div class="scroll" tabindex="0" role="group" aria-label="${title}"><table>
<thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div></section>`
  );
}

type Sized = { memory: number } & Before;

const memory = number<Sized>("Memory", (row) => row.memory, byteSize);
const keys = number<{ keys: number }>("Keys", (row) => row.keys);
const change = number<Sized>("Change", growthOf, (size) => signed(size, byteSize), "change");
const before = number<Sized>("Before", (row) => row.memoryBefore ?? 0, byteSize, "minor");
const keyName = ({ key }: Links): Column<Example> => text("Key", key, "name");
const type = text<{ type: string }>("Type", (row) => row.type, "minor");
const db = number<{ db: number }>("DB", (row) => row.db, grouped, "minor");

function share(rows: Sized[], total: number): Column<Sized> {
  const largest = rows.reduce((most, row) => Math.max(most, row.memory), 1);
  const show = (row: Sized): Html =>
    html`<div><i style="width:${((100 * row.memory) / largest).toFixed(1)}%"></i>${percent(row.memory, total)}</div>`;
  return { heading: "Share", classes: "share", value: (row) => row.memory, show };
}

export function groupTable(title: string, heading: string, rows: Group[], total: number): Content {
  return table<Group>(title, [text(heading, ({ name }) => shortened(name)), keys, memory, share(rows, total)], rows);
}

export function fileTable({ files, memory: total }: StatsReport): Content {
  type Row = (typeof files)[number];
  const columns: Column<Row>[] = [
    text("Dump", ({ file }) => file, "name"),
    text("Saved (UTC)", ({ savedAt }) => savedAt !== undefined && minuteOf(savedAt), "minor"),
    keys,
    number(
      "used-mem",
      (row) => row.usedMemory ?? 0,
      (size) => (size ? byteSize(size) : "-"),
      "minor",
    ),
    memory,
    share(files, total),
  ];
  return files.length > 1 && table("Dumps", columns, files);
}

export function patternTable(
  { prefixes, prefixesApproximate, since, memory: total }: StatsReport,
  { zoomsOf, links }: Rows,
): Content {
  const pattern = ({ name, examples: [example] }: Pattern): Html => {
    const shown = example && shownName(example.key);
    return html`${links.patterns([name], name, shortened(name || '""'))}${shown && shown !== name && html`<small>${shortened(shown)}</small>`}`;
  };
  const columns: Column<Pattern>[] = since
    ? [
        number("Keys", (row) => row.keys, grouped, "minor"),
        number(
          "New keys",
          (row) => row.keys - (row.keysBefore ?? 0),
          (size) => signed(size, grouped),
          "minor",
        ),
        ...[before, memory, change],
      ]
    : [
        keys,
        number(
          "Without expiry",
          (row) => row.keysWithoutExpiry / row.keys,
          (part) => percent(part, 1),
          "minor",
        ),
        ...[memory, share(prefixes, total)],
      ];
  const title = `Prefixes${since ? ", by growth" : ""}${prefixesApproximate ? " (approximate)" : ""}`;
  return table(title, [text("Pattern, and its biggest key", pattern, "name"), ...columns], prefixes, ({ name }) =>
    zoomsOf(name),
  );
}

export function keyTable(title: string, rows: KeyEntry[], withFreq: boolean, { zoomsOf, links }: Rows): Content {
  const columns: Column<KeyEntry>[] = [
    ...[keyName(links), type, text<KeyEntry>("Encoding", (row) => row.encoding, "minor"), db],
    ...[number<KeyEntry>("Elements", (row) => row.elements), memory],
    ...(withFreq ? [number<KeyEntry>("LFU counter", (row) => row.freq ?? 0)] : []),
  ];
  return table(title, columns, rows, ({ pattern }) => zoomsOf(pattern));
}

export function changeTable(title: string, rows: KeyChange[], { zoomsOf, links }: Rows): Content {
  return table<KeyChange>(title, [keyName(links), type, db, before, memory, change], rows, ({ pattern }) =>
    zoomsOf(pattern),
  );
}

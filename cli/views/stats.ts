import { printable } from "../../src/core/faults/fault.js";
import type { Paint } from "../../src/core/faults/lines.js";
import { byteSize, count, grouped, percent } from "../../src/core/faults/numbers.js";
import { shownName } from "../../src/core/names/names.js";
import {
  describeGrowth,
  describeModel,
  describeSource,
  describeUsedMemory,
  namedSpans,
  signed,
} from "../../src/jobs/stats/describe.js";
import { parentsFor } from "../../src/jobs/stats/patterns/tree.js";
import {
  type Before,
  type Group,
  type Growth,
  growthOf,
  type KeyEntry,
  type StatsReport,
} from "../../src/jobs/stats/report.js";
import { type Table, tablesView } from "./table.js";
import { wrapped } from "./text.js";

const label = (name: string): string => printable(name || '""');
const leftOut = (all: unknown[], most: number): string | undefined =>
  all.length > most ? `and ${grouped(all.length - most)} more (--top)` : undefined;

function keyLabel({ databases }: StatsReport, { db, key }: { db: number; key: string }): string {
  return `${databases.length > 1 ? `db${db} ` : ""}${shownName(key)}`;
}

function usageTables(report: StatsReport, top: number): Table[] {
  const { memory: total, files, hashTags } = report;
  const groups = (title: string, all: Group[], most = Infinity): Table => {
    const used = all.filter(({ keys }) => keys > 0);
    const rows = used.slice(0, most).map(({ name, keys, memory, keysWithoutExpiry }) => ({
      name: label(name),
      cells: [grouped(keys), byteSize(memory), percent(memory, total), percent(keysWithoutExpiry, keys)],
      share: memory / total,
    }));
    return { title, headings: ["keys", "memory", "share", "no expiry"], rows, more: leftOut(used, most) };
  };
  const keys = (title: string, list: KeyEntry[], third: "share" | "LFU"): Table => ({
    title,
    headings: ["elements", "memory", third, "type"],
    rows: list.slice(0, top).map((key) => {
      const rank = third === "LFU" ? String(key.freq) : percent(key.memory, total);
      return { name: keyLabel(report, key), cells: [grouped(key.elements), byteSize(key.memory), rank, key.type] };
    }),
  });
  const dumps: Table = {
    title: "Dump",
    headings: ["keys", "memory", "share", "used-mem"],
    rows: files.map(({ file, keys, memory, usedMemory }) => ({
      name: printable(file),
      cells: [grouped(keys), byteSize(memory), percent(memory, total), usedMemory ? byteSize(usedMemory) : "-"],
      share: memory / (total || 1),
    })),
  };
  const byType = report.types.flatMap((type) => [
    type,
    ...report.encodings
      .filter((each) => each.name.startsWith(`${type.name} `))
      .map((each) => ({ ...each, name: `  ${each.name.split(" ")[1]}` })),
  ]);
  const parents = parentsFor(report.prefixTree, top).map((node) =>
    node.children.length > 0 ? { ...node, name: `${node.name}…` } : node,
  );
  const tags = hashTags.slice(0, top).map((tag) => ({ ...tag, name: `{${shownName(tag.name)}}` }));
  const cluster = [groups("Heaviest slots", report.slots.slice(0, top)), groups("Heaviest hash tags", tags)];
  return [
    ...(files.length > 1 ? [dumps] : []),
    groups("Database", report.databases, Math.max(top, 16)),
    groups("Type and encoding", byType),
    groups("Parent prefix", parents),
    groups(`Prefix${report.prefixesApproximate ? " (approximate)" : ""}`, report.prefixes, top),
    keys("Biggest keys", report.biggest, "share"),
    keys("Hottest keys", report.hottest, "LFU"),
    ...(files.length > 1 ? cluster : []),
    groups("Expires in", namedSpans(report.expiry)),
    groups("Idle for", namedSpans(report.idle)),
  ];
}

function growthTables(report: StatsReport, { grown, shrunk }: Growth, top: number): Table[] {
  const largest = Math.max(1, ...report.prefixes.map((pattern) => Math.abs(growthOf(pattern))));
  const table = <T extends { memory: number } & Before>(
    title: string,
    list: T[],
    last: string,
    describe: (entry: T) => [name: string, last: string],
  ): Table => ({
    title,
    headings: ["change", "before", "now", last],
    rows: list.slice(0, top).map((entry) => {
      const [name, cell] = describe(entry);
      const sizes = [entry.memoryBefore, entry.memory].map((size) => (size ? byteSize(size) : "-"));
      const share = Math.min(1, Math.abs(growthOf(entry)) / largest);
      return { name, cells: [signed(growthOf(entry), byteSize), ...sizes, cell], share };
    }),
    more: last === "keys" ? leftOut(list, top) : undefined,
  });
  const patterns = (title: string, list: StatsReport["prefixes"]): Table =>
    table(title, list, "keys", ({ name, keys, keysBefore = 0 }) => [label(name), signed(keys - keysBefore, grouped)]);
  const keys = (title: string, list: Growth["grown"]): Table =>
    table(title, list, "type", (key) => [keyLabel(report, key), key.type]);
  return [
    patterns(
      "Prefixes that grew",
      report.prefixes.filter((pattern) => growthOf(pattern) > 0),
    ),
    patterns("Prefixes that shrank", report.prefixes.filter((pattern) => growthOf(pattern) < 0).reverse()),
    keys("Keys that grew", grown),
    keys("Keys that shrank", shrunk),
  ];
}

export function statsView(report: StatsReport, top: number, columns: number, paint: Paint): string[] {
  const { keys, memory, keysWithoutExpiry, usedMemory, since } = report;
  const lines = (text: string, style?: "bold" | "dim", indent = ""): string[] =>
    wrapped(printable(text), columns, indent).map((line) => (style ? paint(style, line) : line));
  const used = usedMemory === undefined || !report.overhead ? "" : ` (used-mem ${byteSize(usedMemory)})`;
  const advice = (since ? [] : report.advice).flatMap(({ message, examples }) =>
    lines(`  - ${message} Such as ${shownName(examples[0].key).slice(0, 60)}.`, undefined, "    "),
  );
  const notes = [describeModel(report), describeUsedMemory(report) ?? [], report.notes].flat();
  return [
    ...lines(describeSource(report), undefined, "  "),
    ...lines(
      `${count(keys, "key")}, ${byteSize(memory)} of memory${used}, ${percent(keysWithoutExpiry, keys)} without expiry`,
      "bold",
    ),
    ...(since ? lines(`Since ${describeSource(since)}`, undefined, "  ") : []),
    ...(since ? lines(describeGrowth(report, since), "bold") : []),
    ...tablesView(since ? growthTables(report, since, top) : usageTables(report, top), columns, paint),
    ...(advice.length > 0 ? ["", paint("bold", "Advice"), ...advice] : []),
    "",
    ...notes.flatMap((note) => lines(note, "dim")),
  ];
}

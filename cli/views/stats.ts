import { printable, quote } from "../../src/core/faults/fault.js";
import { byteSize, count, grouped, percent } from "../../src/core/faults/numbers.js";
import { describeModel, describeSource } from "../../src/jobs/analyse/stats/describe.js";
import type { Group, KeyEntry, StatsReport } from "../../src/jobs/analyse/stats/report.js";
import type { Paint } from "../terminal.js";

const NAME_WIDTH = 34;
const BAR_WIDTH = 12;
const COLUMN_WIDTHS = [11, 11, 6, 10];

function name(text: string): string {
  const shown = [...printable(text.slice(0, 200) || '""')];
  return shown.length > NAME_WIDTH ? `${shown.slice(0, NAME_WIDTH - 1).join("")}…` : shown.join("");
}

function line([first, ...cells]: string[]): string {
  return `${first.padEnd(NAME_WIDTH + 2)}${cells.map((cell, i) => (i < COLUMN_WIDTHS.length ? cell.padStart(COLUMN_WIDTHS[i]) : `  ${cell}`)).join("")}`;
}

export function statsView(report: StatsReport, top: number, paint: Paint): string[] {
  const { memory: total } = report;
  const heading = (...cells: string[]): string[] => ["", paint("bold", line(cells))];
  const groups = (title: string, all: Group[], most = Infinity): string[] => {
    const used = all.filter(({ keys }) => keys > 0);
    const rows = used.slice(0, most).map(({ name: text, keys, memory, keysWithoutExpiry }) => {
      const bar = "█".repeat(Math.round((BAR_WIDTH * memory) / total));
      const cells = [grouped(keys), byteSize(memory), percent(memory, total), percent(keysWithoutExpiry, keys)];
      return line([`  ${name(text)}`, ...cells, ...(bar ? [paint("cyan", bar)] : [])]);
    });
    const more = used.length > most ? [paint("dim", `  and ${grouped(used.length - most)} more (--top)`)] : [];
    return rows.length > 0 ? [...heading(title, "keys", "memory", "share", "no expiry"), ...rows, ...more] : [];
  };
  const keys = (title: string, list: KeyEntry[], last: string): string[] => {
    const rows = list.slice(0, top).map((key) => {
      const cells = [
        grouped(key.elements),
        byteSize(key.memory),
        percent(key.memory, total),
        String(last === "db" ? key.db : key.freq),
      ];
      return line([`  ${name(key.key)}`, ...cells, key.type]);
    });
    return rows.length > 0 ? [...heading(title, "elements", "memory", "share", last), ...rows] : [];
  };
  const byType = report.types.flatMap((type) => [
    type,
    ...report.encodings
      .filter((each) => each.name.startsWith(`${type.name} `))
      .map((each) => ({ ...each, name: `  ${each.name.split(" ")[1]}` })),
  ]);
  const advice = report.advice.map(
    ({ message, examples }) => `  - ${message} ${paint("dim", `Such as ${quote(examples[0].key, 60)}.`)}`,
  );
  return [
    printable(describeSource(report)),
    paint(
      "bold",
      `${count(report.keys, "key")}, ${byteSize(total)} of memory, ${percent(report.keysWithoutExpiry, report.keys)} without expiry`,
    ),
    ...groups("Database", report.databases, Math.max(top, 16)),
    ...groups("Type and encoding", byType),
    ...groups(`Prefix${report.prefixesApproximate ? " (approximate)" : ""}`, report.prefixes, top),
    ...keys("Biggest keys", report.biggest, "db"),
    ...keys("Hottest keys", report.hottest, "LFU"),
    ...groups("Expires in", report.expiry),
    ...groups("Idle for", report.idle),
    ...(advice.length > 0 ? ["", paint("bold", "Advice"), ...advice] : []),
    "",
    ...[describeModel(report), ...report.notes].map((note) => paint("dim", note)),
  ];
}

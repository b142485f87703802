/** The sentences that the terminal and the page share. */

import { printable } from "../../core/faults/fault.js";
import { byteSize, count, grouped, percent } from "../../core/faults/numbers.js";
import { snapshotOnly } from "../../formats/aof/unapplied.js";
import type { Group, Growth, StatsReport } from "./report.js";

export const minuteOf = (time: number): string => new Date(time).toISOString().slice(0, 16).replace("T", " ");

/** Empty spans of time are not shown, so the last span, which JSON calls "longer", has to say longer than what. */
export function namedSpans(spans: Group[]): Group[] {
  return spans.map((span) => (span.name === "longer" ? { ...span, name: "30 days or more" } : span));
}

export function signed(change: number, shown: (size: number) => string): string {
  return `${change > 0 ? "+" : change < 0 ? "-" : ""}${shown(Math.abs(change))}`;
}

export function describeSource({ files, unappliedCommands }: Pick<StatsReport, "files" | "unappliedCommands">): string {
  const [{ file, producer, savedAt }] = files;
  const time = savedAt === undefined ? "" : `, saved ${minuteOf(savedAt)} UTC`;
  return `${files.length === 1 ? file : `${count(files.length, "dump")}, the first`}: ${producer}${time}${snapshotOnly(unappliedCommands)}`;
}

export function describeModel({ files }: StatsReport, namesFlags = true): string {
  const nameOf = (server: string): string => `Redis ${server}`.replace("Redis valkey-", "Valkey ");
  const servers = new Set(files.map(({ server, jemalloc }) => `${nameOf(server)} with ${jemalloc} jemalloc`));
  return `Memory is what MEMORY USAGE gives after a load on ${[...servers].join(" and ")}${namesFlags ? " (--server, --jemalloc)" : ""}.`;
}

/** What to say of the keys that the model cannot weigh, if there are any. */
export function describeLeftLow(keys: number, types: string[]): string | undefined {
  if (keys === 0) return undefined;
  const named = printable(types.slice(0, 5).join(", ")) + (types.length > 5 ? " and more" : "");
  return `memory of ${count(keys, "module key")} (${named}) is left low, and so are the totals: only the module knows it, so the size in the dump is counted`;
}

export function describeGrowth({ keys, memory }: StatsReport, since: Growth): string {
  const share = since.memory > 0 ? ` (${signed(memory - since.memory, (size) => percent(size, since.memory))})` : "";
  const names = `${grouped(since.added)} new, ${grouped(since.removed)} gone`;
  return `${signed(memory - since.memory, byteSize)}${share} and ${signed(keys - since.keys, (size) => count(size, "key"))}: ${names}`;
}

/** A sentence on the server's own `used-mem`, and on why that differs from the memory of the keys. */
export function describeUsedMemory({ files, usedMemory, overhead }: StatsReport): string | undefined {
  if (usedMemory === undefined) return undefined;
  const stated = `The ${files.length > 1 ? "servers'" : "server's"} own used-mem was ${byteSize(usedMemory)}`;
  if (!overhead) return `${stated}, with the keys that the filters leave out.`;
  const { tables, server, other } = overhead;
  if (other < 0) {
    return `${stated}, less than these keys and their tables (${byteSize(tables)}) would need. It packed more than the default limits do, or had another allocator; or the dump was edited since.`;
  }
  const parts = `${byteSize(tables)} for the tables of keys and expiries and ${byteSize(server)} for the server itself`;
  const rest = "client and replication buffers, scripts, modules, or values that had room to grow";
  return `${stated}. Beside the keys, that has about ${parts}.${other > 0 ? ` The other ${byteSize(other)} is not in a dump: ${rest}.` : ""}`;
}

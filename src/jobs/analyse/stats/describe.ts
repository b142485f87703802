/** The sentences that the terminal and the page share. */

import { count } from "../../../core/faults/numbers.js";
import { snapshotOnly } from "../../../formats/aof/unapplied.js";
import type { StatsReport } from "./report.js";

export function describeSource({ files, unappliedCommands }: StatsReport): string {
  const [{ file, producer, savedAt }] = files;
  const time =
    savedAt === undefined ? "" : `, saved ${new Date(savedAt).toISOString().slice(0, 16).replace("T", " ")} UTC`;
  return `${files.length === 1 ? file : `${count(files.length, "dump")}, the first`}: ${producer}${time}${snapshotOnly(unappliedCommands)}`;
}

export function describeModel({ files }: StatsReport): string {
  const servers = new Set(files.map(({ server, jemalloc }) => `Redis ${server} with ${jemalloc} jemalloc`));
  return `Memory is what MEMORY USAGE gives after a load on ${[...servers].join(" and ")} (--server, --jemalloc).`;
}

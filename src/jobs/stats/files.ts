/** The row that each dump has in a report. */
import { type Header, savedAt } from "../../core/model/header.js";
import type { Key } from "../../core/model/key.js";
import { producerOf } from "../../formats/rdb/dialects.js";
import { EMPTY_SERVER, keyspaceSize } from "../../server/memory/keyspace.js";
import type { Server } from "../../server/memory/server.js";
import { addTo, type FileEntry, type Group, group, noTotals, type StatsReport, type Totals } from "./report.js";

export class Files {
  private readonly dumps: { entry: FileEntry; server: Server; databases: Map<number, Group> }[] = [];
  private db = -1;
  private database = group("");

  begin(file: string, header: Header, server: Server): void {
    this.db = -1;
    const { model, jemalloc, checked } = server;
    const used = Number(header.aux.get("used-mem"));
    const usedMemory = Number.isSafeInteger(used) && used > 0 ? used : undefined;
    const facts = { file, producer: producerOf(header), savedAt: savedAt(header), server: model, jemalloc, checked };
    this.dumps.push({ entry: { ...facts, ...noTotals(), usedMemory }, server, databases: new Map() });
  }

  add({ db }: Key, one: Totals): void {
    if (db !== this.db) {
      const { databases } = this.dumps[this.dumps.length - 1];
      this.db = db;
      this.database = databases.get(db) ?? group(String(db));
      databases.set(db, this.database);
    }
    addTo(this.database, one);
  }

  finish(): Totals & Pick<StatsReport, "files" | "databases"> {
    const total = noTotals();
    const databases = new Map<string, Group>();
    for (const { entry, databases: own } of this.dumps) {
      for (const database of own.values()) {
        if (!databases.has(database.name)) databases.set(database.name, group(database.name));
        for (const sum of [databases.get(database.name) as Group, entry, total]) addTo(sum, database);
      }
    }
    const sorted = [...databases.values()].sort((a, b) => Number(a.name) - Number(b.name));
    return { ...total, files: this.dumps.map(({ entry }) => entry), databases: sorted };
  }

  /** After `finish`. The gap can be explained only if `whole`, with no key left out. */
  usedMemory(whole: boolean): Pick<StatsReport, "usedMemory" | "overhead"> {
    let [usedMemory, memory, tables] = [0, 0, 0];
    for (const { entry, server, databases } of this.dumps) {
      if (entry.usedMemory === undefined) return {};
      usedMemory += entry.usedMemory;
      memory += entry.memory;
      for (const { keys, keysWithoutExpiry } of databases.values())
        tables += keyspaceSize(server, keys, keys - keysWithoutExpiry);
    }
    const gap = usedMemory - memory - tables;
    const server = Math.max(0, Math.min(gap, EMPTY_SERVER * this.dumps.length));
    return whole ? { usedMemory, overhead: { tables, server, other: gap - server } } : { usedMemory };
  }
}

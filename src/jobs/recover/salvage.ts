/** Writes what a survey found to be sound, as it is, and what can be mended, encoded again. */

import type { Drain } from "../../core/bytes/byte-writer.js";
import type { Fault } from "../../core/faults/fault.js";
import type { RunOptions } from "../../core/io/input.js";
import { reportProgress } from "../../core/io/input.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { chunksOf } from "../../core/io/random-access.js";
import type { Key } from "../../core/model/key.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import { MAGIC_SIZE } from "../../formats/rdb/codes.js";
import { dialectOf } from "../../formats/rdb/dialects.js";
import { DumpBytes } from "../../formats/rdb/dump-bytes.js";
import { RdbReader, type ReaderState } from "../../formats/rdb/reader.js";
import { writeSelectDb } from "../../formats/rdb/record-writer.js";
import { targetFor } from "../../formats/rdb/target.js";
import { REFUSED_FORM } from "./acceptance.js";
import type { Doubt, Excision } from "./ledger.js";
import { nameAt } from "./read-at.js";
import { KeyRebuilder } from "./rebuild-key.js";
import type { RepairReport } from "./report.js";
import { trailerAt } from "./restart.js";
import type { Survey } from "./survey.js";

const COPY_STEP = 1 << 23;

export function salvage(data: RandomAccess, found: Survey, write: Drain, options: RunOptions): Promise<RepairReport> {
  return new Salvage(data, found, write, options).run();
}

class Salvage {
  private readonly report: RepairReport;
  private readonly dump: DumpBytes;
  private readonly rebuilder: KeyRebuilder;
  private readonly version: number;
  private readonly keepsMagic: boolean;
  private readonly suspected = new Set<string>();
  private likely: boolean;

  constructor(
    private readonly data: RandomAccess,
    private readonly found: Survey,
    private readonly write: Drain,
    private readonly options: RunOptions,
  ) {
    const { ledger, header, checksum } = found;
    const believed = checksum !== "bad" || header.version <= dialectOf(header).newestVersion;
    const own = ledger.faults.find(({ code, field }) => code === REFUSED_FORM && field === "version")?.expected;
    this.keepsMagic = header.version > 0 && believed && own === undefined;
    this.version = this.keepsMagic ? header.version : Number(own ?? Math.max(9, ledger.leastVersion));
    const warnings = ledger.warnings.filter((warning) => warning.code !== "aof-tail" || warning.offset === 0);
    this.report = { outcome: "salvaged", keys: ledger.keys, changes: [], suspect: [], lost: [], warnings };
    this.dump = new DumpBytes(write);
    this.rebuilder = new KeyRebuilder(data, this.dump.out, targetFor({ ...header, version: this.version }));
    this.likely = checksum === "good" || checksum === "none";
  }

  async run(): Promise<RepairReport> {
    const { data, found, dump, report } = this;
    const { ledger, endOffset } = found;
    let copied = 0;
    if (!this.keepsMagic) {
      const { magic } = targetFor({ ...found.header, version: this.version });
      dump.out.ascii(magic);
      copied = found.header.version > 0 ? MAGIC_SIZE : 0;
      this.change("rebuilt", `wrote the header ${magic}, which fits the types found`, 0);
    }
    for (const excision of ledger.excisions) {
      await this.copy(copied, excision.start);
      await this.replace(excision);
      copied = excision.end;
    }
    await this.copy(copied, found.recordsEnd);
    dump.writeFooter(this.version);
    if (endOffset !== undefined && trailerAt(data, endOffset) === "aof") {
      for (const chunk of chunksOf(data, endOffset)) this.write(chunk);
      const message = "the AOF's commands were kept as they are, unchecked; redis-check-aof checks them";
      report.warnings.push({ code: "aof-tail", message, offset: endOffset });
    }
    await this.listDoubts();
    this.warnOfChecksum();
    if (report.keys === 0 && report.lost.length > 0) return { ...report, outcome: "failed", changes: [] };
    return this.likely && report.suspect.length > 0 ? { ...report, outcome: "likely" } : report;
  }

  private async copy(start: number, end: number): Promise<void> {
    for (let at = start; at < end; at += COPY_STEP) {
      this.dump.copy(this.data, at, Math.min(end, at + COPY_STEP));
      await reportProgress(this.options, at, this.data.size);
    }
  }

  private change(code: string, message: string, offset: number, key: Partial<Fault> = {}): void {
    this.report.changes.push({ code, message, offset, ...key });
  }

  private suspect(db: number, key: string, reason: string): void {
    if (this.suspected.has(`${db} ${key}`)) return;
    this.suspected.add(`${db} ${key}`);
    this.report.suspect.push({ db, key, reason });
  }

  private stateAt(offset: number, db: number): ReaderState {
    const { header, templates } = this.found;
    return { offset, db, header: { ...header, version: this.version }, templates };
  }

  private async replace({ kind, start, end, db, nameOffset }: Excision): Promise<void> {
    const { data, report, found } = this;
    const key = nameOffset < 0 ? undefined : nameAt(data, nameOffset);
    const named = key === undefined ? {} : { db, key };
    const lose = (reason: string): unknown => report.lost.push({ start, end, ...named, reason });
    const cut = found.cut && end === data.size;
    if (kind === "stale") {
      this.change("dropped", "dropped a replication field or size hint that no longer holds", start);
      return;
    }
    this.likely &&= kind === "mend";
    if (kind === "gap") lose(cut ? "the file is cut short; all that followed is missing" : "no sound record");
    else if (kind === "duplicate") {
      lose("it repeats an earlier name, and the first is kept");
      if (key !== undefined) report.keys--;
    } else {
      const holed = !cut && kind === "partial";
      const pause = (): Promise<void> => reportProgress(this.options, start, data.size);
      const { written, kept, likely, lossy, changes } = await this.rebuilder.rebuild(
        this.stateAt(start, db),
        end,
        holed,
        pause,
      );
      report.changes.push(...changes);
      report.keys += Number(written) - Number(kind === "mend");
      this.likely &&= likely && written;
      const cause =
        kind === "mend"
          ? "the key is damaged"
          : cut
            ? "the file is cut short in this key"
            : "part of the key is unreadable";
      if (written)
        this.suspect(
          db,
          key as string,
          kind === "mend" ? "it was mended" : `only ${kept} of its elements could be read`,
        );
      if (!written && !lossy) this.change("dropped", "dropped a key that has no elements", start, named);
      else if (lossy || kind === "partial")
        lose(`${cause}; ${written ? `${kept} elements were kept` : "none of it was kept"}`);
    }
    // The stretch may have held a selector.
    if (kind !== "mend" && end < found.recordsEnd) writeSelectDb(this.dump.out, db);
  }

  private async listDoubts(): Promise<void> {
    const { ledger, recordsEnd } = this.found;
    const doubts = [...ledger.doubts];
    for (const { start, end, db, doubtful } of ledger.databases.finish(recordsEnd)) {
      const message = `the keys from here to offset ${end} were put in db ${db}; the damage before them may have held a change of database`;
      this.report.warnings.push({ code: "database", message, offset: start });
      if (doubtful) doubts.push({ start, end, db, reason: "it may belong to another database" });
    }
    for (const { db, nameOffset } of ledger.repeated) {
      const excised = ledger.excisions[firstEndingAfter(ledger.excisions, nameOffset)]?.start < nameOffset;
      if (!excised) this.suspect(db, nameAt(this.data, nameOffset), "another key of this name was dropped");
    }
    for (const doubt of doubts) await this.listKeys(doubt);
  }

  /** Marks the keys in a range as suspect, except for those that were not copied. */
  private async listKeys({ start, end, db, reason }: Doubt): Promise<void> {
    const { excisions } = this.found.ledger;
    const lister = new HeadsOnly((key: Key): void => {
      this.suspect(key.db, key.text, reason);
    });
    const reader = new RdbReader(lister, { recordsOnly: true, onFlaw() {} });
    for (let i = firstEndingAfter(excisions, start); start < end; i++) {
      reader.resume(this.stateAt(start, db));
      for (const chunk of chunksOf(this.data, start, Math.min(end, excisions[i]?.start ?? end))) {
        reader.tryChunk(chunk);
        await reportProgress(this.options, start, this.data.size);
      }
      start = excisions[i]?.end ?? end;
      db = excisions[i]?.db ?? db;
    }
  }

  private warnOfChecksum(): void {
    const { checksum, cut, endOffset = this.data.size } = this.found;
    if (checksum === "good") return;
    const cause = {
      bad: "the checksum is wrong and cannot locate the damage",
      none: "the file has no checksum to vouch for the rest",
      missing: cut ? "the checksum was lost with the end of the file" : "no checksum was found",
    }[checksum];
    const message = `${cause}, so any value may have changed, also in keys that are not listed as suspect`;
    this.report.warnings.push({ code: "unverified", message, offset: endOffset, field: "checksum" });
  }
}

function firstEndingAfter(excisions: Excision[], offset: number): number {
  let [low, high] = [0, excisions.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (excisions[middle].end > offset) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Writes a salvaged dump. Sound records are copied, and mended or reassembled keys are encoded again. */

import type { Drain } from "../../core/bytes/byte-writer.js";
import { Hash } from "../../core/bytes/hash.js";
import type { Code } from "../../core/faults/codes.js";
import { type Fault, quote } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import { chunksOf } from "../../core/io/random-access.js";
import { overlaps, type Range } from "../../core/io/ranges.js";
import type { Header } from "../../core/model/header.js";
import { isSubexpireAux } from "../../core/model/header.js";
import type { Key } from "../../core/model/key.js";
import { AOF_TAIL } from "../../formats/aof/unapplied.js";
import { MAGIC_SIZE, OPCODE, TYPE } from "../../formats/rdb/codes.js";
import type { Cursor } from "../../formats/rdb/cursor.js";
import { DumpBytes } from "../../formats/rdb/dump-bytes.js";
import { TARGET_AUX } from "../../formats/rdb/producer.js";
import type { ReaderState } from "../../formats/rdb/reader.js";
import { writeAux, writeSelectDb } from "../../formats/rdb/record-writer.js";
import { targetFor } from "../../formats/rdb/target.js";
import type { Job } from "../../run/job.js";
import { eachKeyIn, eachSoundKey, type Surveyed } from "../keys.js";
import { hasNodes } from "../model/elements.js";
import { nameAt, readAt, trailerAt } from "../read-at.js";
import type { Excision } from "../reading/ledger.js";
import { type DumpReport, emptyReport, type RepairReport } from "../report.js";
import { headerFor } from "./header.js";
import { describeKept, describeLost, describeRebuilt } from "./kept.js";
import { type Borrowed, type DamageSite, lostRanges, mayHaveHeldRecords, type PartialKey } from "./plan.js";
import { KeyRebuilder, type Rebuilt } from "./rebuild-key.js";
import { unitsOf } from "./remains.js";
import { tornValue } from "./torn-blob.js";

const isShort = ({ remnant: { head, runs } }: PartialKey): boolean => unitsOf(runs) < (head?.declared ?? 0);

const COPY_STEP = 1 << 23;
/** If a guessed database has more keys than this, it gets a warning but its keys are not listed as suspect. */
const MOST_GUESSED = 200_000;

export class Salvage {
  private readonly report: DumpReport;
  private readonly dump: DumpBytes;
  private readonly rebuilder: KeyRebuilder;
  private readonly header: Header;
  private readonly suspected = new Set<string>();
  /** The offsets of the stale records that were dropped. */
  private readonly stale: number[] = [];
  private likely: boolean;
  private reached = 0;
  /** The database that is selected in the output, where that is certain. */
  private db: number | undefined;

  constructor(
    private readonly input: Surveyed,
    private readonly sites: DamageSite[],
    private readonly write: Drain,
    private readonly job: Job,
  ) {
    const { ledger, checksum } = input.survey;
    this.header = headerFor(input.survey, sites);
    const { damaged } = ledger;
    const holdsForOutput = ({ code, offset, key }: Fault): boolean =>
      code === AOF_TAIL ? offset === 0 : key === undefined || !overlaps(damaged, { start: offset - 1, end: offset });
    const warnings = ledger.warnings.filter(holdsForOutput);
    const { expectedKeys } = ledger.databases;
    const expected = expectedKeys === undefined ? {} : { expectedKeys };
    this.report = { ...emptyReport("salvaged", { keys: ledger.keys, ...expected }), warnings };
    this.dump = new DumpBytes(write);
    this.rebuilder = new KeyRebuilder(this.dump.out, targetFor(this.header), this.pause);
    this.likely = checksum === "good" || checksum === "none";
  }

  private readonly pause = (): Promise<void> => this.job.pause(this.reached, this.input.data.size);

  async run(): Promise<RepairReport> {
    const { input, dump, report, header } = this;
    const { data, survey } = input;
    const { endOffset } = survey;
    if (header !== survey.header) {
      const { magic } = targetFor(header);
      dump.out.ascii(magic);
      this.reached = survey.header.version > 0 ? MAGIC_SIZE : 0;
      this.change("rebuilt", `wrote the header ${magic}, which fits the types found`, 0);
      const release = header.aux.get(TARGET_AUX);
      if (release !== survey.header.aux.get(TARGET_AUX)) writeAux(dump.out, TARGET_AUX, release as string);
    }
    for (const [i, site] of this.sites.entries()) {
      const { kind, start, end } = site.excision;
      await this.copyUpTo(start);
      const keys = report.keys;
      await this.replace(site);
      this.reached = end;
      const keepsPlace = kind === "stale" || (kind === "mend" && report.keys === keys);
      if (!keepsPlace || site.borrowed.length > 0)
        this.dropSubexpires(this.sites[i + 1]?.excision.start ?? survey.recordsEnd);
    }
    await this.copyUpTo(survey.recordsEnd);
    dump.writeFooter(header.version);
    if (this.stale.length > 0) {
      const what = count(
        this.stale.length,
        "replication field, size hint or slot count",
        "replication fields, size hints or slot counts",
      );
      this.change("dropped", `dropped ${what} that may no longer hold`, this.stale[0]);
    }
    if (endOffset !== undefined && trailerAt(data, endOffset, header) === "aof") {
      for (const chunk of chunksOf(data, endOffset)) this.write(chunk);
      const message = "the AOF's commands were kept as they are, unchecked; redis-check-aof checks them";
      report.warnings.push({ code: AOF_TAIL, message, offset: endOffset });
    }
    await this.listDoubts();
    this.warnOfChecksum();
    if (report.keys === 0 && report.lost.length > 0) return { ...report, outcome: "failed", changes: [] };
    return this.likely && report.suspect.length > 0 ? { ...report, outcome: "likely" } : report;
  }

  private async copyUpTo(end: number): Promise<void> {
    for (; this.reached < end; this.reached = Math.min(end, this.reached + COPY_STEP)) {
      this.dump.copy(this.input.data, this.reached, Math.min(end, this.reached + COPY_STEP));
      await this.pause();
    }
  }

  /** KeyDB's member expiries follow their key. If that key is not written just before them, another would get them. */
  private dropSubexpires(limit: number): void {
    const start = this.reached;
    const skipOne = (cursor: Cursor): number | undefined => {
      if (cursor.peek() !== OPCODE.aux) return undefined;
      cursor.take(1);
      if (!isSubexpireAux(cursor.text())) return undefined;
      cursor.skipString();
      return cursor.offset;
    };
    while (this.reached < limit) {
      const end = readAt(this.input.data, this.reached, skipOne);
      if (end === undefined) break;
      this.reached = end;
    }
    const reason = "KeyDB's expiries of the members of a key that is damaged or lost";
    if (this.reached > start) this.report.lost.push({ start, end: this.reached, reason });
  }

  private change(code: Code, message: string, offset: number, key: Partial<Fault> = {}): void {
    this.report.changes.push({ code, message, offset, ...key });
  }

  private suspect(db: number, key: string, reason: string): void {
    if (this.suspected.has(`${db} ${key}`)) return;
    this.suspected.add(`${db} ${key}`);
    this.report.suspect.push({ db, key, reason });
  }

  private select(db: number): void {
    if (db !== this.db) writeSelectDb(this.dump.out, db);
    this.db = db;
  }

  private stateAt(offset: number, db: number, { survey }: Surveyed = this.input): ReaderState {
    return { offset, db, header: survey.model().header, templates: survey.templates };
  }

  private book({ written, likely, changes }: Rebuilt): void {
    this.report.changes.push(...changes);
    this.report.keys += Number(written);
    this.likely &&= likely && written;
  }

  private async replace(site: DamageSite): Promise<void> {
    const { excision, partials, borrowed, replaced } = site;
    const { kind, start, end, db, dbAfter, nameOffset } = excision;
    const { data, survey } = this.input;
    if (kind === "stale" && borrowed.length === 0) {
      this.stale.push(start);
      return;
    }
    this.db = kind === "mend" ? db : undefined;
    this.likely &&= kind === "mend" && !replaced;
    // The survey counted this key. It is counted again if it is written.
    if (nameOffset >= 0 && (kind === "mend" || kind === "duplicate")) this.report.keys--;
    const key = nameOffset < 0 ? undefined : nameAt(data, nameOffset);
    const hasOwn = partials[0]?.remnant.head !== undefined;
    const rest =
      (kind === "mend" || kind === "partial") && !hasOwn && !replaced
        ? await this.rebuildOwn(site, key as string)
        : undefined;
    const kept = new Map<PartialKey | undefined, string>();
    for (const partial of partials) kept.set(partial, await this.assemble(partial, start));
    for (const each of borrowed) await this.borrow(each);
    await this.keepStrays(excision);

    const cut = survey.cut && end === data.size;
    const ranges = lostRanges(site);
    // Missing bytes, or noise that reads as elements, leave no unread range. The key's count still shows the loss.
    if (ranges.length === 0 && partials.some(isShort)) ranges.push({ start, end, partial: partials.find(isShort) });
    for (const range of ranges) {
      // The range that opens with a key's name is that key's loss, whatever follows it.
      const partial = range.start === start && key !== undefined && !hasOwn ? undefined : range.partial;
      const named = partial ? { db: partial.db, key: partial.name } : key === undefined ? {} : { db, key };
      const atCut = cut && range.end === end;
      let reason: string | undefined = atCut
        ? "the file is cut short; all that followed is missing"
        : "no sound record";
      if (kind === "duplicate") reason = "it repeats an earlier name, and the first is kept";
      else if (partial || rest)
        reason = `${atCut ? "the file is cut short in this key" : "part of the key is unreadable"}; ${kept.get(partial) ?? rest}`;
      else if (replaced) reason = "the key is damaged, and was taken from the other file";
      else if (kind === "mend" || kind === "stale") reason = undefined;
      else if (excision.strays) reason = "a block that seems to belong elsewhere stands in place of the records";
      else if (range.start === start && survey.model().pages.byte(start) === OPCODE.function2)
        reason = `a function library is damaged; ${reason}`;
      if (reason) this.report.lost.push({ start: range.start, end: range.end, ...named, reason });
    }
    // The excised bytes may have held a selector.
    if (end < survey.recordsEnd) this.select(dbAfter);
  }

  /** Encodes the key at the start of a site again. Says what was kept of it, or undefined if nothing was lost. */
  private async rebuildOwn({ excision, partials }: DamageSite, key: string): Promise<string | undefined> {
    const { kind, start, db } = excision;
    const end = partials[0]?.remnant.runs[0].start ?? excision.end;
    const records = this.input.survey.model();
    const [type, body] = [records.head(start)?.type, records.body(start)];
    // If no element of the collection looks sound, the reader would only make elements out of noise.
    const layout = kind === "partial" ? records.layouts[type ?? -1] : undefined;
    if (layout && !hasNodes(layout) && !this.input.survey.cut) return describeLost(body);
    if (type === TYPE.string && overlaps(this.input.data.unreadable ?? [], excision)) return "none of it was kept";
    if (kind === "partial" && (type === undefined || type === TYPE.module2))
      return "none of it was kept, as only its module could check the rest";
    this.select(db);
    const torn = tornValue(records, { start, end });
    const state = this.stateAt(start, db);
    const rebuilt = await (torn
      ? this.rebuilder.rebuildTorn(state, torn)
      : this.rebuilder.rebuild(this.input.data, state, end));
    const { written, lossy } = rebuilt;
    const isWhole = !lossy && kind === "mend";
    const kept = written ? describeRebuilt(body, rebuilt) : describeLost(body);
    this.book(rebuilt);
    if (written) this.suspect(db, key, lossy ? kept : "it was mended");
    if (!written && isWhole) this.change("dropped", "dropped a key that has no elements", start, { db, key });
    return isWhole ? undefined : kept;
  }

  /** Writes a big key from its parts, and says what was kept of it. */
  private async assemble(partial: PartialKey, offset: number): Promise<string> {
    const { db, name, nameless, assembly, filled } = partial;
    this.select(db);
    const rebuilt = await this.rebuilder.assemble(this.stateAt(offset, db), assembly);
    this.book(rebuilt);
    if (!rebuilt.written) return "none of it was kept";
    const kept = describeKept(partial, rebuilt.kept);
    if (nameless)
      this.change("renamed", `saved a key whose name and expiry are lost as ${quote(name)}`, offset, { db, key: name });
    if (filled) this.report.filled.push({ db, key: name });
    this.suspect(db, name, nameless ? `its name is made up; ${kept}` : kept);
    return kept;
  }

  private async borrow({ from, start, end, db, name }: Borrowed): Promise<void> {
    this.select(db);
    const { written, lossy, changes } = await this.rebuilder.rebuild(from.data, this.stateAt(start, db, from), end);
    if (lossy) this.report.changes.push(...changes);
    this.likely = false;
    if (!written) return;
    this.report.keys++;
    this.report.filled.push({ db, key: name });
    this.suspect(db, name, "it is from the other file, and may have changed or been deleted since");
  }

  /** Writes the keys of a misplaced block, unless the rest of the file has their names or only a module can check them. */
  private async keepStrays({ strays = [], dbAfter: db }: Excision): Promise<void> {
    const { data, survey } = this.input;
    const found: (Range & { name: string })[] = [];
    const hash = new Hash();
    const note = (key: Key, end: number, needsModule: boolean): void => {
      key.db = db;
      if (!needsModule && survey.ledger.names.add(key.hashInto(hash), key.nameOffset) < 0)
        found.push({ start: key.offset, end, name: key.text });
    };
    for (const range of strays) await eachKeyIn(this.input, { ...range, db }, note, this.pause);
    for (const { start, end, name } of found) {
      this.select(db);
      const rebuilt = await this.rebuilder.rebuild(data, this.stateAt(start, db), end);
      this.report.keys += Number(rebuilt.written);
      if (rebuilt.written)
        this.suspect(db, name, "it lies in a block that seems to belong elsewhere, or to another dump");
    }
  }

  private async listDoubts(): Promise<void> {
    const { data, survey } = this.input;
    const { ledger, recordsEnd } = survey;
    const doubts = [...ledger.doubts];
    const holes = this.sites.filter(mayHaveHeldRecords).map(({ excision }) => excision);
    for (const { start, end, db, doubtful } of ledger.databases.unsure(recordsEnd)) {
      if (!doubtful && !overlaps(holes, { start: start - 1, end })) continue;
      const message = `db ${db} is a guess for the keys from here to offset ${end}: the damage before them may have held a change of database`;
      this.report.warnings.push({ code: "database", message, offset: start, db, field: "db" });
      if (doubtful && ledger.databases.at(start).keys <= MOST_GUESSED)
        doubts.push({ start, end, db, reason: "its database is a guess" });
    }
    const excised = this.sites.map(({ excision }) => excision);
    for (const { db, nameOffset } of ledger.repeated) {
      if (!overlaps(excised, { start: nameOffset, end: nameOffset + 1 }))
        this.suspect(db, nameAt(data, nameOffset), "another key of this name was dropped");
    }
    for (const doubt of doubts)
      await eachSoundKey(this.input, (key) => this.suspect(key.db, key.text, doubt.reason), this.pause, doubt);
  }

  private warnOfChecksum(): void {
    const { ledger, checksum, cut, endOffset = this.input.data.size } = this.input.survey;
    if (checksum === "good") return;
    const cause = {
      bad: "the checksum is wrong and cannot locate the damage",
      none: "the file has no checksum to vouch for the rest",
      missing: cut ? "the checksum was lost with the end of the file" : "no checksum was found",
    }[checksum];
    const hint =
      ledger.hasFunctions && ledger.damaged.length === 0
        ? ". If the server fails to load a function library, `rdbkit convert --exclude-function` leaves it out"
        : "";
    const message = `${cause}, so any value may have changed, also in keys that are not listed as suspect${hint}`;
    this.report.warnings.push({ code: "unverified", message, offset: endOffset, field: "checksum" });
  }
}

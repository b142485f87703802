/**
 * Reads a dump from end to end with every check on, and goes on after damage. The last few records are held
 * back, since only a fault that follows shows that they were noise.
 */

import { Crc64 } from "../../core/bytes/crc64.js";
import { type Fault, mismatch } from "../../core/faults/fault.js";
import { CHUNK_SIZE, type RunOptions, reportProgress } from "../../core/io/input.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { chunksOf } from "../../core/io/random-access.js";
import type { Header } from "../../core/model/visitor.js";
import { FIRST_VERSION_WITH_CHECKSUM, OPCODE } from "../../formats/rdb/codes.js";
import { Damage } from "../../formats/rdb/cursor.js";
import { checksumFault } from "../../formats/rdb/endings.js";
import { trailerWarning } from "../../formats/rdb/identify.js";
import type { ReaderState } from "../../formats/rdb/reader.js";
import type { Acceptance } from "./acceptance.js";
import { type Finding, Inspector } from "./inspector.js";
import { Ledger } from "./ledger.js";
import { ENOUGH_EVIDENCE, RestartFinder, trailerAt } from "./restart.js";

export interface Survey {
  ledger: Ledger;
  /** Its version is 0 if the magic word is damaged. */
  header: Header;
  templates: ReaderState["templates"];
  /** The end of the last record that is believed. */
  recordsEnd: number;
  /** The offset after the checksum, if the end of the dump was found. */
  endOffset: number | undefined;
  checksum: "good" | "bad" | "none" | "missing";
  /** Whether the file just stops. */
  cut: boolean;
}

/** What a server has unless its configuration says otherwise. */
const DEFAULT_DATABASES = 16;
const HELD_BACK = 32;
/** A string longer than this is waited for only if the file supports its length. */
const HUGE_STRING = 1 << 24;
/** A record that the file's end cuts within this many bytes may be cut in its name, which then proves nothing. */
const RECORD_HEAD = 300;
/** What to read a file as whose magic word is gone. */
const ASSUMED_VERSION = 9;

export async function sumOf(data: RandomAccess, start: number, end: number, options: RunOptions): Promise<Crc64> {
  const crc = new Crc64();
  for (const chunk of chunksOf(data, start, end)) {
    crc.update(chunk);
    await reportProgress(options, start, data.size);
    start += chunk.length;
  }
  return crc;
}

/** With `screening`, values are also looked through for signs of overwriting. */
export function survey(data: RandomAccess, options: RunOptions, screening = false): Promise<Survey> {
  return new Surveyor(data, options, screening).run();
}

class Surveyor {
  private readonly ledger: Ledger;
  private readonly buffer: Buffer;
  private inspector: Inspector;
  private finder: RestartFinder | undefined;
  private recent: Finding[] = [];
  private db = 0;
  private header: Header | undefined;
  /** The stretch of records since the last damage. */
  private leg: { start: number; db: number; evidence: number; hasKey: boolean } | undefined;
  private sumsToZero: boolean | undefined;

  constructor(
    private readonly data: RandomAccess,
    private readonly options: RunOptions,
    private readonly screening: boolean,
  ) {
    this.ledger = new Ledger(data, screening);
    this.buffer = Buffer.allocUnsafe(Math.min(CHUNK_SIZE, data.size));
    this.inspector = this.newInspector(false);
  }

  private newInspector(recordsOnly: boolean, acceptance?: Acceptance): Inspector {
    const onFinding = (finding: Finding): void => {
      if (this.recent.push(finding) === 2 * HELD_BACK) this.settle(HELD_BACK);
      if (this.screening) this.refuseSwallower(finding);
    };
    return new Inspector({ size: this.data.size, recordsOnly, screening: this.screening, acceptance, onFinding });
  }

  /** A length made of noise can end exactly where a real record starts, and then no fault follows to give it away. */
  private refuseSwallower({ start, end, flaws, soundBlob }: Finding): void {
    if (end - start < RECORD_HEAD) return;
    const before = this.recent.at(-2);
    const wrongSize =
      !soundBlob && flaws?.some(({ field }) => field === "lzf" || field === "zlbytes" || field === "total-bytes");
    const isNoise = (before?.flaws || before?.suspicious) && !this.isBelievable(this.recent.length - 1);
    if (wrongSize || isNoise)
      throw new Damage({ code: "length", message: "a record's length is in doubt", offset: start });
  }

  private get restarts(): RestartFinder {
    const { data, options } = this;
    this.finder ??= new RestartFinder(data, this.ledger.shapes, (offset) => reportProgress(options, offset, data.size));
    return this.finder;
  }

  private settle(count = this.recent.length): void {
    const { leg, ledger } = this;
    for (const record of this.recent.splice(0, count)) {
      ledger.accept(record);
      this.db = record.db;
      if (!leg) continue;
      leg.evidence += this.restarts.evidenceOf(record);
      if (!leg.hasKey && record.nameOffset >= 0)
        ledger.doubt(record, "it follows damage, which may have held its expiry");
      leg.hasKey ||= record.nameOffset >= 0;
    }
  }

  private stateAt(offset: number): ReaderState {
    const { header, context } = this.inspector.reader;
    const known = header.version > 0 ? header : { ...header, version: ASSUMED_VERSION };
    return { offset, db: this.db, header: known, templates: context.templates };
  }

  async run(): Promise<Survey> {
    for (let offset = 0; ; ) {
      const fault = await this.readOn(offset);
      this.header ??= this.inspector.reader.header;
      if (!fault) return this.finishAtFooter();
      const outcome = fault.code === "unsupported" ? this.finishAt(fault) : await this.recover(fault);
      if (typeof outcome !== "number") return outcome;
      offset = outcome;
      const state = this.stateAt(offset);
      if (!this.leg) this.inspector = this.newInspector(true, this.inspector.acceptance);
      this.leg = { start: offset, db: this.db, evidence: 0, hasKey: false };
      this.inspector.forget();
      this.inspector.reader.resume(state);
    }
  }

  /** Reads until the end of the dump, or until a fault that costs the reader its place. */
  private async readOn(offset: number): Promise<Fault | undefined> {
    const { data, inspector } = this;
    const { reader } = inspector;
    let vetted = 0;
    // After damage the next may be near, and reading far ahead each time would be quadratic.
    for (
      let size = this.leg ? 1 << 12 : CHUNK_SIZE;
      offset < data.size && !reader.done;
      size *= size < CHUNK_SIZE ? 2 : 1
    ) {
      const chunk = data.read(offset, this.buffer.subarray(0, size));
      if (chunk.length === 0) break;
      offset += chunk.length;
      const stop = reader.tryChunk(chunk);
      if (stop) return stop;
      if (size >= CHUNK_SIZE) await reportProgress(this.options, offset, data.size);
      const { wanted } = reader.cursor;
      if (wanted - offset > HUGE_STRING && wanted !== vetted && (await this.isFalseLength(wanted))) {
        const message = "a string's length leads to no record, and records stand where its bytes should be";
        const here = reader.cursor.offset;
        return reader.context.locate(mismatch("length", "length", here, message, "a shorter one", wanted - here));
      }
      vetted = wanted;
    }
    const fault = reader.tryFinish();
    const { endOffset } = reader;
    if (fault || endOffset === undefined || trailerAt(data, endOffset) !== "unknown") return fault;
    if (!this.leg && !inspector.flaws) return undefined;
    const message = "an end marker stands before the end, and its checksum does not match";
    return mismatch("type", "type", reader.boundary, message, "a record", "0xff");
  }

  private async isFalseLength(end: number): Promise<boolean> {
    const { offset } = this.inspector.reader.cursor;
    const state = this.stateAt(offset);
    if (this.restarts.goesOnAt(state, end)) return false;
    const search = { state, from: offset + 1, to: offset + HUGE_STRING, footerFrom: Infinity, mustPass: 0 };
    if ((await this.restarts.find(search)) === undefined) return false;
    this.sumsToZero ??= (await sumOf(this.data, 0, this.data.size, this.options)).isZero;
    return !this.sumsToZero;
  }

  /** Books the damage. Returns where to go on, or the finished survey if there is no such place. */
  private async recover(fault: Fault): Promise<number | Survey> {
    const { data, ledger, recent, restarts, inspector } = this;
    const failed = inspector.unfinished(data.size);
    const stops = fault.code === "truncated";
    // A believable name means that the record before it ended where it should.
    const named = restarts.isPlausible(failed) || (stops && data.size - failed.start < RECORD_HEAD);
    let believed = recent.length;
    if (!named) while (believed > 0 && !this.isBelievable(believed - 1)) believed--;
    // The last believed key may have a damaged length, and have swallowed real records.
    const last = named ? undefined : recent[believed - 1];
    const swallower = last && last.nameOffset >= 0 && (last.flaws || !last.soundBlob) ? last : undefined;
    const from = swallower?.nameOffset ?? (recent[believed] ?? failed).start;
    const state = { ...this.stateAt(from), db: recent[believed - 1]?.db ?? this.db };
    // Within a key that was read well up to a fault, only its elements can look like records.
    const readWell = Math.min(fault.offset, failed.flaws?.[0].offset ?? Infinity);
    const restart = await restarts.find({
      state,
      from: Math.max(from, named ? failed.nameOffset : 0) + 1,
      to: data.size,
      // One cut in a hundred falls eight bytes after an FF.
      footerFrom: stops && named && !failed.flaws ? Infinity : failed.start + 1,
      mustPass: named ? readWell : 0,
    });

    if (restart === undefined && inspector.reader.endOffset !== undefined) return this.finishAtFooter(fault);
    const cut = stops && restart === undefined;
    if (cut) believed = recent.length;
    // Zeros in a collection use up its count early, so a flawed one may go on where the reader lost its place.
    else if (swallower && (swallower.flaws || (restart !== undefined && restart < swallower.end))) believed--;
    const broken = recent[believed] ?? failed;
    const neighbour = recent[believed - 1];
    for (const { templateId } of recent.splice(believed)) state.templates.delete(templateId);
    this.settle();
    const hasName = restarts.isPlausible(broken) || (cut && broken.nameOffset >= 0);
    if (neighbour && !named && !hasName) ledger.doubt(neighbour, "the damage starts in it or right after it");
    if (this.leg && this.leg.evidence < 2 * ENOUGH_EVIDENCE && !cut) {
      ledger.doubt({ ...this.leg, end: broken.start }, "it lies between two damaged places, and may not be a real key");
    }

    const end = restart ?? data.size;
    if (hasName) for (const flaw of broken.flaws ?? []) ledger.fault(flaw);
    ledger.fault(describe(fault, hasName && broken === failed, restart, cut));
    const keepsPart = hasName && !ledger.isRepeat(broken);
    ledger.excise(keepsPart ? "partial" : "gap", {
      start: broken.start,
      end,
      db: this.db,
      nameOffset: hasName ? broken.nameOffset : -1,
    });
    ledger.databases.addGap(broken.start, end);
    return restart ?? this.result(data.size, undefined, "missing", cut);
  }

  private isBelievable(index: number): boolean {
    const record = this.recent[index];
    const before = this.recent[index - 1];
    if (record.nameOffset >= 0) return this.restarts.isPlausible(record);
    if (record.byte === OPCODE.resizeDb) return before?.byte === OPCODE.selectDb;
    if (record.byte === OPCODE.selectDb) {
      // A server that writes key counts writes them after every selector.
      const counted = this.ledger.databases.hasCounts || this.recent.some((each) => each.byte === OPCODE.resizeDb);
      return !counted && record.db < 16 && record.db >= (before?.db ?? this.db);
    }
    if (record.byte === OPCODE.aux || record.byte === OPCODE.function2) return record.textName;
    // The rest are rare, and noise that passes for one of them most often stands after damage.
    return !record.flaws && record.end - record.start > 12 && record.byte !== OPCODE.functionPreGa && !before?.flaws;
  }

  private finishAt(fault: Fault): Survey {
    this.settle();
    this.ledger.fault(fault);
    return this.result(this.inspector.reader.boundary, undefined, "missing", false);
  }

  /** `doubt` is a fault that put the footer in question, before no more records turned up after it. */
  private async finishAtFooter(doubt?: Fault): Promise<Survey> {
    const { data, ledger, inspector } = this;
    const { boundary, hasChecksum, header } = inspector.reader;
    const endOffset = inspector.reader.endOffset as number;
    this.settle();
    for (const warning of inspector.warnings ?? []) ledger.warn(warning);
    let mismatched = inspector.flaws?.find((flaw) => flaw.code === "checksum");
    if (this.leg && hasChecksum && header.version >= FIRST_VERSION_WITH_CHECKSUM) {
      const computed = await sumOf(data, 0, endOffset - 8, this.options);
      mismatched = checksumFault(computed.digest(), data.read(endOffset - 8, Buffer.alloc(8)), endOffset - 8);
    }
    const trailing = this.leg && trailerWarning(trailerAt(data, endOffset), endOffset);
    if (trailing && !doubt) ledger.warn(trailing);
    if (mismatched) ledger.fault(mismatched);
    else if (doubt && !hasChecksum) ledger.fault(doubt);
    if (doubt && (mismatched || !hasChecksum) && data.size - endOffset > 8) {
      ledger.excise("gap", { start: boundary, end: data.size, db: this.db, nameOffset: -1 });
      return this.result(data.size, endOffset, hasChecksum ? "bad" : "none", false);
    }
    return this.result(boundary, endOffset, mismatched ? "bad" : hasChecksum ? "good" : "none", false);
  }

  private result(
    recordsEnd: number,
    endOffset: number | undefined,
    checksum: Survey["checksum"],
    cut: boolean,
  ): Survey {
    const { ledger, inspector } = this;
    const version = ledger.databases.hasCounts ? inspector.acceptance?.ofVersion() : undefined;
    if (version) ledger.faults.unshift(version);
    if (!inspector.acceptance?.certain) ledger.excuseRefusedForms();
    if (ledger.databases.highest >= DEFAULT_DATABASES) {
      const { highest } = ledger.databases;
      const message = `the dump uses db ${highest}, so the server needs \`databases ${highest + 1}\` instead of its default of 16`;
      ledger.warn({ code: "database", message, offset: 0 });
    }
    return {
      ledger,
      header: this.header as Header,
      templates: inspector.reader.context.templates,
      recordsEnd,
      endOffset,
      checksum,
      cut,
    };
  }
}

/** Says whether a fault is a cut or damage in the middle, which the reader alone cannot know. */
function describe(fault: Fault, keepsKey: boolean, restart: number | undefined, cut: boolean): Fault {
  const { db, key, ...unnamed } = fault;
  const named = keepsKey ? fault : unnamed;
  if (cut) return { ...named, message: fault.field === "length" ? "the file is cut short in a string" : fault.message };
  if (restart === undefined) return { ...named, message: `${fault.message}; no sound record follows` };
  const overrun = fault.code === "truncated";
  const message = `${overrun ? "a length leads past the end of the file" : fault.message}; records go on at offset ${restart}`;
  return { ...named, code: overrun ? "length" : fault.code, message };
}

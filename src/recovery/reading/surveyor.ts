/**
 * Reads a dump from end to end with every check on, and goes on after damage as `../model/model.ts` describes. The last
 * few records are held back from the ledger, since a later fault may show that they were noise.
 */

import { type Fault, mismatch } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { overlaps } from "../../core/io/ranges.js";
import { CHUNK_SIZE } from "../../core/io/source.js";
import { databasesWarning } from "../../core/model/databases.js";
import type { Header } from "../../core/model/header.js";
import { isKnownType } from "../../core/model/modules.js";
import { FIRST_VERSION_WITH_CHECKSUM, OPCODE, TYPE } from "../../formats/rdb/codes.js";
import { Damage } from "../../formats/rdb/cursor.js";
import { dialectOf } from "../../formats/rdb/dialects.js";
import { checksumFault } from "../../formats/rdb/endings.js";
import { isDragonflyPadding, trailerWarning } from "../../formats/rdb/identify.js";
import type { ReaderState } from "../../formats/rdb/reader.js";
import { VALKEY_9_VERSION } from "../../formats/rdb/releases.js";
import type { Job } from "../../run/job.js";
import type { Acceptance } from "../acceptance.js";
import { MODEL } from "../model/model.js";
import { Pages } from "../model/pages.js";
import { Records } from "../model/records.js";
import { findRestart } from "../model/restart.js";
import { believedAt } from "../model/runs.js";
import { sumOf, trailerAt } from "../read-at.js";
import { type Break, hidesRecords, isMiscounted, judgeBreak, unvouched } from "./breaks.js";
import type { Move } from "./databases.js";
import type { Checksum, Premises, Survey } from "./findings.js";
import { type Finding, Inspector } from "./inspector.js";
import { Ledger } from "./ledger.js";
import { BROKEN_LAYOUT, Oddities } from "./oddities.js";

const HELD_BACK = 32;
/** Before a string longer than this is read into memory, its length is checked for damage. */
const HUGE_STRING = 1 << 24;
const UNLOCATED = "the damage could not be located, and only its module can check this value";
const BEFORE_DAMAGE = "the damage starts in it or right after it";

export class Surveyor {
  private readonly ledger: Ledger;
  private readonly oddities = new Oddities();
  private readonly buffer: Buffer;
  private readonly moves: Move[];
  private inspector: Inspector;
  private records: Records | undefined;
  private recent: Finding[] = [];
  /** A record that parsed to its end, but was found to be damage. */
  private refused: Finding | undefined;
  private db = 0;
  private header: Header | undefined;
  private firstBreak: number | undefined;
  /** The score of the records since the last damage. */
  private vouched = Infinity;
  private previous: Finding | undefined;
  private sumsToZero: boolean | undefined;

  constructor(
    private readonly data: RandomAccess,
    private readonly job: Job,
    private readonly premises: Premises,
    expectsSound = false,
  ) {
    this.ledger = new Ledger(data, !premises.ignoresRepeats, expectsSound);
    this.buffer = Buffer.allocUnsafe(Math.min(CHUNK_SIZE, data.size));
    this.moves = premises.moves.toSorted((a, b) => a.offset - b.offset);
    this.inspector = this.newInspector(false);
  }

  private newInspector(recordsOnly: boolean, acceptance?: Acceptance): Inspector {
    const { screening, blocks } = this.premises;
    const { unreadable } = this.data;
    const onFinding = (finding: Finding): void => {
      const runsOver =
        finding.flaws && finding.nameOffset >= 0 && isMiscounted(this.model(), finding, Boolean(screening));
      if (runsOver || (screening && hidesRecords(screening, finding)))
        this.refuse(finding, { code: "length", message: "a record does not end where it says", offset: finding.end });
      if (blocks.length > 0 && blocks.some(({ start, opensUnseen }) => opensUnseen && start === finding.start))
        this.refuse(finding, {
          code: "hole",
          message: "other keys seem to start in this record",
          offset: finding.end,
        });
      if (unreadable?.length && overlaps(unreadable, finding))
        this.refuse(finding, {
          code: "hole",
          message: "a record has bytes that cannot be read",
          offset: finding.start,
        });
      if (finding.byte === OPCODE.selectDb && finding.db !== 0 && this.resumed && this.ledger.databases.hasOnlyOne)
        this.refuse(finding, { code: "database", message: "a cluster node has only db 0", offset: finding.start });
      if (this.recent.push(finding) === 2 * HELD_BACK) this.settle(HELD_BACK);
      if (this.moves.length > 0 && finding.end === this.moves[0].offset) this.moveInStep(finding);
    };
    return new Inspector({ size: this.data.size, recordsOnly, screening: Boolean(screening), acceptance, onFinding });
  }

  private refuse(record: Finding, fault: Fault): never {
    this.refused = record;
    throw new Damage(fault);
  }

  private readonly pause = (offset: number): Promise<void> => this.job.pause(offset, this.data.size);

  /** The model is made when it is first needed, so that a sound file does not pay for it. */
  private readonly model = (): Records => {
    const { ledger, premises } = this;
    this.records ??= premises.screening ?? new Records(new Pages(this.data), this.stateAt(0));
    for (const start of ledger.samples.splice(0)) if (!premises.screening) this.records.learn(start);
    this.records.hasCounts ||= ledger.databases.hasCounts;
    return this.records;
  };

  private settle(count = this.recent.length): void {
    const { screening } = this.premises;
    for (const record of this.recent.splice(0, count)) {
      if (this.vouched < MODEL.VOUCHES && record.modules?.some((name) => this.isStrangeModule(name))) {
        this.dropAfterDamage(record);
        continue;
      }
      this.ledger.accept(record);
      this.db = record.db;
      if (this.vouched < MODEL.VOUCHES) {
        if (record.nameOffset >= 0) this.ledger.doubt(record, "it follows damage, which may have held its start");
        this.vouched += Math.max(1, this.model().score(record.start));
      }
      if (screening && record.nameOffset >= 0) this.screen(screening, record);
    }
  }

  /** A module's ID that is made of damage names no module, and a server stops at it. */
  private isStrangeModule(name: string): boolean {
    return !this.ledger.modules.has(name) && !isKnownType(name);
  }

  private dropAfterDamage(record: Finding): void {
    const records = this.model();
    const head = records.head(record.start);
    const isNamed = head !== undefined && records.headScore(head) >= MODEL.NAMED && !this.ledger.isRepeat(record);
    this.ledger.excise(isNamed ? "partial" : "gap", { ...record, nameOffset: isNamed ? record.nameOffset : -1 });
  }

  private screen(records: Records, record: Finding): void {
    const { start, end, db, oddity, binary } = record;
    const head = records.head(start);
    // After missing bytes, a key can end inside another and the next name is misread. So doubt the key before too.
    const before = this.previous?.end === start ? [this.previous] : [];
    this.previous = record;
    const moduleKeyAt = head?.type === TYPE.module2 ? record.nameOffset : undefined;
    if (moduleKeyAt !== undefined && !oddity) this.oddities.addModule({ start, end, db, reason: UNLOCATED });
    if (oddity === BROKEN_LAYOUT) this.ledger.withdraw(record, record.nameOffset);
    else if (oddity)
      this.oddities.add(oddity, { start, end, db, reason: "its value looks partly overwritten", moduleKeyAt });
    else if (!head || records.nameScore(head) < MODEL.UNLIKE) {
      const reason = "its name or the next is unlike the others";
      for (const key of [...before, record]) this.oddities.add("name", { start: key.start, end: key.end, db, reason });
    } else if (binary && head.type === TYPE.string && records.valueScore(head) < 0)
      this.oddities.add("value", { start, end, db, reason: "its value is unlike the others" });
  }

  private stateAt(offset: number): ReaderState {
    const { header, context } = this.inspector.reader;
    const { format } = this.premises;
    const version = format === "valkey" ? VALKEY_9_VERSION : dialectOf(header).newestVersion;
    const known = header.version > 0 ? header : { ...header, format, version };
    return { offset, db: this.db, header: known, templates: context.templates };
  }

  async run(): Promise<Survey> {
    for (let offset = 0; ; ) {
      const fault = await this.readOn(offset);
      this.header ??= this.inspector.reader.header;
      if (!fault) return this.finishAtFooter();
      if (fault.code === "unsupported") return this.finishAt(fault);
      const { resumed } = this;
      const outcome = await this.recover(fault);
      if (typeof outcome !== "number") return outcome;
      offset = outcome;
      const state = this.stateAt(offset);
      if (!resumed) this.inspector = this.newInspector(true, this.inspector.acceptance);
      this.inspector.forget();
      this.inspector.reader.resume(state);
    }
  }

  private get resumed(): boolean {
    return this.firstBreak !== undefined;
  }

  /** Reads until the end of the dump, or until a fault that costs the reader its place. */
  private async readOn(offset: number): Promise<Fault | undefined> {
    const { data, inspector, resumed } = this;
    const { reader } = inspector;
    let vetted = 0;
    // More damage may be near, and reading far ahead after each would be quadratic. So start with small chunks.
    const firstSize = resumed ? 1 << 12 : CHUNK_SIZE;
    for (let size = firstSize; offset < data.size && !reader.done; size *= size < CHUNK_SIZE ? 2 : 1) {
      const chunk = data.read(offset, this.buffer.subarray(0, size));
      if (chunk.length === 0) break;
      offset += chunk.length;
      const stop = reader.tryChunk(chunk);
      if (stop) return stop;
      if (size >= CHUNK_SIZE) await this.pause(offset);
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
    if (fault || endOffset === undefined || (!resumed && !inspector.flaws) || this.endsAt(endOffset)) return fault;
    const message = "an end marker stands before the end, and its checksum does not match";
    return mismatch("type", "type", reader.boundary, message, "a record", "0xff");
  }

  private endsAt(offset: number): boolean {
    const { data } = this;
    const { header } = this.inspector.reader;
    const kind = trailerAt(data, offset, header);
    if (kind === "padding" && isDragonflyPadding(header, offset, data.size)) return true;
    // A hole of zeros looks like padding, so look at what follows the zeros.
    return kind === "padding"
      ? trailerAt(data, new Pages(data).afterZeros(offset, data.size), header) !== "unknown"
      : kind !== "unknown";
  }

  private async isFalseLength(end: number): Promise<boolean> {
    const { cursor } = this.inspector.reader;
    const records = this.model();
    if (believedAt(records, end) >= 0) return false;
    const search = { from: cursor.offset + 1, to: cursor.offset + HUGE_STRING, floor: 0 };
    const restart = await findRestart(records, search, this.pause);
    records.endSearch();
    if (restart === undefined) return false;
    this.sumsToZero ??= (await sumOf(this.data, 0, this.data.size, this.job)).isZero;
    return !this.sumsToZero;
  }

  /** Books the damage. Returns the offset at which records go on, or the finished survey if none follow. */
  private async recover(fault: Fault): Promise<number | Survey> {
    const { data, ledger, recent, inspector } = this;
    const failed = this.refused ?? inspector.unfinished(data.size);
    this.refused = undefined;
    const found = await judgeBreak(this.model(), recent, failed, fault, this.pause);
    const block = this.premises.blocks.find(
      ({ start, end }) => start < (found.restart ?? 0) && (found.restart ?? 0) <= end,
    );
    if (block) found.restart = block.end;
    const { restart, cut, believed, broken, named } = found;
    if (restart === undefined && inspector.reader.endOffset !== undefined) return this.finishAtFooter(fault);

    this.firstBreak ??= fault.offset;
    for (const { templateId } of recent.splice(believed)) inspector.reader.context.templates.delete(templateId);
    const doubted = unvouched(this.model(), recent, found).filter(({ nameOffset }) => nameOffset >= 0);
    this.settle();
    for (const record of doubted) ledger.doubt(record, BEFORE_DAMAGE);
    if (named) for (const flaw of broken.flaws ?? []) ledger.fault(flaw);
    ledger.fault(describe(block ? misplaced(fault) : fault, named && broken === failed, found));

    const [start, end] = [broken.start, restart ?? data.size];
    if (named) ledger.databases.addKey({ start, end: Math.min(end, start + 64) });
    const keepsPart = named && !ledger.isRepeat(broken);
    ledger.databases.addHole(start, end, named && broken.byte !== TYPE.string);
    const range = { start, end, db: this.db, nameOffset: named ? broken.nameOffset : -1, strays: block?.strays };
    this.moveUpTo(end);
    ledger.excise(keepsPart ? "partial" : "gap", range, this.db);
    this.vouched = 0;
    return restart ?? this.result(data.size, undefined, "missing", cut);
  }

  /** Puts the keys from `offset` on in the database that an earlier reading found for them. */
  private moveUpTo(offset: number): void {
    while (this.moves.length > 0 && this.moves[0].offset <= offset) {
      const { db, known } = this.moves.shift() as Move;
      this.db = db;
      this.ledger.databases.select(db, offset, !known);
    }
  }

  private moveInStep(last: Finding): void {
    this.settle();
    const { end, db } = last;
    this.moveUpTo(end);
    this.inspector.reader.context.key.db = this.db;
    this.ledger.doubt(last, BEFORE_DAMAGE);
    const message = "a change of database is missing, as the names repeat";
    this.ledger.fault({ code: "database", message, offset: end });
    this.ledger.excise("gap", { start: end, end, db, nameOffset: -1 }, this.db);
  }

  private finishAt(fault: Fault): Survey {
    this.settle();
    this.ledger.fault(fault);
    return this.result(this.inspector.reader.boundary, undefined, "missing");
  }

  /** `doubt` is a fault that put the footer in question. It is given if a search then found no later record. */
  private async finishAtFooter(doubt?: Fault): Promise<Survey> {
    const { data, ledger, inspector, resumed } = this;
    const { boundary, hasChecksum, header } = inspector.reader;
    const endOffset = inspector.reader.endOffset as number;
    const last = this.recent.at(-1);
    this.settle();
    for (const warning of inspector.warnings ?? []) ledger.warn(warning);
    let mismatched = inspector.flaws?.find((flaw) => flaw.code === "checksum");
    if (resumed && hasChecksum && header.version >= FIRST_VERSION_WITH_CHECKSUM) {
      const computed = await sumOf(data, 0, endOffset - 8, this.job);
      mismatched = checksumFault(computed.digest(), data.read(endOffset - 8, Buffer.alloc(8)), endOffset - 8);
    }
    const trailing = resumed && trailerWarning(trailerAt(data, endOffset, header), endOffset);
    if (trailing && !doubt) ledger.warn(trailing);
    if (mismatched) ledger.fault(mismatched);
    else if (doubt && !hasChecksum) ledger.fault(doubt);
    if (doubt && (mismatched || !hasChecksum) && data.size - endOffset > 8) {
      if (last) ledger.doubt(last, BEFORE_DAMAGE);
      ledger.excise("gap", { start: boundary, end: data.size, db: this.db, nameOffset: -1 });
      return this.result(data.size, endOffset, hasChecksum ? "bad" : "none");
    }
    return this.result(boundary, endOffset, mismatched ? "bad" : hasChecksum ? "good" : "none");
  }

  /** If the checksum is wrong and the structure is whole, the damage is inside some value. */
  private bookOddities(checksum: Checksum): void {
    const { ledger, oddities } = this;
    const damages = ledger.damaged.length;
    const isUnlocated = checksum === "bad" && damages === 0;
    const rare = oddities.rare(damages);
    const overwritten = isUnlocated ? rare.filter(({ moduleKeyAt }) => moduleKeyAt !== undefined) : [];
    for (const doubt of overwritten) ledger.withdraw(doubt, doubt.moduleKeyAt as number);
    ledger.doubts.push(...rare.filter((doubt) => !overwritten.includes(doubt)));
    if (isUnlocated && overwritten.length === 0) ledger.doubts.push(...oddities.largestModules);
  }

  private result(recordsEnd: number, endOffset: number | undefined, checksum: Checksum, cut = false): Survey {
    const { ledger, inspector, premises, model, firstBreak } = this;
    const version = ledger.databases.hasCounts ? inspector.acceptance?.ofVersion() : undefined;
    if (version) ledger.faults.unshift(version);
    if (!inspector.acceptance?.certain) ledger.excuseRefusedForms();
    const databases = databasesWarning("the dump uses", ledger.databases.highest, ledger.isOfCluster);
    if (databases) ledger.warn(databases);
    this.bookOddities(checksum);
    const [header, { templates }] = [this.header as Header, inspector.reader.context];
    return { ledger, header, templates, recordsEnd, endOffset, checksum, cut, firstBreak, premises, model };
  }
}

function misplaced(fault: Fault): Fault {
  return { ...fault, message: `${fault.message}, at the edge of a block that seems to belong elsewhere` };
}

/** Rewords a fault as a cut or as damage in the middle of the file. The reader alone cannot tell which it is. */
function describe(fault: Fault, keepsKey: boolean, { restart, cut }: Break): Fault {
  const { db, key, ...unnamed } = fault;
  const named = keepsKey ? fault : unnamed;
  if (cut) return { ...named, message: fault.field === "length" ? "the file is cut short in a string" : fault.message };
  if (restart === undefined) return { ...named, message: `${fault.message}; no sound record follows` };
  const overrun = fault.code === "truncated";
  const message = `${overrun ? "a length leads past the end of the file" : fault.message}; records go on at offset ${restart}`;
  return { ...named, code: overrun ? "length" : fault.code, message };
}

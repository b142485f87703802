import type { Entries } from "../../core/bytes/entries.js";
import { Hash } from "../../core/bytes/hash.js";
import type { Fault } from "../../core/faults/fault.js";
import { quote } from "../../core/faults/fault.js";
import type { Range } from "../../core/io/ranges.js";
import type { Header } from "../../core/model/header.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { libraryName } from "../../core/model/records.js";
import type { StreamId } from "../../core/model/stream.js";
import type { StreamBatch } from "../../core/model/stream-batch.js";
import { DECODE, type Quirk, Visitor } from "../../core/model/visitor.js";
import { OPCODE } from "../../formats/rdb/codes.js";
import { Cursor } from "../../formats/rdb/cursor.js";
import { RdbReader } from "../../formats/rdb/reader.js";
import { Acceptance } from "../acceptance.js";
import { ElementRules } from "../rules.js";
import { luaProblem } from "./lua.js";
import { Screen } from "./oddities.js";

/** What is known of one record after reading it. */
export interface Finding extends Range {
  /** The opcode, or the type of a key. */
  byte: number;
  /** The database that is selected after it. */
  db: number;
  /** Where a key's name starts; -1 for any other record. */
  nameOffset: number;
  /** The hash of a key's database and name. */
  low: number;
  high: number;
  /** Whether it holds a blob that passed its checks, which noise does not. */
  soundBlob: boolean;
  /** Set only when screening: whether any of its strings is binary, and the kind of its oddity if it has one. */
  binary: boolean;
  oddity: string | undefined;
  /** The opcode of the newest kind of attribute that it has; -1 if it has none but an expiry. */
  attribute: number;
  flaws: Fault[] | undefined;
  warnings: Fault[] | undefined;
  /** The name of an aux field or a function library. */
  label: string | undefined;
  templateId: number;
  /** The module types that it needs. */
  modules: string[] | undefined;
  /** Of a slot record: the slot, and the highest of its counts. */
  slot: { number: number; keys: number } | undefined;
}

/** Servers before Redis 7 keep their cached scripts in aux fields of this name. */
const SCRIPT_AUX = "lua";

/** Whether a record holds what only a module or Lua can check. Such a record stops a server if it is damaged. */
export function isUnchecked({ modules, byte, label }: Finding): boolean {
  const isScript =
    byte === OPCODE.aux ? label === SCRIPT_AUX : byte === OPCODE.function2 || byte === OPCODE.functionPreGa;
  return modules !== undefined || isScript;
}

/** Further flaws in the same record would say nothing new. */
const MAX_FLAWS_PER_RECORD = 100;
const SLOT_INFO_AUX = "slot-info";

interface InspectorOptions {
  size: number;
  recordsOnly: boolean;
  screening?: boolean;
  /** For a reader that starts in the middle of a file, and so sees no header. */
  acceptance?: Acceptance;
  onFinding(finding: Finding): void;
}

/** A reader with every check on, which reports record by record. */
export class Inspector extends Visitor {
  readonly reader: RdbReader;
  /** The faults and warnings since the last whole record. */
  flaws: Fault[] | undefined;
  warnings: Fault[] | undefined;
  acceptance: Acceptance | undefined;
  /** Marks the types and opcodes that have passed `acceptance` already. */
  private readonly accepted = new Uint8Array(256);
  private modules: string[] | undefined;
  private readonly rules = new ElementRules();
  private readonly hash = new Hash();
  private readonly spare = new Cursor(Infinity);
  private readonly screen: Screen | undefined;
  private lastReported: Fault | undefined;
  /** The offset of the last flaw. A run of zeros makes the same flaw at every step, and it is listed once. */
  private lastOffset = 0;
  private isKey = false;
  private attribute = -1;
  private label: string | undefined;

  constructor({ size, recordsOnly, screening, acceptance, onFinding }: InspectorOptions) {
    super();
    this.acceptance = acceptance;
    this.screen = screening ? new Screen() : undefined;
    this.reader = new RdbReader(this, {
      size,
      recordsOnly,
      onFlaw: (fault) => this.addFlaw(fault),
      onWarning: (warning) => {
        if (warning.code !== "empty") this.warnings = [...(this.warnings ?? []), warning];
        else if (!this.flaws) this.addFlaw(warning);
      },
      onByte: (byte, offset) => {
        if (this.accepted[byte]) return;
        const { acceptance } = this;
        const judged = this.note(acceptance?.ofByte(byte, offset), acceptance?.warningOfByte(byte, offset));
        this.accepted[byte] = Number(!judged);
      },
      onRecord: (byte, start, end) => {
        const { auxName, auxValue, header } = this.reader;
        // An aux field may come before the header has ended, and so before `acceptance` is set.
        if (byte === OPCODE.aux)
          this.note((this.acceptance ?? new Acceptance(header)).ofAux(auxName, auxValue, start), undefined);
        if (byte === OPCODE.aux && auxName === SCRIPT_AUX) this.checkLua("a script", auxValue, start);
        const finding = this.finding(byte, start, end);
        this.forget();
        onFinding(finding);
      },
    });
    this.reader.allowStop(false);
  }

  /** Drops what is known of the current record. */
  forget(): void {
    this.flaws = this.warnings = this.label = this.modules = undefined;
    this.isKey = false;
  }

  /** The record that the reader is in the middle of, as if it ended at `end`. */
  unfinished(end: number): Finding {
    return this.finding(this.isKey ? this.reader.context.key.rdbType : -1, this.reader.boundary, end);
  }

  private finding(byte: number, start: number, end: number): Finding {
    const { isKey, hash, reader } = this;
    const { key, hasSoundBlob } = reader.context;
    const label = byte === OPCODE.aux ? reader.auxName : this.label;
    return {
      byte,
      start,
      end,
      db: key.db,
      nameOffset: isKey ? key.nameOffset : -1,
      low: hash.low,
      high: hash.high,
      soundBlob: isKey && hasSoundBlob,
      binary: isKey && this.screen?.binary === true,
      oddity: isKey ? this.screen?.oddity : undefined,
      attribute: isKey ? this.attribute : -1,
      flaws: this.flaws,
      warnings: this.warnings,
      label,
      templateId: byte === OPCODE.hashTemplate ? reader.context.lastTemplateId : -1,
      modules: this.modules,
      slot:
        byte === OPCODE.slotInfo || (byte === OPCODE.aux && label === SLOT_INFO_AUX)
          ? this.slotAt(start, byte)
          : undefined,
    };
  }

  /** Redis has an opcode for a slot's number and counts, and Valkey an aux field. The reader only steps over them. */
  private slotAt(start: number, byte: number): Finding["slot"] {
    const { cursor, auxValue } = this.reader;
    const { spare } = this;
    if (byte === OPCODE.slotInfo) {
      spare.moveTo(0);
      spare.push(cursor.bytes.subarray(start + 1 - cursor.base, cursor.pos));
    }
    const [number, ...counts] =
      byte === OPCODE.slotInfo
        ? [spare.wideLength(), spare.wideLength(), spare.wideLength()].map(Number)
        : auxValue.split(",", 3).map((text) => Number.parseInt(text, 10));
    return { number, keys: Math.max(0, ...counts) };
  }

  private addFlaw(fault: Fault): void {
    this.flaws ??= [];
    const repeats = this.flaws.at(-1)?.message === fault.message && fault.offset - this.lastOffset < 16;
    this.lastOffset = fault.offset;
    if (this.flaws.length < MAX_FLAWS_PER_RECORD && !repeats) this.flaws.push(fault);
  }

  private readonly report = (fault: Fault): void => {
    if (fault === this.lastReported || this.flaws?.length === MAX_FLAWS_PER_RECORD) return;
    this.lastReported = fault;
    this.reader.context.flaw(fault);
  };

  /** Notes the fault, or else the warning, unless the record has it already. Returns false if neither is given. */
  private note(fault: Fault | undefined, warning: Fault | undefined): boolean {
    const { context } = this.reader;
    const isNew = (list: Fault[] | undefined, next: Fault): boolean =>
      !list?.some((each) => each.message === next.message);
    if (fault && isNew(this.flaws, fault)) context.flaw(fault);
    else if (!fault && warning && isNew(this.warnings, warning)) context.warn(warning);
    return Boolean(fault ?? warning);
  }

  override header(header: Header): void {
    this.acceptance = new Acceptance(header);
  }

  override quirk(quirk: Quirk): void {
    const { batchOffset } = this.reader.context;
    this.note(this.acceptance?.ofQuirk(quirk, batchOffset), this.acceptance?.warningOfQuirk(quirk, batchOffset));
  }

  override moduleAux({ name }: ModuleId): void {
    this.modules = [name];
  }

  override functionLibrary(code: string): void {
    this.label = libraryName(code);
    const { boundary } = this.reader;
    if (this.label !== undefined) this.checkLua(`the function library ${quote(this.label)}`, code, boundary);
    else this.addCodeFlaw("a function library does not start with a line such as #!lua name=mylib", boundary);
  }

  private checkLua(what: string, code: string, offset: number): void {
    const problem = luaProblem(code, this.screen !== undefined);
    if (problem) this.addCodeFlaw(`${what} ${problem}`, offset);
  }

  private addCodeFlaw(message: string, offset: number): void {
    this.addFlaw({ code: "function", message, offset, field: "code" });
  }

  override beginKey(key: Key): number {
    this.isKey = true;
    this.attribute = key.metadata ? OPCODE.keyMeta : (key.idle ?? key.freq) === undefined ? -1 : OPCODE.idle;
    this.modules = key.modules;
    key.hashInto(this.hash);
    this.rules.begin();
    this.screen?.begin();
    return DECODE;
  }

  override elements(entries: Entries, blobSize: number): void {
    this.rules.check(this.reader.context, entries, blobSize > 0, this.report);
    this.screen?.add(entries);
  }

  override moduleValue(body: Buffer): void {
    this.screen?.addModule(this.reader.context.key.module as ModuleId, body);
  }

  override streamEntries(batch: StreamBatch): void {
    if (this.screen) super.streamEntries(batch);
  }

  override streamEntry(_id: StreamId, fields: Entries): void {
    this.screen?.add(fields);
  }
}

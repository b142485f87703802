/** The running account of a survey: its faults, and what a salvage would have to do about each. */

import { SeenTable } from "../../core/bytes/seen-table.js";
import { type Fault, mismatch, quote } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { isReplicationAux } from "../../core/model/aux-fields.js";
import { OPCODE } from "../../formats/rdb/codes.js";
import { firstVersionWith } from "../../formats/rdb/releases.js";
import { REFUSED_FORM } from "./acceptance.js";
import { Databases } from "./databases.js";
import type { Finding } from "./inspector.js";
import { NameShapes } from "./plausible.js";
import { nameAt, readAt } from "./read-at.js";

/** A stretch of the input that a salvage does not copy as it is. */
export interface Excision {
  /** `mend`: a key to encode again. `partial`: a key that breaks off. `stale`: no data, and no longer true. */
  kind: "mend" | "partial" | "gap" | "duplicate" | "stale";
  start: number;
  end: number;
  /** The database of the key at `start`, or the one that is selected after `end`. */
  db: number;
  /** Where the name of the key at `start` is, if it has a believable one; else -1. */
  nameOffset: number;
}

/** Keys that are copied, but may be wrong: those that start in this range. */
export interface Doubt {
  start: number;
  end: number;
  db: number;
  reason: string;
}

/** Past this a report only counts. */
const MAX_LISTED = 10_000;
/** A table for this many keys takes 128 MB, which is not touched while it is empty. */
const HARMLESS_HINT = 1 << 24;

export class Ledger {
  readonly faults: Fault[] = [];
  readonly warnings: Fault[] = [];
  unlistedFaults = 0;
  /** The keys that could be read to their end. */
  keys = 0;
  readonly excisions: Excision[] = [];
  readonly doubts: Doubt[] = [];
  /** The oldest RDB version that has every type that was seen. */
  leastVersion = 1;
  readonly shapes = new NameShapes();
  readonly databases = new Databases();
  /** The keys that appear again later. */
  readonly repeated: { db: number; nameOffset: number }[] = [];
  /** The module types that a server must have. */
  readonly modules = new Set<string>();
  private readonly seenKeys = new SeenTable();
  private readonly libraries = new Set<string>();
  private readonly seenBytes = new Uint8Array(256);

  constructor(
    private readonly data: RandomAccess,
    private readonly screening: boolean,
  ) {}

  fault(fault: Fault): void {
    if (this.faults.length < MAX_LISTED) this.faults.push(fault);
    else this.unlistedFaults++;
  }

  warn(warning: Fault): void {
    if (this.warnings.length < MAX_LISTED) this.warnings.push(warning);
  }

  get hasFunctions(): boolean {
    return this.seenBytes[OPCODE.function2] + this.seenBytes[OPCODE.functionPreGa] > 0;
  }

  /** For a dump that does not say which server it is for: what some would refuse is no fault, if nothing else is. */
  excuseRefusedForms(): void {
    if (this.faults.some(({ code }) => code !== REFUSED_FORM)) return;
    for (const fault of this.faults.splice(0)) this.warn(fault);
    this.unlistedFaults = 0;
  }

  excise(kind: Excision["kind"], { start, end, db, nameOffset }: Omit<Excision, "kind">): void {
    this.excisions.push({ kind, start, end, db, nameOffset });
  }

  doubt({ start, end, db }: Omit<Doubt, "reason">, reason: string): void {
    this.doubts.push({ start, end, db, reason });
  }

  /** Books a record that is believed to be real. */
  accept(record: Finding): void {
    const { byte, flaws } = record;
    if (!this.seenBytes[byte] && firstVersionWith(byte) < Infinity)
      this.leastVersion = Math.max(this.leastVersion, firstVersionWith(byte));
    this.seenBytes[byte] = 1;
    if (flaws) for (const flaw of flaws) this.fault(flaw);
    if (record.warnings) for (const warning of record.warnings) this.warn(warning);
    for (const name of record.modules ?? []) this.modules.add(name);
    if (record.nameOffset < 0) {
      this.acceptOther(record);
      return;
    }
    this.keys++;
    this.shapes.learn(record.nameLength, record.textName);
    this.shapes.hasUsageData ||= record.hasUsageData && record.textName;
    this.databases.addKey(record);
    if (this.isRepeat(record)) this.excise("duplicate", record);
    else if (flaws) this.excise("mend", record);
    else if (record.suspicious) this.doubt(record, "its value looks partly overwritten");
    else if (this.screening && record.binaryName && !this.shapes.isCommon(record.nameLength)) {
      this.doubt(record, "its name is unlike the others");
    }
  }

  /** Whether an earlier key has this name, which is then a fault. */
  isRepeat(record: Finding): boolean {
    const { db, nameOffset } = record;
    const first = this.seenKeys.add(record, nameOffset);
    if (first < 0) return false;
    const key = nameAt(this.data, nameOffset);
    if (key !== nameAt(this.data, first)) return false;
    const message = `the key appears twice, with its name at offsets ${first} and ${nameOffset}`;
    this.fault({ code: "duplicate", message, offset: nameOffset, db, key, field: "key" });
    this.repeated.push({ db, nameOffset: first });
    return true;
  }

  private acceptOther(record: Finding): void {
    const { byte, label = "", start } = record;
    if (record.flaws) this.excise(byte === OPCODE.resizeDb || byte === OPCODE.slotInfo ? "stale" : "gap", record);
    else if (byte === OPCODE.selectDb) this.databases.select(record.db, start);
    else if (byte === OPCODE.resizeDb) {
      // A server allocates for these counts before it reads a key.
      const counts = readAt(this.data, start + 1, (cursor) => [cursor.wideLength(), cursor.wideLength()].map(Number));
      this.databases.declare(counts[0]);
      const most = Math.max(...counts);
      if (most > this.data.size) this.excise("stale", record);
      if (most > Math.max(this.data.size, HARMLESS_HINT)) {
        const message = "a database states more keys than the file can hold, and a server allocates for them";
        this.fault(mismatch("length", "db_size", start, message, `at most ${this.data.size}`, most));
      }
    } else if (byte === OPCODE.aux && isReplicationAux(label)) this.excise("stale", record);
    else if (byte === OPCODE.function2 && this.libraries.has(label)) {
      this.fault({ code: "duplicate", message: `the function library ${quote(label)} appears twice`, offset: start });
      this.excise("duplicate", record);
    } else if (byte === OPCODE.function2) this.libraries.add(label);
  }
}

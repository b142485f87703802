/** The running account of a survey: its faults, and what a salvage would have to do about each. */

import { SeenTable } from "../bytes/seen-table.js";
import { type Fault, quote } from "../faults/fault.js";
import { isReplicationAux } from "../model/aux-fields.js";
import type { RandomAccess } from "../node/spool.js";
import { OPCODE } from "../rdb/codes.js";
import { firstVersionWith } from "../write/target.js";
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

  excise(kind: Excision["kind"], { start, end, db, nameOffset }: Omit<Excision, "kind">): void {
    this.excisions.push({ kind, start, end, db, nameOffset });
  }

  doubt({ start, end, db }: Omit<Doubt, "reason">, reason: string): void {
    this.doubts.push({ start, end, db, reason });
  }

  /** Books a record that is believed to be real. */
  accept(record: Finding): void {
    const { byte, flaws } = record;
    if (!this.seenBytes[byte]) this.leastVersion = Math.max(this.leastVersion, firstVersionWith(byte));
    this.seenBytes[byte] = 1;
    if (flaws) for (const flaw of flaws) this.fault(flaw);
    if (record.warnings) for (const warning of record.warnings) this.warn(warning);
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
    if (byte === OPCODE.selectDb) this.databases.select(record.db, start);
    else if (byte === OPCODE.resizeDb) {
      // A server allocates for these counts before it reads a key.
      const counts = readAt(this.data, start + 1, (cursor) => [cursor.wideLength(), cursor.wideLength()].map(Number));
      this.databases.declare(counts[0]);
      if (Math.max(...counts) > this.data.size) this.excise("stale", record);
    } else if (byte === OPCODE.aux && isReplicationAux(label)) this.excise("stale", record);
    else if (record.flaws) this.excise("gap", record);
    else if (byte === OPCODE.function2 && this.libraries.has(label)) {
      this.fault({ code: "duplicate", message: `the function library ${quote(label)} appears twice`, offset: start });
      this.excise("duplicate", record);
    } else if (byte === OPCODE.function2) this.libraries.add(label);
  }
}

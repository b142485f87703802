/** The running account of a survey: its faults, and what a salvage would have to do about each. */

import { SeenTable } from "../../core/bytes/seen-table.js";
import { type Fault, mismatch, quote } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import type { Range } from "../../core/io/ranges.js";
import { firstEndingAfter } from "../../core/io/ranges.js";
import { isReplicationAux } from "../../core/model/header.js";
import { SLOT_COUNT } from "../../core/names/slots.js";
import { OPCODE } from "../../formats/rdb/codes.js";
import { firstVersionWith } from "../../formats/rdb/releases.js";
import { REFUSED_FORM } from "../acceptance.js";
import { MODEL } from "../model/model.js";
import { nameAt, readAt } from "../read-at.js";
import { Databases } from "./databases.js";
import type { Finding } from "./inspector.js";
import type { Doubt } from "./oddities.js";

/** A range of the input that a salvage does not copy as it is. */
export interface Excision extends Range {
  /**
   * `mend`: a key to encode again. `partial`: a key that breaks off. `gap`: no sound record. `duplicate`: a repeated
   * name. `stale`: a size hint, a slot record or a replication field, which holds no data and is no longer true.
   */
  kind: "mend" | "partial" | "gap" | "duplicate" | "stale";
  /** The database at `start`, and the one from `end` on. */
  db: number;
  dbAfter: number;
  /** The offset of the name of the key at `start`; -1 if there is no believable name. */
  nameOffset: number;
  /** If the range holds a block that belongs elsewhere: the runs of sound records in that block. */
  strays?: Range[];
}

type KeyRange = Pick<Excision, "start" | "end" | "db" | "nameOffset" | "strays">;

/** A report lists this many faults, and only counts the rest. */
export const MAX_LISTED = 10_000;
/** A size hint up to this is no fault: the server's table takes 128 MB, which is not touched while it is empty. */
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
  /** The starts of some keys that the model has yet to learn from, spread evenly over the file. */
  samples: number[] = [];
  readonly databases = new Databases();
  /** The keys that appear again later. */
  readonly repeated: { db: number; nameOffset: number }[] = [];
  /** The module types that a server must have. */
  readonly modules = new Set<string>();
  /** Where the name of each key stands, by its hash. */
  readonly names = new SeenTable();
  /** Whether the dump has the counts of slots, which only a node of a cluster writes. */
  isOfCluster = false;
  private refusedForms = 0;
  private otherFaults = 0;
  private stride = 1;
  private readonly libraries = new Set<string>();
  private readonly seenBytes = new Uint8Array(256);

  constructor(
    private readonly data: RandomAccess,
    private readonly findsRepeats: boolean,
    /** Whether names may go unchecked while there is no fault. The caller must then ask `names` for a missed repeat. */
    private readonly expectsSound = false,
  ) {}

  fault(fault: Fault): void {
    // Refused forms have a limit of their own. They may be excused, and must not have crowded out real damage by then.
    const listed = fault.code === REFUSED_FORM ? this.refusedForms++ : this.otherFaults++;
    if (listed < MAX_LISTED) this.faults.push(fault);
    else this.unlistedFaults++;
  }

  warn(warning: Fault): void {
    if (this.warnings.length < MAX_LISTED) this.warnings.push(warning);
  }

  /** The excisions that stand for damage. */
  get damaged(): Excision[] {
    return this.excisions.filter(({ kind }) => kind !== "stale");
  }

  get hasFunctions(): boolean {
    return this.seenBytes[OPCODE.function2] + this.seenBytes[OPCODE.functionPreGa] > 0;
  }

  /** For a dump that names no server. If its only faults are forms that some servers refuse, they become warnings. */
  excuseRefusedForms(): void {
    if (this.faults.some(({ code }) => code !== REFUSED_FORM)) return;
    for (const fault of this.faults.splice(0)) this.warn(fault);
    this.unlistedFaults = 0;
  }

  excise(kind: Excision["kind"], { start, end, db, nameOffset, strays }: KeyRange, dbAfter = db): void {
    const { excisions } = this;
    // If a gap directly follows the last damage, the search had restarted at a false record. Join the two.
    let [i, from] = [excisions.length - 1, start];
    for (; kind === "gap" && excisions[i]?.kind === "stale" && excisions[i].end === from; i--)
      from = excisions[i].start;
    const last = excisions[i];
    if (kind === "gap" && last?.end === from && (last.kind === "gap" || last.kind === "partial")) {
      Object.assign(last, { end, dbAfter, strays: last.strays ?? strays });
      excisions.length = i + 1;
    } else excisions.push({ kind, start, end, db, dbAfter, nameOffset, strays });
  }

  /** Takes back a key that was accepted as sound. Nothing of it is kept. */
  withdraw({ start, end, db }: Omit<Doubt, "reason">, nameOffset: number): void {
    const i = firstEndingAfter(this.excisions, start);
    if (this.excisions[i]?.start === start) return;
    this.excisions.splice(i, 0, { kind: "partial", start, end, db, dbAfter: db, nameOffset });
    this.keys--;
  }

  doubt({ start, end, db }: Omit<Doubt, "reason">, reason: string): void {
    this.doubts.push({ start, end, db, reason });
  }

  /** Books a record that is believed to be real. */
  accept(record: Finding): void {
    const { byte, flaws } = record;
    if (!this.seenBytes[byte]) this.see(byte);
    if (record.attribute >= 0 && !this.seenBytes[record.attribute]) this.see(record.attribute);
    if (flaws) for (const flaw of flaws) this.fault(flaw);
    if (record.warnings) for (const warning of record.warnings) this.warn(warning);
    if (record.modules) for (const name of record.modules) this.modules.add(name);
    if (record.nameOffset < 0) {
      this.acceptOther(record);
      return;
    }
    if ((this.keys++ & (this.stride - 1)) === 0 && !flaws) this.sample(record.start);
    this.databases.addKey(record);
    if (this.isRepeat(record)) this.excise("duplicate", record);
    else if (flaws) this.excise("mend", record);
  }

  private see(byte: number): void {
    this.seenBytes[byte] = 1;
    if (firstVersionWith(byte) < Infinity) this.leastVersion = Math.max(this.leastVersion, firstVersionWith(byte));
  }

  private sample(start: number): void {
    if (this.samples.push(start) < MODEL.SAMPLES) return;
    this.samples = this.samples.filter((_, i) => i % 2 === 0);
    this.stride *= 2;
  }

  hasSeen(byte: number): boolean {
    return this.seenBytes[byte] === 1;
  }

  /** Whether an earlier key has this name. If so, also books the fault. */
  isRepeat(record: Finding): boolean {
    const { db, nameOffset } = record;
    if (!this.findsRepeats) return false;
    const { names } = this;
    const unchecked = this.expectsSound && this.faults.length === 0;
    const first = unchecked ? names.addUnchecked(record, nameOffset) : names.add(record, nameOffset);
    if (first < 0) return false;
    const key = nameAt(this.data, nameOffset);
    if (key !== nameAt(this.data, first)) return false;
    const message = `the key appears twice, with its name at offsets ${first} and ${nameOffset}`;
    this.fault({ code: "duplicate", message, offset: nameOffset, db, key, field: "key" });
    this.repeated.push({ db, nameOffset: first });
    const [earlier, later] = [first, nameOffset].map((at) =>
      this.data.read(at, Buffer.allocUnsafe(Math.min(record.end - nameOffset, 256))),
    );
    this.databases.addRepeat(record.start, earlier.equals(later));
    return true;
  }

  /** A cluster node sizes a slot's tables by this record. A salvage drops them all, as any count may be stale. */
  private acceptSlot(record: Finding, { number, keys }: NonNullable<Finding["slot"]>): void {
    this.excise("stale", record);
    if (record.flaws) return;
    const most = Math.max(this.data.size, HARMLESS_HINT);
    const impossible = (field: string, limit: number, actual: number): void => {
      const message = "a slot record is impossible, and a cluster node allocates by it";
      this.fault(mismatch("length", field, record.start, message, `0 to ${limit}`, actual));
    };
    if (number < 0 || number >= SLOT_COUNT) impossible("slot_id", SLOT_COUNT - 1, number);
    else if (keys > most) impossible("slot_size", this.data.size, keys);
    else this.databases.addSlot(number, record.byte === OPCODE.slotInfo);
  }

  private acceptOther(record: Finding): void {
    const { byte, label = "", start } = record;
    this.isOfCluster ||= record.slot !== undefined;
    if (record.slot) this.acceptSlot(record, record.slot);
    else if (record.flaws) this.excise(byte === OPCODE.resizeDb ? "stale" : "gap", record);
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

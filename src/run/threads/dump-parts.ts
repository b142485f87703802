/** One dump, written by several threads in turn. What they share is the checksum so far and the selected database. */
import { ByteWriter, type Drain } from "../../core/bytes/byte-writer.js";
import { Crc64 } from "../../core/bytes/crc64.js";
import type { Header } from "../../core/model/header.js";
import { platform } from "../../core/platform.js";
import { DumpBytes } from "../../formats/rdb/dump-bytes.js";
import type { Losses } from "../../formats/rdb/losses.js";
import { writeSelectDb } from "../../formats/rdb/record-writer.js";
import type { Target } from "../../formats/rdb/target.js";
import { DumpRecords, NO_DB } from "../../formats/rdb/writer.js";
import type { Turn } from "../pool.js";

const [CRC_LOW, CRC_HIGH, DB] = [0, 1, 2];
/** More than the output of a usual task, so that a thread seldom has to wait for its turn in the middle of one. */
const BUFFER_SIZE = 1 << 21;

export const newJoint = (): Int32Array => new Int32Array(platform.shared(12)).fill(NO_DB, DB);

const crcOf = (joint: Int32Array): Crc64 => Object.assign(new Crc64(), { low: joint[CRC_LOW], high: joint[CRC_HIGH] });

/** Writes the footer, after the last task. */
export function endParts(joint: Int32Array, write: Drain, { version }: Target): void {
  new DumpBytes(write, 1, crcOf(joint)).writeFooter(version);
}

export class DumpPart extends DumpRecords {
  /** The database of a task's first key. Only in the task's turn is it known whether that needs a SELECTDB. */
  private firstDb = NO_DB;

  constructor(
    private readonly joint: Int32Array,
    private readonly turn: Turn,
    target: Target | undefined,
    losses: Losses,
  ) {
    super(new ByteWriter(BUFFER_SIZE, (bytes) => this.writeInTurn(bytes)), target, losses);
  }

  /** Prepares for records that follow another thread's. `first` is the header that the dump began with, if any. */
  resume(first: Header | undefined): void {
    this.started(first, false);
    this.db = NO_DB;
  }

  protected override select(db: number): void {
    if (this.db !== NO_DB) super.select(db);
    else {
      this.out.flush();
      this.firstDb = this.db = db;
    }
  }

  /** Ends a task: writes what is left, and tells the next task which database is selected. */
  flush(): void {
    this.out.flush();
    if (this.db !== NO_DB && this.writeInTurn(Buffer.alloc(0))) this.joint[DB] = this.db;
  }

  private writeInTurn(bytes: Buffer): boolean {
    const { joint, turn, firstDb } = this;
    if (!turn.wait()) return false;
    const selector = new ByteWriter(16);
    if (firstDb !== NO_DB && firstDb !== joint[DB]) writeSelectDb(selector, firstDb);
    this.firstDb = NO_DB;
    const crc = crcOf(joint);
    for (const each of [selector.contents(), bytes].filter(({ length }) => length > 0)) {
      crc.update(each);
      turn.write(each);
    }
    joint.set([crc.low, crc.high]);
    return true;
  }
}

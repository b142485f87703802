/**
 * What a cluster node logs as slots leave it or arrive:
 *
 *   TRIMSLOTS RANGES n first last…              Redis deletes the keys of these slots
 *   CLUSTER FLUSHSLOT slot [SYNC|ASYNC]         Valkey deletes the keys of this slot
 *   CLUSTER SYNCSLOTS ESTABLISH … NAME job …    Valkey starts to import slots, whose keys follow as plain commands
 *   CLUSTER SYNCSLOTS FINISH … NAME job …       the import has ended
 *
 * Only a cluster node runs these, and a node must listen on a TCP port, which the private server never does. But on
 * a node all the keys of a command are in one slot. So leaving out what wrote to a slot before its last trim gives the
 * data that the trim would have left.
 */
import { ByteWriter, type Drain } from "../../core/bytes/byte-writer.js";
import { type Fault, invalid, quote, unplaced } from "../../core/faults/fault.js";
import { grouped } from "../../core/faults/numbers.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import type { Range } from "../../core/io/ranges.js";
import { DataSource } from "../../core/io/source.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import { keySlot, SLOT_COUNT } from "../../core/names/slots.js";
import { type CommandInfo, fullName } from "../../formats/aof/command-names.js";
import { Cursor } from "../../formats/rdb/cursor.js";
import { writeCommand } from "../../formats/resp/resp.js";
import { type Aof, commandsUsed } from "../../recovery/aof/aof.js";
import type { Command } from "../../recovery/aof/commands.js";
import type { Stop } from "../../recovery/aof/until.js";
import { walkCommands } from "../../recovery/aof/walk.js";
import { edited } from "../../recovery/cures/edited.js";
import type { Job } from "../../run/job.js";
import { EVERYTHING } from "../../run/relays/selection.js";
import { walk } from "../../run/walk.js";

const LONGEST_IMPORT_RECORD = 1 << 17;

export const movesSlots = ({ kind }: CommandInfo): boolean => kind === "trim" || kind === "import";

/** The slots of a trim, as pairs of a first and a last. Undefined if the arguments are no such pairs. */
function rangesOf(name: string, words: string[]): number[] | undefined {
  const isTrimSlots = name === "TRIMSLOTS";
  const bounds = isTrimSlots ? words.slice(3) : [words[2], words[2]];
  if (isTrimSlots && (words[1].toUpperCase() !== "RANGES" || Number(words[2]) * 2 !== bounds.length)) return undefined;
  return bounds.every((word) => /^\d+$/.test(word) && Number(word) < SLOT_COUNT) ? bounds.map(Number) : undefined;
}

export class SlotMoves {
  /** For each slot, the number of the last command that trims it; 0 if none does. */
  private readonly lastTrims = new Float64Array(SLOT_COUNT);
  private lastTrim = 0;
  /** The slot ranges of each import that has not ended, by the name of its job. */
  private readonly imports = new Map<string, string>();

  /** The records of imports in the snapshot. A server that is no cluster node crashes on one. */
  private readonly importRecords: Range[] = [];

  static async of(aof: Aof, stop: Stop | undefined, job: Job): Promise<SlotMoves> {
    const moves = new SlotMoves();
    const [{ data, snapshot }] = aof.files;
    for (const { code, offset } of snapshot?.report.warnings ?? [])
      if (code === "slot-import") moves.noteImportRecord(data, offset);
    if (!commandsUsed(aof).some(({ info }) => movesSlots(info))) return moves;
    await walkCommands(aof, job, (command, { number }) => {
      if (stop && number > stop.commands) return false;
      if (movesSlots(command.info)) moves.note(command, number);
      return true;
    });
    return moves;
  }

  /** After its opcode, the record has the job's name, a count of slot ranges, and the ranges. */
  private noteImportRecord(data: RandomAccess, offset: number): void {
    const bytes = data.read(offset, Buffer.allocUnsafe(LONGEST_IMPORT_RECORD));
    const cursor = new Cursor(bytes.length);
    cursor.push(bytes);
    const name = cursor.text();
    const bounds = Array.from({ length: 2 * cursor.length() }, () => cursor.length());
    this.imports.set(name, bounds.join(" "));
    this.importRecords.push({ start: offset - 1, end: offset + cursor.offset });
  }

  /** The AOF's snapshot, without the records of imports. */
  snapshotOf({ files: [{ data, commandsStart: end }] }: Aof): RandomAccess {
    const edits = this.importRecords.map((record) => ({ ...record, by: Buffer.alloc(0) }));
    // A server takes a checksum of zero for none.
    if (edits.length > 0) edits.push({ start: end - 8, end, by: Buffer.alloc(8) });
    return edited(data, [...edits, { start: end, end: data.size, by: Buffer.alloc(0) }]);
  }

  private note(command: Command, number: number): void {
    const { info } = command;
    const words = command.arguments.map((word) => word.toString("latin1"));
    if (info.kind === "import") {
      const name = words[words.indexOf("NAME") + 1];
      if (words[2] === "ESTABLISH") this.imports.set(name, words.slice(words.indexOf("SLOTSRANGE") + 1).join(" "));
      else if (words[2] === "FINISH") this.imports.delete(name);
      return;
    }
    const ranges = rangesOf(info.name, words);
    if (!ranges) {
      const message = `command ${grouped(number)} is a ${fullName(info)} whose slots cannot be read. --until ${number - 1} stops before it`;
      throw invalid(message, "unsupported");
    }
    for (let i = 0; i < ranges.length; i += 2) this.lastTrims.fill(number, ranges[i], ranges[i + 1] + 1);
    this.lastTrim = number;
  }

  get warnings(): Fault[] {
    return [...this.imports.values()].map((ranges) =>
      unplaced(
        "slot-import",
        `the AOF ends while the slot ranges ${quote(ranges, 100)} are being imported, so some of their keys may be missing, and another node owns them`,
      ),
    );
  }

  /** Whether a later command trims the slot of the key that is the argument at `keyIndex`. */
  isTrimmedLater(command: Command, number: number, keyIndex: number): boolean {
    if (number > this.lastTrim || keyIndex === 0 || keyIndex >= command.argc) return false;
    return number < this.lastTrims[keySlot(command.word(keyIndex, Infinity))];
  }

  /** Writes a DEL for each key of the AOF's snapshot whose slot is trimmed, and leaves db 0 selected. */
  async deleteFromSnapshot({ files: [file] }: Aof, write: Drain, job: Job): Promise<void> {
    if (this.lastTrim === 0 || !file.snapshot) return;
    const out = new ByteWriter(1 << 19, write);
    let db = 0;
    const deleter = new HeadsOnly((key) => {
      const name = key.name.contents();
      if (this.lastTrims[keySlot(name)] === 0) return;
      if (key.db !== db) writeCommand(out, "SELECT", key.db);
      db = key.db;
      writeCommand(out, "DEL", name);
    });
    await walk(job.aside, new DataSource(file.data, file.commandsStart), deleter, { selection: EVERYTHING });
    writeCommand(out, "SELECT", 0);
    out.flush();
  }
}

/** `build --base`: the records are encoded first. Then the base is copied, with each record put in its place. */

import { ByteWriter, type Drain } from "../../core/bytes/byte-writer.js";
import { toText } from "../../core/bytes/text.js";
import { type Fault, RdbError, UsageError, unplaced } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { DataSource, type Source } from "../../core/io/source.js";
import { Spool } from "../../core/io/spool.js";
import { type Header, isReplicationAux, isSubexpireAux } from "../../core/model/header.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { libraryName } from "../../core/model/records.js";
import { Relay } from "../../core/model/relay.js";
import { DECODE, SKIP, Visitor } from "../../core/model/visitor.js";
import { OPCODE } from "../../formats/rdb/codes.js";
import { DumpBytes } from "../../formats/rdb/dump-bytes.js";
import type { Losses } from "../../formats/rdb/losses.js";
import type { RdbReader } from "../../formats/rdb/reader.js";
import { RecordWriter, writeSelectDb } from "../../formats/rdb/record-writer.js";
import { defaultTarget, type Target, targetFor } from "../../formats/rdb/target.js";
import type { Job } from "../../run/job.js";
import { copyData } from "../../run/outputs.js";
import { openRandomAccess } from "../../run/sources/rereadable.js";
import { headerOf, openWalk } from "../../run/walk.js";

export interface EditCounts {
  replaced: number;
  added: number;
  deleted: number;
  /** Deletions of keys that the base lacks. */
  notFound: number;
}

/** A record as a range of the spool; an empty range deletes. */
interface Edit {
  db: number | undefined;
  start: number;
  end: number;
  /** Whether the range ends in KeyDB's expiries of the key's members. */
  hasSubexpires?: boolean;
}

const deletes = ({ start, end }: Edit): boolean => start === end;
const keyId = (key: Key): string => `${key.db} ${key.name.contents().toString("latin1")}`;
const libraryId = (code: string): string => `function ${libraryName(code)}`;
const moduleAuxId = (module: ModuleId, when: number): string => `module ${module.name} ${when}`;

class Edits extends Relay {
  readonly byId = new Map<string, Edit>();
  private readonly out: ByteWriter;
  private start = 0;
  private last: Edit | undefined;

  constructor(
    readonly spool: Spool,
    target: Target,
    losses: Losses,
    base: Header,
  ) {
    const out = new ByteWriter(1 << 16, spool.append);
    const writer = new RecordWriter(out, target, losses);
    // The page sends keys as records of the base's own format, and their blobs must keep their bytes.
    writer.source = base;
    super(writer);
    this.out = out;
  }

  /** Stores all that was written since the last call as the edit for `id`. */
  private file(id: string, db?: number): void {
    this.out.flush();
    this.last = { db, start: this.start, end: this.spool.size };
    this.byId.set(id, this.last);
    this.start = this.spool.size;
  }

  /** The base keeps its own header. */
  override header(): void {}

  /** The base keeps its own aux fields too, except for those that belong to the key before them. */
  override aux(name: string, value: string): void {
    const { last } = this;
    if (!isSubexpireAux(name) || last?.db === undefined || deletes(last)) return;
    super.aux(name, value);
    this.out.flush();
    last.end = this.start = this.spool.size;
    last.hasSubexpires = true;
  }

  override functionLibrary(code: string): void {
    super.functionLibrary(code);
    this.file(libraryId(code));
  }

  override moduleAux(module: ModuleId, when: number, body: Buffer): void {
    super.moduleAux(module, when, body);
    this.file(moduleAuxId(module, when));
  }

  override endKey(key: Key): void {
    super.endKey(key);
    this.file(keyId(key), key.db);
  }

  readonly delete = (key: Key): void => this.file(keyId(key), key.db);
}

/** Notes which record of the base has just been read. Values are decoded, so that no broken blob is passed on. */
class Identifier extends Visitor {
  id = "";

  constructor(private readonly edits: Map<string, Edit>) {
    super();
  }

  override functionLibrary(code: string): void {
    this.id = libraryId(code);
  }

  override moduleAux(module: ModuleId, when: number): void {
    this.id = moduleAuxId(module, when);
  }

  override beginKey(key: Key): number {
    this.id = keyId(key);
    // A key that is replaced or deleted is not passed on, so it may be broken.
    return this.edits.has(this.id) ? SKIP : DECODE;
  }
}

export async function editBase(
  job: Job,
  base: Source,
  readRecords: (visitor: Visitor, onDelete: (key: Key) => void) => Promise<void>,
  write: Drain,
  target: Target | undefined,
  losses: Losses,
): Promise<EditCounts> {
  const { data, gzipFault } = await openRandomAccess(job, base, "bytes");
  const spool = job.own(new Spool());
  if (gzipFault) throw new RdbError(gzipFault);
  const header = await headerOf(job.aside, new DataSource(data));
  const own = targetFor(header);
  if (target && target.version !== own.version && target.version !== defaultTarget(header).version) {
    throw new UsageError(`the base is ${own.name}, and stays so. Use \`rdbkit convert --target\` to change that`);
  }
  const edits = new Edits(spool, target ?? own, losses, header);
  await readRecords(edits, edits.delete);
  losses.settle();
  const all = [...edits.byId.values()];
  const deletions = all.filter(deletes).length;
  await copyWithEdits(job, data, edits, write);
  const missing = [...edits.byId].filter(([, edit]) => deletes(edit));
  if (missing.length > 0) job.warn(notFound(missing.map(([id]) => id)));
  const added = edits.byId.size - missing.length;
  return {
    replaced: all.length - deletions - added,
    added,
    deleted: deletions - missing.length,
    notFound: missing.length,
  };
}

function keyOfId(id: string): { db: number; key: string } {
  const db = Number.parseInt(id, 10);
  return { db, key: toText(Buffer.from(id.slice(`${db} `.length), "latin1")) };
}

function notFound(ids: string[]): Fault {
  const { db, key } = keyOfId(ids[0]);
  const others = ids.length > 1 ? `, nor ${count(ids.length - 1, "other")}` : "";
  const hint = key.endsWith("\r") ? ". The name ends in a carriage return, as those from a list with CRLF do" : "";
  return { ...unplaced("no-match", `the base does not have this key to delete${others}${hint}`), db, key };
}

function droppedSubexpires(id: string): Fault {
  const message =
    "dropped KeyDB's expiries of this key's members. To keep them, give the aux records that follow the key in an export";
  return { ...unplaced("loss", message), ...keyOfId(id) };
}

/** Afterwards `edits.byId` holds only the edits that matched no record of the base. */
async function copyWithEdits(job: Job, data: RandomAccess, edits: Edits, write: Drain): Promise<void> {
  const { byId, spool } = edits;
  const edited = byId.size > 0;
  const dump = new DumpBytes(write);
  const identifier = new Identifier(byId);
  let copied = 0;
  let replacedKey = false;
  /** The last key, if its record replaces it and gives its members no expiries. */
  let bareId: string | undefined;
  const walk = await openWalk(job, new DataSource(data), identifier, {
    onRecord(byte, start, end) {
      const { id } = identifier;
      const edit = byId.get(id);
      byId.delete(id);
      identifier.id = "";
      const { auxName } = reader;
      if (byte !== OPCODE.aux) {
        replacedKey = edit !== undefined;
        bareId = edit?.db !== undefined && !deletes(edit) && !edit.hasSubexpires ? id : undefined;
      } else if (bareId && isSubexpireAux(auxName)) {
        job.warn(droppedSubexpires(bareId));
        bareId = undefined;
      }
      const stale = isReplicationAux(auxName) || (replacedKey && isSubexpireAux(auxName));
      if (!edit && !(edited && byte === OPCODE.aux && stale)) return;
      dump.copy(data, copied, start);
      if (edit) dump.copy(spool, edit.start, edit.end);
      copied = end;
    },
  });
  const reader: RdbReader = walk.reader;
  await walk.toEnd(() => {
    if (!edited) return;
    dump.copy(data, copied, reader.boundary);
    copied = reader.boundary;
  });
  if (edited) {
    const { version } = reader.header;
    let db: number | undefined;
    for (const edit of byId.values()) {
      if (deletes(edit)) continue;
      if (edit.db !== undefined && edit.db !== db) writeSelectDb(dump.out, edit.db);
      db = edit.db ?? db;
      dump.copy(spool, edit.start, edit.end);
    }
    dump.writeFooter(version);
    copied = reader.endOffset as number;
  }
  await copyData(job, data, write, copied);
}

import type { ByteWriter, Drain } from "../../core/bytes/byte-writer.js";
import type { Header } from "../../core/model/header.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import { NOBODY } from "../../core/model/visitor.js";
import { STREAM_TYPES } from "./codes.js";
import { DumpBytes } from "./dump-bytes.js";
import type { Losses } from "./losses.js";
import { releaseOf, TARGET_AUX } from "./producer.js";
import { RecordWriter, writeAux, writeSelectDb } from "./record-writer.js";
import { backlenFormOf, releaseText } from "./releases.js";
import type { Target } from "./target.js";
import { defaultTarget } from "./target.js";

export const NO_DB = -1;

/** Writes a dump up to its footer. With no target, a header that comes before any other record sets the version. */
export class DumpRecords extends Relay {
  /** Set once the dump has begun, with the header that it began with, if any. */
  opening: { header: Header | undefined } | undefined;
  protected db = NO_DB;
  private records: RecordWriter | undefined;

  constructor(
    protected readonly out: ByteWriter,
    public target: Target | undefined,
    protected readonly losses: Losses,
  ) {
    super(NOBODY);
  }

  get keys(): number {
    return this.records?.keys ?? 0;
  }

  /** Writes the magic word, unless a record has caused that already. */
  start(): void {
    this.started();
  }

  protected started(header?: Header, writesHeader = true): RecordWriter {
    if (this.records) return this.records;
    this.opening = { header };
    this.target ??= defaultTarget(header);
    const records = new RecordWriter(this.out, this.target, this.losses);
    this.next = this.records = records;
    if (!writesHeader) return records;
    this.out.ascii(this.target.magic);
    for (const [name, value] of header?.aux ?? []) records.aux(name, value);
    this.nameRelease(this.target, header);
    return records;
  }

  /** Writes `TARGET_AUX` if the source's aux fields would make a reader expect the wrong form of back-length. */
  private nameRelease(target: Target, source: Header | undefined): void {
    const { format, version, release, backlen } = target;
    const aux = new Map(source?.aux);
    aux.delete(TARGET_AUX);
    if (
      !STREAM_TYPES.some((type) => target.holds(type)) ||
      backlenFormOf(releaseOf({ format, version, aux })) === backlen
    )
      return;
    writeAux(this.out, TARGET_AUX, releaseText(release));
  }

  override header(header: Header): void {
    this.started(header).source = header;
  }

  override aux(name: string, value: string): void {
    this.started().aux(name, value);
  }

  override functionLibrary(code: string): void {
    this.started().functionLibrary(code);
  }

  override moduleAux(module: ModuleId, when: number, body: Buffer): void {
    this.started().moduleAux(module, when, body);
  }

  override beginKey(key: Key): number {
    const records = this.started();
    if (key.db !== this.db) this.select(key.db);
    return records.beginKey(key);
  }

  protected select(db: number): void {
    writeSelectDb(this.out, db);
    this.db = db;
  }
}

export class RdbWriter extends DumpRecords {
  private readonly bytes: DumpBytes;

  constructor(write: Drain, target: Target | undefined, losses: Losses, bufferSize?: number) {
    const bytes = new DumpBytes(write, bufferSize);
    super(bytes.out, target, losses);
    this.bytes = bytes;
  }

  /** Writes the footer. Throws instead if there was a loss that is not allowed. */
  finish(): void {
    this.start();
    this.losses.settle();
    this.bytes.writeFooter((this.target as Target).version);
  }
}
